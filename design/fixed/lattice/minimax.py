"""Bounds on many norms at once, and the ellipsoid that resembles the region which they leave.

Lattice methods work in a quadratic metric, and a peak error is not quadratic. The points under a
given peak form a convex region, though. Its analytic centre and the Hessian of its logarithmic
barrier there give an ellipsoid of about its shape (Boyd and Vandenberghe 2004, section 8.5.3).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

# The centre only guides a rounding, so Newton's method may stop this far from it, as measured by
# its squared decrement. From a start inside the region that takes about five steps.
_CENTRED = 1e-2
_MAX_NEWTON_STEPS = 30
_MAX_HALVINGS = 30
# The start must lie strictly inside the region, which is therefore made this much larger.
_CLEARANCE = 1e-4
# Keeps the Hessian definite in spite of rounding, as a share of its largest entry.
_LEAST_RIDGE = 1e-12


@dataclass(frozen=True, eq=False)
class NormBounds:
    """Norms of consecutive groups of the rows of `matrix` · n − `target`, each to be at most 1.

    Attributes:
        matrix: [row, tap].
        target: [row].
        counts: How many rows each norm has, [norm].
        is_goal: [norm]. A goal should be as low as it can. Any other norm need only be under 1.
    """

    matrix: NDArray
    target: NDArray
    counts: NDArray
    is_goal: NDArray

    @cached_property
    def starts(self) -> NDArray:
        """Each norm's first row, [norm]."""
        return np.cumsum(self.counts) - self.counts

    def squares(self, points: NDArray) -> NDArray:
        """The squared norms [..., norm] at `points` [..., tap]."""
        squares = (points @ self.matrix.T - self.target) ** 2
        if len(self.counts) == len(self.target):
            return squares
        return np.add.reduceat(squares, self.starts, axis=-1)

    def lowest(self, points: NDArray, count: int) -> NDArray:
        """The `count` best of `points` [point, tap], in order, and one of any that are as good.

        A point's score is its highest goal or violated norm.
        """
        squares = self.squares(points)
        scores = (squares * (self.is_goal | (squares > 1))).max(axis=-1)
        return points[np.unique(scores, return_index=True)[1][:count]]

    def ellipsoid(self, best: NDArray, home: NDArray, weights: NDArray) -> tuple[NDArray, NDArray]:
        """The centre [tap] and the metric [tap, tap] of the region.

        Args:
            best: A point [tap]. If it violates a bound, all are eased until it does not.
            home: The real optimum [tap]. The centre stays near it in directions that no norm sees.
            weights: Of each norm in the barrier, [norm].
        """
        centre = (best + home) / 2
        limit = max(float(self.squares(np.array([best, centre])).max()), 1.0) * (1 + _CLEARANCE)
        # A move as long as the taps themselves costs about as much as one norm does.
        ridge = 1 / (home @ home + 1)

        def barrier(point: NDArray) -> float:
            slacks = limit - self.squares(point)
            if slacks.min() <= 0:
                return np.inf
            return float(ridge * np.sum((point - home) ** 2) - weights @ np.log(slacks))

        for _ in range(_MAX_NEWTON_STEPS):
            residuals = self.matrix @ centre - self.target
            slacks = limit - self.squares(centre)
            slopes = np.add.reduceat(self.matrix * residuals[:, None], self.starts)
            # Both are half of the barrier's derivatives.
            gradient = (weights / slacks) @ slopes + ridge * (centre - home)
            across = self.matrix * np.repeat(np.sqrt(weights / slacks), self.counts)[:, None]
            along = slopes * (np.sqrt(2 * weights) / slacks)[:, None]
            metric = across.T @ across + along.T @ along
            metric[np.diag_indices_from(metric)] += ridge + _LEAST_RIDGE * metric.max()
            move = -linalg.cho_solve(linalg.cho_factor(metric), gradient)
            if -2 * gradient @ move < _CENTRED:
                break
            present = barrier(centre)
            trials = (centre + move / 2**halvings for halvings in range(_MAX_HALVINGS))
            centre = next((trial for trial in trials if barrier(trial) < present), centre)
        return centre, metric
