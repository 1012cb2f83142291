"""Local polynomial interpolation that says where it has no data."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.errors import InputError
from sigmabeam.design.spec.units import show_hertz


@dataclass(frozen=True)
class Stencil:
    """The `indices` and `weights` [point, node] of the samples that make up each point.

    `covered` [point] is false where the samples do not reach.
    """

    indices: NDArray
    weights: NDArray
    covered: NDArray

    @classmethod
    def at(cls, index: int, count: int) -> "Stencil":
        """`count` points that all lie on one sample."""
        return cls(np.full((count, 1), index), np.ones((count, 1)), np.ones(count, dtype=bool))

    def __getitem__(self, points: NDArray) -> "Stencil":
        return Stencil(self.indices[points], self.weights[points], self.covered[points])


class LagrangeInterpolator:
    """Polynomial interpolation through the nearest few nodes.

    Args:
        nodes: Ascending, [node].
        spans: Which steps from a node to the next may be interpolated across; by default all. With
            a period, it includes the step from the last node round to the first.
        tolerance: A point this near a node is on it.
        period: The period of a circular axis.
        order: The number of nodes per point; 4 gives cubics.
    """

    def __init__(
        self,
        nodes: NDArray,
        spans: NDArray | None = None,
        tolerance: float = 0.0,
        period: float | None = None,
        order: int = 4,
    ) -> None:
        count = len(nodes)
        spans = np.ones(count - (period is None), dtype=bool) if spans is None else spans
        self._period = period
        self._tolerance = tolerance
        self._origin = nodes[0]
        self._samples = np.arange(count)
        if period:
            turns, self._samples = np.divmod(np.arange(-order, count + order + 1), count)
            nodes = nodes[self._samples] + period * turns
            spans = spans[self._samples[:-1]]
        self._nodes = nodes
        self._spans = np.append(spans, False)
        # A window holds only nodes of the unbroken run that its step lies in.
        run = np.cumsum(np.insert(~spans, 0, False))
        first, end = np.searchsorted(run, run), np.searchsorted(run, run, side="right")
        start = np.maximum(np.minimum(np.arange(len(nodes)) - (order // 2 - 1), end - order), first)
        windows = start[:, None] + np.arange(min(order, len(nodes)))
        self._used = windows < end[:, None]
        self._windows = np.minimum(windows, len(nodes) - 1)
        gaps = nodes[self._windows][:, :, None] - nodes[self._windows][:, None, :]
        factors = np.where(self._used[:, None] & (gaps != 0), gaps, 1)
        self._scales = self._used / factors.prod(axis=2)

    def stencil(self, points: NDArray) -> Stencil:
        """How to interpolate at `points` [point]."""
        if self._period:
            start = self._origin - self._tolerance
            points = (points - start) % self._period + start
        step = np.searchsorted(self._nodes, points + self._tolerance, side="right") - 1
        inside = step >= 0
        step = np.maximum(step, 0)
        on_node = np.abs(points - self._nodes[step]) <= self._tolerance
        points = np.where(on_node, self._nodes[step], points)
        offsets = np.where(self._used[step].T, points - self._nodes[self._windows[step].T], 1.0)
        weights = self._scales[step].T.copy()
        for node, offset in enumerate(offsets):
            weights[:node] *= offset
            weights[node + 1 :] *= offset
        covered = inside & (self._spans[step] | on_node)
        return Stencil(self._samples[self._windows[step]], np.ascontiguousarray(weights.T), covered)


class FrequencyInterpolator:
    """Interpolation between the `frequencies_hz` of the data that `key` names in the spec.

    A frequency beyond them is an error, whose message ends with `remedy`. With `hold`, the nearest
    frequency's data is used instead.
    """

    def __init__(self, key: str, frequencies_hz: NDArray, hold: bool, remedy: str = "") -> None:
        self.frequencies_hz = frequencies_hz
        self._key = key
        self._hold = hold
        self._remedy = remedy
        self._axis = LagrangeInterpolator(frequencies_hz, tolerance=1e-9 * frequencies_hz[-1])

    def stencil(self, frequency_hz: NDArray) -> Stencil:
        """How to interpolate at `frequency_hz` [point]."""
        low, high = self.frequencies_hz[[0, -1]]
        held = np.clip(frequency_hz, low, high)
        # Files often give their frequencies to six or seven digits only.
        beyond = np.abs(held - frequency_hz) > 1e-6 * high
        if beyond.any() and not self._hold:
            wanted = frequency_hz[np.abs(held - frequency_hz).argmax()]
            known = f"{show_hertz(low)} to" if high > low else "only"
            raise InputError(
                f"{self._key}: the data holds {known} {show_hertz(high)}, but {show_hertz(wanted)} "
                f"is needed; narrow signal.band{self._remedy}"
            )
        return self._axis.stencil(held)
