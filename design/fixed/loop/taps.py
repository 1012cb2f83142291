"""A loop's integer taps: the cheapest that a simulation finds good enough."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits
from sigmabeam.design.fixed.loop.costs import QuadraticCosts
from sigmabeam.design.fixed.loop.prices import single_front, toward_budget, toward_loss
from sigmabeam.design.fixed.loop.rounding import ample_bits, ample_modulator, round_loop, whole_bits
from sigmabeam.design.fixed.loop.search import LoopLimits, LoopSearch
from sigmabeam.design.fixed.loop.shaping import round_shaped
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.loop import LoopProblem
from sigmabeam.design.loop.bounds import TOLERANCE
from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.result import Loop, SparseTaps
from sigmabeam.design.spec.fixed_point import MAX_COUNTED_TAP_BITS, FixedPointSpec

log = logging.getLogger(__name__)

# The keys of `[fixed_point]` on which the taps depend.
_KEYS = ("quantiser", "loop_tap_bits", "loop_tap_digits", "loop_nonzero_taps", "loop_adders")

# The simulation sees only some directions and signals, so taps are also refused if their predicted
# noise rises by this much more than the allowed loss.
_LINEAR_SLACK_DB = 1.5
# The search's work grows as the cube of the taps per source, and the smallest are pruned anyway.
_MOST_SOURCE_TAPS = 128
# Those left out may cost this much more than is allowed, or else the search could not succeed.
_HOPELESS_DB = 3.0
# 160 MB of doubles.
_MOST_COST_VALUES = 2e7
# Simulations of one channel's front: few enough to take seconds, so the front is thinned to these.
_MOST_SIMULATIONS = 24
# Where none is good enough, or a budget is to be spent, so many are compared by simulation.
_FINALISTS = 6
# The floating loop is simulated as a rounding of at least this many bits.
_LEAST_TWIN_BITS = 22
# Directions differ by less than this, so a trial that is further below the best has overloaded.
_OVERLOAD_DB = 15.0
# Shaped rounding wants this share of the stability bounds left free, which costs a deep loop about
# 0.2 dB. With less than the least, the loop is solved again.
_ROOM = 5e-3
_LEAST_ROOM = 1e-3
# Where pruned loops overload, they are sought again with this much less of the stability bounds.
_CALMER = 0.08
# The solves in here give only multipliers and starting points.
_TOLERANCE_DB = 0.1


@dataclass(frozen=True, eq=False)
class LoopQuantiser:
    """Quantises `loop`, the solution of `problem`, within the limits of `spec`.

    The taps may lose `allowed_loss_db` of what `score` gives: a modulator's simulated figures
    [trial] in dB. Noise toward the `favoured` directions [direction, 3], the beams', counts extra.
    `memo` must already be given all that `score` and the problem depend on. The floating loop is
    known to score `least_floating_db`, whatever bad luck its simulation here may have. `overloads`
    counts a modulator's rare overloads in a long run, where they matter.
    """

    loop: Loop
    problem: LoopProblem
    spec: FixedPointSpec
    allowed_loss_db: float
    favoured: NDArray
    score: Callable[[ModulatorPlan], NDArray]
    memo: Memo
    least_floating_db: float = -np.inf
    overloads: Callable[[ModulatorPlan], int] | None = None

    def quantise(self) -> SparseTaps:
        """The values to build, all whole multiples of one power of two."""
        name = (
            "loop taps",
            self.allowed_loss_db,
            self.least_floating_db,
            *(getattr(self.spec, key) for key in _KEYS),
        )
        return self.memo.run(name, self._quantise)

    def loss_db(self, taps: SparseTaps) -> float:
        """The simulated SNDR that these quantised taps lose to the floating ones.

        Overload hides a loss, so trials in which the floating loop overloads are left out, and a
        loss that is predicted to be far over the allowance counts whatever the simulation says.
        """
        floating = self.floating_db
        sound = floating > floating.max() - _OVERLOAD_DB
        simulated = float(np.mean((floating - self._simulate(taps))[sound]))
        if self._plausible(taps):
            return simulated
        return max(simulated, self._objective_db(taps) - self.ideal_db - _LINEAR_SLACK_DB)

    @property
    def floating_db(self) -> NDArray:
        """The floating loop's scores. It is chaotic, so two very fine roundings are averaged."""
        runs = self.memo.run(
            "floating", lambda: [self.score(self._plan(self._twin(n))) for n in (0, 1)]
        )
        return np.maximum(np.mean(runs, axis=0), self.least_floating_db)

    @property
    def ideal_db(self) -> float:
        """The floating loop's objective."""
        return self._objective_db(self.loop.ideal_taps)

    def _quantise(self) -> SparseTaps:
        spec = self.spec
        if spec.quantiser == "round" or not self.loop.ideal_taps:
            return self._rounded()
        limited = spec.loop_adders or spec.loop_nonzero_taps
        # Pruning would undo the structure of a filter that is factorable, or the user's own.
        keep = self.problem.spec.filter is not None or self.problem.spec.support == "factorable"
        if keep and not limited and self._is_exact:
            return self.loop.ideal_taps
        found = [] if keep and not limited else self._searched()
        if spec.loop_adders and found:
            return min(self._finalists(found), key=self.loss_db)
        best = self._cheapest_good(found)
        if found and self._unsettled(found) and not spec.loop_adders:
            calmer = self._searched(_CALMER)
            best = self._cheapest_good([*filter(None, [best, self._cheapest_good(calmer)])])
            found += calmer
        if not (limited and found):
            # Plain rounding always competes, so that the search never does worse.
            found += self._roundings(self._round, best)
            best = self._cheapest_good(found)
            if best is None and not spec.loop_tap_digits:
                log.info("Quantising the loop filter: shaping the errors of rounding")
                found += self._roundings(self._round_shaped, None)
                best = self._cheapest_good(found)
        if best is not None:
            return best
        best = min(self._finalists(found), key=self.loss_db)
        # The allowance is out of reach, so adders are not spent on the last tenths of a dB either.
        nearly = replace(self, allowed_loss_db=self.loss_db(best) + self.allowed_loss_db / 2)
        return nearly._cheapest_good(found) or best

    def _unsettled(self, found: list[SparseTaps]) -> bool:
        """True if the cheapest taps that should be good overload, as pruned ones may."""
        cheapest = min(filter(self._plausible, found), key=self._adders, default=None)
        return cheapest is not None and self.loss_db(cheapest) > self.allowed_loss_db + _OVERLOAD_DB

    def _searched(self, room: float = 0.0) -> list[SparseTaps]:
        """The taps that the search offers within bounds that are lower by the share `room`.

        There are none if the loop is too large to search.
        """
        problem = self.problem.one_channel or self.problem
        problem = problem.tightened(room) if room else problem
        costs = self.memo.run(("costs", room), lambda: self._costs(problem))
        if costs is None:
            log.info("The loop is too large to search, so its taps are rounded")
            return []
        copies = len(self.problem.array) // len(problem.array)
        search = LoopSearch(costs, self._limits(copies))

        def taps_of(choice: LoopFilter) -> SparseTaps:
            return (choice.repeated(copies) if copies > 1 else choice).to_taps()

        def good(choice: LoopFilter) -> bool:
            return self._good(taps_of(choice))

        single = len(problem.array) == 1
        choices: Iterable[LoopFilter] = ()
        if self.spec.loop_adders:
            choices = list(toward_budget(search, max(self.spec.loop_adders // copies, 1)))
            choices = search.front() if single else choices
        elif single:
            choices = single_front(search, self.allowed_loss_db)
        else:
            choices = toward_loss(search, self.allowed_loss_db, good)
        return list(map(taps_of, choices))

    def _cheapest_good(self, found: list[SparseTaps]) -> SparseTaps | None:
        """Of those predicted to be good, the cheapest are all simulated, and then ever fewer."""
        plausible = sorted(filter(self._plausible, found), key=self._adders)
        count = min(len(plausible), _MOST_SIMULATIONS)
        share = np.linspace(0, 1, count) ** 3
        places = np.arange(count) + np.rint(share * (len(plausible) - count)).astype(int)
        good = filter(self._good, (plausible[place] for place in places))
        soaked = []
        for taps in islice(good, _FINALISTS):
            # Pruning makes rare overloads more frequent, so some adders are spent against that.
            count = self._overload_count(taps)
            if not count or count <= self._overload_count(self._twin(0)):
                return taps
            soaked.append(taps)
        return min(soaked, key=self._overload_count, default=None)

    def _overload_count(self, taps: SparseTaps) -> int:
        count = self.overloads
        return self.memo.run(("overloads", taps), lambda: count(self._plan(taps))) if count else 0

    def _finalists(self, found: list[SparseTaps]) -> list[SparseTaps]:
        """Those with the least predicted noise, if possible among those that keep their bounds."""
        ranked = sorted(found, key=self._objective_db)
        return list(islice(filter(self._keeps_bounds, ranked), _FINALISTS)) or ranked[:1]

    def _roundings(
        self, rounding: Callable[[int], SparseTaps], rival: SparseTaps | None
    ) -> list[SparseTaps]:
        """`rounding` at the stated bits, or at ever more until it is good or as dear as `rival`."""
        stated = self.spec.loop_tap_bits
        tried: list[SparseTaps] = []
        for bits in range(3, MAX_COUNTED_TAP_BITS + 1) if stated == "auto" else [stated]:
            taps = rounding(bits)
            if rival is not None and self._adders(taps) >= self._adders(rival):
                break
            tried.append(taps)
            if self._good(taps):
                break
        return tried

    def _rounded(self) -> SparseTaps:
        """Plain rounding. Automatic bits keep exact taps exact, or are the fewest good enough."""
        return self.loop.ideal_taps if self._is_exact else self._roundings(self._round, None)[-1]

    @property
    def _is_exact(self) -> bool:
        bits = self.spec.loop_tap_bits
        alphabet = Alphabet(
            MAX_COUNTED_TAP_BITS if bits == "auto" else bits, self.spec.loop_tap_digits
        )
        return round_loop(self.loop, alphabet, None) == self.loop.ideal_taps

    def _round_shaped(self, bits: int) -> SparseTaps:
        start, room = self.memo.run("with room", self._with_room)
        return round_shaped(start, self.problem.objective, 10 ** (self.ideal_db / 10), room, bits)

    def _with_room(self) -> tuple[LoopFilter, float]:
        """The floating loop inside its bounds, and by what share. Scaling would fill its nulls."""
        loop = self._filter(self.loop.ideal_taps)
        room = 1 - self.problem.bounds.usage(loop)
        if room >= _LEAST_ROOM or self.problem.spec.filter is not None:
            return loop, min(max(room, _LEAST_ROOM), _ROOM)
        solution = self.problem.tightened(_ROOM).optimise(tolerance_db=_TOLERANCE_DB)
        return self._filter(solution.loop.ideal_taps), _ROOM

    def _filter(self, taps: SparseTaps) -> LoopFilter:
        return LoopFilter.from_taps(len(self.loop.skew), taps)

    def _round(self, bits: int) -> SparseTaps:
        """Rounded to `bits`, and scaled down as far as it takes to keep the peak bounds."""
        alphabet = Alphabet(bits, self.spec.loop_tap_digits)
        taps = round_loop(self.loop, alphabet, self.problem.bounds.power)
        mendable = self._keeps_bounds(self.loop.ideal_taps)
        shrink = 2.0**-bits
        while mendable and shrink <= 1 and not self._keeps_bounds(taps):
            taps = round_loop(self.loop, alphabet, self.problem.bounds.power, 1 - shrink)
            shrink *= 2
        return taps

    def _plausible(self, taps: SparseTaps) -> bool:
        most_db = self.ideal_db + self.allowed_loss_db + _LINEAR_SLACK_DB
        return self._objective_db(taps) <= most_db

    def _good(self, taps: SparseTaps) -> bool:
        bounded = self._keeps_bounds(taps) or not self._keeps_bounds(self.loop.ideal_taps)
        return bounded and self._plausible(taps) and self.loss_db(taps) <= self.allowed_loss_db

    def _simulate(self, taps: SparseTaps) -> NDArray:
        def simulate() -> NDArray:
            log.info("Quantising the loop filter: trying %d adders", self._adders(taps))
            return self.score(self._plan(taps))

        return self.memo.run(("scores", taps), simulate)

    def _plan(self, taps: SparseTaps) -> ModulatorPlan:
        loop = replace(self.loop, taps=taps)
        return ample_modulator(loop, self.problem.spec, FixedPointSpec(), self.ideal_db)

    def _twin(self, more_bits: int) -> SparseTaps:
        """The floating taps, rounded so finely that it does no harm."""
        bits = max(ample_bits(self.loop, self.ideal_db), _LEAST_TWIN_BITS) + more_bits
        return round_loop(self.loop, Alphabet(bits), None)

    def _keeps_bounds(self, taps: SparseTaps) -> bool:
        return self.problem.bounds.usage(self._filter(taps)) <= 1 + TOLERANCE

    def _adders(self, taps: SparseTaps) -> int:
        integers, _ = self._filter(taps).to_integers()
        return int(signed_digits([tap.value for tap in integers]).sum())

    def _objective_db(self, taps: SparseTaps) -> float:
        def predict() -> float:
            problem = self.problem
            alone = problem.one_channel
            # Equal channels always get equal taps.
            rows = [tap for tap in taps if tap[0] == 0] if alone else taps
            noise = (alone or problem).objective
            return float(power_db(noise.value(LoopFilter.from_taps(noise.channels, rows))))

        return self.memo.run(("objective", taps), predict)

    def _limits(self, copies: int) -> LoopLimits:
        """The limits of a search whose result is built `copies` times."""
        spec = self.spec
        whole = whole_bits(self.loop.ideal_taps)
        if spec.loop_tap_bits == "auto":
            # A spare whole bit lets 0.97 become 1. The step is about 0.4 of the in-band |NTF|,
            # since the search shapes its own errors and gains little from a finer one.
            whole += 1
            bits = min(max(whole + round(1.2 - self.ideal_db / 6.02), 5), MAX_COUNTED_TAP_BITS)
        else:
            bits = spec.loop_tap_bits
        alphabet = Alphabet(bits, spec.loop_tap_digits, thrifty=True)
        # These lags are on the critical path when the slack goes half to lanes, half to stages.
        first_lag = self.problem.spec.first_lag
        early_lag = first_lag + max(1, first_lag // 2)
        # With less than an adder for each copy, only a filter with no taps may pass.
        adders = spec.loop_adders and max(spec.loop_adders // copies, 0.5)
        return LoopLimits(alphabet, bits - whole, early_lag, spec.loop_nonzero_taps, adders)

    def _costs(self, problem: LoopProblem) -> QuadraticCosts | None:
        """The costs that the search works on, or None if the loop is too large for it."""
        support = _largest_taps(problem.support, self.loop.ideal_taps)
        if QuadraticCosts.size(problem, support) > _MOST_COST_VALUES:
            return None
        solution = problem.optimise(support=support.tolist(), tolerance_db=_TOLERANCE_DB)
        limited = self.spec.loop_adders or self.spec.loop_nonzero_taps
        if (
            len(support) < len(problem.support)
            and not limited
            and solution.objective_db > self.ideal_db + _HOPELESS_DB + self.allowed_loss_db
        ):
            return None
        favoured = self.favoured if len(problem.array) > 1 else self.favoured[:0]
        return QuadraticCosts.of(problem, solution, support, favoured)


def _largest_taps(support: NDArray, ideal: SparseTaps) -> NDArray:
    """The support, cut down for each source to the places of its largest floating taps."""
    sizes = {tap[:3]: abs(tap[3]) for tap in ideal}
    size = np.array([sizes.get(tuple(place), 0.0) for place in support.tolist()])
    ranked = support[np.lexsort((-size, support[:, 1]))]
    rank = np.arange(len(ranked)) - np.searchsorted(ranked[:, 1], ranked[:, 1])
    return ranked[rank < _MOST_SOURCE_TAPS]
