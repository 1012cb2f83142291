"""Solving until every bound holds over its whole domain, and not only at sampled points.

This is an exchange method. Each round solves on a working set of points, finds the local maxima of
the result, and adds those that violate their bound. No point is ever dropped, so the rounds cannot
cycle.
"""

import logging

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam.bounds.base import Bound
from sigmabeam.design.beam.synthesis import Synthesis
from sigmabeam.design.errors import SolverError
from sigmabeam.design.numerics.decibels import amplitude, amplitude_db
from sigmabeam.design.solver import Cones
from sigmabeam.design.solver.backends import ROUGH_TOLERANCE
from sigmabeam.design.solver.program import InfeasibleProgramError

log = logging.getLogger(__name__)

# The program aims this far under a continuous bound, so that the peaks between its points can
# stay under the bound itself.
GUARD_DB = 0.02
# While peaks are this far over their bounds, the solution only has to show where they are, so it is
# solved roughly. That ends after so many rounds, in case the roughness is what keeps them high.
_ROUGH_ABOVE_DB = 1.0
_ROUGH_ROUNDS = 12
# After so many rounds an estimate accepts more and more excess, so that a diagnosis ends soon.
_PATIENT_ROUNDS = 8
# The duality gap of the final rounds: under a millionth of a decibel.
_PRECISE_TOLERANCE = 1e-7
# How closely a goal is found, in dB, and the solver's tolerance, where less than the best will do.
_COARSE = 0.1, ROUGH_TOLERANCE / 10
# A usual design takes about ten rounds, so this only ends one that does not converge.
_MAX_ROUNDS = 60
# How often an infeasible program is tried again with its linearised bounds left out for a round.
_MAX_RELAXATIONS = 2
# A minimised peak counts as no lower than this (−140 dB), since it is used as a divisor.
LEAST_LEVEL = 1e-7
# A round adds one point per unknown to each bound, as no more need be active, but at least this
# many, which cost little on a small problem and save rounds.
_LEAST_NEW_POINTS = 150


class _WorkingSet:
    """The points at which one bound is in the program."""

    def __init__(self, synthesis: Synthesis, bound: Bound, seeded: bool) -> None:
        self.synthesis = synthesis
        self.bound = bound
        self.points = bound.seeds()[: None if seeded else 0]
        self._cones: list[Cones] = []
        self._made_for: tuple[int, float] | None = None

    @property
    def linearised(self) -> bool:
        """True if the bound is linearised at x, so its cones are rebuilt each round."""
        return self.bound.linearised and len(self.points) > 0

    @property
    def can_relax(self) -> bool:
        """True if it is linearised, and the program makes sense without it."""
        return self.linearised and self.bound.waits

    def cones(self, x: NDArray, limit: float) -> list[Cones]:
        if len(self.points) and (self.linearised or self._made_for != (len(self.points), limit)):
            self._cones = self.synthesis.reduce(self.bound.cones(x, self.points, limit))
            self._made_for = len(self.points), limit
        return self._cones

    def add_peaks(self, x: NDArray, limit: float) -> float:
        """Adds the highest peaks above `limit`, and gives the true level."""
        peaks, levels = self.bound.peaks(x, limit)
        # In single precision mirror images tie, so rounding does not decide their order.
        order = np.argsort(-levels.astype(np.float32), kind="stable")
        # A peak that sits on a point of the program is over only by the solver's tolerance.
        order = order[levels[order] > limit * (1 + 1e-5)]
        order = order[: max(_LEAST_NEW_POINTS, self.synthesis.basis.shape[1])]
        if len(order):
            known = self.points if len(self.points) else self.bound.seeds()
            self.points = np.unique(np.vstack([known, peaks[order]]), axis=0)
        return float(levels.max(initial=0))


