"""A loop's integer taps: the cheapest that a simulation finds good enough."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits
from sigmabeam.design.fixed.loop.costs import QuadraticCosts
from sigmabeam.design.fixed.loop.rounding import round_loop, whole_bits
from sigmabeam.design.fixed.loop.search import LoopLimits, LoopSearch
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.loop import LoopProblem
from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.result import Loop, SparseTaps
from sigmabeam.design.spec.fixed_point import MAX_COUNTED_TAP_BITS, FixedPointSpec

log = logging.getLogger(__name__)

# The keys of `[fixed_point]` on which the taps depend.
_KEYS = ("quantiser", "loop_tap_bits", "loop_tap_digits", "loop_nonzero_taps", "loop_adders")

# A price is the relative rise in noise that is accepted to save one adder per channel. The first
# is 0.09 dB, an empirical start for the default `loop_loss`. Each rung costs a search and a
# simulation, so the ladders climb by about half at a time.
_FIRST_PRICE = 0.02
_RISING_PRICES = (0.03, 0.045, 0.07, 0.11, 0.17, 0.3)
_FALLING_PRICES = (0.017, 0.011, 0.005, 0.0015)
# At the least price adders are all but free, and at the most one is worth 6 dB.
_LEAST_PRICE = 0.0005
_MOST_PRICE = 3.0
# Each try at a budget costs a search, and the pools of all tries serve the final choice.
_BUDGET_TRIES = 6
# The simulation sees only some directions and signals, so taps are also refused if their predicted
# noise rises by this much more than the allowed loss.
_LINEAR_SLACK_DB = 1.5
# The search's work grows as the cube of the taps per source, and the smallest are pruned anyway.
_MOST_SOURCE_TAPS = 128
# 400 MB of doubles.
_MOST_COST_VALUES = 5e7


@dataclass(frozen=True, eq=False)
class LoopQuantiser:
    """Quantises `loop`, the solution of `problem`, within the limits of `spec`.

    The taps may lose `allowed_loss_db` of SNDR, as `sndr_db` simulates it with ample words. Noise
    toward the `favoured` directions [direction, 3], the beams', counts extra. `memo` must already
    be given all that `sndr_db` and the problem depend on.
    """

    loop: Loop
    problem: LoopProblem
    spec: FixedPointSpec
    allowed_loss_db: float
    favoured: NDArray
    sndr_db: Callable[[SparseTaps], float]
    memo: Memo

    def quantise(self) -> SparseTaps:
        """The values to build, all whole multiples of one power of two."""
        name = ("loop taps", self.allowed_loss_db, *(getattr(self.spec, key) for key in _KEYS))
        return self.memo.run(name, self._quantise)

    def loss_db(self, taps: SparseTaps) -> float:
        """The simulated SNDR that these quantised taps lose to the floating ones."""
        return self.memo.run("floating sndr", self._floating_sndr_db) - self._simulate(taps)

    def _floating_sndr_db(self) -> float:
        """The loop is chaotic, so two very fine roundings give independent runs to average."""
        twins = (round_loop(self.loop, Alphabet(bits), None) for bits in (22, 24))
        return float(np.mean([self._simulate(taps) for taps in twins]))

    def _quantise(self) -> SparseTaps:
        spec = self.spec
        # Pruning would undo the structure of a filter that is factorable, or the user's own.
        keep = self.problem.spec.filter is not None or self.problem.spec.support == "factorable"
        limited = spec.loop_adders or spec.loop_nonzero_taps
        if spec.quantiser == "round" or (keep and not limited) or not self.loop.ideal_taps:
            return self._rounded()
        costs = self.memo.run("costs", self._costs)
        if costs is None:
            log.info("The loop is too large to search, so its taps are rounded")
            return self._rounded()
        search = LoopSearch(costs, self._limits())
        tried = self._within_budget(search) if spec.loop_adders else self._by_price(search)
        found = [taps for taps in tried if taps is not None]
        good = [taps for taps in found if self._good(taps)]
        if good and not spec.loop_adders:
            return min(good, key=self._adders)
        if not (limited and found):
            found.append(self._rounded())
        return min(found, key=self.loss_db)

    def _by_price(self, search: LoopSearch) -> Iterator[SparseTaps | None]:
        """Ever cheaper taps while they are good enough, or else ever costlier until they are."""
        search.explore(_FIRST_PRICE)
        yield (first := self._chosen(search, _FIRST_PRICE))
        rising = self._good(first)
        for price in _RISING_PRICES if rising else _FALLING_PRICES:
            search.explore(price)
            yield (taps := self._chosen(search, price))
            if self._good(taps) != rising:
                return

    def _within_budget(self, search: LoopSearch) -> Iterator[SparseTaps | None]:
        """Taps at prices that close in on the one which spends `loop_adders`."""
        assert self.spec.loop_adders
        price = _FIRST_PRICE
        low, high = 0.0, math.inf
        for _ in range(_BUDGET_TRIES):
            share = search.explore(price) / self.spec.loop_adders
            # The choice among the candidates can make up for a small excess.
            if share < 1.15:
                yield self._chosen(search, price)
            low, high = (price, high) if share > 1 else (low, price)
            # The guess takes adders to go as price^−0.4; bisection takes over where it is wrong.
            guess = min(max(price * max(share, 0.3) ** 2.5, _LEAST_PRICE), _MOST_PRICE)
            if abs(share - 1) < 0.03 or guess == price:
                break
            price = guess if low < guess < high else math.sqrt(low * high)
        yield self._chosen(search, price)

    def _chosen(self, search: LoopSearch, price: float) -> SparseTaps | None:
        choice = search.choose(price)
        if choice is None:
            return None
        taps = choice.to_taps()
        log.info("Quantising the loop filter: trying %d adders", self._adders(taps))
        return taps if self._keeps_peaks(taps) else None

    def _rounded(self) -> SparseTaps:
        """Plain rounding. Automatic bits keep exact taps exact, or are the fewest good enough."""
        if self.spec.loop_tap_bits != "auto":
            return self._round(self.spec.loop_tap_bits)
        finest = self._round(MAX_COUNTED_TAP_BITS)
        if finest == self.loop.ideal_taps:
            return finest
        return next(filter(self._good, map(self._round, range(3, MAX_COUNTED_TAP_BITS))), finest)

    def _round(self, bits: int) -> SparseTaps:
        """Rounded to `bits`, and scaled down as far as it takes to keep the peak bounds."""
        alphabet = Alphabet(bits, self.spec.loop_tap_digits)
        taps = round_loop(self.loop, alphabet, self.problem.bounds.power)
        mendable = self._keeps_peaks(self.loop.ideal_taps)
        shrink = 2.0**-bits
        while mendable and shrink <= 1 and not self._keeps_peaks(taps):
            taps = round_loop(self.loop, alphabet, self.problem.bounds.power, 1 - shrink)
            shrink *= 2
        return taps

    def _good(self, taps: SparseTaps | None) -> bool:
        allowed = self.allowed_loss_db
        return (
            taps is not None
            and self._objective_db(taps) <= self._ideal_db + allowed + _LINEAR_SLACK_DB
            and self.loss_db(taps) <= allowed
        )

    def _simulate(self, taps: SparseTaps) -> float:
        return self.memo.run(("sndr", taps), lambda: self.sndr_db(taps))

    def _keeps_peaks(self, taps: SparseTaps) -> bool:
        return not self.problem.bounds.peaks or not self.problem.measure(self.loop.skew, taps).unmet

    def _adders(self, taps: SparseTaps) -> int:
        integers, _ = LoopFilter.from_taps(len(self.loop.skew), taps).to_integers()
        return int(signed_digits([tap.value for tap in integers]).sum())

    def _objective_db(self, taps: SparseTaps) -> float:
        loop = LoopFilter.from_taps(len(self.loop.skew), taps)
        return float(power_db(self.problem.objective.value(loop)))

    @cached_property
    def _ideal_db(self) -> float:
        return self._objective_db(self.loop.ideal_taps)

    def _limits(self) -> LoopLimits:
        spec = self.spec
        whole = whole_bits(self.loop.ideal_taps)
        if spec.loop_tap_bits == "auto":
            # A spare whole bit lets 0.97 become 1. The step is about 0.4 of the in-band |NTF|,
            # since the search shapes its own errors and gains little from a finer one.
            whole += 1
            bits = min(max(whole + round(1.2 - self._ideal_db / 6.02), 5), MAX_COUNTED_TAP_BITS)
        else:
            bits = spec.loop_tap_bits
        alphabet = Alphabet(bits, spec.loop_tap_digits, thrifty=True)
        # These lags are on the critical path when the slack goes half to lanes, half to stages.
        first_lag = self.problem.spec.first_lag
        early_lag = first_lag + max(1, first_lag // 2)
        return LoopLimits(
            alphabet, bits - whole, early_lag, spec.loop_nonzero_taps, spec.loop_adders
        )

    def _costs(self) -> QuadraticCosts | None:
        """The costs that the search works on, or None if they would take too much memory."""
        support = _largest_taps(self.problem.support, self.loop.ideal_taps)
        # Only the multipliers of this solution are used, and only as a start.
        solution = self.problem.optimise(support=support.tolist(), tolerance_db=0.02)
        if QuadraticCosts.size(self.problem, solution, support) > _MOST_COST_VALUES:
            return None
        return QuadraticCosts.of(self.problem, solution, support, self.favoured)


def _largest_taps(support: NDArray, ideal: SparseTaps) -> NDArray:
    """The support, cut down for each source to the places of its largest floating taps."""
    sizes = {tap[:3]: abs(tap[3]) for tap in ideal}
    size = np.array([sizes.get(tuple(place), 0.0) for place in support.tolist()])
    ranked = support[np.lexsort((-size, support[:, 1]))]
    rank = np.arange(len(ranked)) - np.searchsorted(ranked[:, 1], ranked[:, 1])
    return ranked[rank < _MOST_SOURCE_TAPS]
