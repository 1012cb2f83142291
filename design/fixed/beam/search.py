"""The integers of one bank: nearest plane, local search, and again with a tightened target."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.beam.bank import USUAL_MARGIN_DB, Bank, Points
from sigmabeam.design.fixed.beam.constraints import Constraints
from sigmabeam.design.fixed.beam.descent import Descent
from sigmabeam.design.fixed.beam.metric import (
    MOST_SEARCHED,
    USUAL_ROOM,
    WIDE_ROOM,
    Lattice,
    balanced_lattice,
)
from sigmabeam.design.fixed.beam.pruning import prune
from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits

_PATH_VALUES = 2**13
_LARGE = 0.6
_ROUNDS = 3
# Local search and tightening mend a miss of at most this ratio.
_MENDABLE = 1.35


@dataclass(frozen=True, eq=False)
class Outcome:
    """Flat `integers`, how far they are over the worst limit, and what the objective loses."""

    integers: NDArray
    excess_db: float
    loss_db: float


def judge(bank: Bank, integers: NDArray, step: float) -> Outcome:
    return Outcome(integers, bank.excess_db(integers * step), bank.loss_db(integers * step))


@dataclass(frozen=True, eq=False)
class BankSearch:
    """At most `nonzero_taps` taps an element are non-zero, with `digits` signed digits in all.

    The lattices are large, and are stored among the bank's stages only if `keep` is set.
    """

    bank: Bank
    nonzero_taps: int | None = None
    digits: int | None = None
    keep: bool = True

    def target(self, margin_db: float) -> NDArray:
        """The floating x with this margin, or with as much of it as can be had."""
        for wanted_db in (margin_db, USUAL_MARGIN_DB):
            x = self.bank.target(wanted_db, self._pruned and self._pruned[0])
            if x is not None:
                return x
        assert self._pruned
        return self._pruned[1]

    def run(self, margin_db: float, step: float, alphabet: Alphabet) -> Outcome:
        """Integers near the target that meet the requirements, or else the nearest miss."""
        bank, target, (free, _) = self.bank, self.target(margin_db), self._order
        if len(target) > MOST_SEARCHED:
            return judge(bank, alphabet.nearest(target / step), step)
        points, lattice = self._lattice(max(margin_db, USUAL_MARGIN_DB), alphabet)
        basis = np.zeros((len(free), len(target)))
        basis[:, free] = lattice.basis
        digits, outcomes = self.digits or math.inf, list[Outcome]()
        aim, candidates = target, self._nearest(lattice, target / step, alphabet)
        for turn in range(_ROUNDS):
            points = bank.sample(candidates[0] * step, points)
            constraints = bank.constraints(candidates[0] * step, points, target)
            descent = Descent(
                constraints, bank.objective, step, alphabet, basis, lattice.direct, digits
            )
            integers = descent.best_of(candidates)
            if mendable := constraints.ratios(integers * step).max() < _MENDABLE:
                integers = descent.mend(integers)
            outcomes.append(judge(bank, integers, step))
            if outcomes[-1].excess_db <= 0 or not mendable or turn == _ROUNDS - 1:
                break
            ratios = constraints.ratios(integers * step)
            if ratios.max() <= 1:
                # A peak has slipped between the points, and the next round samples it.
                candidates = integers[None]
            else:
                aim = self._tightened(aim, ratios, constraints, lattice)
                candidates = self._nearest(lattice, aim / step, alphabet)
        return min(outcomes, key=lambda outcome: (max(outcome.excess_db, 0), outcome.loss_db))

    def _tightened(
        self, x: NDArray, ratios: NDArray, constraints: Constraints, lattice: Lattice
    ) -> NDArray:
        """The nearest point to x with more margin where the integers' `ratios` have failed."""
        free, _ = self._order
        (broken,) = np.nonzero(constraints.spread(ratios > 1))
        shrink = np.minimum(3 * (ratios - 1) / np.maximum(constraints.ratios(x), 0.1), 1)
        changes = -(constraints.spread(shrink) * constraints.residuals(x))[broken]
        scale = constraints.spread(1 / constraints.allowances(x))[broken]
        moved = x.copy()
        moved[free] += lattice.least_move(
            constraints.rows[np.ix_(broken, free)] * scale[:, None], changes * scale
        )
        return moved

    def _nearest(self, lattice: Lattice, target: NDArray, alphabet: Alphabet) -> NDArray:
        """Candidates [candidate, size]; with a limit on digits, at the least price that will do."""
        free, _ = self._order
        paths = min(max(_PATH_VALUES // len(free), 8), 512)

        def within_limit(price: float) -> NDArray:
            found = lattice.nearest(
                target[free], replace(alphabet, thrifty=price > 0), paths, price
            )
            candidates = np.zeros((len(found), len(target)))
            candidates[:, free] = found
            return candidates[signed_digits(found).sum(1) <= (self.digits or math.inf)]

        if len(best := within_limit(0.0)):
            return best
        low, high = np.log(
            np.median(lattice.planes.stiffness) * np.array([1e-3, 1e3 * 4.0**alphabet.bits])
        )
        best = np.zeros((1, len(target)))
        for _ in range(9):
            found = within_limit(np.exp(middle := (low + high) / 2))
            best, low, high = (found, low, middle) if len(found) else (best, middle, high)
        return best

    def _lattice(self, margin_db: float, alphabet: Alphabet) -> tuple[Points, Lattice]:
        def factor() -> tuple[Points, Lattice]:
            bank, x, (order, large) = self.bank, self.target(margin_db), self._order
            points, room = bank.sample(x), USUAL_ROOM if margin_db <= USUAL_MARGIN_DB else WIDE_ROOM
            constraints, direct = bank.constraints(x, points), len(order) if counted else large
            return points, balanced_lattice(x, constraints, bank.objective, room, order, direct)

        counted = bool(self.digits or alphabet.digits)
        stage = ("lattice", margin_db, self.nonzero_taps, counted)
        return self.bank.stages.run(stage, factor) if self.keep else factor()

    @cached_property
    def _order(self) -> tuple[NDArray, int]:
        """The taps that may be non-zero, and how many of them, which come first, are large.

        A large tap may have to be clipped, and is decided while the rest can make up for that.
        """
        sizes = np.abs(self.bank.start)
        free = self.bank.indices(self._pruned[0]) if self._pruned else np.arange(len(sizes))
        large = sizes[free] > _LARGE * sizes.max()
        return np.append(free[large], free[~large]), int(large.sum())

    @cached_property
    def _pruned(self) -> tuple[NDArray, NDArray] | None:
        most, bank = self.nonzero_taps, self.bank
        if most is None or most >= bank.ideal.shape[1]:
            return None
        return bank.stages.run(("support", most), lambda: prune(bank, most))
