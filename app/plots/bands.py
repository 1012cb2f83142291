"""Plots of a beam against frequency, beyond its own band: its masks, and its interference."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from sigmabeam.design.beam.bounds.sidelobes import StopbandPeak
from sigmabeam.design.beam.interference import Interference
from sigmabeam.design.beam.recording import Recording
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.decibels import amplitude, power_db
from sigmabeam.design.result import Design
from sigmabeam.plots.style import axes, finish, frequency_axis, shade_band
from sigmabeam.plots.view import BeamView, level_db

# Frequencies across the whole plot, and across one band within it.
_POINTS = 1601
_BAND_POINTS = 201
# Directions along each side of a stop band's region, of which the highest is drawn.
_SIDE_POINTS = 25
# A recording's spectrum is the mean over at most so many segments, each many filters long.
_MOST_SEGMENTS = 64
_SEGMENT_PER_TAP = 16
_LEAST_SEGMENT = 512


def plot_bands(
    design: Design, beam: str | None = None, *, ideal: bool = False, ax: Axes | None = None
) -> Axes:
    """Plot the level toward the beam over its pass bands and stop bands, with their peak bounds.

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
    passed = [view.pattern.band_hz, *(each.band for each in spec.passbands)]
    edges_hz = np.ravel([*passed, *(each.band for each in spec.stopbands)])
    frequency_hz = np.linspace(edges_hz.min(), edges_hz.max(), _POINTS)
    levels = view.levels_db(frequency_hz, spec.toward.azimuth, spec.toward.elevation)
    ax.plot(frequency_hz, levels, lw=1, label="toward the beam")
    stopbands = view.formulation.masks.stopband_peaks
    for index, bound in enumerate(stopbands if len(view.pattern.array) > 1 else ()):
        label = None if index else "highest in the region"
        ax.plot(*_envelope(view, bound), color="C1", lw=1, label=label)
    for index, (band_hz, bound_db) in enumerate(_band_masks(view)):
        ax.plot(band_hz, bound_db, color="k", lw=1.2, label=None if index else "bound")
    for band in passed:
        shade_band(ax, band)
    lowest_db = min((bound.measured_db(view.x) for bound in stopbands), default=view.floor_db)
    ax.set_ylim(bottom=lowest_db - 25, top=ax.dataLim.y1 + 5)
    frequency_axis(ax, None)
    ax.set_ylabel("Level (dB)")
    view.title(ax, "pass bands and stop bands")
    return finish(ax)


def _envelope(view: BeamView, bound: StopbandPeak) -> tuple[NDArray, NDArray]:
    """Frequencies over a stop band, and the highest level at each on a grid of its directions."""
    frequency_hz = np.linspace(*bound.pattern.band_hz, _BAND_POINTS)
    azimuth, elevation = bound.area.grid(frequency_hz[-1], _SIDE_POINTS)
    levels = bound.pattern.magnitudes(view.x, frequency_hz[:, None], azimuth, elevation)
    return frequency_hz, level_db(levels.max(axis=1))


def _band_masks(view: BeamView) -> list[tuple[NDArray, NDArray]]:
    """Frequencies and levels in dB of each edge of the mask."""
    spec = view.formulation.beam
    own_hz = np.linspace(*view.pattern.band_hz, _BAND_POINTS)
    wanted = np.abs(view.formulation.response.target(own_hz))
    passed = [(own_hz, wanted, spec.response.peak_error if spec.response else None)]
    passed += [
        (np.array(p.band), np.full(2, amplitude(p.level)), p.peak_error) for p in spec.passbands
    ]
    masks = [
        (frequency_hz, level_db(np.maximum(level + side * amplitude(error_db), 0)))
        for frequency_hz, level, error_db in passed
        if error_db is not None
        for side in (-1, 1)
    ]
    stopped = (each for each in spec.stopbands if each.peak is not None)
    return masks + [(np.array(each.band), np.full(2, each.peak)) for each in stopped]


def plot_interference(
    design: Design, beam: str | None = None, *, ideal: bool = False, ax: Axes | None = None
) -> Axes:
    """Plot the interference against frequency: dashed as it arrives, and solid behind the beam.

    An interferer's curves are what a tone of its level would give at each frequency of its band. A
    recording's are power densities, relative to the highest at an element.

    Args:
        design: The design.
        beam: The beam's name; by default the first.
        ideal: Show the floating taps even if the design is quantised.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    view = BeamView.of(design, beam, ideal)
    interference = view.formulation.interference
    if interference is None:
        raise InputError(f"{view.formulation.key} has no interferers and no noise_file")
    ax = axes(ax)
    if interference.recording:
        frequency_hz, before, after = _recorded_spectra(view, interference, interference.recording)
        ax.plot(frequency_hz, power_db(before / before.max()), "--", lw=1, label="at an element")
        ax.plot(frequency_hz, power_db(after / before.max()), lw=1, label="at the output")
    for index, source in enumerate(view.formulation.beam.interferers):
        pattern = interference.source_pattern(source)
        frequency_hz = np.unique(np.linspace(*pattern.band_hz, _BAND_POINTS))
        angles = source.toward.azimuth, source.toward.elevation
        after_db = source.level + level_db(pattern.magnitudes(view.x, frequency_hz, *angles))
        colour = f"C{index % 10}"
        marker = "o" if len(frequency_hz) == 1 else ""
        before_db = np.full_like(after_db, source.level)
        ax.plot(frequency_hz, before_db, "--", color=colour, marker=marker, mfc="none", lw=1)
        label = f"azimuth {angles[0]:g}°, elevation {angles[1]:g}°"
        ax.plot(frequency_hz, after_db, color=colour, marker=marker, lw=1, label=label)
    shade_band(ax, view.pattern.band_hz)
    ax.set_ylim(bottom=max(ax.get_ylim()[0], ax.dataLim.y1 - 120))
    frequency_axis(ax, None)
    ax.set_ylabel("Level (dB)")
    view.title(ax, "interference before and after")
    return finish(ax)


def _recorded_spectra(
    view: BeamView, interference: Interference, recording: Recording
) -> tuple[NDArray, NDArray, NDArray]:
    """Frequencies, and Welch's estimate of the noise at an average element and at the output."""
    signal = interference.signal
    filters = view.pattern.drive_map.digital
    total = recording.file.header.shape[0]
    length = min(max(_SEGMENT_PER_TAP * interference.filter_length, _LEAST_SEGMENT), total)
    frequency_hz = signal.shift_hz + signal.rate_hz * np.fft.fftshift(np.fft.fftfreq(length))
    responses = filters.drives(view.x, frequency_hz)
    window = np.blackman(length)[:, None]
    before, after = np.zeros((2, length))
    for start in np.linspace(
        0, total - length, min(2 * total // length, _MOST_SEGMENTS), dtype=int
    ):
        spectra = np.fft.fftshift(np.fft.fft(recording.samples(start, length) * window, axis=0), 0)
        before += np.mean(np.abs(spectra) ** 2, axis=1)
        after += np.abs(np.sum(spectra * responses, axis=1)) ** 2
    low, high = signal.nyquist_zone_hz
    shown = (low <= frequency_hz) & (frequency_hz <= high)
    return frequency_hz[shown], before[shown], after[shown]
