"""A coordinate search over the modulator's open keys, scored by the worst of some trials."""

import logging
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from sigmabeam.design.array import Array
from sigmabeam.design.fixed.loop.rounding import round_modulator
from sigmabeam.design.loop import LoopProblem, LoopSolution
from sigmabeam.design.loop.feasibility import NoiseBoundError
from sigmabeam.design.loop.support import edge_to_centre
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.solver.threads import blas_threads
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.modulator import FILTER_KEYS, ORDERED, SKEWED, ModulatorSpec
from sigmabeam.sim.measure.trials import Trial

log = logging.getLogger(__name__)

Settings = dict[str, Any]
Score = Callable[[Trial, ModulatorPlan, float], float]
"""Maps a trial, a modulator and its drive to a figure in dB."""

# Steps of 0.025 are under 0.5 dB around the usual drive of 0.5.
_DRIVES = tuple(step / 40 for step in range(1, 41))
# SNDR can have several peaks, and in deep overload no slope to climb, so these are tried first.
_FIRST_BOUNDS = (0.25, 0.5, 2.0)
_FIRST_DRIVES = (0.7, 0.3, 0.85, 0.15)
# Below 1 the error is clipped even with no overload, and above 16 it is all but never clipped.
SATURATIONS = (0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0, 8.0, 16.0)
# The least dither costs nothing, and still decorrelates channels that would otherwise move in step.
_DITHERS = (0.0, 1 / 64, 0.125, 0.25, 0.5, 1.0)
# Each skew and each pass over the keys costs designs and simulations, so both are capped.
_MOST_SKEWS = 10
_MOST_PASSES = 3
# A candidate need be designed no more closely than its SNDR can be measured.
_TOLERANCE_DB = 0.03
# Less than this is within the scatter of the measurement.
_WORTHWHILE_DB = 0.05
# Settings that put a noise bound out of reach score this, less their miss. So they lose to any
# others, and the search can still climb from them toward the bound.
_OUT_OF_REACH_DB = -1000.0


class Candidate(NamedTuple):
    """Values for some of the keys, and as their `score` the worst that they do, in dB."""

    score: float
    settings: Settings


def search(evaluator: "Evaluator", start: Settings) -> Candidate:
    """The best settings found for the keys of `start`. A number of taps among them is kept."""
    best = evaluator.at_best_drive(start, _FIRST_DRIVES)
    if "power_bound" in start:
        for share in _FIRST_BOUNDS:
            bound = {"power_bound": share * start["power_bound"]}
            best = _better(best, evaluator.at_best_drive(best.settings | bound, _FIRST_DRIVES))
    settled: set[str] = set()
    for key in [key for key in start if key not in ("drive", "taps")] * _MOST_PASSES:
        if key not in settled:
            log.info("Tuning modulator.%s; the score so far is %.1f dB", key, best.score)
            before = best
            best = _improve(key, best, evaluator)
            settled = {key} | (settled if best is before else set())
    return best


class Evaluator:
    """Designs and simulates candidate settings, and remembers what it has worked out.

    Their score is the worst `score` of the `trials`. No drive below `least_drive` is tried.
    """

    def __init__(
        self,
        spec: Spec,
        array: Array,
        trials: Sequence[Trial],
        score: Score,
        least_drive: float = 0.0,
    ) -> None:
        assert spec.modulator
        self.spec = spec
        self.modulator = spec.modulator
        self.array = array
        self._trials = list(trials)
        self._score = score
        self._drives = [drive for drive in _DRIVES if drive >= least_drive]
        self._solutions: dict[tuple, LoopSolution] = {}
        self._latest: LoopSolution | None = None

    def at_best_drive(self, settings: Settings, also: Sequence[float] = ()) -> Candidate:
        """Score `settings`. A drive among them is tuned, from the best of theirs and `also`."""
        try:
            plan = self.plan(settings)
        except NoiseBoundError as error:
            return Candidate(_OUT_OF_REACH_DB - error.miss_db, settings)

        def attempt(new: Settings, floor: float) -> Candidate:
            return Candidate(self._worst(plan, new.get("drive", self.modulator.drive), floor), new)

        best = attempt(settings, -np.inf)
        if "drive" not in settings:
            return best
        for drive in filter(self._drives.__contains__, also):
            best = _better(best, attempt(settings | {"drive": drive}, best.score))
        return _climb("drive", self._drives, 2, best, attempt)

    def scored_by(self, trials: Sequence[Trial], score: Score) -> "Evaluator":
        """An evaluator that shares this one's designs."""
        other = copy(self)
        other._trials = list(trials)
        other._score = score
        return other

    def score(self, settings: Settings, floor: float = -np.inf) -> float:
        """The score of `settings` just as they are, or any that is below `floor`."""
        try:
            plan = self.plan(settings)
        except NoiseBoundError as error:
            return _OUT_OF_REACH_DB - error.miss_db
        return self._worst(plan, settings.get("drive", self.modulator.drive), floor)

    def plan(self, settings: Settings) -> ModulatorPlan:
        """The modulator of these settings, with the words that the spec states and else ample.

        Raises:
            NoiseBoundError: They put a bound on noise out of reach.
        """
        modulator = self.modulator.model_copy(update=settings)
        key = tuple(getattr(modulator, name) for name in (*FILTER_KEYS, "taps"))
        if key not in self._solutions:
            problem = LoopProblem(modulator, self.spec.signal, self.array)
            self._latest = problem.optimise(start=self._latest, tolerance_db=_TOLERANCE_DB)
            self._solutions[key] = LoopSolution(self._latest.loop, self._latest.objective_db)
        best = self._solutions[key]
        return round_modulator(best.loop, modulator, self.spec.fixed_point, best.objective_db)

    def _worst(self, plan: ModulatorPlan, drive: float, floor: float = -np.inf) -> float:
        """The worst score of the trials, or the first that is below `floor`."""
        scores: dict[Trial, float] = {}
        with blas_threads():
            for trial in self._trials:
                scores[trial] = self._score(trial, plan, drive)
                if scores[trial] < floor:
                    break
        # The hardest trial goes first, to turn down the next poor candidate soonest.
        hardest = min(scores, key=scores.__getitem__)
        self._trials.sort(key=lambda trial: trial is not hardest)
        return float(scores[hardest])


