"""A beam's constraints as one matrix, on which many candidate taps are judged at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.solver import Cones


@dataclass(frozen=True, eq=False)
class Constraints:
    """Each constraint holds a sum of norms to `bounds` + `slopes` · x, both [constraint, ...].

    The norms are of runs of `rows` · x − `targets`, which begin at `norm_starts`. A constraint's
    norms begin at `starts`; most have just one.
    """

    rows: NDArray
    targets: NDArray
    norm_starts: NDArray
    starts: NDArray
    bounds: NDArray
    slopes: NDArray

    @classmethod
    def of(cls, batches: Sequence[Cones], size: int) -> "Constraints":
        """From one batch or more, on x [`size`]."""
        wide = [batch.dense(size) for batch in batches]
        lengths = np.concatenate([np.full(len(b.matrix), b.matrix.shape[1]) for b in wide])
        counts = np.concatenate(
            [[len(b.matrix)] if b.summed else [1] * len(b.matrix) for b in wide]
        )
        slopes = [np.zeros((len(b.bound), size)) if b.slope is None else b.slope for b in wide]
        return cls(
            rows=np.concatenate([batch.matrix.reshape(-1, size) for batch in wide]),
            targets=np.concatenate([batch.target.ravel() for batch in wide]),
            norm_starts=np.cumsum(lengths) - lengths,
            starts=(np.cumsum(counts) - counts).astype(np.intp),
            bounds=np.concatenate([batch.bound for batch in wide]),
            slopes=np.concatenate(slopes),
        )

    @cached_property
    def row_starts(self) -> NDArray:
        return self.norm_starts[self.starts]

    @cached_property
    def row_counts(self) -> NDArray:
        return np.diff(self.row_starts, append=len(self.rows))

    @cached_property
    def norm_counts(self) -> NDArray:
        return np.diff(self.starts, append=len(self.norm_starts))

    def residuals(self, x: NDArray) -> NDArray:
        """[..., row] for x [..., size]."""
        return x @ self.rows.T - self.targets

    def allowances(self, x: NDArray) -> NDArray:
        """[..., constraint] for x [..., size]."""
        return np.maximum(self.bounds + x @ self.slopes.T, 1e-30)

    def levels(self, residuals: NDArray) -> NDArray:
        """The left sides [..., constraint] for residuals [..., row]."""
        norms = np.sqrt(np.add.reduceat(residuals**2, self.norm_starts, axis=-1))
        return np.add.reduceat(norms, self.starts, axis=-1)

    def ratios(self, x: NDArray) -> NDArray:
        """[..., constraint], above 1 where x [..., size] breaks a constraint."""
        return self.levels(self.residuals(x)) / self.allowances(x)

    def spread(self, values: NDArray) -> NDArray:
        """A value [constraint] on each of its rows, [row]."""
        return np.repeat(values, self.row_counts)
