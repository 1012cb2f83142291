"""One bank's integers: nearest-plane rounding, local search, and again from a tighter target."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sigmabeam.design.fixed.beam import metric
from sigmabeam.design.fixed.beam.bank import USUAL_MARGIN_DB, Bank, QuantisedBank, SamplePoints
from sigmabeam.design.fixed.beam.local_search import LocalSearch
from sigmabeam.design.fixed.beam.metric import TapLattice
from sigmabeam.design.fixed.beam.minimax import MAX_MINIMAX_TAPS, MinimaxSearch
from sigmabeam.design.fixed.beam.pruning import prune
from sigmabeam.design.fixed.beam.ties import Ties
from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.measurement import Requirement
from sigmabeam.design.solver.stack import ConeStack

# Paths × taps in nearest-plane rounding, which sets the work per decision. Small beams thus get
# many paths, within the range given. More paths find nearer points, with diminishing returns.
_PATHS_TIMES_TAPS = 2**13
_PATH_RANGE = (8, 512)
# A tap above this share of the largest may be clipped. That starts at 1/1.35 = 0.74 with the most
# clipping; the rest allows for how far the search moves a tap.
_LARGE_TAP_SHARE = 0.6
# Each round costs two searches for the peaks. After the last, a wider margin or word is tried.
_ROUNDS = 3
# Local search and tightening are tried only on a miss below this ratio, 2.6 dB. They make small
# moves, so on larger misses they would mostly waste time.
_REPAIRABLE_RATIO = 1.35
# A target is tightened by this many times the miss, since the next rounding errs afresh.
_TIGHTENING = 3
# The price of a digit is bisected on a log scale, from this factor below the cost of a unit error
# to this factor above that of zeroing a full-scale tap. Nine steps find it within 10 %.
_PRICE_RANGE = 1e3
_PRICE_BISECTIONS = 9
# Peaks are measured no more finely than this, so a smaller loss leaves nothing to search for.
_NEGLIGIBLE_DB = 0.003


@dataclass(frozen=True, eq=False)
class BankSearch:
    """The search for one bank's integers.

    Attributes:
        bank: What is quantised.
        only_round: If true, each tap takes its nearest value and nothing is searched.
        nonzero_taps: The most non-zero taps per element.
        digits: The most signed digits in all taps together.
        cache_lattices: Whether the lattices, which are large, are kept in the bank's memo.
        ties: The symmetry that the integers keep.
    """

    bank: Bank
    only_round: bool
    nonzero_taps: int | None
    digits: int | None
    cache_lattices: bool
    ties: Ties | None = None

    def target(self, margin_db: float) -> NDArray:
        """The floating x with this margin, or with as much of it as is feasible."""
        for wanted_db in (margin_db, USUAL_MARGIN_DB):
            x = self.bank.target(wanted_db, self._pruned and self._pruned[0])
            if x is not None:
                return x
        # Only a limit on non-zero taps can leave no design at all.
        assert self._pruned
        return self._pruned[1]

    def quantise(
        self, margin_db: float, step: float, alphabet: Alphabet, rounds: int = 0
    ) -> QuantisedBank:
        """Multiples of `step` that meet the requirements, or else the nearest miss.

        The minimax search goes on from them for so many `rounds`, unless they will do as they are.
        """
        if self.ties and self.ties.signs.min() < 0:
            alphabet = replace(alphabet, balanced=True)

        def find() -> QuantisedBank:
            stays_near = self.bank.from_file and not (self.nonzero_taps or self.digits)
            if not (self.only_round or stays_near):
                return self._search(margin_db, step, alphabet)
            rounded = self._rounded(self.bank.ideal_x, step, alphabet)
            # Taps from a file are searched only if rounding them violates a requirement.
            if self.only_round or rounded.excess_db <= Requirement.tolerance:
                return rounded
            return min(rounded, self._search(margin_db, step, alphabet), key=lambda r: r.excess_db)

        limits = (self.only_round, self.nonzero_taps, self.digits, alphabet.bits, alphabet.digits)
        memo = self._memo.given(margin_db, step, *limits)
        found = memo.run("integers", find)
        if not (rounds and self._is_worth_improving(found)):
            return found
        improved = partial(self._improved, found, self.target(margin_db), step, alphabet, rounds)
        return memo.run(("improved", rounds), improved)

    def _rounded(self, x: NDArray, step: float, alphabet: Alphabet) -> QuantisedBank:
        integers = alphabet.nearest(x / step)
        return self.bank.judge(self.ties.imposed(integers) if self.ties else integers, step)

    def _is_worth_improving(self, found: QuantisedBank) -> bool:
        bank = self.bank
        if self.only_round or bank.from_file or len(self._free) > MAX_MINIMAX_TAPS:
            return False
        return found.rank > (0, _NEGLIGIBLE_DB if bank.minimises_peak_error else bank.tap_loss_db)

    def _improved(
        self, found: QuantisedBank, target: NDArray, step: float, alphabet: Alphabet, rounds: int
    ) -> QuantisedBank:
        def nearest(lattice: TapLattice, target: NDArray, paths: int) -> NDArray:
            return self._nearest(lattice, target, alphabet, paths)

        search = MinimaxSearch(
            self.bank, target, self._expansion, step, alphabet, self.digits, nearest
        )
        return search.improve(found, rounds)

    def _search(self, margin_db: float, step: float, alphabet: Alphabet) -> QuantisedBank:
        bank = self.bank
        target = tightened = self.target(margin_db)
        if len(target) > metric.MAX_SEARCHED_TAPS:
            return self._rounded(target, step, alphabet)
        points, lattice = self._lattice(max(margin_db, USUAL_MARGIN_DB), alphabet)
        basis = self._all_taps(lattice.basis)
        digits = self.digits or math.inf
        candidates = self._nearest(lattice, target / step, alphabet)
        results = []
        for rounds_left in reversed(range(_ROUNDS)):
            points = bank.sample(candidates[0] * step, points)
            cones = bank.cones(candidates[0] * step, points, target)
            local = LocalSearch(
                cones, bank.objective, step, alphabet, basis, lattice.direct, digits
            )
            integers = local.best_of(candidates)
            if repairable := cones.ratio(integers * step).max() < _REPAIRABLE_RATIO:
                integers = local.repair(integers)
            results.append(bank.judge(integers, step))
            if results[-1].excess_db <= 0 or not repairable or not rounds_left:
                break
            ratios = cones.ratio(integers * step)
            if ratios.max() <= 1:
                # A peak has slipped between the points, and the next round samples it.
                candidates = integers[None]
            else:
                tightened = tightened + self._tightening(tightened, ratios, cones, lattice)
                candidates = self._nearest(lattice, tightened / step, alphabet)
        return min(results, key=lambda result: result.rank)

    def _tightening(
        self, x: NDArray, ratios: NDArray, cones: ConeStack, lattice: TapLattice
    ) -> NDArray:
        """The least move of x that adds margin where the integers' `ratios` are above 1."""
        (violated,) = np.nonzero(cones.per_row(ratios > 1))
        # The share by which each residual of x shrinks. The floor is for those already near zero.
        shrink = np.minimum(_TIGHTENING * (ratios - 1) / np.maximum(cones.ratio(x), 0.1), 1)
        changes = -(cones.per_row(shrink) * cones.residuals(x))[violated]
        scale = cones.per_row(1 / np.maximum(cones.allowance(x), 1e-30))[violated]
        rows = cones.matrix[violated] @ self._expansion * scale[:, None]
        return self._all_taps(lattice.least_move(rows, changes * scale))

    def _nearest(
        self, lattice: TapLattice, target: NDArray, alphabet: Alphabet, paths: int | None = None
    ) -> NDArray:
        """Integers [candidate, size] near `target`, at the least price that limits their digits."""
        paths = paths or int(np.clip(_PATHS_TIMES_TAPS // len(self._free), *_PATH_RANGE))

        def within_limit(price: float) -> NDArray:
            values = replace(alphabet, thrifty=price > 0)
            found = self._all_taps(lattice.nearest(target[self._free], values, paths, price))
            return found[signed_digits(found).sum(1) <= (self.digits or math.inf)]

        if len(best := within_limit(0.0)):
            return best
        factors = np.array([1 / _PRICE_RANGE, _PRICE_RANGE * 4.0**alphabet.bits])
        low, high = np.log(np.median(lattice.planes.stiffness) * factors)
        best = np.zeros((1, len(target)))
        for _ in range(_PRICE_BISECTIONS):
            found = within_limit(np.exp(middle := (low + high) / 2))
            best = found if len(found) else best
            low, high = (low, middle) if len(found) else (middle, high)
        return best

    def _lattice(self, margin_db: float, alphabet: Alphabet) -> tuple[SamplePoints, TapLattice]:
        def build() -> tuple[SamplePoints, TapLattice]:
            usual = margin_db <= USUAL_MARGIN_DB
            slack = metric.USUAL_OBJECTIVE_SLACK if usual else metric.WIDE_OBJECTIVE_SLACK
            # Digits can be counted only on taps that are decided one by one.
            direct = len(self._free) if counts_digits else int(self._large[self._free].sum())
            x = self.target(margin_db)
            return metric.balanced_lattice(self.bank, x, slack, self._expansion, direct)

        counts_digits = bool(self.digits or alphabet.digits)
        key = ("lattice", margin_db, self.nonzero_taps, counts_digits)
        return self._memo.run(key, build) if self.cache_lattices else build()

    def _all_taps(self, values: NDArray) -> NDArray:
        """Values [..., tap] of the lattice's taps as [..., size], with zeros for those pruned."""
        return values @ self._expansion.T

    @cached_property
    def _expansion(self) -> sparse.csr_array:
        return (self.ties or Ties.none(len(self._large))).expansion(self._free)

    @cached_property
    def _memo(self) -> Memo:
        memo = self.bank.memo
        return memo.given(self.ties.leaders, self.ties.signs) if self.ties else memo

    @cached_property
    def _large(self) -> NDArray:
        sizes = np.abs(self.bank.ideal_x)
        return sizes > _LARGE_TAP_SHARE * sizes.max()

    @cached_property
    def _free(self) -> NDArray:
        """The entries of x that are chosen, in the order of their decisions.

        Large taps come first, so that the rest can still make up for clipping them.
        """
        free = self.bank.indices(self._pruned[0]) if self._pruned else np.arange(len(self._large))
        free = np.intersect1d(free, self.ties.free) if self.ties else free
        return free[np.argsort(~self._large[free], kind="stable")]

    @cached_property
    def _pruned(self) -> tuple[NDArray, NDArray] | None:
        limit = self.nonzero_taps
        if limit is None or limit >= self.bank.ideal.shape[1]:
            return None
        return self._memo.run(("support", limit), lambda: prune(self.bank, limit, bool(self.ties)))
