"""One option from each of several lists, such that sums over the lists keep their limits.

This multiple-choice knapsack is solved by a beam search over the lists. Limits that later lists
can still repair are exponential penalties, because exp(a + b) = exp(a) · exp(b) lets one matrix
product score every pair of a partial choice and an option.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# Partial choices kept after each list. The time grows in proportion.
_WIDTH = 200
# The soft maximum of the noise is then within about 1/40 (0.1 dB) of the true one, per e-fold of
# terms that tie.
_TERM_SHARPNESS = 40.0
# A limit's penalty grows e-fold for each twelfth by which it is exceeded. It is gentler than the
# noise's, because later lists can still make up for it.
_LIMIT_SHARPNESS = 12.0
# Merits are about 1, so this puts any broken hard limit behind every choice that keeps them all.
_BREACH = 1e3
# Pairs × limits that are checked one by one for each list. With many limits at risk, as under a
# bound on peak gain, only the most promising pairs are.
_MOST_CHECKS = 4_000_000


@dataclass(frozen=True, eq=False)
class OptionList:
    """Each option adds its `shares` [option, entry] to the totals at `entries`, for its `costs`.

    The entries ascend, and begin with all the terms. `expected` [entry] stands in for the list
    until the search has chosen from it.
    """

    entries: NDArray
    shares: NDArray
    costs: NDArray
    expected: NDArray


@dataclass(frozen=True, eq=False)
class Knapsack:
    """Minimise the largest of the first `terms` totals, as a share of `level`, plus the costs.

    Every other total has the limit 1, which is only penalised unless it is `hard` [entry].
    `weights` [entry] are estimates of the Lagrange multipliers; those of the terms sum to 1.
    """

    terms: int
    level: float
    weights: NDArray
    hard: NDArray

    def solve(self, lists: Sequence[OptionList], sharpness: float = 1.0) -> list[int]:
        """The option chosen from each list. More `sharpness` keeps nearer to what is expected."""
        totals = np.zeros((1, len(self.weights)))
        undecided = np.zeros(len(self.weights))
        for options in lists:
            totals[0, options.entries] += options.expected
            undecided[options.entries] += 1
        picks = np.zeros((1, 0), np.intp)
        spent = np.zeros(1)
        for options in lists:
            undecided[options.entries] -= 1
            changes = options.shares - options.expected
            # While many lists are undecided, the totals are too uncertain to chase the largest.
            focus = _TERM_SHARPNESS / (1 + 5 * undecided[0] / len(lists) / sharpness)
            merit = self._largest_term(totals, changes, focus) + spent[:, None] + options.costs
            merit += self._penalty(totals, changes, options.entries, undecided, sharpness)
            merit = self._with_walls(merit, totals, changes, options.entries, undecided)
            best = np.argpartition(merit.ravel(), min(_WIDTH, merit.size) - 1)[:_WIDTH]
            best = best[np.lexsort((best, merit.ravel()[best]))]
            parent, pick = np.divmod(best, len(changes))
            totals = totals[parent]
            spent = spent[parent] + options.costs[pick]
            totals[:, options.entries] += changes[pick]
            picks = np.column_stack([picks[parent], pick])
        return picks[0].tolist()

    @staticmethod
    def work(lists: Sequence[OptionList]) -> float:
        """About how many multiplications `solve` takes, with an exponential counted as 200."""
        return sum(
            (_WIDTH + 200) * one.shares.size + 200 * _WIDTH * len(one.costs) for one in lists
        )

    def breach(self, totals: NDArray) -> float:
        """By how much, in all, `totals` [entry] pass their hard limits."""
        return float(np.maximum(totals[self.hard] - 1 - 1e-9, 0).sum())

    def _largest_term(self, totals: NDArray, changes: NDArray, focus: float) -> NDArray:
        """A soft maximum [partial choice, option], which at no focus is the weighted mean."""
        terms, changes = (values[:, : self.terms] / self.level for values in (totals, changes))
        top = terms.max(1, keepdims=True)
        rise = changes.max(1)
        weighted = (self.weights[: self.terms] + 1e-3) * _exp(focus * (terms - top))
        return np.log(weighted @ _exp(focus * (changes.T - rise))) / focus + top + rise

    def _penalty(
        self,
        totals: NDArray,
        changes: NDArray,
        entries: NDArray,
        undecided: NDArray,
        sharpness: float,
    ) -> NDArray:
        """Penalties [partial choice, option], but for the hard limits that this list closes."""
        totals = totals[:, self.terms :] - 1
        changes = changes[:, self.terms :]
        entries = entries[self.terms :] - self.terms
        undecided = undecided[self.terms :]
        hard = self.hard[self.terms :]
        closed = hard & (undecided == 0)
        steep = _LIMIT_SHARPNESS * np.where(hard, sharpness / np.maximum(undecided, 1), 0.6)
        soft = np.where(closed, 0, self.weights[self.terms :] / steep) * _exp(steep * totals)
        others = np.ones(len(hard), bool)
        others[entries] = False
        settled = soft[:, others].sum(1) + _wall(totals[:, closed & others]).sum(1)
        return settled[:, None] + soft[:, entries] @ _exp(steep[entries] * changes).T

    def _with_walls(
        self,
        merit: NDArray,
        totals: NDArray,
        changes: NDArray,
        entries: NDArray,
        undecided: NDArray,
    ) -> NDArray:
        """`merit` [partial choice, option], with the hard limits that this list closes in force."""
        excess = totals[:, entries] - 1
        closed = (self.hard & (undecided == 0))[entries]
        (at_risk,) = np.nonzero(closed & (excess.max(0) + changes.max(0) > 0))
        if not len(at_risk):
            return merit
        count = min(max(_MOST_CHECKS // len(at_risk), _WIDTH), merit.size)
        pairs = np.argpartition(merit.ravel(), count - 1)[:count]
        parent, pick = np.divmod(pairs, len(changes))
        walled = np.full(merit.shape, np.inf)
        walls = _wall(excess[:, at_risk][parent] + changes[:, at_risk][pick]).sum(1)
        walled[parent, pick] = merit[parent, pick] + walls
        return walled


def _wall(excess: NDArray) -> NDArray:
    return (excess > 1e-9) * _BREACH * (0.01 + excess)


def _exp(values: NDArray) -> NDArray:
    return np.exp(np.clip(values, -300, 300))
