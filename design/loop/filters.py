"""A loop filter as arrays: the one form in which loop taps are worked on.

Taps are stored as rows (k, j, t, g): floats in a design, and integers in a plan.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sigmabeam.design.plan import LoopTap, ModulatorPlan
from sigmabeam.design.result import SparseTaps

# The solver leaves taps of about this size where the optimum has none.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False)
class LoopFilter:
    """The taps g[k, j, t] = `gains` [tap] at `index` [tap, (k, j, t)], among `channels` channels.

    A tap feeds the error that channel j made t loop steps ago into channel k.
    """

    channels: int
    index: NDArray
    gains: NDArray

    @classmethod
    def from_taps(cls, channels: int, taps: Iterable[Sequence[float]]) -> "LoopFilter":
        """The filter with these rows (k, j, t, g)."""
        table = np.array(list(taps), dtype=float).reshape(-1, 4)
        return cls(channels, table[:, :3].astype(int), table[:, 3])

    @classmethod
    def from_plan(cls, plan: ModulatorPlan) -> "LoopFilter":
        """The filter that a modulator is built with."""
        whole = cls.from_taps(plan.channels, plan.taps)
        return cls(whole.channels, whole.index, whole.gains * 2.0**-plan.tap_fraction)

    def to_taps(self) -> SparseTaps:
        """The non-zero taps as sorted rows, as a design stores them."""
        keep = np.abs(self.gains) > _NEGLIGIBLE
        rows = zip(self.index[keep].tolist(), self.gains[keep].tolist(), strict=True)
        return tuple(sorted((k, j, t, gain) for (k, j, t), gain in rows))

    def to_integers(self) -> tuple[tuple[LoopTap, ...], int]:
        """The taps of a quantised filter as a plan stores them, and the fewest fraction bits."""
        taps = self.to_taps()
        # A float is an odd integer times a power of two, and the least such power is the step.
        ratios = (gain.as_integer_ratio() for *_, gain in taps)
        fraction = max((d.bit_length() - (n & -n).bit_length() for n, d in ratios), default=0)
        return tuple(LoopTap(k, j, t, int(g * 2.0**fraction)) for k, j, t, g in taps), fraction

    def repeated(self, channels: int) -> "LoopFilter":
        """This filter of one channel, on each of so many channels."""
        own = np.repeat(np.arange(channels), len(self.gains))
        index = np.column_stack([own, own, np.tile(self.index[:, 2], channels)])
        return LoopFilter(channels, index, np.tile(self.gains, channels))

    @property
    def last_lag(self) -> int:
        return int(self.index[:, 2].max(initial=0))

    @property
    def powers(self) -> NDArray:
        """Σ g² into each quantiser, [channel]."""
        return np.bincount(self.index[:, 0], self.gains**2, self.channels)

    @cached_property
    def _paths(self) -> tuple[NDArray, NDArray]:
        own = np.arange(self.channels) * (self.channels + 1)
        codes = np.concatenate([self.index[:, 0] * self.channels + self.index[:, 1], own])
        paths, path_of = np.unique(codes, return_inverse=True)
        return np.stack(np.divmod(paths, self.channels), axis=-1), path_of[: len(self.index)]

    @property
    def paths(self) -> NDArray:
        """Each (k, j) that has a tap, and each (k, k), as [path, 2]."""
        return self._paths[0]

    def impulse_responses(self, direct: float = 1.0) -> NDArray:
        """`direct` · δ − g for each path, [path, lag]. The default is the noise transfer h."""
        paths, path_of = self._paths
        responses = np.zeros((len(paths), self.last_lag + 1))
        responses[paths[:, 0] == paths[:, 1], 0] = direct
        responses[path_of, self.index[:, 2]] -= self.gains
        return responses

    def ntf(self, cycles: NDArray) -> NDArray:
        """H_kj in the loop's own time, [path, frequency], at `cycles` per sample."""
        return self.impulse_responses() @ delays(np.arange(self.last_lag + 1), cycles)

    def ntf_matrix(self, cycles: NDArray) -> sparse.csr_array:
        """The matrix that takes a_k to Σ_k a_k H_kj, both flattened from [frequency, channel]."""
        size = len(cycles) * self.channels
        k, j = self.paths.T[:, :, None] + self.channels * np.arange(len(cycles))
        return sparse.csr_array((self.ntf(cycles).ravel(), (j.ravel(), k.ravel())), (size, size))


def delays(lags: NDArray, cycles: NDArray) -> NDArray:
    """exp(−j2π · lag · frequency), [lag, frequency]."""
    return np.exp(-2j * np.pi * np.multiply.outer(lags, cycles))