def refine(
    synthesis: Synthesis, margin_db: float = 0.0, estimate: bool = False, guard_db: float = GUARD_DB
) -> NDArray:
    """The optimal x with every bound `margin_db` tighter. Raises what the solver raises.

    An `estimate` accepts a tenth of a decibel of error in a minimised peak. If it takes many
    rounds, it also accepts a growing excess over the bounds. A smaller `guard_db` gets nearer to
    the edge of what is feasible, in more rounds.
    """
    x = synthesis.start
    # The limit that each bound has in the program, and the weight that each goal has.
    limits = {
        _WorkingSet(synthesis, bound, not bound.waits): (bound.limit or np.inf)
        / amplitude(margin_db + guard_db * bound.continuous)
        for bound in synthesis.bounds
    }
    goals = {_WorkingSet(synthesis, bound, True): bound.scale for bound in synthesis.goals}
    level = max([LEAST_LEVEL, *(goal.ratio(x) for goal in synthesis.goals)])
    within_db, tolerance = _COARSE if estimate else (GUARD_DB, _PRECISE_TOLERANCE)
    rough = any(each.bound.continuous for each in (*limits, *goals))
    last_cost = excess_db = np.inf
    infeasible_rounds: list[int] = []
    for number in range(1, _MAX_ROUNDS + 1):
        relaxed = number - 1 in infeasible_rounds
        held = {each: limit for each, limit in limits.items() if not (relaxed and each.can_relax)}
        program = synthesis.program(
            x,
            [batch for each, limit in held.items() for batch in each.cones(x, limit)],
            [batch for goal, weight in goals.items() for batch in goal.cones(x, level * weight)],
        )
        linearised = any(each.linearised for each in (*limits, *goals))
        try:
            x, cost = synthesis.solve(program, ROUGH_TOLERANCE if rough else tolerance)
        except InfeasibleProgramError:
            # A linearisation is stricter than its bound, and may rule out the drives that other
            # bounds call for. A round without it finds those, and it is linearised again there. An
            # estimate skips this, since it would make a diagnosis several times as long.
            again = any(number <= earlier + 2 for earlier in infeasible_rounds)
            exhausted = again or len(infeasible_rounds) == _MAX_RELAXATIONS
            if estimate or exhausted or not any(each.can_relax for each in limits):
                raise
            infeasible_rounds.append(number)
            # Such drives nearly cancel, and rounding keeps the solver from its last digits.
            within_db, tolerance = _COARSE
            continue
        except SolverError:
            if estimate and goals and number > _PATIENT_ROUNDS:
                return x
            raise
        excesses = [
            amplitude_db(each.add_peaks(x, limit) / limit) - guard_db * each.bound.continuous
            for each, limit in limits.items()
        ]
        if goals:
            # The ridge is weighed against the last level, so a drop of 10 % needs another round.
            linearised |= cost < 0.9
            cost = max(cost * level, LEAST_LEVEL)
            levels = [goal.add_peaks(x, cost * weight) / weight for goal, weight in goals.items()]
            level = max(LEAST_LEVEL, *levels)
            excesses.append(amplitude_db(level / cost) - within_db)
        excess_db = max([0.0, *excesses])
        log.info("%s: round %d, %.2f dB over the bounds", synthesis.key, number, excess_db)
        # An estimate's slack grows slowly at first, and reaches 1 dB four rounds later.
        slack_db = max(0.25 * (number - _PATIENT_ROUNDS), 0) ** 2 if estimate else 0
        slack_db += GUARD_DB if infeasible_rounds else 0
        settled = not linearised or abs(amplitude_db(cost / last_cost)) < within_db / 4 + slack_db
        # With no objective, a point that meets the bounds is all that was asked for.
        if excess_db <= 1e-4 + slack_db and (synthesis.objective == () or (settled and not rough)):
            return x
        rough = rough and excess_db > _ROUGH_ABOVE_DB and number < _ROUGH_ROUNDS
        last_cost = max(cost, 1e-100)
    if excess_db <= GUARD_DB:
        return x
    raise SolverError(f"the peaks were still {excess_db:.2f} dB high after {_MAX_ROUNDS} rounds")
