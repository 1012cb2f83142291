"""One direction of one beam, as the quantiser sees it: designs with a margin, and true levels."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam import BeamProblem
from sigmabeam.design.beam.bounds.base import Bound
from sigmabeam.design.errors import InfeasibleError, SolverError
from sigmabeam.design.fixed.beam.constraints import Constraints
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.numerics.decibels import amplitude, amplitude_db
from sigmabeam.design.solver import Cones

log = logging.getLogger(__name__)

USUAL_MARGIN_DB = 1.0
_SMALLER_MARGINS_DB = (0.3, 0.08)
# Peaks this far under their limit still show the metric where errors would matter.
_WATCHED_DB = 12.0
# How far the main beam may drift from 1 where the spec fixes it without a tolerance.
_LEVEL_ROOM = 0.005
_DRIVE_ROOM, _DRIVE_POINTS = 0.015, 9
# The rms error that the user's own taps may take on when their width is automatic.
_OWN_ERROR = 0.01

Points = tuple[NDArray, ...]
"""For each bound, the points at which it is sampled."""


@dataclass(frozen=True, eq=False)
class Bank:
    """The floating taps `ideal` [element, tap] of `problem`, designed under `extra` constraints.

    Everything else here takes taps as the problem's flat x. The objective should rise by at most
    `tap_loss_db`. A `driven` beam feeds a modulator. `stages` must be given all of these.
    """

    problem: BeamProblem
    ideal: NDArray
    extra: Callable[..., Any] | None
    tap_loss_db: float
    driven: bool
    stages: Memo

    @property
    def own(self) -> bool:
        """Whether the taps are the user's, which are never designed again."""
        return self.problem.beam.taps_file is not None

    @cached_property
    def start(self) -> NDArray:
        return self.problem.parameters(self.ideal)

    @cached_property
    def objective(self) -> NDArray | None:
        return self.stages.run("objective", self.problem.objective_matrix)

    @cached_property
    def requirements(self) -> tuple[Bound, ...]:
        """The bounds to keep. The user's own taps are not asked to meet those that they miss."""
        bounds = self.problem.formulation(self.ideal.shape[1]).bounds
        return tuple(b for b in bounds if not self.own or _excess_db(b, self.start) <= 0.05)

    def target(self, margin_db: float, support: NDArray | None = None) -> NDArray | None:
        """A design with about this margin and no taps outside `support` [element, tap].

        There may be none with more than the usual margin. Smaller margins take no solve of their
        own: by convexity they lie between two designs.
        """
        if margin_db > USUAL_MARGIN_DB:
            return self._solve(margin_db, support)
        start = self.start if support is None else self._solve(0.0, support)
        if start is not None:
            for solved_db in (USUAL_MARGIN_DB, *_SMALLER_MARGINS_DB):
                if (solved := self._solve(solved_db, support)) is not None:
                    return start + min(margin_db / solved_db, 1) * (solved - start)
        return start

    def excess_db(self, x: NDArray) -> float:
        """How far the worst requirement is over its limit, anywhere in its domain."""
        return max((_excess_db(bound, x) for bound in self.requirements), default=-math.inf)

    def loss_db(self, x: NDArray) -> float:
        """How much worse than the floating taps the objective is, or its main beam's level."""
        if self.own:
            close = np.linalg.norm(x - self.start) <= _OWN_ERROR * np.linalg.norm(self.start)
            return 0.0 if close else math.inf
        level, floating = (abs(self._level @ taps) for taps in (x, self.start))
        drift_db = amplitude_db(level / floating)
        loss_db = amplitude_db(self._cost(x) / self._cost(self.start)) - drift_db
        return max(loss_db, abs(drift_db)) if self.problem.synthesis.equalities else loss_db

    def sample(self, x: NDArray, earlier: Points | None = None) -> Points:
        """The `earlier` points and the peaks of x that are near a limit; or at first, many."""
        within = amplitude(_WATCHED_DB if earlier is None else 1.0)
        earlier = earlier or tuple(bound.seeds() for bound, _ in self._limits)
        found = (bound.peaks(x, limit / within)[0] for bound, limit in self._limits)
        return tuple(
            np.unique(np.vstack(both), axis=0) for both in zip(earlier, found, strict=True)
        )

    def constraints(self, x: NDArray, points: Points, target: NDArray | None = None) -> Constraints:
        """The requirements at `points`, exact at x, and what keeps the levels those of `target`."""
        batches = [
            batch
            for (bound, limit), where in zip(self._limits, points, strict=True)
            for batch in bound.cones(x, where, limit)
        ]
        drives = self._drives(x if target is None else target) if self.driven else ()
        return Constraints.of([*batches, *self._anchors(), *drives], len(x))

    def indices(self, chosen: NDArray) -> NDArray:
        """Where in x the taps `chosen` [element, tap] are, in all their parts."""
        both = 1 + 1j if np.iscomplexobj(self.ideal) else 1
        return np.flatnonzero(self.problem.parameters(chosen * both))

    def _drives(self, target: NDArray) -> Iterator[Cones]:
        """No element may be driven much harder than the busiest is by `target`."""
        drive_map = self.problem.formulation(self.ideal.shape[1]).pattern.drive_map
        frequency_hz = np.linspace(*self.problem.signal.band, _DRIVE_POINTS)
        rows = drive_map.each_basis(frequency_hz)
        levels = np.abs(drive_map.drives(target, frequency_hz))
        for element in np.flatnonzero(levels.max(axis=0) > 0.8 * levels.max()).tolist():
            limit, columns = levels.max() * (1 + _DRIVE_ROOM), drive_map.columns(element)
            yield Cones.from_complex(rows[:, element, None], limit, columns=columns)

    def _anchors(self) -> Iterator[Cones]:
        if self.own:
            yield Cones(np.zeros((1, 1, len(self.start))), np.zeros((1, 1)), np.ones(1))
        elif self.problem.synthesis.equalities:
            matrix, values = self.problem.synthesis.equalities
            yield Cones(matrix[None], values[None], np.array([_LEVEL_ROOM]))

    @cached_property
    def _limits(self) -> list[tuple[Bound, float]]:
        """A peak that is being minimised counts as a bound, at the level that it may rise to."""
        limits = [(bound, bound.limit or 0.0) for bound in self.requirements]
        for goal in () if self.own else self.problem.synthesis.goals:
            level = self._cost(self.start) * amplitude(max(0.9 * self.tap_loss_db, 0.01))
            limits.append((goal, level * (goal.limit or 1)))
        return limits

    @cached_property
    def _level(self) -> NDArray:
        return self.problem.formulation().response.level_rows[0]

    def _cost(self, x: NDArray) -> float:
        """The objective as an amplitude."""
        objective = self.problem.formulation().objective
        if isinstance(objective, tuple):
            return max(max(goal.level(x) / (goal.limit or 1) for goal in objective), 1e-12)
        return math.sqrt(max(objective.value(x), 1e-200))

    def _solve(self, margin_db: float, support: NDArray | None) -> NDArray | None:
        def solve() -> NDArray | None:
            log.info("Quantising beam %s: designing with %g dB of margin", problem.name, margin_db)
            try:
                return problem.parameters(problem.solve(margin_db, self.extra, support=support))
            except (InfeasibleError, SolverError):
                return None

        problem = self.problem
        if self.own or not (self.requirements or support is not None):
            return None
        return self.stages.given(support).run(("margin", margin_db), solve)


def _excess_db(bound: Bound, x: NDArray) -> float:
    return amplitude_db(bound.level(x) / (bound.limit or 1))
