"""Bounds on the frequency response in and beside the main beam.

Scholnik and Coleman (2007), equations (33) and (34), and (2000), equations (6) and (7).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam.bounds.base import Bound, corrected_limit, indices
from sigmabeam.design.beam.far_field import COMPONENTS, Pattern
from sigmabeam.design.numerics.peaks import local_maxima
from sigmabeam.design.solver import Cones


@dataclass(frozen=True, eq=False)
class ResponseFit:
    """How one component of the pattern differs from level × `target(f)` in some directions.

    Attributes:
        pattern: The beam's far field.
        azimuth, elevation: The directions in degrees, each [direction].
        target: The wanted complex response, as a function of frequency in Hz.
        level: With "fixed" it is 1. Otherwise it is the real number that fits best in each
            direction, which is linear in x and so needs no unknown of its own. With "relative", the
            error is also divided by it.
        component: Which polarisation is compared.
        corners: How many kinks the target has.
    """

    pattern: Pattern
    azimuth: NDArray
    elevation: NDArray
    target: Callable[[NDArray], NDArray]
    level: Literal["fixed", "floating", "relative"] = "fixed"
    component: Literal["co", "cross"] = "co"
    corners: int = 0

    def __len__(self) -> int:
        return len(self.azimuth)

    @property
    def phase(self) -> float:
        """The most that the error turns across the band, in radians."""
        low, high = self.pattern.band_hz
        # The target's phase refers to the origin, so an array away from it adds a delay.
        centre = np.linalg.norm(self.pattern.array.positions_m.mean(axis=0))
        offset = 2 * np.pi * (high - low) * centre / self.pattern.array.wave_speed
        # The cap bounds the work for an array far away; each kink is sampled like four turns.
        return self.pattern.turn_rates[0] + min(float(offset), 1e3) + 8 * np.pi * self.corners

    @cached_property
    def nodes(self) -> tuple[NDArray, NDArray]:
        """Frequencies and weights, each [node], for the band's mean of a squared error."""
        return self.pattern.nodes(2 * self.phase)

    @cached_property
    def level_rows(self) -> NDArray:
        """The best level in each direction as a function of x, [direction, size]."""
        frequency_hz, weights = self.nodes
        target = self.target(frequency_hz)
        projection = weights * target.conj() / (weights @ np.abs(target) ** 2)
        basis = self.pattern.drive_map.each_basis(frequency_hz)
        rows = []
        for azimuth, elevation in zip(self.azimuth, self.elevation, strict=True):
            fields = self.pattern.fields(frequency_hz, azimuth, elevation)[:, 0]
            rows.append(np.einsum("fk,fkp->kp", projection[:, None] * fields, basis).real.ravel())
        return np.array(rows)

    def errors(self, x: NDArray, direction: NDArray, frequency_hz: NDArray) -> NDArray:
        """The error's magnitude, for indices of directions and frequencies that broadcast."""
        values = self.pattern.values(x, frequency_hz, *self._angles(direction))
        level = 1.0 if self.level == "fixed" else (self.level_rows @ x)[direction]
        wanted = level * self.target(frequency_hz)
        errors = np.abs(values[..., COMPONENTS[self.component].start] - wanted)
        return errors / np.maximum(level, 1e-15) if self.level == "relative" else errors

    def cones(
        self, direction: int, frequency_hz: NDArray, weights: NDArray, limit: float, summed: bool
    ) -> Cones:
        """Bounds on the norm of weights × errors, with a cone for each row of `frequency_hz`."""
        rows = self.pattern.rows(frequency_hz, *self._angles(direction), self.component)[..., 0, :]
        target = self.target(frequency_hz) * weights
        rows = rows * weights[..., None]
        if self.level == "fixed":
            return Cones.from_complex(rows, limit, target, summed=summed)
        level = self.level_rows[direction]
        rows = rows - target[..., None] * level
        if self.level == "floating":
            return Cones.from_complex(rows, limit, summed=summed)
        slope = np.tile(limit * level, (1 if summed else len(rows), 1))
        return Cones.from_complex(rows, 0.0, slope=slope, summed=summed)

    def _angles(self, direction: NDArray | int) -> tuple[NDArray, NDArray]:
        return self.azimuth[direction], self.elevation[direction]


@dataclass(frozen=True, eq=False)
class RmsError(Bound):
    """The rms error over the band. A point is the index of a direction."""

    fit: ResponseFit

    def seeds(self) -> NDArray:
        return indices(len(self.fit))

    def peaks(self, x: NDArray, floor: float) -> tuple[NDArray, NDArray]:
        points = self.seeds()
        frequency_hz, weights = self.fit.nodes
        return points, np.sqrt(self.fit.errors(x, points.astype(int), frequency_hz) ** 2 @ weights)

    def cones(self, x: NDArray, points: NDArray, limit: float) -> Iterator[Cones]:
        frequency_hz, weights = self.fit.nodes
        for direction in points[:, 0].astype(int):
            yield self.fit.cones(direction, frequency_hz[None], np.sqrt(weights), limit, False)


@dataclass(frozen=True, eq=False)
class MeanError(Bound):
    """The mean magnitude of the error over the band; Scholnik (2006), equation (F.3).

    A magnitude has kinks, so no quadrature is exact. The cones use a coarse one, to stay few, and
    their limit is corrected by what a four times finer one finds at x.
    """

    fit: ResponseFit
    continuous = True
    linearised = True

    def seeds(self) -> NDArray:
        return indices(len(self.fit))

    def peaks(self, x: NDArray, floor: float) -> tuple[NDArray, NDArray]:
        frequency_hz, weights = self.fit.pattern.nodes(64 * self.fit.phase, least=1024)
        return self.seeds(), self.fit.errors(x, self.seeds().astype(int), frequency_hz) @ weights

    def cones(self, x: NDArray, points: NDArray, limit: float) -> Iterator[Cones]:
        frequency_hz, weights = self.fit.pattern.nodes(16 * self.fit.phase, least=64)
        _, levels = self.peaks(x, limit)
        for direction in points[:, 0].astype(int):
            coarse = self.fit.errors(x, direction, frequency_hz) @ weights
            held = corrected_limit(limit, coarse, levels[direction])
            yield self.fit.cones(direction, frequency_hz[:, None], weights[:, None], held, True)


@dataclass(frozen=True, eq=False)
class PeakError(Bound):
    """The largest error at any frequency. A point is the index of a direction and a frequency."""

    fit: ResponseFit
    continuous = True

    def seeds(self) -> NDArray:
        frequency_hz = self.fit.nodes[0]
        return np.stack(np.meshgrid(np.arange(len(self.fit)), frequency_hz), -1).reshape(-1, 2)

    def peaks(self, x: NDArray, floor: float) -> tuple[NDArray, NDArray]:
        low, high = self.fit.pattern.band_hz
        points, levels = local_maxima(
            lambda direction, along: self.fit.errors(x, direction, low + (high - low) * along),
            [self.fit.phase if high > low else None],
            floor,
            channels=[len(self.fit)],
        )
        points[:, 1] = low + (high - low) * points[:, 1]
        return points, levels

    def cones(self, x: NDArray, points: NDArray, limit: float) -> Iterator[Cones]:
        for direction in np.unique(points[:, 0]):
            frequency_hz = points[points[:, 0] == direction, 1:]
            yield self.fit.cones(int(direction), frequency_hz, np.ones(1), limit, False)
