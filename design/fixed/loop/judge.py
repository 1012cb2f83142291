"""Judging a loop's integer taps: first by the linear model, and then by simulation."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits
from sigmabeam.design.fixed.loop.rounding import ample_bits, ample_modulator, round_loop
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.loop import LoopProblem
from sigmabeam.design.loop.bounds import TOLERANCE
from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.loop.noise_bounds import NoiseBound
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.result import Loop, SparseTaps
from sigmabeam.design.spec.fixed_point import FixedPointSpec

log = logging.getLogger(__name__)

# The simulation sees only some directions and signals, so taps are also refused if their predicted
# noise rises by this much more than the allowed loss.
_LINEAR_SLACK_DB = 1.5
# A simulated loss that is below the predicted one is raised toward it by so many standard errors.
_STANDARD_ERRORS = 2.0
# One channel's front is thinned to few enough simulations to take seconds: between these numbers,
# and no more than have so many floating taps in all.
_SIMULATIONS = (12, 40)
_SIMULATED_TAPS = 10_000
# So many are compared where the first good one will not do: each costs a simulation or a soak.
_FINALISTS = 6
# The floating loop is simulated as a rounding of at least this many bits.
_LEAST_TWIN_BITS = 22
# Directions differ by less than this, so a trial that is further below the best has overloaded.
_OVERLOAD_DB = 15.0


@dataclass(frozen=True, eq=False)
class TapJudge:
    """Judges integer taps for `loop`, which is the solution of `problem`.

    Attributes:
        allowed_loss_db: What the taps may lose of their `score`.
        score: Simulates a modulator, and gives its figures [trial] in dB.
        memo: Must already be given all that `score` and the problem depend on.
        least_floating_db: What the floating loop is known to score, whatever its luck here.
        overloads: Counts a modulator's rare overloads in a long run, where they matter.
    """

    loop: Loop
    problem: LoopProblem
    allowed_loss_db: float
    score: Callable[[ModulatorPlan], NDArray]
    memo: Memo
    least_floating_db: float = -np.inf
    overloads: Callable[[ModulatorPlan], int] | None = None

    def loss_db(self, taps: SparseTaps) -> float:
        """The simulated SNDR that these quantised taps lose to the floating ones.

        Overload hides a loss. So trials in which the floating loop overloads are left out, and the
        prediction counts where it does so in all, or where it is far over the allowance.
        """
        floating = self.floating_db
        sound = floating > floating.max() - _OVERLOAD_DB
        losses = np.sort((floating - self._simulate(taps))[sound])
        # A loop that overloads by chance does so in other trials with other taps. So as many of
        # their overloads are left out too, or else the luckiest taps would win, at any cost.
        excused = min(np.sum(~sound), np.sum(losses > _OVERLOAD_DB), (len(losses) - 1) // 2)
        losses = losses[: len(losses) - excused]
        # The mean alone would let one bad trial of the floating loop pay for all the others.
        simulated = float(max(losses.mean(), np.median(losses)))
        predicted = self._objective_db(taps) - self.ideal_db
        if simulated < -_OVERLOAD_DB:
            return predicted
        # Of the many taps that are tried, some beat their prediction by luck alone.
        doubt = _STANDARD_ERRORS * float(losses.std()) / math.sqrt(max(len(losses) - 1, 1))
        simulated = max(simulated, min(simulated + doubt, predicted))
        return simulated if self._plausible(taps) else max(simulated, predicted - _LINEAR_SLACK_DB)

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

    @property
    def noise_bounds(self) -> list[NoiseBound]:
        """Those that the taps must keep: all, but any that a user's own filter already breaks."""

        def kept() -> list[NoiseBound]:
            ideal = self._distinct(self.loop.ideal_taps)
            bounds = (self.problem.one_channel or self.problem).noise_bounds
            return [bound for bound in bounds if not bound.measure(ideal).unmet]

        return self.memo.run("noise bounds", kept)

    @property
    def depth_db(self) -> float:
        """The least noise that the taps must reach, in the objective or in a bound."""
        return min([self.ideal_db, *(float(power_db(bound.limit)) for bound in self.noise_bounds)])

    def is_good(self, taps: SparseTaps) -> bool:
        stable = self.keeps_stability(taps) or not self.keeps_stability(self.loop.ideal_taps)
        return stable and self._is_promising(taps) and self.loss_db(taps) <= self.allowed_loss_db

    def cheapest_good(self, found: list[SparseTaps]) -> SparseTaps | None:
        """Of those predicted to be good, the cheapest are all simulated, and then ever fewer."""
        plausible = sorted(filter(self._is_promising, found), key=self.adders)
        affordable = _SIMULATED_TAPS // max(len(self.loop.ideal_taps), 1)
        count = min(len(plausible), int(np.clip(affordable, *_SIMULATIONS)))
        share = np.linspace(0, 1, count) ** 3
        places = np.arange(count) + np.rint(share * (len(plausible) - count)).astype(int)
        good = filter(self.is_good, (plausible[place] for place in places))
        soaked = []
        for taps in islice(good, _FINALISTS):
            # Pruning makes rare overloads more frequent, so some adders are spent against that.
            count = self._overload_count(taps)
            if not count or count <= self._overload_count(self._twin(0)):
                return taps
            soaked.append(taps)
        return min(soaked, key=self._overload_count, default=None)

    def least_lossy(self, found: list[SparseTaps]) -> SparseTaps:
        """The best of those with the least predicted noise that, if any do, keep their bounds."""
        ranked = sorted(found, key=self._objective_db)
        finalists = list(islice(filter(self.keeps_bounds, ranked), _FINALISTS))
        return min(finalists or [min(ranked, key=self.noise_excess_db)], key=self.loss_db)

    def are_unsettled(self, found: list[SparseTaps]) -> bool:
        """True if the cheapest taps that should be good overload, as pruned ones may."""
        cheapest = min(filter(self._is_promising, found), key=self.adders, default=None)
        return cheapest is not None and self.loss_db(cheapest) > self.allowed_loss_db + _OVERLOAD_DB

    def are_coarse(self, found: list[SparseTaps]) -> bool:
        """True if none is good, and even the best is predicted to lose over half the allowance."""
        quiet = [taps for taps in found if not self.noise_excess_db(taps)]
        if not quiet:
            return bool(self.noise_bounds)
        least_db = min(map(self._objective_db, quiet)) - self.ideal_db
        return least_db > self.allowed_loss_db / 2 and self.cheapest_good(found) is None

    def keeps_bounds(self, taps: SparseTaps) -> bool:
        return self.keeps_stability(taps) and not self.noise_excess_db(taps)

    def keeps_stability(self, taps: SparseTaps) -> bool:
        return self.problem.bounds.usage(self.filter_of(taps)) <= 1 + TOLERANCE

    def noise_excess_db(self, taps: SparseTaps) -> float:
        """The most by which the taps pass one of `noise_bounds`, or 0 if they keep them all."""

        def excess_db() -> float:
            return max(0.0, *(bound.excess_db(self._distinct(taps)) for bound in self.noise_bounds))

        return self.memo.run(("noise excess", taps), excess_db) if self.noise_bounds else 0.0

    def adders(self, taps: SparseTaps) -> int:
        integers, _ = self.filter_of(taps).to_integers()
        return int(signed_digits([tap.value for tap in integers]).sum())

    def filter_of(self, taps: SparseTaps) -> LoopFilter:
        return LoopFilter.from_taps(len(self.loop.skew), taps)

    def _plausible(self, taps: SparseTaps) -> bool:
        most_db = self.ideal_db + self.allowed_loss_db + _LINEAR_SLACK_DB
        return self._objective_db(taps) <= most_db

    def _is_promising(self, taps: SparseTaps) -> bool:
        """True unless the linear model alone rules the taps out."""
        return self._plausible(taps) and not self.noise_excess_db(taps)

    def _distinct(self, taps: SparseTaps) -> LoopFilter:
        """The filter or, as equal channels always get equal taps, that of the first of them."""
        if self.problem.one_channel:
            return LoopFilter.from_taps(1, [tap for tap in taps if tap[0] == 0])
        return self.filter_of(taps)

    def _objective_db(self, taps: SparseTaps) -> float:
        def predict() -> float:
            noise = (self.problem.one_channel or self.problem).objective
            return float(power_db(noise.value(self._distinct(taps))))

        return self.memo.run(("objective", taps), predict)

    def _simulate(self, taps: SparseTaps) -> NDArray:
        def simulate() -> NDArray:
            log.info("Quantising the loop filter: trying %d adders", self.adders(taps))
            return self.score(self._plan(taps))

        return self.memo.run(("scores", taps), simulate)

    def _overload_count(self, taps: SparseTaps) -> int:
        count = self.overloads
        return self.memo.run(("overloads", taps), lambda: count(self._plan(taps))) if count else 0

    def _plan(self, taps: SparseTaps) -> ModulatorPlan:
        loop = replace(self.loop, taps=taps)
        return ample_modulator(loop, self.problem.spec, FixedPointSpec(), self.ideal_db)

    def _twin(self, more_bits: int) -> SparseTaps:
        """The floating taps, rounded so finely that it does no harm."""
        bits = max(ample_bits(self.loop, self.ideal_db), _LEAST_TWIN_BITS) + more_bits
        return round_loop(self.loop, Alphabet(bits), None)
