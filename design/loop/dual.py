"""A primal-dual Newton method on the dual of a `LoopProgram`.

The multipliers of the noise terms are called weights, and sum to 1. Those of the bounds, on noise
or for stability, are called prices.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.errors import SolverError
from sigmabeam.design.loop.program import DualPoint, LoopProgram

# Both only end a search that rounding has stalled; a healthy one takes a few tens of full steps.
_MAX_STEPS = 150
_MAX_HALVINGS = 12
# The usual fraction-to-the-boundary rule of interior-point methods, which keeps iterates positive.
_TO_BOUNDARY = 0.99
# Steps in a row that may fail to close the gap by a tenth.
_PATIENCE = 10


def dual_value(program: LoopProgram, point: DualPoint, loosened: float = 0.0) -> float:
    """A lower bound on the optimum of the program, with its limits raised by a share `loosened`."""
    weights, prices = np.split(point.multipliers, [program.terms])
    lagrangian = point.multipliers @ point.values - (1 + loosened) * prices.sum()
    return float((lagrangian - point.residual) / weights.sum())


def first_point(program: LoopProgram) -> DualPoint:
    """Equal weights, and the lowest of a falling series of equal prices that keeps stability.

    The bounds on noise are together worth as much as the objective was at the price before.
    """
    terms = program.terms
    rows = program.first_power
    limited = program.noise[program.minimised :]
    # The series must start high enough to outweigh the noise that there is with no taps.
    unshaped = [np.sum(np.abs(noise.fields) ** 2, axis=(0, 1, 3)).max() for noise in limited]
    best = None
    for price in 10.0 ** np.arange(np.log10(max([1, *unshaped])), -18, -1.5):
        multipliers = np.full(program.size, price / (program.size - rows))
        multipliers[:terms] = 1 / terms
        if limited:
            multipliers[terms:rows] = (best.values[:terms].mean() if best else 1) / (rows - terms)
        point = program.minimise(multipliers)
        if point is None or (best and point.values[rows:].max() > 1):
            break
        best = point
        if price < 1e-2 * point.values[:terms].mean():
            break
    if best is None:
        raise SolverError("the loop filter's equations are singular; check the element patterns")
    return best


def maximise(program: LoopProgram, point: DualPoint, tolerance: float, excess: float) -> DualPoint:
    """Climb until the relative gap is below `tolerance`, and no bound is passed by `excess`.

    Each step is judged by the dual with a logarithmic barrier. Where rounding stops the climb, the
    last point is returned: it still gives a valid bound.
    """
    terms = program.terms
    size = program.size
    slack = None
    length = 1.0
    least_gap = np.inf
    idle = 0
    for _ in range(_MAX_STEPS):
        multipliers = point.multipliers
        worst = point.values[:terms].max()
        margins = np.append(worst - point.values[:terms], 1 - point.values[terms:])
        gap = multipliers @ np.abs(margins)
        idle += 1
        if gap < 0.9 * least_gap:
            least_gap = gap
            idle = 0
        if (gap <= tolerance * worst and -margins.min() <= excess) or idle == _PATIENCE:
            break
        if slack is None:
            slack = np.maximum(margins, 0) + gap / size / multipliers
        newton = _newton_system(program, point, slack)
        if newton is None:
            break
        # Mehrotra's predictor: the further a step with no barrier can go, the faster the barrier
        # falls. The floors keep it in proportion to the gap that is left, and to the one wanted.
        mean = multipliers @ slack / size
        step, change = newton(0.0)
        reach = min(_longest(multipliers, step), _longest(slack, change))
        shrink = max((1 - reach) ** 2, (1 - length) ** 2, 0.03)
        barrier = max(shrink * mean, 0.01 * gap / size, 0.1 * tolerance * worst / size)
        step, change = newton(barrier)
        better, length = _line_search(program, point, step, barrier)
        if better is None:
            break
        # Slacks do not enter the merit, so each may take its own step.
        point = better
        slack = np.maximum(slack + change, slack / 20)
        slack = np.maximum(slack, 1e-3 * barrier / point.multipliers)
    return point


def _longest(values: NDArray, step: NDArray) -> float:
    """The share of `step`, at most all, that keeps `values` positive."""
    return 1 / max(1.0, np.max(-step / values) / _TO_BOUNDARY)


def _line_search(
    program: LoopProgram, point: DualPoint, step: NDArray, barrier: float
) -> tuple[DualPoint | None, float]:
    def merit(at: DualPoint) -> float:
        return dual_value(program, at) + barrier * np.log(at.multipliers).sum()

    length = _longest(point.multipliers, step)
    start = merit(point)
    noise = 1e-13 * point.multipliers @ point.values + point.residual
    for _ in range(_MAX_HALVINGS):
        trial = program.minimise(point.multipliers + length * step)
        if trial is not None and merit(trial) > start - noise:
            return trial, length
        length /= 2
    return None, 0.0


def _newton_system(
    program: LoopProgram, point: DualPoint, slack: NDArray
) -> Callable[[float], tuple[NDArray, NDArray]] | None:
    """Maps a barrier weight to the steps of the multipliers and of their slacks."""
    terms = program.terms
    multipliers = point.multipliers
    solve = point.hessian.solver(slack / multipliers)
    if solve is None:
        return None
    is_term = (np.arange(program.size) < terms).astype(float)
    gradient = point.values - np.where(is_term, point.values[:terms].max(), 1)
    level, climb, centre = solve(np.column_stack([is_term, gradient, 1 / multipliers])).T

    def steps(barrier: float) -> tuple[NDArray, NDArray]:
        step = climb + barrier * centre
        # The weights of the terms keep their sum.
        step -= level * step[:terms].sum() / level[:terms].sum()
        return step, (barrier - slack * (multipliers + step)) / multipliers

    return steps
