"""Cones of any shapes as one list, for searches that work on their rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.solver.program import Cones


@dataclass(frozen=True, eq=False)
class ConeStack:
    """One or more `batches` end to end, each with a column for every unknown (`Cones.dense`).

    Constraints and rows are numbered through all the batches. A summed batch is one constraint.
    The methods are those of `Cones`, and take one x [size] or many [trial, size].
    """

    batches: list[Cones]

    @cached_property
    def matrix(self) -> NDArray:
        """The rows inside all the norms, [row, size]."""
        return np.concatenate([batch.flat_matrix for batch in self.batches])

    @cached_property
    def slopes(self) -> NDArray:
        """How each right side depends on x, [constraint, size]."""
        size = self.matrix.shape[1]
        return np.concatenate(
            [np.zeros((len(b.bound), size)) if b.slope is None else b.slope for b in self.batches]
        )

    @cached_property
    def norm_counts(self) -> NDArray:
        """How many norms each constraint adds up, [constraint]: 1 unless its batch is summed."""
        return self._per_constraint([len(b.matrix) if b.summed else 1 for b in self.batches])

    @cached_property
    def row_counts(self) -> NDArray:
        """How many rows each constraint has, [constraint]."""
        return self.norm_counts * self._per_constraint([b.matrix.shape[1] for b in self.batches])

    def residuals(self, x: NDArray) -> NDArray:
        return np.concatenate([batch.residuals(x) for batch in self.batches], axis=-1)

    def norms(self, residuals: NDArray) -> NDArray:
        ends = np.cumsum([batch.target.size for batch in self.batches])
        parts = np.split(residuals, ends[:-1], axis=-1)
        return np.concatenate([*map(Cones.norms, self.batches, parts)], axis=-1)

    def allowance(self, x: NDArray) -> NDArray:
        return np.concatenate([batch.allowance(x) for batch in self.batches], axis=-1)

    def ratio(self, x: NDArray) -> NDArray:
        return np.concatenate([batch.ratio(x) for batch in self.batches], axis=-1)

    def per_row(self, values: NDArray) -> NDArray:
        """Each constraint's value repeated for its rows: [constraint] to [row]."""
        return np.repeat(values, self.row_counts)

    def _per_constraint(self, values: list[int]) -> NDArray:
        return np.repeat(values, [len(batch.bound) for batch in self.batches])
