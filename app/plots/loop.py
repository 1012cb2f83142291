"""Plots of a modulator's loop filter, and of its bit-exact model beside the linear one.

Each takes a design, or a `LoopAnalysis` of it, which lets several plots share one simulation.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter
from numpy.typing import NDArray

from sigmabeam.design.array import angles_of, at_range, unit_vectors
from sigmabeam.design.errors import InputError
from sigmabeam.design.loop.noise import noise_gain
from sigmabeam.design.loop.noise_bounds import NoiseBound, noise_bounds
from sigmabeam.design.loop.places import find_places
from sigmabeam.design.numerics.decibels import amplitude_db, power_db
from sigmabeam.design.result import Design
from sigmabeam.plots.style import axes, finish, frequencies, frequency_axis, shade_band
from sigmabeam.sim.measure.loop_analysis import LoopAnalysis, Spectra

# The NTF map is computed in blocks of this many values, to bound its memory.
_MAP_VALUES = 2**22
# How far below the in-band noise an axis reaches; deeper nulls would squash the rest.
_DEPTH_DB = 15
# A legend that named more bounds than this would hide the curves.
_MOST_NAMED = 6


def plot_noise_gain(design: Design | LoopAnalysis, *, ax: Axes | None = None) -> Axes:
    """The predicted in-band noise gain along azimuth, through the first steering direction.

    Each of `modulator.noise_bounds` is a bar over its sector, with a dotted curve of its measure.
    `design` is a design or its `LoopAnalysis`. Draws on `ax`, or on new axes, and returns them.
    """
    analysis, ax = _prepare(design, ax)
    spec = analysis.design.spec.modulator
    assert spec
    gain = noise_gain(spec, analysis.signal, analysis.array, analysis.skew, analysis.filter.index)
    bounds = noise_bounds(
        spec, analysis.signal, analysis.array, analysis.skew, analysis.filter.index
    )
    edges = [spec.sector.azimuth if spec.sector else (-90.0, 90.0)]
    edges += [table.sector.azimuth for table in spec.noise_bounds]
    azimuth = np.linspace(np.min(edges), np.max(edges), 181)
    elevation = float(angles_of(analysis.directions[0])[1])
    range_m = (spec.sector and spec.sector.range_m) or _range_m(analysis)
    directions = at_range(unit_vectors(azimuth, elevation), range_m)
    shaped = power_db(gain.level(analysis.filter)(directions))
    ax.plot(azimuth, power_db(gain.level()(directions)), "--", color="grey", label="no shaping")
    ax.plot(azimuth, shaped, label="this loop filter")
    for number, bound in enumerate(bounds):
        _draw_bound(ax, analysis, bound, elevation, number)
    lowest_db = min([shaped.max(), *(power_db(bound.limit) for bound in bounds)])
    ax.set_ylim(bottom=lowest_db - _DEPTH_DB)
    ax.set(xlabel="Azimuth (°)", ylabel="Noise gain (dB)")
    ax.set_title(f"Predicted in-band noise at elevation {elevation:.0f}°{_and_range(range_m)}")
    return finish(ax)


def plot_ntf(
    design: Design | LoopAnalysis, *, source: int | None = None, ax: Axes | None = None
) -> Axes:
    """The composite NTF over spatial and temporal frequency, or that of the error of `source`.

    The outline is what radiates in band. An array with no length along x gets a plain curve.
    `design` is a design or its `LoopAnalysis`. Draws on `ax`, or on new axes, and returns them.
    """
    analysis, ax = _prepare(design, ax)
    if source is not None and not 0 <= source < len(analysis.array):
        raise InputError(f"source: the channels are 0 to {len(analysis.array) - 1}, not {source}")
    signal = analysis.signal
    spatial = _spatial_frequencies(analysis)
    sign = 1 if signal.centre_hz > signal.shift_hz else -1
    points = 257 if len(spatial) > 1 else 2049
    frequency_hz = np.sort(signal.shift_hz + sign * np.linspace(0, signal.rate_hz / 2, points))
    if len(spatial) == 1:
        frequency_hz = frequencies(signal, frequency_hz[0], frequency_hz[-1], points)
    blocks = max(1, len(analysis.array) * len(spatial) * points // _MAP_VALUES)
    sources = slice(None) if source is None else [source]
    power = [
        np.mean(np.abs(analysis.component_ntfs(spatial, block)[sources]) ** 2, axis=0)
        for block in np.array_split(frequency_hz, min(blocks, points))
    ]
    _draw_map(ax, analysis, spatial, frequency_hz, power_db(np.hstack(power)), "Gain (dB)")
    whole = "Composite NTF" if len(analysis.array) > 1 else "Noise transfer function"
    ax.set_title(whole if source is None else f"NTF of the error of channel {source}")
    return ax


def plot_space_time_spectrum(
    design: Design | LoopAnalysis, *, predicted: bool = False, ax: Axes | None = None
) -> Axes:
    """The quantisers' output, simulated or `predicted`, over spatial and temporal frequency.

    `design` is a design or its `LoopAnalysis`. Draws on `ax`, or on new axes, and returns them.
    """
    analysis, ax = _prepare(design, ax)
    spatial = _spatial_frequencies(analysis)
    spectra = analysis.quantiser_spectra(spatial)
    values = spectra.predicted_db if predicted else spectra.simulated_db
    limits = _limits(spectra.predicted_db)
    _draw_map(ax, analysis, spatial, spectra.frequency_hz, values, "Power density (dB)", limits)
    ax.set_title(f"{'Predicted' if predicted else 'Simulated'} spectrum at the quantisers")
    return ax


def plot_quantiser_spectrum(design: Design | LoopAnalysis, *, ax: Axes | None = None) -> Axes:
    """One channel's output spectrum, averaged over channels, predicted and simulated.

    `design` is a design or its `LoopAnalysis`. Draws on `ax`, or on new axes, and returns them.
    """
    analysis, ax = _prepare(design, ax)
    ax.set(title="Spectrum at the quantisers", ylabel="Power density (dB)")
    return _draw_spectra(ax, analysis, analysis.quantiser_spectra())


def plot_far_field_spectrum(design: Design | LoopAnalysis, *, ax: Axes | None = None) -> Axes:
    """The spectrum radiated in the steering direction, predicted and simulated.

    `design` is a design or its `LoopAnalysis`. Draws on `ax`, or on new axes, and returns them.
    """
    analysis, ax = _prepare(design, ax)
    azimuth = float(angles_of(analysis.directions[0])[0])
    place = f"azimuth {azimuth:.0f}°{_and_range(_range_m(analysis))}"
    ax.set(title=f"{_field(analysis)} spectrum at {place}", ylabel="Power per bin (dBc)")
    return _draw_spectra(ax, analysis, analysis.far_field_spectra())


def plot_sndr(design: Design | LoopAnalysis, *, ax: Axes | None = None) -> Axes:
    """SNDR against a tone's amplitude, with the peak and the largest stable input.

    `design` is a design or its `LoopAnalysis`. Draws on `ax`, or on new axes, and returns them.
    """
    analysis, ax = _prepare(design, ax)
    curve = analysis.sndr_curve()
    level_db = power_db(curve.amplitudes**2)
    stable = curve.largest_stable_input
    ax.plot(level_db, curve.simulated_db, ".-", label=f"simulated, peak {curve.peak_db:.1f} dB")
    ax.plot(level_db, curve.predicted_db, "--", label="predicted")
    ax.axvline(amplitude_db(stable), color="grey", label=f"largest stable input, {stable:g}")
    ax.set(xlabel="Tone on each element (dBFS)", ylabel="SNDR (dB)")
    several = len(analysis.array) > 1
    worst = f"{_field(analysis)} SNDR in the worst steering direction"
    ax.set_title(worst if several else "In-band SNDR")
    return finish(ax)


def plot_burst_noise(design: Design | LoopAnalysis, *, ax: Axes | None = None) -> Axes:
    """The in-band noise floor of a burst against its length.

    `design` is a design or its `LoopAnalysis`. Draws on `ax`, or on new axes, and returns them.
    """
    analysis, ax = _prepare(design, ax)
    lengths = 2 ** np.arange(4, 41)
    gain_db = analysis.burst_noise_gain_db(lengths)
    shown = max(6, np.count_nonzero(gain_db > gain_db[-1] + 0.02) + 1)
    ax.semilogx(lengths[:shown], gain_db[:shown], ".-", label="burst")
    ax.axhline(gain_db[-1], linestyle="--", color="grey", label="continuous signal")
    ax.set(xlabel="Burst length (samples)", ylabel="Noise gain (dB)")
    ax.set_title("Predicted noise floor of a finite burst")
    return finish(ax)


def _prepare(design: Design | LoopAnalysis, ax: Axes | None) -> tuple[LoopAnalysis, Axes]:
    return design if isinstance(design, LoopAnalysis) else LoopAnalysis(design), axes(ax)


def _range_m(analysis: LoopAnalysis) -> float | None:
    """The range of the first steering direction, or None in the far field."""
    first = analysis.directions[0]
    return 1 / float(first[3]) if len(first) == 4 and first[3] else None


def _and_range(range_m: float | None) -> str:
    return f" and range {range_m:.3g} m" if range_m else ""


def _field(analysis: LoopAnalysis) -> str:
    return "Near-field" if _range_m(analysis) else "Far-field"


def _draw_bound(
    ax: Axes, analysis: LoopAnalysis, bound: NoiseBound, elevation: float, number: int
) -> None:
    """A bound, in its own band and range, on the cut of its sector nearest to `elevation`."""
    box = bound.noise.sector.box
    azimuth = np.linspace(*box.azimuth, 91)
    cut = at_range(unit_vectors(azimuth, np.clip(elevation, *box.elevation)), box.range_m)
    colour = f"C{1 + number % 9}"
    level_db = power_db(bound.noise.level(analysis.filter)(cut))
    # The marks at its ends keep a sector of one azimuth visible.
    ax.plot(azimuth, level_db, ".:", markevery=[0, -1], color=colour)
    name = bound.key.removeprefix("modulator.") + (", negated" if bound.is_snr else "")
    limit_db = np.full(2, power_db(bound.limit))
    ax.plot(box.azimuth, limit_db, "|-", color=colour, label=name if number < _MOST_NAMED else None)


def _spatial_frequencies(analysis: LoopAnalysis) -> NDArray:
    """One period along x in cycles per metre, or only 0 for an array with no length that way."""
    positions_m = analysis.array.positions_m
    places = find_places(positions_m).steps[:, 0].max()
    if places < 0.5:
        return np.zeros(1)
    return np.linspace(-0.5, 0.5, 97) * places / np.ptp(positions_m[:, 0])


def _limits(values_db: NDArray) -> tuple[float, float]:
    return float(np.percentile(values_db, 1)) - 3, float(values_db.max())


def _draw_map(
    ax: Axes,
    analysis: LoopAnalysis,
    spatial: NDArray,
    frequency_hz: NDArray,
    values_db: NDArray,
    label: str,
    limits: tuple[float, float] | None = None,
) -> None:
    low, high = limits or _limits(values_db)
    if len(spatial) == 1:
        ax.plot(frequency_hz, values_db[0])
        ax.set(ylabel=label, ylim=(min(low, values_db.min()) - 3, None))
        _mark_band(ax, analysis)
        finish(ax, legend=False)
        return
    image = ax.pcolormesh(spatial, frequency_hz, values_db.T, vmin=low, vmax=high, rasterized=True)
    ax.figure.colorbar(image, ax=ax, label=label)
    edges_hz = np.array(analysis.signal.band)[[0, 1, 1, 0, 0]]
    ax.plot(edges_hz * [1, 1, -1, -1, 1] / analysis.array.wave_speed, edges_hz, "w", linewidth=1)
    ax.set(xlabel="Spatial frequency along x (cycles/m)", ylabel="Frequency")
    ax.set_xlim(spatial[0], spatial[-1])
    ax.yaxis.set_major_formatter(EngFormatter("Hz"))


def _draw_spectra(ax: Axes, analysis: LoopAnalysis, spectra: Spectra) -> Axes:
    ax.plot(spectra.frequency_hz, spectra.simulated_db, linewidth=0.8, label="simulated")
    ax.plot(spectra.frequency_hz, spectra.predicted_db, label="predicted noise")
    low, high = analysis.signal.band
    in_band = (low <= spectra.frequency_hz) & (spectra.frequency_hz <= high)
    ax.set_ylim(bottom=np.median(spectra.predicted_db[in_band]) - _DEPTH_DB)
    _mark_band(ax, analysis)
    return finish(ax)


def _mark_band(ax: Axes, analysis: LoopAnalysis) -> None:
    shade_band(ax, analysis.signal.band)
    frequency_axis(ax, analysis.signal)
