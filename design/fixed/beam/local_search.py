"""Local search on a beam's true constraints, by one or two lattice moves at a time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.beam.metric import PEAK_ROWS
from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits
from sigmabeam.design.fixed.lattice.reduction import compact
from sigmabeam.design.solver.program import side_ratio
from sigmabeam.design.solver.stack import ConeStack

# All pairs of moves are too many. So a quadratic model pairs the best few single moves with every
# other move, and only its best pairs are evaluated exactly. Time per step grows with both counts.
_FIRST_MOVES = 48
_EVALUATED_PAIRS = 96
# The search only repairs near misses. When it takes more steps, or a step removes less than this
# share of the violation, the time is better spent on rounding again from a tightened target.
_MAX_STEPS = 24
_LEAST_PROGRESS = 0.03
# Constraints are pushed to 0.03 dB below their limits, since peaks shift as the taps do.
_AIM = 0.997
# The model weighs a constraint by (its ratio / the worst ratio) to this power, a smooth stand-in
# for the maximum. It ignores those under the least weight, which are 1.7 dB below the worst.
_WEIGHT_EXPONENT = 12
_LEAST_WEIGHT = 0.1
# A move can lie along the residual of a single peak, and then raises it at first order. It is
# nearly orthogonal to a residual of many rows, which therefore needs far less protection.
_PEAK_CURVATURE = 0.5
_RMS_CURVATURE = 0.01


@dataclass(frozen=True, eq=False)
class LocalSearch:
    """A search over integers n [size], for which the taps are x = `step` · n.

    Attributes:
        cones: The constraints on x.
        objective: The Q [size, size] of the objective xᵀQx, if it is quadratic.
        step: The value of one count.
        alphabet: The values that a tap may take.
        basis: The moves, [move, size].
        direct: The first so many moves step one tap, and any tied to it, through the alphabet.
        digits: The most signed digits in all taps together.
    """

    cones: ConeStack
    objective: NDArray | None
    step: float
    alphabet: Alphabet
    basis: NDArray
    direct: int
    digits: float

    def best_of(self, candidates: NDArray) -> NDArray:
        """The best of `candidates` [candidate, size]: by excess digits, violation, objective."""
        violation = _violation(self.cones.ratio(candidates * self.step))
        power = np.zeros_like(violation)
        if self.objective is not None:
            power = np.sum(candidates @ self.objective * candidates, axis=1)
        excess_digits = np.maximum(signed_digits(candidates).sum(1) - self.digits, 0)
        return candidates[np.lexsort((power, violation, excess_digits))[0]]

    def repair(self, integers: NDArray) -> NDArray:
        """The integers after moving for as long as that reduces the violation of the cones."""
        cones = self.cones
        if not _violation(cones.ratio(integers * self.step)):
            return integers
        moves = compact(self.basis * self.step)
        # What each move does to the residuals and to the right sides.
        effects = moves @ cones.matrix.T
        slopes = moves @ cones.slopes.T
        for _ in range(_MAX_STEPS):
            residuals = cones.residuals(integers * self.step)
            allowances = cones.allowance(integers * self.step)
            ratios = side_ratio(cones.norms(residuals), allowances)
            if not _violation(ratios):
                break
            pairs, changes = self._shortlist(integers, effects, residuals, ratios, allowances)
            moved = residuals + np.einsum("mt,mtr->mr", changes, effects[pairs])
            allowed = allowances + np.einsum("mt,mtc->mc", changes, slopes[pairs])
            violation = _violation(side_ratio(cones.norms(moved), allowed))
            found = integers + np.einsum("mt,mts->ms", changes, self.basis[pairs])
            overflows = (found.max(1) > self.alphabet.max) | (found.min(1) < self.alphabet.min)
            violation[overflows] = np.inf
            if violation.min(initial=np.inf) >= _violation(ratios) * (1 - _LEAST_PROGRESS):
                break
            integers = found[violation.argmin()]
        return integers

    def _shortlist(
        self,
        integers: NDArray,
        effects: NDArray,
        residuals: NDArray,
        ratios: NDArray,
        allowances: NDArray,
    ) -> tuple[NDArray, NDArray]:
        """The most promising pairs of moves: rows of the basis and their multiples, each [pair, 2].

        A change d of the residuals is modelled as changing the violation by
        Σ 2 · gradient · d + curvature · d², over the rows.
        """
        per_row = self.cones.per_row
        weight = np.minimum(ratios / ratios.max(), 1) ** _WEIGHT_EXPONENT
        excess = np.maximum(ratios - _AIM, 0)
        protection = np.where(self.cones.row_counts <= PEAK_ROWS, _PEAK_CURVATURE, _RMS_CURVATURE)
        squares = np.maximum(allowances, 1e-30) ** 2
        near = np.flatnonzero(per_row((weight > _LEAST_WEIGHT) | (excess > 0)))
        gradient = (per_row(excess / np.maximum(ratios, 1e-9) / squares) * residuals)[near]
        effects = effects[:, near]
        curved = effects * per_row((excess + weight * protection) / squares)[near]

        # Each row of the basis gives two single moves, one up and one down.
        rows = np.tile(np.arange(len(effects)), 2)
        direct = self.basis[: self.direct]
        copies = np.abs(self.basis).sum(1)
        values = direct @ integers / copies[: self.direct]
        values = np.pad(values, (0, len(effects) - self.direct))[rows]
        changes = self.alphabet.next_to(values, np.repeat([1, -1], len(effects))) - values
        single = 2 * changes * (effects @ gradient)[rows]
        single += changes**2 * np.einsum("tr,tr->t", curved, effects)[rows]
        single[changes == 0] = np.inf

        first = np.argsort(single, kind="stable")[:_FIRST_MOVES]
        coupling = (curved[rows[first]] @ effects.T)[:, rows] * np.outer(changes[first], changes)
        costs = single[first, None] + single + 2 * coupling
        # A tap is not moved twice: the pair of a move with itself stands for that move alone.
        costs[np.equal.outer(rows[first], rows)] = np.inf
        costs[np.arange(len(first)), first] = single[first]
        added_digits = (signed_digits(values + changes) - signed_digits(values)) * copies[rows]
        spare_digits = max(self.digits - signed_digits(integers).sum(), 0)
        alone = np.equal.outer(first, np.arange(len(rows)))
        costs[added_digits[first, None] + np.where(alone, 0, added_digits) > spare_digits] = np.inf

        count = min(_EVALUATED_PAIRS, costs.size)
        best = np.argpartition(costs.ravel(), count - 1)[:count]
        row, second = np.divmod(np.sort(best[np.isfinite(costs.ravel()[best])]), len(rows))
        pairs = np.column_stack([first[row], second])
        return rows[pairs], changes[pairs] * np.column_stack([row >= 0, first[row] != second])


def _violation(ratios: NDArray) -> NDArray:
    """The squared excess of `ratios` [..., constraint] over the aim, or 0 if none is above 1."""
    excess = np.sum(np.maximum(ratios - _AIM, 0) ** 2, axis=-1)
    return np.where(ratios.max(axis=-1) > 1, excess, 0.0)
