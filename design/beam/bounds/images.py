"""Bounds on each element filter outside the band, relative to its own passband."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam.bounds.base import Bound
from sigmabeam.design.beam.far_field import Pattern
from sigmabeam.design.numerics.chunks import chunked
from sigmabeam.design.numerics.peaks import local_maxima
from sigmabeam.design.solver import Cones

# A filter that is all but off is judged as if its passband were this share (−60 dB) of the
# strongest. Otherwise its images would have to be far below anything that matters.
WEAKEST_PASSBAND = 1e-3
# With five points or more on each lobe, no peak is this much above the highest of them.
_BETWEEN_POINTS = 1.2


@dataclass(frozen=True, eq=False)
class ImagePeak(Bound):
    """Each filter's peak in its image bands, over its mean magnitude in the passband.

    The image bands are as wide as the signal's and begin at `starts_hz` [band]. A point is an
    element and a frequency. The mean magnitude is convex but stands on the right side of the
    inequality, so the cones use its tangent at x, which is never above it. The elements must share
    one basis, as FIR filters do. No passband counts as less than `weakest_passband` times the
    strongest.

    `stage_gain` is the response of stages that are part of the basis. They leave few of the many
    image bands anywhere near the limit, so the bound then starts from no points and skips the rest.
    """

    pattern: Pattern
    starts_hz: NDArray
    weakest_passband: float = WEAKEST_PASSBAND
    stage_gain: Callable[[NDArray], NDArray] | None = None
    continuous = True
    linearised = True
    waits = True

    def seeds(self) -> NDArray:
        if self.stage_gain:
            return np.zeros((0, 2))
        # Chebyshev points, since the ripples of a narrow stopband crowd toward its edges.
        along = np.sin(np.linspace(0, np.pi / 2, math.ceil(1.5 * self._phase / np.pi) + 3)) ** 2
        frequency_hz = self.starts_hz[:, None] + self._width_hz * along
        grid = np.meshgrid(np.arange(len(self.pattern.array)), frequency_hz.ravel())
        return np.stack(grid, axis=-1).reshape(-1, 2)

    def peaks(self, x: NDArray, floor: float) -> tuple[NDArray, NDArray]:
        basis, weights = self._passband
        x = x.reshape(self.pattern.drive_map.shape)
        means = weights @ np.abs(basis @ x.T)
        # Each filter is scaled to a passband of 1.
        scaled = x / np.maximum(means, max(self.weakest_passband * means.max(), 1e-100))[:, None]

        def magnitudes(element: NDArray, frequency_hz: NDArray) -> NDArray:
            rows = self.pattern.drive_map.basis(frequency_hz)[..., 0, :]
            taps = scaled[element]
            return np.hypot(np.vecdot(rows.real, taps), np.vecdot(rows.imag, taps))

        starts_hz = self.starts_hz
        if self.stage_gain:
            heights, highest_hz = self._stage_peaks
            reached = magnitudes(np.arange(len(scaled)), np.array(highest_hz)).max()
            ceilings = heights * np.abs(scaled).sum(axis=1).max()
            starts_hz = starts_hz[ceilings >= min(floor, reached)]

        def level(band: NDArray, element: NDArray, along: NDArray) -> NDArray:
            frequency_hz = starts_hz[band] + self._width_hz * along
            return chunked(magnitudes, scaled.shape[1], element, frequency_hz)

        channels = [len(starts_hz), len(scaled)]
        points, levels = local_maxima(level, [self._phase], floor, channels)
        frequency_hz = starts_hz[points[:, 0].astype(int)] + self._width_hz * points[:, 2]
        return np.column_stack([points[:, 1], frequency_hz]), levels

    def cones(self, x: NDArray, points: NDArray, limit: float) -> Iterator[Cones]:
        drive_map = self.pattern.drive_map
        basis, weights = self._passband
        drives = basis @ x.reshape(drive_map.shape).T
        means = weights @ np.abs(drives)
        for element in np.unique(points[:, 0]).astype(int):
            rows = drive_map.basis(points[points[:, 0] == element, 1])
            columns = drive_map.columns(element)
            if means[element] <= (weakest := self.weakest_passband * means.max()):
                yield Cones.from_complex(rows, limit * weakest, columns=columns)
                continue
            tangent = (weights * np.exp(-1j * np.angle(drives[:, element])) @ basis).real
            slope = np.tile(limit * tangent, (len(rows), 1))
            yield Cones.from_complex(rows, 0.0, slope=slope, columns=columns)

    @property
    def _width_hz(self) -> float:
        return self.pattern.band_hz[1] - self.pattern.band_hz[0]

    @property
    def _phase(self) -> float:
        """The most that a filter's response turns across one band, in radians."""
        return 2 * np.pi * self._width_hz * self.pattern.drive_map.delay_s

    @cached_property
    def _stage_peaks(self) -> tuple[NDArray, float]:
        """A ceiling [band] on the stages' gain in each image band, and where it is highest."""
        assert self.stage_gain
        along = np.sin(np.linspace(0, np.pi / 2, math.ceil(8 * self._phase / np.pi) + 17)) ** 2
        frequency_hz = self.starts_hz[:, None] + self._width_hz * along
        gains = np.abs(self.stage_gain(frequency_hz))
        return _BETWEEN_POINTS * gains.max(axis=1), float(frequency_hz.flat[gains.argmax()])

    @cached_property
    def _passband(self) -> tuple[NDArray, NDArray]:
        """The basis [node, parameter] and weights [node] for the mean over the passband.

        A magnitude is not band-limited, so it gets twice the nodes that a power needs.
        """
        frequency_hz, weights = self.pattern.nodes(4 * self._phase, least=64)
        return self.pattern.drive_map.basis(frequency_hz)[:, 0], weights
