"""The local maxima of a smooth function over a unit box, edges included.

A grid that resolves every lobe finds them roughly, and a shrinking stencil climbs each one.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

Level = Callable[..., NDArray]
"""Takes one array for each axis, which broadcast, and gives the function's values."""

# Grid points per lobe, where a lobe is half a turn of the fastest component. Lobes crowd together
# beside a main beam and inside a notch, so the densest grid within `_CHEAP_POINTS` is used.
_DENSITIES = (24, 16, 12, 8, 6, 5, 4, 3.5)
_CHEAP_POINTS = 8_000
# A peak may exceed the best point of a stencil by this fraction per lobe of step. It is about
# π/2, the most that a unit sinusoid changes in half a step.
_HEADROOM = 1.6
# The last stencil's step, in lobes: a typical peak is then within 0.001 dB.
_FINEST_STEP = 1 / 160
# A relative gain below this (0.003 dB) halves the stencil instead of moving it on.
_LEAST_GAIN = 3e-4
# These two bound the time spent on a function that is rough or nearly flat.
_MOST_MOVES = 60
_MOST_CLIMBERS = 20_000


def grid_counts(
    phases: Sequence[float | None], channels: int = 1, density: float | None = None
) -> tuple[list[int], float]:
    """The grid points along each axis, and per lobe. See `local_maxima`."""
    for per_lobe in [density] if density else _DENSITIES:
        counts = [1 if p is None else math.ceil(per_lobe * (p / np.pi + 2)) for p in phases]
        if math.prod(counts) * math.sqrt(channels) <= _CHEAP_POINTS:
            break
    return counts, per_lobe


def local_maxima(
    level: Level,
    phases: Sequence[float | None],
    floor: float,
    channels: Sequence[int] = (),
    density: float | None = None,
) -> tuple[NDArray, NDArray]:
    """Points [peak, axis] and levels [peak] of the maxima that reach `floor`, and of the highest.

    The first axes are integer indices, below the sizes in `channels`. The others run from 0 to 1,
    and along each the function's fastest component turns by `phases` radians; None is an axis with
    no width. Levels are amplitudes, and a negative one marks a point that does not exist.
    `density` fixes the grid points per lobe, for a function that is costly to evaluate.
    """
    counts, density = grid_counts(phases, math.prod(channels), density)
    axes = [*map(np.arange, channels), *(np.linspace(0, 1, count) for count in counts)]
    grid = _comparable(np.broadcast_to(level(*np.ix_(*axes)), (*channels, *counts)))
    cut = max(min(floor, float(grid.max())) / (1 + _HEADROOM / density), 0)
    lobes = [0] * len(channels) + [density / (count - 1) if count > 1 else 0 for count in counts]
    indices, strides = _starts(grid, np.array(lobes), cut)
    points = np.stack([axis[index] for axis, index in zip(axes, indices.T, strict=True)], axis=1)
    points, levels = _climb(level, points, strides, 0.5 / density, floor, len(channels))
    points, first = np.unique(points, axis=0, return_index=True)
    levels = levels[first]
    keep = levels >= min(floor, levels.max(initial=0))
    return points[keep], levels[keep]


def _comparable(levels: NDArray) -> NDArray:
    """Mirror images and plateaus must tie exactly, or rounding would choose between them."""
    return levels.astype(np.float32)


def _starts(grid: NDArray, lobes: NDArray, cut: float) -> tuple[NDArray, NDArray]:
    """Where to climb from, [start, axis], and a lobe's length along each axis that may be used.

    A ridge that rises slowly to a face of the box would stop a climber short of it, so the faces
    are climbed on their own too.
    """
    wide = np.flatnonzero(lobes)
    indices = [np.argwhere(_summits(grid, wide) & (grid >= cut))]
    strides = [np.tile(lobes, (len(indices[0]), 1))]
    for axis in wide if len(wide) > 1 else ():
        faces = grid.take([0, -1], axis)
        found = np.argwhere(_summits(faces, wide[wide != axis]) & (faces >= cut))
        found[:, axis] *= grid.shape[axis] - 1
        indices.append(found)
        strides.append(np.tile(lobes * (np.arange(len(lobes)) != axis), (len(found), 1)))
    starts = np.vstack(indices)
    highest = np.argsort(-grid[tuple(starts.T)], kind="stable")[:_MOST_CLIMBERS]
    return starts[highest], np.vstack(strides)[highest]


def _summits(grid: NDArray, axes: NDArray) -> NDArray:
    """Where no neighbour along `axes` is higher; of equal neighbours, the first."""
    tallest = grid.copy()
    first = np.ones(grid.shape, dtype=bool)
    for axis in axes:
        own = grid.swapaxes(0, axis)
        around = tallest.swapaxes(0, axis)
        first.swapaxes(0, axis)[1:] &= own[1:] > own[:-1]
        pairs = np.maximum(around[1:], around[:-1])
        around[1:] = pairs
        np.maximum(around[:-1], pairs, out=around[:-1])
    return first & (grid >= tallest)


def _climb(
    level: Level, points: NDArray, strides: NDArray, step: float, floor: float, discrete: int
) -> tuple[NDArray, NDArray]:
    """Moves each point to the best of its stencil, which halves whenever that is its centre."""
    offsets = [np.array([0.0, -1, 1])[: 3 if wide else 1] for wide in strides.sum(axis=0)]
    shape = [len(offset) for offset in offsets]
    levels = np.zeros(len(points))
    steps = np.full(len(points), step * strides.any())
    active = np.arange(len(points))
    for _ in range(_MOST_MOVES):
        if not len(active):
            break
        column = (-1, *[1] * len(shape))
        stencil = []
        for axis, offset in enumerate(np.ix_(*offsets)):
            reach = (steps[active] * strides[active, axis]).reshape(column)
            along = points[active, axis].reshape(column) + reach * offset
            stencil.append(along.astype(int) if axis < discrete else np.clip(along, 0, 1))
        values = np.broadcast_to(level(*stencil), (len(active), *shape)).reshape(len(active), -1)
        best = _comparable(values).argmax(axis=1)
        each = np.arange(len(active))
        for axis, index in enumerate(np.unravel_index(best, shape)):
            points[active, axis] = stencil[axis].reshape(len(active), -1)[each, index]
        # Along a flat ridge there is always a little more to gain, and no use in it.
        moved = values[each, best] > values[:, 0] * (1 + _LEAST_GAIN)
        levels[active] = values[each, best]
        hopeful = levels[active] * (1 + _HEADROOM * steps[active]) >= min(floor, levels.max())
        steps[active] /= np.where(moved, 1, 2)
        active = active[(steps[active] > _FINEST_STEP / 2) & (hopeful | moved)]
    return points, levels
