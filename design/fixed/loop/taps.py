"""A loop's integer taps: the cheapest that a simulation finds good enough."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.lattice.digits import Alphabet
from sigmabeam.design.fixed.loop.costs import Ledger
from sigmabeam.design.fixed.loop.rounding import round_loop, split_taps, whole_bits
from sigmabeam.design.fixed.loop.search import LoopLimits, LoopSearch
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.fixed.words.modulator import LoopIntegers
from sigmabeam.design.loop import LoopProblem
from sigmabeam.design.loop.filters import Filter
from sigmabeam.design.result import Loop, SparseTaps
from sigmabeam.design.spec.fixed_point import MAX_COUNTED_TAP_BITS, FixedPointSpec

log = logging.getLogger(__name__)

# The keys of `[fixed_point]` on which the taps depend.
_KEYS = (
    "quantiser",
    "loop_tap_bits",
    "loop_tap_digits",
    "loop_nonzero_taps",
    "loop_adders",
)

_FIRST_PRICE = 0.02
_RISING_PRICES = (0.03, 0.045, 0.07, 0.11, 0.17, 0.3)
_FALLING_PRICES = (0.017, 0.011, 0.005, 0.0015)
_LEAST_PRICE, _MOST_PRICE = 0.0005, 3.0
# The trials see only some directions and signals, so the linear model keeps a veto.
_LINEAR_SLACK_DB = 1.5
_MOST_SOURCE_TAPS = 128
_MOST_LEDGER_VALUES = 5e7


@dataclass(frozen=True, eq=False)
class LoopQuantiser:
    """Quantises `loop`, the solution of `problem`.

    What pruning loses is kept away from the `favoured` directions [direction, 3], the beams'.
    `sndr_db` simulates a loop with ample words. `stages` must already be given all that it and
    the problem depend on.
    """

    loop: Loop
    problem: LoopProblem
    spec: FixedPointSpec
    allowed_loss_db: float
    favoured: NDArray
    sndr_db: Callable[[LoopIntegers], float]
    stages: Memo

    def quantise(self) -> LoopIntegers:
        stage = ("loop taps", self.allowed_loss_db, *(getattr(self.spec, key) for key in _KEYS))
        return self.stages.run(stage, self._quantise)

    def loss_db(self, taps: LoopIntegers) -> float:
        """The simulated SNDR that these integers lose to the floating taps."""
        return self.stages.run("floating sndr", self._floating_sndr_db) - self._simulate(taps)

    def _floating_sndr_db(self) -> float:
        """The loop is chaotic, so taps that differ in their last bits give independent runs."""
        twins = (round_loop(self.loop, Alphabet(bits), None) for bits in (22, 24))
        return float(np.mean([self._simulate(taps) for taps in twins]))

    def _quantise(self) -> LoopIntegers:
        spec, modulator = self.spec, self.problem.spec
        # Pruning would undo the structure of a filter that is factorable, or the user's own.
        keep = modulator.filter is not None or modulator.support == "factorable"
        limited = spec.loop_adders or spec.loop_nonzero_taps
        if spec.quantiser == "round" or (keep and not limited) or not self.loop.ideal_taps:
            return self._rounded()
        if self._ledger is None:
            log.info("The loop is too large to search, so its taps are rounded")
            return self._rounded()
        search = LoopSearch(self._ledger, self._limits())
        found = list(self._within_budget(search) if spec.loop_adders else self._by_price(search))
        good = [taps for taps in found if self._good(taps)]
        if good and not spec.loop_adders:
            return min(good, key=lambda taps: taps.adders)
        if not (limited and found):
            found.append(self._rounded())
        return min(found, key=self.loss_db)

    def _by_price(self, search: LoopSearch) -> Iterator[LoopIntegers]:
        """Ever cheaper taps while they are good enough, or else ever dearer until they are."""
        first = self._at(search, _FIRST_PRICE)
        rising = self._good(first)
        yield from filter(None, [first])
        for price in _RISING_PRICES if rising else _FALLING_PRICES:
            taps = self._at(search, price)
            yield from filter(None, [taps])
            if self._good(taps) != rising:
                return

    def _within_budget(self, search: LoopSearch) -> Iterator[LoopIntegers]:
        """Taps at prices that close in on the one which spends the budget."""
        budget, price, low, high = self.spec.loop_adders or 0, _FIRST_PRICE, 0.0, math.inf
        for _ in range(6):
            share = search.explore(price) / budget
            if share < 1.15 and (taps := self._chosen(search, price)):
                yield taps
            low, high = (price, high) if share > 1 else (low, price)
            guess = min(max(price * max(share, 0.3) ** 2.5, _LEAST_PRICE), _MOST_PRICE)
            if abs(share - 1) < 0.03 or guess == price:
                break
            price = guess if low < guess < high else math.sqrt(low * high)
        yield from filter(None, [self._chosen(search, price)])

    def _at(self, search: LoopSearch, price: float) -> LoopIntegers | None:
        search.explore(price)
        return self._chosen(search, price)

    def _chosen(self, search: LoopSearch, price: float) -> LoopIntegers | None:
        choice = search.choose(price)
        if choice is None:
            return None
        taps = LoopIntegers.of(self.loop.skew, *choice, self._limits().fraction)
        log.info("Quantising the loop filter: trying %d adders", taps.adders)
        return taps if self._keeps_peaks(taps.values) else None

    def _rounded(self) -> LoopIntegers:
        """Plain rounding; automatic bits keep exact taps exact, or else are the fewest that do."""
        if self.spec.loop_tap_bits != "auto":
            return self._round(self.spec.loop_tap_bits)
        finest = self._round(MAX_COUNTED_TAP_BITS)
        if finest.values == self.loop.ideal_taps:
            return finest
        return next(filter(self._good, map(self._round, range(3, MAX_COUNTED_TAP_BITS))), finest)

    def _round(self, bits: int) -> LoopIntegers:
        alphabet, power = Alphabet(bits, self.spec.loop_tap_digits), self.problem.bounds.power
        taps, shrink = round_loop(self.loop, alphabet, power), 2.0**-bits
        mendable = self._keeps_peaks(self.loop.ideal_taps)
        while mendable and shrink <= 1 and not self._keeps_peaks(taps.values):
            taps, shrink = round_loop(self.loop, alphabet, power, 1 - shrink), 2 * shrink
        return taps

    def _good(self, taps: LoopIntegers | None) -> bool:
        allowed = self.allowed_loss_db
        return (
            taps is not None
            and self._objective_db(taps.values) <= self._ideal_db + allowed + _LINEAR_SLACK_DB
            and self.loss_db(taps) <= allowed
        )

    def _simulate(self, taps: LoopIntegers) -> float:
        return self.stages.run(("sndr", taps), lambda: self.sndr_db(taps))

    def _keeps_peaks(self, taps: SparseTaps) -> bool:
        return not self.problem.bounds.peaks or not self.problem.measure(self.loop.skew, taps).unmet

    def _objective_db(self, taps: SparseTaps) -> float:
        noise = self.problem.objective.value(Filter.from_taps(len(self.loop.skew), taps))
        return 10 * math.log10(max(noise, 1e-30))

    @cached_property
    def _ideal_db(self) -> float:
        return self._objective_db(self.loop.ideal_taps)

    def _limits(self) -> LoopLimits:
        spec, first_lag = self.spec, self.problem.spec.first_lag
        whole = whole_bits(split_taps(self.loop.ideal_taps)[1])
        if spec.loop_tap_bits == "auto":
            # A finer step than this buys little; a spare whole bit lets 0.97 become 1.
            whole, fraction = whole + 1, round(1.2 - self._ideal_db / 6.02)
            bits = min(max(whole + fraction, 5), MAX_COUNTED_TAP_BITS)
        else:
            bits = spec.loop_tap_bits
        alphabet = Alphabet(bits, spec.loop_tap_digits, thrifty=True)
        # These lags are on the critical path when the slack goes half to lanes, half to stages.
        early_lag = first_lag + max(1, first_lag // 2)
        return LoopLimits(
            alphabet, bits - whole, early_lag, spec.loop_nonzero_taps, spec.loop_adders
        )

    @cached_property
    def _ledger(self) -> Ledger | None:
        return self.stages.run("ledger", self._open_ledger)

    def _open_ledger(self) -> Ledger | None:
        problem = self.problem
        support = _largest_taps(problem.support, self.loop.ideal_taps)
        solution = problem.optimise(support=support.tolist(), tolerance_db=0.02)
        if Ledger.size(problem, solution, support) > _MOST_LEDGER_VALUES:
            return None
        return Ledger.of(problem, solution, support, self.favoured)


def _largest_taps(support: NDArray, ideal: SparseTaps) -> NDArray:
    """The support, cut down for each source to the places of its largest floating taps."""
    sizes = {tap[:3]: abs(tap[3]) for tap in ideal}
    size = np.array([sizes.get(tuple(place), 0.0) for place in support.tolist()])
    ranked = support[np.lexsort((-size, support[:, 1]))]
    rank = np.arange(len(ranked)) - np.searchsorted(ranked[:, 1], ranked[:, 1])
    return ranked[rank < _MOST_SOURCE_TAPS]
