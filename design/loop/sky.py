"""The directions in which noise counts, and finding where in them it is worst."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.numerics.quadrature import gauss_nodes
from sigmabeam.design.spec.angles import Region

Level = Callable[[NDArray], NDArray]
"""Maps directions [direction, 3] to positive values [direction]."""

_MAX_AXIS_POINTS = 361
_MAX_PEAKS = 200
# How much higher a maximum can be than the grid shows, and what gain is worth a further move.
_HEADROOM = 1.5
_WORTH_A_MOVE = 1e-4
_FINEST_STEP = 1 / 40
_MAX_MOVES = 30
_STENCIL = np.stack(np.meshgrid([0, -1, 1], [0, -1, 1]), axis=-1).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Sky:
    """A box of latitudes and longitudes about the x axis or the z axis, in radians.

    `box` is [angle, edge]. `wavelengths` [angle] is the extent of the currents that one error
    drives, as each angle sees it, and sets how finely that angle is sampled. `spanned` [3, n] is a
    basis of the space that the array's locations span.
    """

    pole: int
    box: NDArray
    wavelengths: NDArray
    spanned: NDArray

    @classmethod
    def over(
        cls, sector: Region | None, forward_only: bool, offsets: NDArray, blur: float
    ) -> "Sky":
        """`offsets` [n, 3] join elements that share an error; `blur` is an element's own size.

        Both are in the shortest wavelengths.
        """
        if sector is None:
            # About x, the noise of a line array hardly varies with longitude.
            turn = 90 if forward_only else 180
            pole, box = 0, np.radians([[-90, 90], [-turn, turn]])
        else:
            pole, box = 2, np.radians([sector.elevation, sector.azimuth])
        across = np.delete(offsets, pole, axis=1)
        extents = [np.linalg.norm(part, axis=1).max() + blur for part in (offsets, across)]
        moments, axes = np.linalg.eigh(offsets.T @ offsets)
        return cls(pole, box, np.array(extents), axes[:, moments > 1e-12 * moments.max()])

    def directions(self, angles: NDArray) -> NDArray:
        """Unit vectors [..., 3] of latitudes and longitudes [..., 2]."""
        latitude, longitude = np.moveaxis(angles, -1, 0)
        radius = np.cos(latitude)
        parts = [np.sin(latitude), radius * np.cos(longitude), radius * np.sin(longitude)]
        return np.stack(parts if self.pole == 0 else parts[::-1], axis=-1)

    def grid(self, density: float = 1.0) -> NDArray:
        """Angles [latitude, longitude, 2]; density 1 puts four or more points on every ripple."""
        axes = [
            np.linspace(low, high, count)
            for (low, high), count in zip(self.box, self._counts(density), strict=True)
        ]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)

    def quadrature(self) -> tuple[NDArray, NDArray]:
        """Directions [node, 3] and weights [node] that give the mean over solid angle."""
        counts = self._counts(0.6)
        latitude, up = _nodes(self.box[0], counts[0])
        longitude, around = _nodes(self.box[1], counts[1])
        angles = np.stack(np.meshgrid(latitude, longitude, indexing="ij"), axis=-1)
        weights = np.outer(up * np.cos(latitude), around).ravel()
        return self.directions(angles).reshape(-1, 3), weights / weights.sum()

    def sample(self, level: Level, most: int) -> NDArray:
        """About `most` directions [direction, 3] or fewer, spread over the box.

        Of those that the array's phases cannot tell apart, it keeps where `level` is highest.
        """
        is_line = self.pole == 0 and not np.any(np.abs(self.spanned[1:]) > 1e-9)
        density = 0.6 if is_line else min(1.0, np.sqrt(most / np.prod(self._counts(1))))
        directions = self.directions(self.grid(density)).reshape(-1, 3)
        directions = directions[np.argsort(-level(directions), kind="stable")]
        directions = directions[self._distinct(directions, np.ones(len(directions)))]
        return directions[:: max(1, len(directions) // most)]

    def peaks(self, level: Level, floor: float = np.inf) -> tuple[NDArray, NDArray]:
        """Directions and values of the highest maximum of `level`, and of others above `floor`.

        A value costs a pass over every channel and frequency, so the grid is coarse, and mirror
        images are dropped before the climb.
        """
        angles = self.grid()
        values = level(self.directions(angles).reshape(-1, 3)).reshape(angles.shape[:2])
        around = np.lib.stride_tricks.sliding_window_view(np.pad(values, 1), (3, 3)).max((2, 3))
        cell = np.ptp(self.box, axis=1) / np.maximum(np.array(values.shape) - 1, 1)
        is_high = values * _HEADROOM >= min(floor, values.max())
        is_summit = is_high & (values >= around * (1 - 1e-9))
        angles, values = angles[is_summit], values[is_summit]
        keep = self._distinct(self.directions(angles), values)
        keep = keep[np.argsort(-values[keep], kind="stable")[:_MAX_PEAKS]]
        angles, values = self._climb(level, angles[keep], cell)
        keep = values >= min(floor, values.max())
        return self.directions(angles[keep]), values[keep]

    def _climb(self, level: Level, angles: NDArray, cell: NDArray) -> tuple[NDArray, NDArray]:
        """Move each point to the best of a stencil, which halves whenever that gains little."""
        values, steps = np.zeros(len(angles)), np.full(len(angles), 0.5)
        for _ in range(_MAX_MOVES):
            active = np.flatnonzero(steps > _FINEST_STEP)
            if not len(active):
                break
            moves = steps[active, None, None] * _STENCIL * cell
            trials = np.clip(angles[active, None] + moves, *self.box.T)
            levels = level(self.directions(trials).reshape(-1, 3)).reshape(len(active), -1)
            best = np.arange(len(active)), levels.argmax(axis=1)
            angles[active], values[active] = trials[best], levels[best]
            steps[active] /= np.where(levels[best] > levels[:, 0] * (1 + _WORTH_A_MOVE), 1, 2)
        return angles, values

    def _counts(self, density: float) -> NDArray:
        halves = np.ptp(self.box, axis=1) * density * (2 * self.wavelengths + 3)
        return np.minimum(2 * np.ceil(halves).astype(int) + 1, _MAX_AXIS_POINTS)

    def _distinct(self, directions: NDArray, values: NDArray) -> NDArray:
        """Indices that skip mirror images: a line cannot tell apart the directions on a cone."""
        marks = np.column_stack([directions @ self.spanned, np.log(values + 1e-30)])
        return np.unique(np.round(marks, 5) + 0.0, axis=0, return_index=True)[1]


def _nodes(edges: NDArray, count: int) -> tuple[NDArray, NDArray]:
    """Gauss-Legendre nodes and weights, in panels that end where a ground plane cuts the field."""
    low, high = edges
    if low == high:
        return edges[:1], np.ones(1)
    cuts = [low, *(cut for cut in (-np.pi / 2, np.pi / 2) if low < cut < high), high]
    nodes, weights = [], []
    for start, stop in pairwise(cuts):
        x, w = gauss_nodes(0, least=int(count * (stop - start) / (high - low)) + 4)
        nodes.append(start + x * (stop - start))
        weights.append(w * (stop - start))
    return np.concatenate(nodes), np.concatenate(weights)
