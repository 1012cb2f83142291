"""The exchange method: the optimum over all directions and frequencies.

Each round solves a `LoopProgram` on finitely many of them, finds where the result is really worst,
adds those places and drops the ones that no longer matter.
"""

import logging
import time
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.loop.bounds import StabilityBounds, gain_peaks
from sigmabeam.design.loop.dual import dual_value, first_point, maximise
from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.loop.goal import NoiseGoal
from sigmabeam.design.loop.noise import NoiseMeasure
from sigmabeam.design.loop.program import (
    NOISE_FLOOR,
    PEAK_ROW,
    DualPoint,
    LoopProgram,
    NoiseRows,
    peak_rows,
    split_by_source,
)
from sigmabeam.design.numerics.decibels import power_db

log = logging.getLogger(__name__)

# These two end a search that rounding has stalled: rounds in all, and idle rounds in a row.
_MAX_ROUNDS = 40
_PATIENCE = 5
# The fewest and most directions to start with. More make each step slower, and save rounds.
_FIRST_DIRECTIONS = (48, 300)
# The first program lacks directions that matter, so solving it closely would be wasted.
_FIRST_TOLERANCE = 0.03
# The sum over rounds of the work of one step, at which the search settles for any filter that keeps
# its peak bounds: about ten seconds' worth.
_MOST_WORK = 1e10
# Peaks move as they are pushed down, so the bounds are tightened by more than they were passed.
_OVERCORRECTION = 1.5
# A design that ends sooner than this needs no progress lines.
_QUIET_SECONDS = 2.0


@dataclass(frozen=True, eq=False)
class ExchangeResult:
    """A filter that keeps every bound, its `value`, and a `lower_bound` on any such filter's.

    `program` is the one that gave the filter, with its `multipliers`, and the directions that it
    `watched` for each measure of noise. `gap` is the relative gap at which the search ended, with
    `NOISE_FLOOR` counted as noise.
    """

    filter: LoopFilter
    value: float
    lower_bound: float
    program: LoopProgram
    watched: list[NDArray]
    multipliers: NDArray
    gap: float = 1.0

    @property
    def directions(self) -> NDArray:
        """Those that were watched for the objective."""
        return self.watched[0]


def minimise_noise(
    noise: NoiseMeasure | NoiseGoal,
    index: NDArray,
    bounds: StabilityBounds,
    tolerance: float,
    start: ExchangeResult | None = None,
) -> ExchangeResult:
    """The best filter with taps at `index` [tap, 3], to a relative gap of `tolerance`.

    `start` is the optimum of a problem with the same channels and sectors.
    """
    goal = noise if isinstance(noise, NoiseGoal) else NoiseGoal((noise,))
    # Aiming just inside the bounds ends inside them; shrinking deep-nulling taps later costs more.
    margin = tolerance / 40
    program, watched, multipliers = _first_program(goal, index, bounds, margin, start)
    exact = all(each.averaged for each in goal.measures) and not bounds.peaks
    aim = tolerance / 3 if exact else max(_FIRST_TOLERANCE, tolerance / 3)
    best = None
    lower_bound = 0.0
    progress = _StallDetector()
    for _ in range(_MAX_ROUNDS):
        point = None if multipliers is None else program.minimise(multipliers)
        excess = margin / 2 if aim < tolerance else aim / 20
        point = maximise(program, point or first_point(program), aim, excess)
        bound = dual_value(program, point, loosened=margin / (1 - margin))
        lower_bound = max(lower_bound, bound)

        unbounded = LoopFilter(len(program.sources), index, point.gains)
        loop = goal.enforce(bounds.enforce(unbounded))
        maxima = [_worst_directions(each, loop, bound) for each in goal.minimised]
        value = max(float(values.max()) for _, values in maxima)
        if best is None or value < best.value:
            best = ExchangeResult(loop, value, 0.0, program, watched, point.multipliers)
        gap = 1 - lower_bound / best.value
        shrunk = np.max(np.abs(unbounded.gains - loop.gains), initial=0)
        hurried = progress.has_stalled(gap, shrunk) or (
            bounds.peaks and progress.is_costly(program)
        )
        overshoot = max(replace(bounds, power=None).usage(unbounded), goal.usage(unbounded), 1) - 1
        if gap <= tolerance or (hurried and not overshoot):
            break
        # Peaks between the rows shrink only slowly as rows are added. Aiming lower ends that at
        # once, for a rise in noise that the prices predict.
        wider = margin + _OVERCORRECTION * overshoot
        rise = (
            wider * point.multipliers[program.terms :].sum() / point.values[: program.terms].max()
        )
        if hurried or rise < tolerance / 2:
            margin = min(wider, 0.5)

        if shrunk > aim * np.sqrt(best.value):
            # Shrinking has moved the maxima away from where the program needs new directions.
            maxima = [_worst_directions(each, unbounded, bound) for each in goal.minimised]
        aim = max(tolerance / 3, min(aim / 2, gap / 20))
        measures = goal.aimed(margin)
        maxima += [_worst_directions(each, unbounded, 1) for each in measures[program.minimised :]]
        watched, weights = _exchange_noise(program, point, watched, maxima, aim)
        peaks, prices = _exchange_peaks(program, point, unbounded, bounds, margin)
        powers = point.multipliers[program.first_power : program.first_peak]
        multipliers = np.concatenate([weights, powers, prices])
        # A mean that is minimised has no directions and no margin, so its rows never change.
        fixed = {n: program.noise[n] for n, each in enumerate(goal.minimised) if each.averaged}
        rows = tuple(fixed.get(n) or _noise_rows(m, watched[n]) for n, m in enumerate(measures))
        program = replace(program, noise=rows, peaks=peaks)
    assert best
    value = max(best.value - NOISE_FLOOR * best.filter.powers.mean(), 0)
    lower_bound = np.clip(lower_bound - NOISE_FLOOR * bounds.most_power, 0, value)
    return replace(best, value=float(value), lower_bound=float(lower_bound), gap=float(gap))


