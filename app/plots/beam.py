"""Plots of a beam's pattern, in dB relative to a main beam of 1."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import EngFormatter
from numpy.typing import NDArray

from sigmabeam.design.array import angles_of
from sigmabeam.design.beam.bounds.shape import Ripple
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.chunks import chunked
from sigmabeam.design.result import Design
from sigmabeam.design.spec.units import show_hertz
from sigmabeam.plots.style import axes, finish, frequencies, frequency_axis, shade_band
from sigmabeam.plots.view import MAP_POINTS, BeamView, Cut, level_db


def plot_cut(
    design: Design,
    beam: str | None = None,
    *,
    cut: Cut = "azimuth",
    frequencies_hz: Sequence[float] | None = None,
    ideal: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot the pattern along a cut through the beam, with its bounds and time-delay steering.

    Args:
        design: The design.
        beam: The beam's name; by default the first.
        cut: The angle that varies. The other stays at the beam's.
        frequencies_hz: One curve is drawn for each; by default the band's edges and centre.
        ideal: Show the floating taps even if the design is quantised.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    view = BeamView.of(design, beam, ideal)
    ax = axes(ax)
    angles, azimuth, elevation = view.cut(cut, per_lobe=16)
    if frequencies_hz is None:
        frequencies_hz = sorted({*view.pattern.band_hz, view.centre_hz})
    for frequency_hz in frequencies_hz:
        levels = view.levels_db(frequency_hz, azimuth, elevation)
        ax.plot(angles, levels, lw=1, label=show_hertz(frequency_hz))
    delayed = view.formulation.figures.delay_steered
    levels = delayed.magnitudes(np.ones(len(delayed.array)), view.centre_hz, azimuth, elevation)
    ax.plot(angles, level_db(levels), ":", color="0.5", lw=1, label="time-delay steering")
    if view.pattern.array.components == 2:
        cross = view.levels_db(view.centre_hz, azimuth, elevation, component="cross")
        if cross.max() > view.floor_db:
            ax.plot(angles, cross, "--", lw=1, label="cross-polar")
    for index, mask in enumerate(_masks_db(view, max(frequencies_hz), azimuth, elevation)):
        ax.plot(angles, mask, color="k", lw=1.5, label=None if index else "bound")
    spec = view.formulation.beam
    other = "elevation" if cut == "azimuth" else "azimuth"
    sources = [each.toward for each in spec.interferers]
    on_cut = [at for at in sources if getattr(at, other) == getattr(spec.toward, other)]
    for index, at in enumerate(on_cut):
        ax.axvline(
            getattr(at, cut), color="C3", ls="-.", lw=1, label=None if index else "interferer"
        )
    ax.set(xlabel=f"{cut.capitalize()} (°)", ylabel="Level (dB)", xlim=(angles[0], angles[-1]))
    ax.set_ylim(bottom=view.floor_db)
    ax.set_ylim(top=max(5.0, ax.dataLim.y1 + 2))
    view.title(ax, f"{cut} cut" + (f" at {spec.toward.range:g} m" if spec.toward.range else ""))
    return finish(ax)


def _masks_db(
    view: BeamView, frequency_hz: float, azimuth: NDArray, elevation: NDArray
) -> Iterator[NDArray]:
    """Each bound [angle] at the beam's own range, with NaN where it does not hold."""
    for bound in (*view.formulation.sum_peaks, *view.formulation.masks.ripples):
        if not bound.limit or bound.pattern.range_m != view.pattern.range_m:
            continue
        inside = np.where(bound.area.contains(frequency_hz, azimuth, elevation), 0, np.nan)
        limit_db = bound.to_db(bound.limit)
        if isinstance(bound, Ripple):
            inside += level_db(bound.wanted(azimuth, elevation))
            yield inside - limit_db
        yield inside + limit_db


def plot_response(
    design: Design, beam: str | None = None, *, ideal: bool = False, ax: Axes | None = None
) -> Axes:
    """Plot the co-polar level across the band, at the beam and at its `flatness` azimuths.

    Args:
        design: The design.
        beam: The beam's name; by default the first.
        ideal: Show the floating taps even if the design is quantised.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    view = BeamView.of(design, beam, ideal)
    ax = axes(ax)
    spec = view.formulation.beam
    frequency_hz = frequencies(design.spec.signal, *view.pattern.band_hz, 401)
    reach = spec.flatness.steps[0] if spec.flatness else 0
    for index in np.unique(np.rint(np.linspace(-reach, reach, 7))):
        azimuth = spec.toward.azimuth + (index * spec.flatness.step if spec.flatness else 0)
        levels = view.levels_db(frequency_hz, azimuth, spec.toward.elevation, component="co")
        ax.plot(frequency_hz, levels, lw=1 if index else 2, label=f"azimuth {azimuth:g}°")
    frequency_axis(ax, design.spec.signal)
    ax.set_ylabel("Level (dB)")
    view.title(ax, "main-beam response")
    return finish(ax, legend=len(view.pattern.array) > 1)


def plot_filters(
    design: Design, beam: str | None = None, *, ideal: bool = False, ax: Axes | None = None
) -> Axes:
    """Plot up to 16 element filters over a whole period, relative to the strongest in the band.

    Args:
        design: The design.
        beam: The beam's name; by default the first.
        ideal: Show the floating taps even if the design is quantised.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    view = BeamView.of(design, beam, ideal)
    signal = design.spec.signal_of(beam)
    if signal.architecture == "analogue":
        raise InputError("an analogue beam has no filters to plot")
    ax = axes(ax)
    drive_map = view.pattern.drive_map.digital
    start = 0 if signal.architecture == "passband" and signal.filter_band_hz[1] > 0 else -0.5
    seen_hz = frequencies(signal, start * signal.rate_hz, signal.rate_hz / 2, 2001)
    shown = np.unique(np.linspace(0, drive_map.shape[0] - 1, 16).astype(int))
    drives = drive_map.drives(view.x, seen_hz + signal.shift_hz)[:, shown]
    passband = np.abs(drive_map.drives(view.x, view.pattern.band_nodes[0])).mean(axis=0).max()
    ax.plot(seen_hz, level_db(drives / (passband or 1)), lw=0.8)
    shade_band(ax, signal.filter_band_hz)
    frequency_axis(ax, signal, "Frequency at the filter")
    ax.set(ylabel="Level (dB)", xlim=(seen_hz[0], seen_hz[-1]))
    ax.set_ylim(bottom=max(ax.get_ylim()[0], -100))
    view.title(ax, "element filters")
    return finish(ax, legend=False)


