"""Bounds on each element's driver; Scholnik and Coleman (2007), section IV-D."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam.bounds.base import Bound, indices
from sigmabeam.design.beam.far_field import Pattern
from sigmabeam.design.beam.power import Power
from sigmabeam.design.solver import Cones


@dataclass(frozen=True, eq=False)
class _ElementBound(Bound):
    """A bound on each element. A point is an element's index; few matter, so none is a seed."""

    pattern: Pattern

    def seeds(self) -> NDArray:
        return indices(0)

    def peaks(self, x: NDArray, floor: float) -> tuple[NDArray, NDArray]:
        levels = self._each_level(x)
        keep = levels >= min(floor, levels.max())
        return indices(len(levels))[keep], levels[keep]

    def cones(self, x: NDArray, points: NDArray, limit: float) -> Iterator[Cones]:
        for element in np.unique(points).astype(int):
            yield self._cones(x, element, limit)

    @abstractmethod
    def _each_level(self, x: NDArray) -> NDArray:
        """The level of every element, [element]."""

    @abstractmethod
    def _cones(self, x: NDArray, element: int, limit: float) -> Cones: ...


@dataclass(frozen=True, eq=False)
class DriverCurrent(_ElementBound):
    """The rms of each drive over the band, equation (32)."""

    def _each_level(self, x: NDArray) -> NDArray:
        frequency_hz, weights = self.pattern.band_nodes
        return np.sqrt(weights @ np.abs(self.pattern.drive_map.drives(x, frequency_hz)) ** 2)

    def _cones(self, x: NDArray, element: int, limit: float) -> Cones:
        frequency_hz, weights = self.pattern.band_nodes
        drive_map = self.pattern.drive_map
        rows = drive_map.each_basis(frequency_hz)[:, element] * np.sqrt(weights)[:, None]
        root = np.linalg.qr(np.vstack([rows.real, rows.imag])).R[None]
        columns = drive_map.columns(element)
        return Cones(root, np.zeros(root.shape[:2]), np.array([limit]), columns=columns)


@dataclass(frozen=True, eq=False)
class TapSum(_ElementBound):
    """Σ |tap| of each element, whose parameters are `parts` runs of taps: real, then imaginary."""

    parts: int

    def _each_level(self, x: NDArray) -> NDArray:
        if impulses := self.pattern.drive_map.impulses:
            return np.abs(x.reshape(self.pattern.drive_map.shape) @ impulses()).sum(1)
        return np.linalg.norm(x.reshape(len(self.pattern.array), self.parts, -1), axis=1).sum(1)

    def _cones(self, x: NDArray, element: int, limit: float) -> Cones:
        columns = self.pattern.drive_map.columns(element)
        taps = np.eye(len(columns)).reshape(self.parts, -1, len(columns)).swapaxes(0, 1)
        if impulses := self.pattern.drive_map.impulses:
            rows = impulses().T
            taps = np.stack([rows.real, rows.imag][: 1 + np.iscomplexobj(rows)], axis=1)
        return Cones(taps, np.zeros(taps.shape[:2]), np.array([limit]), None, columns, summed=True)


@dataclass(frozen=True, eq=False)
class DriverPower(_ElementBound):
    """The root of each driver's share of the input `power`, the band's mean of Re(i* v).

    With coupling, the share is ‖p‖² − ‖q‖² for p and q = (αi ± v/α)/2, which is not convex. The
    cone holds ‖p‖ below the tangent at x of √(limit² + ‖q‖²). The tangent is never above that root,
    so whatever meets the cone meets the bound.
    """

    power: Power
    linearised = True

    def _each_level(self, x: NDArray) -> NDArray:
        drives = self.pattern.drive_map.drives(x, self.power.frequency_hz)
        shares = np.sum(drives.conj() * self.power.voltages(drives), axis=0).real
        return np.sqrt(np.maximum(shares, 0))

    def _cones(self, x: NDArray, element: int, limit: float) -> Cones:
        ports = self.power.ports(slice(element, element + 1))
        # With α² the port's own resistance, q vanishes for an uncoupled, resistive port.
        alpha = np.sqrt(np.maximum(ports[:, :, element : element + 1].real, 1e-100))
        current = alpha * (np.arange(ports.shape[2]) == element)
        p, q = (
            self.pattern.drive_map.rows(weights / 2, self.power.frequency_hz)[:, 0]
            for weights in (current + ports / alpha, current - ports / alpha)
        )
        present = q @ x
        height = np.hypot(limit, np.linalg.norm(present))
        slope = (present.conj() @ q).real / height
        return Cones.from_complex(p[None], limit**2 / height, slope=slope[None])
