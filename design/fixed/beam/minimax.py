"""The minimax search for a bank's integers: first the least miss, and then the least objective.

Each round fits an ellipsoid to the taps that would beat the best integers so far. It rounds the
centre in that metric, and walks on from the best results by tabu search. The bounds are sampled at
the peaks of the integers found, but integers are kept only on what they give over whole domains.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sigmabeam.design.beam.bounds.base import Bound
from sigmabeam.design.beam.symmetry import reduce_cones
from sigmabeam.design.fixed.beam.bank import Bank, QuantisedBank
from sigmabeam.design.fixed.beam.metric import PEAK_ROWS, TapLattice
from sigmabeam.design.fixed.lattice.digits import Alphabet
from sigmabeam.design.fixed.lattice.minimax import NormBounds
from sigmabeam.design.fixed.lattice.reduction import reduce_basis
from sigmabeam.design.fixed.lattice.tabu import TabuSearch, short_vectors
from sigmabeam.design.solver import Cones
from sigmabeam.design.solver.stack import ConeStack

# A round's time grows with the cube of the taps that it chooses, and is seconds at this many.
MAX_MINIMAX_TAPS = 512
# No further round begins once the rounds' rows × taps add up to this. Filters of up to about 250
# taps stay under it, and arrays whose regions need many rows get fewer rounds.
_MAX_WORK = 4e6

# The effort of a round: paths in rounding, walks from the best of them, and each walk's steps and
# choice of moves. On filters of up to 64 taps, four times any of these finds nothing better.
_PATHS = 1024
_WALKS = 8
_STEPS = 60
_MOVES = 2000
# Paths and moves are cut so that their residuals take at most 160 MB.
_MAX_RESIDUALS = 2e7
# A peak between the samples can unseat the best points of a round, so the runners-up are kept, and
# up to this many of them are measured.
_RUNNERS_UP = 64
_MOST_MEASURED = 4
# The standard deviation of the logarithm of each norm's weight. Random weights make the rounds
# differ; anything from 0.1 to 1 does as well.
_WEIGHT_SPREAD = 0.5
# Peaks are sampled down to this share of their limit, since other integers will raise them.
_SAMPLED_SHARE = 0.5
# While a requirement is missed, the objective may rise by this factor, 6 dB.
_EASED_GOAL = 2.0
# Taps above this share of the word's range are decided one by one, so that they stay within it.
_LARGE_TAP_SHARE = 0.9


class _Limit(NamedTuple):
    bound: Bound
    level: float
    is_goal: bool


@dataclass(frozen=True, eq=False)
class MinimaxSearch:
    """A search over the integers [tap] that `expansion` turns into all of a bank's [size].

    Attributes:
        bank: What is quantised.
        target: A floating x [size] that `expansion` can make.
        expansion: [size, tap], with the large taps first. No two taps share an entry.
        step: The value of one count.
        alphabet: The values that a tap may take.
        digits: The most signed digits in all taps together.
        nearest: Takes a lattice, a target [size] and a number of paths to integers [path, size]
            that keep to `alphabet` and `digits`.
    """

    bank: Bank
    target: NDArray
    expansion: sparse.csr_array
    step: float
    alphabet: Alphabet
    digits: int | None
    nearest: Callable[[TapLattice, NDArray, int], NDArray]

    def improve(self, best: QuantisedBank, rounds: int) -> QuantisedBank:
        """The integers of the lowest `rank` after so many rounds, which may still be `best`."""
        random = np.random.default_rng(0)
        points = {bound.key: bound.seeds() for bound in (*self.bank.requirements, *self.bank.goals)}
        for x in (self.target, best.integers * self.step):
            points = self._sampled(points, x, best)
        bounds = self._bounds(points, best)
        pool = self._chosen(best.integers)[None]
        measured = {tuple(pool[0])}
        lattice = None
        work = 0
        for _ in range(rounds):
            if (work := work + bounds.matrix.size) > _MAX_WORK and lattice:
                break
            weights = np.where(bounds.counts > PEAK_ROWS, bounds.counts, 1.0)
            weights *= random.lognormal(0, _WEIGHT_SPREAD, len(weights))
            centre, metric = bounds.ellipsoid(self._chosen(best.integers), self._home, weights)
            lattice = self._lattice(metric, lattice)
            pool = self._explored(bounds, lattice, centre, pool)
            for _ in range(_MOST_MEASURED):
                if tuple(pool[0]) in measured:
                    break
                measured.add(tuple(pool[0]))
                found = self.bank.judge(self.expansion @ pool[0], self.step)
                best = min(best, found, key=lambda each: each.rank)
                points = self._sampled(points, found.integers * self.step, best)
                bounds = self._bounds(points, best)
                pool = bounds.lowest(pool, _RUNNERS_UP)
        return best

    def _explored(
        self, bounds: NormBounds, lattice: TapLattice, centre: NDArray, pool: NDArray
    ) -> NDArray:
        """The best [point, tap] of `pool` and of the points found around `centre` [tap]."""
        most = max(int(_MAX_RESIDUALS / len(bounds.target)), _WALKS)
        rounded = self._chosen(self.nearest(lattice, self.expansion @ centre, min(_PATHS, most)))
        starts = np.vstack([bounds.lowest(rounded, _WALKS), pool[:1]])
        moves = short_vectors(lattice.basis, lattice.metric, min(_MOVES, most))
        tabu = TabuSearch(bounds, moves, self.alphabet, self._copies, self.digits)
        return bounds.lowest(np.vstack([pool, tabu.walk(starts, _STEPS)]), _RUNNERS_UP)

    def _lattice(self, metric: NDArray, earlier: TapLattice | None) -> TapLattice:
        (large,) = np.nonzero(np.abs(self._home) > _LARGE_TAP_SHARE * self.alphabet.max)
        # Digits can be counted only on taps that are decided one by one.
        counts_digits = self.digits or self.alphabet.digits
        direct = len(metric) if counts_digits else int(large.max(initial=-1)) + 1
        basis = earlier.reduced if earlier else np.eye(len(metric) - direct)
        return TapLattice(metric, direct, reduce_basis(metric[direct:, direct:], basis))

    def _limits(self, best: QuantisedBank) -> list[_Limit]:
        """What integers must stay under to beat `best`."""
        bank = self.bank
        cost = bank.cost(best.integers * self.step)
        if best.excess_db > 0:
            # A goal that has a limit is among the requirements already.
            goals = [goal for goal in bank.goals if goal.limit is None]
            cost *= _EASED_GOAL
        else:
            goals = list(bank.goals)
        limits = {bound.key: _Limit(bound, bound.scale, False) for bound in bank.requirements}
        limits |= {goal.key: _Limit(goal, cost * goal.scale, True) for goal in goals}
        return list(limits.values())

    def _sampled(
        self, points: dict[str, NDArray], x: NDArray, best: QuantisedBank
    ) -> dict[str, NDArray]:
        """Each bound's `points` [point, coordinate], by its key, with the high peaks of x added."""
        points = dict(points)
        for bound, level, _ in self._limits(best):
            peaks, _ = bound.peaks(x, _SAMPLED_SHARE * level)
            points[bound.key] = np.unique(np.vstack([points[bound.key], peaks]), axis=0)
        return points

    def _bounds(self, points: dict[str, NDArray], best: QuantisedBank) -> NormBounds:
        """The `_limits` at `points`, on the chosen integers.

        A right side that depends on the taps is held at its value for `best`, and a sum of norms
        stands as the norm of all its rows, scaled to be exact there.
        """
        x = best.integers * self.step
        required: list[Cones] = self.bank.side_cones(self.target)
        goals: list[Cones] = []
        for bound, level, is_goal in self._limits(best):
            (goals if is_goal else required).extend(bound.cones(x, points[bound.key], level))
        required, goals = (
            list(reduce_cones((batch.dense(len(x)) for batch in batches), self.expansion))
            for batches in (required, goals)
        )
        cones = ConeStack(required + goals)
        chosen = self._chosen(x)
        residuals = cones.residuals(chosen)
        norm_of_row = cones.per_row(np.arange(len(cones.row_counts)))
        lengths = np.sqrt(np.bincount(norm_of_row, residuals**2))
        scale = np.divide(cones.norms(residuals), lengths, np.ones_like(lengths), where=lengths > 0)
        scale = cones.per_row(scale / np.maximum(cones.allowance(chosen), 1e-30))
        return NormBounds(
            cones.matrix * (scale * self.step)[:, None],
            -cones.residuals(np.zeros_like(chosen)) * scale,
            cones.row_counts,
            np.arange(len(lengths)) >= sum(len(batch.bound) for batch in required),
        )

    def _chosen(self, values: NDArray) -> NDArray:
        """The taps [..., tap] from which `expansion` makes `values` [..., size]."""
        return values @ self.expansion / self._copies

    @cached_property
    def _home(self) -> NDArray:
        """The target in steps, [tap]."""
        return self._chosen(self.target / self.step)

    @cached_property
    def _copies(self) -> NDArray:
        """How many entries of x each tap sets, [tap]."""
        return abs(self.expansion).sum(axis=0)