class _StallDetector:
    """Tells when the rounds have stopped helping, and reports on a search that takes long."""

    def __init__(self) -> None:
        self._gap = self._shrunk = np.inf
        self._idle = 0
        self._work = 0.0
        self._began = time.monotonic()

    def has_stalled(self, gap: float, shrunk: float) -> bool:
        """`shrunk` is how far a tap moved to keep the bounds, which can hide a closing gap."""
        helped = gap < 0.98 * self._gap or 0 < shrunk < 0.7 * self._shrunk
        self._idle = 0 if helped else self._idle + 1
        self._gap = min(gap, self._gap)
        self._shrunk = min(shrunk or np.inf, self._shrunk)
        if time.monotonic() - self._began > _QUIET_SECONDS and gap < 1:
            log.info("Loop filter: within %.3f dB of the optimum", -power_db(1 - gap))
        return self._idle >= _PATIENCE

    def is_costly(self, program: LoopProgram) -> bool:
        """Count a round on `program`, and tell if the rounds have used up their work."""
        self._work += program.step_work
        return self._work > _MOST_WORK


def _first_program(
    goal: NoiseGoal,
    index: NDArray,
    bounds: StabilityBounds,
    margin: float,
    start: ExchangeResult | None,
) -> tuple[LoopProgram, list[NDArray], NDArray | None]:
    watched = start.watched if start else [_first_directions(each) for each in goal.measures]
    channels = goal.minimised[0].channels
    multipliers = None
    if start and not bounds.peaks and start.program.power is not None:
        weights, prices = np.split(start.multipliers, [start.program.terms])
        # An interior-point method cannot start on the boundary, so no multiplier is left at 0.
        multipliers = np.append(0.9 * weights + 0.1 / len(weights), prices + 0.05 * prices.mean())
    # With a point for each degree of freedom, the peak rows alone keep every tap finite.
    cycles = np.linspace(0, 0.5, 2 * index[:, 2].max(initial=0) + 2)
    peaks = peak_rows(bounds, channels, cycles, margin)
    power = None if bounds.power is None else bounds.power * (1 - margin)
    noise = tuple(map(_noise_rows, goal.aimed(margin), watched))
    sources = split_by_source(index, channels)
    return LoopProgram(sources, noise, len(goal.minimised), power, peaks), watched, multipliers


