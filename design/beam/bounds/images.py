"""Bounds on each element filter outside the band, relative to its own passband."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam.bounds.base import Bound
from sigmabeam.design.beam.far_field import Pattern
from sigmabeam.design.numerics.chunks import chunked
from sigmabeam.design.numerics.peaks import local_maxima
from sigmabeam.design.solver import Cones

# A filter that is all but off is judged against this share of the strongest passband.
_SILENT = 1e-3


@dataclass(frozen=True, eq=False)
class ImagePeak(Bound):
    """|drive| in bands as wide as the signal's that begin at `starts_hz`, over its passband mean.

    A point is an element and a frequency. The mean magnitude is convex and stands on the wrong
    side of the inequality, so the cones use its tangent at x, which is never above it. The
    elements must share one basis, as FIR filters do.
    """

    pattern: Pattern
    starts_hz: NDArray
    continuous = True
    linearised = True
    waits = True

    def seeds(self) -> NDArray:
        # Chebyshev points, since the ripples of a narrow stopband crowd toward its edges.
        along = np.sin(np.linspace(0, np.pi / 2, math.ceil(1.5 * self._phase / np.pi) + 3)) ** 2
        frequency_hz = self.starts_hz[:, None] + self._width_hz * along
        grid = np.meshgrid(np.arange(len(self.pattern.array)), frequency_hz.ravel())
        return np.stack(grid, axis=-1).reshape(-1, 2)

    def peaks(self, x: NDArray, floor: float) -> tuple[NDArray, NDArray]:
        scaled = self._normalised(x)

        def level(band: NDArray, element: NDArray, along: NDArray) -> NDArray:
            return self._magnitudes(scaled, element, self.starts_hz[band] + self._width_hz * along)

        points, levels = local_maxima(
            level, [self._phase], floor, [len(self.starts_hz), len(scaled)]
        )
        frequency_hz = self.starts_hz[points[:, 0].astype(int)] + self._width_hz * points[:, 2]
        return np.column_stack([points[:, 1], frequency_hz]), levels

    def cones(self, x: NDArray, points: NDArray, limit: float) -> Iterator[Cones]:
        drive_map, (basis, weights) = self.pattern.drive_map, self._passband
        drives = basis @ x.reshape(drive_map.shape).T
        means = weights @ np.abs(drives)
        for element in np.unique(points[:, 0]).astype(int):
            rows = drive_map.basis(points[points[:, 0] == element, 1])
            columns = drive_map.columns(element)
            if means[element] <= _SILENT * means.max():
                yield Cones.from_complex(rows, limit * _SILENT * means.max(), columns=columns)
                continue
            tangent = (weights * np.exp(-1j * np.angle(drives[:, element])) @ basis).real
            slope = np.tile(limit * tangent, (len(rows), 1))
            yield Cones.from_complex(rows, 0.0, slope=slope, columns=columns)

    @property
    def _width_hz(self) -> float:
        return self.pattern.band_hz[1] - self.pattern.band_hz[0]

    @property
    def _phase(self) -> float:
        return 2 * np.pi * self._width_hz * self.pattern.drive_map.delay_s

    @cached_property
    def _passband(self) -> tuple[NDArray, NDArray]:
        frequency_hz, weights = self.pattern.nodes(4 * self._phase, least=64)
        return self.pattern.drive_map.basis(frequency_hz)[:, 0], weights

    def _normalised(self, x: NDArray) -> NDArray:
        """x as [element, parameter], with each filter scaled to a passband of 1."""
        (basis, weights), x = self._passband, x.reshape(self.pattern.drive_map.shape)
        means = weights @ np.abs(basis @ x.T)
        return x / np.maximum(means, max(_SILENT * means.max(), 1e-100))[:, None]

    def _magnitudes(self, scaled: NDArray, element: NDArray, frequency_hz: NDArray) -> NDArray:
        def piece(element: NDArray, frequency_hz: NDArray) -> NDArray:
            basis = self.pattern.drive_map.basis(frequency_hz)[..., 0, :]
            taps = scaled[element]
            return np.hypot(np.vecdot(basis.real, taps), np.vecdot(basis.imag, taps))

        return chunked(piece, scaled.shape[1], element, frequency_hz)