def plot_angle_frequency(
    design: Design,
    beam: str | None = None,
    *,
    cut: Cut = "azimuth",
    ideal: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot a cut through the beam at every frequency of the band, as a map.

    Args:
        design: The design.
        beam: The beam's name; by default the first.
        cut: The angle that varies. The other stays at the beam's.
        ideal: Show the floating taps even if the design is quantised.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    view = BeamView.of(design, beam, ideal)
    ax = axes(ax)
    angles, azimuth, elevation = view.cut(cut, per_lobe=6)
    low, high = view.pattern.band_hz
    levels = view.levels_db(np.linspace(low, high, MAP_POINTS // 2)[:, None], azimuth, elevation)
    band = (low, high) if high > low else (0.999 * low, 1.001 * high)
    view.show_map(ax, levels, (angles[0], angles[-1], *band), "auto")
    ax.yaxis.set_major_formatter(EngFormatter("Hz"))
    ax.set(xlabel=f"{cut.capitalize()} (°)", ylabel="Frequency")
    view.title(ax, f"{cut} against frequency")
    return ax


def plot_uv(
    design: Design,
    beam: str | None = None,
    *,
    frequency_hz: float | None = None,
    ideal: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot the front half of the pattern against direction cosines.

    Args:
        design: The design.
        beam: The beam's name; by default the first.
        frequency_hz: By default the band's centre.
        ideal: Show the floating taps even if the design is quantised.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    view = BeamView.of(design, beam, ideal)
    ax = axes(ax)
    frequency_hz = view.centre_hz if frequency_hz is None else frequency_hz
    directions, visible = _uv_grid(1.0)
    levels = np.full(visible.shape, np.nan)
    levels[visible] = view.levels_db(frequency_hz, *angles_of(directions[visible]))
    _show_uv(ax, view, levels, 1.0, f"pattern at {show_hertz(frequency_hz)}")
    return ax


def plot_array_factor(
    design: Design,
    beam: str | None = None,
    *,
    frequency_hz: float | None = None,
    ideal: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot the array factor inside and beyond the visible circle.

    Large values outside the circle are the mark of a superdirective design. Where elements of
    several kinds are mixed, the powers of their array factors are added.

    Args:
        design: The design.
        beam: The beam's name; by default the first.
        frequency_hz: By default the band's lower edge.
        ideal: Show the floating taps even if the design is quantised.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    view = BeamView.of(design, beam, ideal)
    ax = axes(ax)
    array = view.pattern.array
    low, high = view.pattern.band_hz
    frequency_hz = (low or view.centre_hz) if frequency_hz is None else frequency_hz
    # Show what becomes visible at the top of the band, and at least half as far again as the
    # circle.
    edge = float(np.clip(high / frequency_hz, 1.5, 4))
    directions, visible = _uv_grid(edge)
    drives = view.pattern.drive_map.drives(view.x, frequency_hz)
    # Measured patterns make every element a kind of its own, but they still form one array.
    groups = list(array.kinds.values()) if len(array.kinds) <= 3 else [list(range(len(array)))]

    def factor(index: NDArray) -> NDArray:
        terms = array.phases(frequency_hz, directions.reshape(-1, 3)[index]) * drives
        return np.linalg.norm([terms[..., group].sum(axis=-1) for group in groups], axis=0)

    levels = chunked(factor, len(array), np.arange(visible.size)).reshape(visible.shape)
    levels = level_db(levels / (levels[visible].max() or 1))
    _show_uv(ax, view, levels, edge, f"array factor at {show_hertz(frequency_hz)}")
    ax.add_patch(Circle((0, 0), 1, fill=False, color="w", lw=1.2))
    return ax


def _uv_grid(edge: float) -> tuple[NDArray, NDArray]:
    """Vectors [v, u, 3] up to ±`edge`, and the mask [v, u] of the visible directions."""
    u, v = np.meshgrid(*[np.linspace(-edge, edge, MAP_POINTS)] * 2)
    depth = 1 - u**2 - v**2
    return np.stack([u, np.sqrt(np.maximum(depth, 0)), v], axis=-1), depth >= 0


def _show_uv(ax: Axes, view: BeamView, levels: NDArray, edge: float, title: str) -> None:
    view.show_map(ax, levels, (-edge, edge, -edge, edge), "equal")
    ax.set(xlabel="u = cos(elevation) sin(azimuth)", ylabel="v = sin(elevation)")
    view.title(ax, title)
