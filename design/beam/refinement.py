"""Solving until every bound holds over its whole domain, not only at the points in the program.

Each round solves on a working set of points, finds the local maxima of the result, and adds those
that break their bound. No point ever leaves, so the rounds cannot go in a circle.
"""

import logging

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam.bounds.base import Bound
from sigmabeam.design.beam.synthesis import Synthesis
from sigmabeam.design.errors import SolverError
from sigmabeam.design.numerics.decibels import amplitude, amplitude_db
from sigmabeam.design.solver import ROUGH, Cones, Infeasible

log = logging.getLogger(__name__)

# The program aims this far under a continuous bound, so that the peaks between its points can
# stay under the bound itself.
GUARD_DB = 0.02
_ROUGH_ABOVE_DB = 1.0
_ROUGH_ROUNDS = 12
_PATIENT_ROUNDS = 8
_PRECISE = 1e-7
# How closely a goal is found, in dB, and the solver's tolerance, where less than the best will do.
_COARSE = 0.1, ROUGH / 10
_MOST_ROUNDS = 60
_FRESH_TANGENTS = 2
_LEAST_LEVEL = 1e-7


class _WorkingSet:
    """The points at which one bound is in the program."""

    def __init__(self, synthesis: Synthesis, bound: Bound, seeded: bool) -> None:
        self.synthesis, self.bound = synthesis, bound
        self.points = bound.seeds()[: None if seeded else 0]
        self._cones: list[Cones] = []
        self._made_for: tuple[int, float] | None = None

    @property
    def moves(self) -> bool:
        """Whether its cones follow x."""
        return self.bound.linearised and len(self.points) > 0

    @property
    def may_rest(self) -> bool:
        """Whether its cones follow x, and the program makes sense without them."""
        return self.moves and self.bound.waits

    def cones(self, x: NDArray, limit: float) -> list[Cones]:
        if len(self.points) and (self.moves or self._made_for != (len(self.points), limit)):
            self._cones = self.synthesis.reduce(self.bound.cones(x, self.points, limit))
            self._made_for = len(self.points), limit
        return self._cones

    def grow(self, x: NDArray, limit: float) -> float:
        """Adds the highest peaks above `limit`, and gives the true level."""
        peaks, levels = self.bound.peaks(x, limit)
        order = np.argsort(-levels.astype(np.float32), kind="stable")
        # A peak that sits on a point of the program is over only by the solver's tolerance.
        order = order[levels[order] > limit * (1 + 1e-5)][: max(150, self.synthesis.basis.shape[1])]
        if len(order):
            known = self.points if len(self.points) else self.bound.seeds()
            self.points = np.unique(np.vstack([known, peaks[order]]), axis=0)
        return float(levels.max(initial=0))


def refine(synthesis: Synthesis, margin_db: float = 0.0, estimate: bool = False) -> NDArray:
    """The optimal x with every bound `margin_db` tighter. Raises what the solver raises.

    An `estimate` settles for a tenth of a decibel in its goals, and if the rounds drag on, for
    more and more in its bounds too.
    """
    x = synthesis.start
    # The limit that each bound has in the program, and the weight that each goal has.
    limits = {
        _WorkingSet(synthesis, bound, not bound.waits): (bound.limit or np.inf)
        / amplitude(margin_db + GUARD_DB * bound.continuous)
        for bound in synthesis.bounds
    }
    goals = {_WorkingSet(synthesis, bound, True): bound.limit or 1.0 for bound in synthesis.goals}
    level = max([_LEAST_LEVEL, *(goal.bound.level(x) / weight for goal, weight in goals.items())])
    within_db, precise = _COARSE if estimate else (GUARD_DB, _PRECISE)
    rough, last = any(each.bound.continuous for each in (*limits, *goals)), np.inf
    resting, rests, excess_db = False, list[int](), np.inf
    for turn in range(1, _MOST_ROUNDS + 1):
        held = {each: limit for each, limit in limits.items() if not (resting and each.may_rest)}
        program = synthesis.program(
            x,
            [batch for each, limit in held.items() for batch in each.cones(x, limit)],
            [batch for goal, weight in goals.items() for batch in goal.cones(x, level * weight)],
        )
        moves = any(each.moves for each in (*limits, *goals))
        try:
            x, cost = synthesis.solve(program, ROUGH if rough else precise)
        except Infeasible:
            # A tangent is stricter than its bound, and may rule out the drives that other bounds
            # call for. A round without it finds those, and it is then taken there. An estimate
            # does without, since a search for a cause would take several times as long.
            spent = len(rests) == _FRESH_TANGENTS or (rests and turn <= rests[-1] + 2)
            if estimate or spent or not any(each.may_rest for each in limits):
                raise
            resting, rests = True, [*rests, turn]
            # Such drives nearly cancel, and rounding keeps the solver from its last digits.
            within_db, precise = _COARSE
            continue
        except SolverError:
            if estimate and goals and turn > _PATIENT_ROUNDS:
                return x
            raise
        resting = False
        excesses = [
            amplitude_db(each.grow(x, limit) / limit) - GUARD_DB * each.bound.continuous
            for each, limit in limits.items()
        ]
        if goals:
            # The ridge is weighed against the last level, so a big drop calls for another round.
            moves, cost = moves or cost < 0.9, max(cost * level, _LEAST_LEVEL)
            level = max(
                _LEAST_LEVEL, *(g.grow(x, cost * weight) / weight for g, weight in goals.items())
            )
            excesses.append(amplitude_db(level / cost) - within_db)
        excess_db = max([0.0, *excesses])
        log.info("%s: round %d, %.2f dB over the bounds", synthesis.key, turn, excess_db)
        slack_db = max(0.25 * (turn - _PATIENT_ROUNDS), 0) ** 2 if estimate else 0
        slack_db += GUARD_DB if rests else 0
        settled = not moves or abs(amplitude_db(cost / last)) < within_db / 4 + slack_db
        # With no objective, a point that meets the bounds is all that was asked for.
        if excess_db <= 1e-4 + slack_db and (synthesis.objective == () or (settled and not rough)):
            return x
        rough = rough and excess_db > _ROUGH_ABOVE_DB and turn < _ROUGH_ROUNDS
        last = max(cost, 1e-100)
    if excess_db <= GUARD_DB:
        return x
    raise SolverError(f"the peaks were still {excess_db:.2f} dB high after {_MOST_ROUNDS} rounds")