def _first_directions(noise: NoiseMeasure) -> NDArray:
    if noise.averaged:
        return np.zeros((1, 3))
    count = np.clip(len(noise.sector.grid()) // 10, *_FIRST_DIRECTIONS)
    return noise.sector.sample(noise.level(), count)


def _noise_rows(noise: NoiseMeasure, directions: NDArray) -> NoiseRows:
    return NoiseRows(noise.cycles, noise.terms(directions))


def _worst_directions(
    noise: NoiseMeasure, loop: LoopFilter, floor: float
) -> tuple[NDArray, NDArray]:
    """The maxima above `floor`, and the highest, as a program's terms would count them."""
    ridge = NOISE_FLOOR * loop.powers.mean()
    if noise.averaged:
        return np.zeros((0, 3)), np.array([noise.value(loop) + ridge])
    directions, values = noise.sector.peaks(noise.level(loop), floor - ridge)
    return directions, values + ridge


def _exchange_noise(
    program: LoopProgram,
    point: DualPoint,
    watched: list[NDArray],
    maxima: list[tuple[NDArray, NDArray]],
    aim: float,
) -> tuple[list[NDArray], NDArray]:
    """The next directions of each measure, and the multipliers of them all."""
    count = program.minimised
    terms = slice(program.terms)
    directions, weights = _exchange_directions(
        point.multipliers[terms], point.values[terms], watched[:count], maxima[:count], aim
    )
    if count == len(watched):
        return directions, weights
    limits = slice(program.terms, program.first_power)
    total = point.multipliers[limits].sum()
    more, prices = _exchange_directions(
        point.multipliers[limits] / total,
        point.values[limits],
        watched[count:],
        maxima[count:],
        aim,
    )
    # Bounds that were slack may bind in the new directions, so their prices do not start at 0.
    total = max(total, aim * point.values[terms].max())
    return directions + more, np.append(weights, total * prices)


def _exchange_directions(
    weights: NDArray,
    levels: NDArray,
    watched: list[NDArray],
    maxima: list[tuple[NDArray, NDArray]],
    aim: float,
) -> tuple[list[NDArray], NDArray]:
    """Directions and their weights, which sum to 1: the idle ones dropped, and new maxima added.

    `weights` and `levels` are those of all the `watched` directions, end to end.
    """
    if not any(len(found) for found, _ in maxima):
        return watched, weights
    # A direction stays while it is within 2 dB of the worst, or still carries some weight.
    keep = (levels > 0.6 * levels.max()) | (weights > 0.1 * weights.mean())
    each = np.split(np.arange(len(weights)), np.cumsum([len(old) for old in watched])[:-1])
    directions, parts = [], []
    for old, rows, (found, values) in zip(watched, each, maxima, strict=True):
        # Each measure keeps its worst row, which for a mean is its only one.
        keep[rows[levels[rows].argmax()]] = True
        new = found[values > weights @ levels] if len(found) else old[:0]
        directions.append(np.concatenate([old[keep[rows]], new]))
        parts += [weights[rows][keep[rows]], np.zeros(len(new))]
    weights = np.concatenate(parts)
    weights += min(10 * aim, 0.3) / len(weights)
    return directions, weights / weights.sum()


def _exchange_peaks(
    program: LoopProgram, point: DualPoint, loop: LoopFilter, bounds: StabilityBounds, margin: float
) -> tuple[NDArray, NDArray]:
    """The peak rows and their prices, with a row added wherever the gain passes its bound."""
    rows = [program.peaks.copy()]
    prices = point.multipliers[program.first_peak :]
    for bound in bounds.peaks:
        channel, cycles, values = gain_peaks(loop, bound.centre)
        passed = values > bound.limit * (1 - margin / 2)
        limit = bound.limit * (1 - margin)
        rows[0]["limit"][rows[0]["centre"] == bound.centre] = limit
        places = zip(channel[passed], cycles[passed], strict=True)
        rows.append(np.array([(*place, bound.centre, limit) for place in places], PEAK_ROW))
    peaks = np.concatenate(rows)
    if len(peaks):
        prices = np.append(prices, np.zeros(len(peaks) - len(prices))) + 0.02 * prices.mean()
    order = np.argsort(peaks["channel"], kind="stable")
    return peaks[order], prices[order]