def first_settings(modulator: ModulatorSpec, array: Array) -> Settings:
    """Where the search starts, with the keys in the order in which it takes them."""
    return {
        "skew": modulator.first_lag if modulator.support == "time-skewed" else 0,
        "skew_z": 0,
        "order": tuple(edge_to_centre(array.positions_m).tolist()),
        "power_bound": modulator.levels - 1.0,
        "saturation": 2.0,
        "dither": 0.0,
        "drive": 0.5,
    }


def _improve(key: str, best: Candidate, evaluator: Evaluator) -> Candidate:
    """The best outcome along one key, or `best` itself."""

    def attempt(settings: Settings, _floor: float = -np.inf) -> Candidate:
        return evaluator.at_best_drive(settings)

    if key == "power_bound":
        unit = evaluator.modulator.levels - 1
        # Sixth-octave steps, from 1/16 to 256 times the default bound.
        ladder = [float(f"{unit * 2 ** (step / 6):.3g}") for step in range(-24, 49)]
        return _climb(key, ladder, 2, best, attempt)
    if key == "saturation":
        return _climb(key, SATURATIONS, 2, best, attempt)
    for value in _options(key, best.settings[key], evaluator.modulator, evaluator.array):
        if value != best.settings[key]:
            best = _better(best, attempt(best.settings | {key: value}))
    return best


def _better(best: Candidate, other: Candidate) -> Candidate:
    return other if other.score > best.score + _WORTHWHILE_DB else best


def _options(key: str, now: Any, modulator: ModulatorSpec, array: Array) -> Sequence[Any]:
    """The values to try for a key whose SNDR has no single peak to climb."""
    if key == "dither":
        return _DITHERS
    if key == "order":
        inward = edge_to_centre(array.positions_m).tolist()
        along = np.lexsort(array.positions_m.T[::-1]).tolist()
        orders = (inward, inward[::-1], along, along[::-1], along[::2] + along[1::2])
        return list(dict.fromkeys(map(tuple, orders))) if modulator.support in ORDERED else ()
    extent_m = np.ptp(array.positions_m[:, 0 if key == "skew" else 2])
    if modulator.support not in SKEWED or not extent_m:
        return ()
    # Past this, a neighbour's error would arrive before the first tap of its own could answer.
    last = modulator.first_lag + min(modulator.taps // 2, _MOST_SKEWS - 4)
    return list(dict.fromkeys([0, 1, *range(modulator.first_lag - 1, last + 1), -now]))


def _climb(
    key: str,
    ladder: Sequence[float],
    stride: int,
    best: Candidate,
    attempt: Callable[[Settings, float], Candidate],
) -> Candidate:
    """Walk `key` along `ladder` while the score rises, halving the stride when it does not."""
    rung = ladder.index(min(ladder, key=lambda value: abs(value - best.settings[key])))
    tried = {rung}
    while stride:
        for other in (rung - stride, rung + stride):
            if 0 <= other < len(ladder) and other not in tried:
                tried.add(other)
                outcome = attempt(best.settings | {key: ladder[other]}, best.score)
                if _better(best, outcome) is outcome:
                    best = outcome
                    rung = other
                    break
        else:
            stride //= 2
    return best
