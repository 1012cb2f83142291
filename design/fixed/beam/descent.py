"""Local search on a beam's true constraints, by one or two moves of its lattice at a time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.beam.constraints import Constraints
from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits
from sigmabeam.design.fixed.lattice.reduction import compact

_FIRST_MOVES = 48
_TRIED_MOVES = 96
_MOST_STEPS = 24
_LEAST_PROGRESS = 0.03
# Constraints are pushed a little below their limits, since peaks shift as the taps do.
_AIM = 0.997


@dataclass(frozen=True, eq=False)
class Descent:
    """Searches over integers n [size] for which x = `step` · n.

    The moves are multiples of the rows of `basis` [move, size]. The first `direct` of those are
    single taps, which step through the alphabet. All taps have at most `digits` signed digits.
    """

    constraints: Constraints
    objective: NDArray | None
    step: float
    alphabet: Alphabet
    basis: NDArray
    direct: int
    digits: float = np.inf

    def best_of(self, candidates: NDArray) -> NDArray:
        """Of `candidates` [candidate, size], the least in breach, and of those the best."""
        breach = _breach(self.constraints.ratios(candidates * self.step))
        power = np.zeros_like(breach)
        if self.objective is not None:
            power = np.sum(candidates @ self.objective * candidates, axis=1)
        over = np.maximum(signed_digits(candidates).sum(1) - self.digits, 0)
        return candidates[np.lexsort((power, breach, over))[0]]

    def mend(self, integers: NDArray) -> NDArray:
        """Move for as long as that lessens the breach of the constraints."""
        constraints, integers = self.constraints, integers.copy()
        if not _breach(constraints.ratios(integers * self.step)):
            return integers
        moves = compact(self.basis * self.step)
        columns, slopes = moves @ constraints.rows.T, moves @ constraints.slopes.T
        for _ in range(_MOST_STEPS):
            x = integers * self.step
            residuals, allowances = constraints.residuals(x), constraints.allowances(x)
            ratios = constraints.levels(residuals) / allowances
            if not _breach(ratios):
                break
            rows, changes = self._shortlist(integers, columns, residuals, ratios, allowances)
            moved = residuals + np.einsum("mt,mtr->mr", changes, columns[rows])
            allowed = allowances + np.einsum("mt,mtc->mc", changes, slopes[rows])
            breach = _breach(constraints.levels(moved) / np.maximum(allowed, 1e-30))
            found = integers + np.einsum("mt,mts->ms", changes, self.basis[rows])
            breach[(found.max(1) > self.alphabet.max) | (found.min(1) < self.alphabet.min)] = np.inf
            if breach.min(initial=np.inf) >= _breach(ratios) * (1 - _LEAST_PROGRESS):
                break
            integers = found[breach.argmin()]
        return integers

    def _shortlist(
        self,
        integers: NDArray,
        columns: NDArray,
        residuals: NDArray,
        ratios: NDArray,
        allowances: NDArray,
    ) -> tuple[NDArray, NDArray]:
        """Rows of the basis and their multiples, each [pair, 2], that look best to second order."""
        # The model is Σ pull · (linear change) + stiffness · (quadratic change), by constraint.
        near = np.minimum(ratios / ratios.max(), 1) ** 12
        excess = np.maximum(ratios - _AIM, 0)
        peak = self.constraints.row_counts <= 2
        pull = self.constraints.spread(excess / np.maximum(ratios, 1e-9) / allowances**2)
        stiffness = self.constraints.spread(
            (excess + near * np.where(peak, 0.5, 0.01)) / allowances**2
        )
        rows, sides = np.tile(np.arange(len(columns)), 2), np.repeat([1, -1], len(columns))
        values = np.zeros(len(columns))
        values[: self.direct] = self.basis[: self.direct] @ integers
        values = values[rows]
        changes = self.alphabet.next_to(values, sides) - values
        near_rows = np.flatnonzero(self.constraints.spread((near > 0.1) | (excess > 0)))
        columns, pull = columns[:, near_rows], (pull * residuals)[near_rows]
        stiff = columns * stiffness[near_rows]
        single = 2 * changes * (columns @ pull)[rows]
        single += changes**2 * np.einsum("tr,tr->t", stiff, columns)[rows]
        single[changes == 0] = np.inf
        first = np.argsort(single, kind="stable")[:_FIRST_MOVES]
        coupling = (stiff[rows[first]] @ columns.T)[:, rows] * np.outer(changes[first], changes)
        gains = single[first, None] + single + 2 * coupling
        # A tap is not moved twice: the pair of a move with itself stands for that move alone.
        gains[np.equal.outer(rows[first], rows)] = np.inf
        gains[np.arange(len(first)), first] = single[first]
        extra = signed_digits(values + changes) - signed_digits(values)
        spare = max(self.digits - signed_digits(integers).sum(), 0)
        alone = np.equal.outer(first, np.arange(len(rows)))
        gains[extra[first, None] + np.where(alone, 0, extra) > spare] = np.inf
        best = np.argpartition(gains.ravel(), min(_TRIED_MOVES, gains.size) - 1)[:_TRIED_MOVES]
        row, second = np.divmod(np.sort(best[np.isfinite(gains.ravel()[best])]), len(rows))
        pairs = np.column_stack([first[row], second])
        return rows[pairs], changes[pairs] * np.column_stack([row >= 0, first[row] != second])


def _breach(ratios: NDArray) -> NDArray:
    """Nothing where every constraint holds, and otherwise their squared excess over the aim."""
    excess = np.sum(np.maximum(ratios - _AIM, 0) ** 2, axis=-1)
    return np.where(ratios.max(axis=-1) > 1, excess, 0.0)
