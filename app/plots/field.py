"""The plot of a beam's field over a plane near the array."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter
from numpy.typing import NDArray

from sigmabeam.design.array import at_range, unit_vectors
from sigmabeam.design.array.clearance import clearance_m
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.chunks import chunked
from sigmabeam.design.result import Design
from sigmabeam.design.spec.units import show_hertz
from sigmabeam.plots.style import axes
from sigmabeam.plots.view import MAP_POINTS, BeamView, level_db

Plane = Literal["xy", "zy", "xz"]

# The plot's depth in ranges of the focus or, for a beam with no focus, in diameters of the array.
_DEPTH_PER_RANGE = 1.8
_DEPTH_PER_DIAMETER = 4.0
# Near the elements the field is far above that at a focus, so the scale is kept short.
_SPAN_DB = 40.0


def plot_field(
    design: Design,
    beam: str | None = None,
    *,
    plane: Plane = "xy",
    bank: int = 0,
    frequency_hz: float | None = None,
    ideal: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot the field's magnitude over a plane through the focus, relative to the focus's 1.

    A beam with no focus is drawn out to a few diameters of the array, relative to its field there.

    Args:
        design: The design.
        beam: The beam's name; by default the first.
        plane: The axes that run across and up the plot: "xy", "zy" or, facing the array, "xz".
        bank: Which direction of the steering table.
        frequency_hz: By default the band's centre.
        ideal: Show the floating taps even if the design is quantised.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    if plane not in ("xy", "zy", "xz"):
        raise InputError(f'plane: expected "xy", "zy" or "xz", not "{plane}"')
    view = BeamView.of(design, beam, ideal, bank)
    ax = axes(ax)
    array = view.pattern.array
    toward = view.formulation.beam.toward
    frequency_hz = view.centre_hz if frequency_hz is None else frequency_hz
    radius_m = max(view.pattern.radii_m[1], clearance_m(array, frequency_hz))
    range_m = toward.range or 2 * radius_m * _DEPTH_PER_DIAMETER / _DEPTH_PER_RANGE
    offset_m = range_m * unit_vectors(toward.azimuth, toward.elevation)
    focus_m = array.centre_m + offset_m
    shown = ["xyz".index(name) for name in plane]
    # A square that holds the array, and the beam out to beyond its focus.
    corners_m = np.vstack([array.positions_m, array.centre_m + _DEPTH_PER_RANGE * offset_m])[
        :, shown
    ]
    middle_m = (corners_m.min(axis=0) + corners_m.max(axis=0)) / 2
    half_m = 0.55 * max(np.ptp(corners_m, axis=0).max(), radius_m)
    across, up = (np.linspace(at - half_m, at + half_m, MAP_POINTS) for at in middle_m)
    points_m = np.tile(focus_m, (MAP_POINTS, MAP_POINTS, 1))
    points_m[..., shown] = np.stack(np.meshgrid(across, up), axis=-1)
    levels = level_db(range_m * _magnitudes(view, frequency_hz, points_m))
    view.show_map(ax, levels, (across[0], across[-1], up[0], up[-1]), "equal")
    top_db = min(ax.images[-1].get_clim()[1], _SPAN_DB / 4)
    ax.images[-1].set_clim(top_db - _SPAN_DB, top_db)
    ax.plot(*array.positions_m[:, shown].T, ".", color="w", ms=3)
    if toward.range:
        ax.plot(*focus_m[shown], "+", color="r")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(EngFormatter("m"))
    ax.locator_params(nbins=4)
    ax.set(xlabel=plane[0], ylabel=plane[1])
    view.title(ax, f"field at {show_hertz(frequency_hz)}")
    return ax


def _magnitudes(view: BeamView, frequency_hz: float, points_m: NDArray) -> NDArray:
    """The field [...] at points [..., 3], in the pattern's units per metre."""
    array = view.pattern.array.extended
    drives = view.pattern.drive_map.drives(view.x, frequency_hz)
    offsets_m = (points_m - array.centre_m).reshape(-1, 3)
    # The centre itself has no direction, so every point is moved by a hair.
    offsets_m[:, 1] += 1e-9 * np.abs(offsets_m).max()
    ranges_m = np.linalg.norm(offsets_m, axis=1)
    places = at_range(offsets_m / ranges_m[:, None], ranges_m)

    def chunk(index: NDArray) -> NDArray:
        return np.linalg.norm(array.fields(frequency_hz, places[index]) @ drives, axis=-1)

    levels = chunked(chunk, 4 * len(array), np.arange(len(places))) / ranges_m
    return levels.reshape(points_m.shape[:-1])
