"""Solving a synthesis, and saying why when that fails."""

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam.bounds.base import Bound
from sigmabeam.design.beam.bounds.sidelobes import SidelobePeak
from sigmabeam.design.beam.refinement import GUARD_DB, refine
from sigmabeam.design.beam.synthesis import Synthesis
from sigmabeam.design.errors import InfeasibleError, SolverError
from sigmabeam.design.numerics.decibels import amplitude_db
from sigmabeam.design.solver import Infeasible, blas_threads

log = logging.getLogger(__name__)

# A level that takes thousands of times the usual tap energy is not within reach.
_RIDGE = 1e-3
_MOST_NAMED = 8
_HOLDS_THE_BEAM = (
    ". The region seems to hold the main beam or a copy of it: a grating lobe, the mirror image "
    "behind the array, or the cone about a line array, for which give the region one elevation"
)


def synthesise(synthesis: Synthesis, margin_db: float = 0.0) -> NDArray:
    """The optimal x, which meets every bound with `margin_db` to spare over its whole domain.

    Raises `InfeasibleError`, which without a margin names the bound at fault and the best level
    within reach, or `SolverError`.
    """
    with blas_threads(synthesis.basis.shape[1] ** 3 * 2):
        try:
            return refine(synthesis, margin_db)
        except (Infeasible, SolverError) as error:
            failure = error
        if margin_db > 0 and isinstance(failure, Infeasible):
            raise InfeasibleError(f"{synthesis.key} cannot be met with {margin_db:g} dB to spare")
        log.info("%s: no solution; looking for the cause", synthesis.key)
        if cause := _find_cause(synthesis):
            raise InfeasibleError(cause)
        try:
            # Every bound is within reach, so the spec may lie within the guard of the edge.
            return refine(synthesis, margin_db - GUARD_DB)
        except (Infeasible, SolverError):
            raise SolverError(
                f"{synthesis.key}: the solver failed, though the spec may be feasible: {failure}. "
                "A bound in limits, such as tap_energy, makes the problem easier"
                + _to_ease(synthesis.bounds)
            ) from failure


def _find_cause(synthesis: Synthesis) -> str | None:
    """Adds the bounds in turn. The first that is out of reach of those before it is at fault."""
    bounds = synthesis.bounds
    if _is_infeasible(synthesis, ()):
        own = "your own constraints contradict" if synthesis.extra else "the structure rules out"
        return f"{synthesis.key} cannot be met: {own} a main beam of 1"
    for index, bound in enumerate(bounds):
        earlier, later = bounds[:index], bounds[index + 1 :]
        if later and not _is_infeasible(synthesis, (*earlier, bound), or_unsolved=True):
            continue
        best = _best_level(synthesis, bound, earlier)
        assert bound.limit is not None
        verdict, ease = f"{_stated(bound)} cannot be met", _to_ease(earlier)
        if best is None and _is_infeasible(synthesis, (*earlier, bound)):
            return f"{verdict}, and the solver could not find the best level within reach{ease}"
        if best is None or best <= bound.limit:
            continue
        overall = _best_level(synthesis, bound, earlier + later) if later else best
        if overall is not None:
            hint = _HOLDS_THE_BEAM if isinstance(bound, SidelobePeak) and best > 0.85 else ""
            beside = "the other bounds" if len(bounds) > 1 else "these elements and taps"
            beside += " and your own constraints" if synthesis.extra else ""
            reach = f"the best within reach is {_show(overall)}"
            return f"{verdict}; with {beside}, {reach}{hint or ease}"
        others = ", ".join(other.key for other in later)
        reach = f"the best within reach is {_show(best)}"
        return f"{verdict}; {reach}, and that without {others}{ease}"
    return None


def _stated(bound: Bound) -> str:
    assert bound.limit is not None
    return f"{bound.key} = {amplitude_db(bound.limit):g} dB"


def _to_ease(bounds: tuple[Bound, ...]) -> str:
    """Of bounds that conflict the last is blamed, but the one set too tight may be any of them."""
    named = ", ".join(map(_stated, bounds[:_MOST_NAMED]))
    return f".\nIt may also help to ease {named}" if bounds else ""


def _show(level: float) -> str:
    """Rounded up past the guard, so that the figure can be pasted into the spec."""
    return f"{np.ceil(100 * (amplitude_db(level) + GUARD_DB)) / 100:.2f} dB"


def _is_infeasible(
    synthesis: Synthesis, bounds: tuple[Bound, ...], or_unsolved: bool = False
) -> bool:
    try:
        refine(replace(synthesis, bounds=bounds, objective=()), estimate=True)
    except Infeasible:
        return True
    except SolverError:
        return or_unsolved
    return False


def _best_level(synthesis: Synthesis, bound: Bound, others: tuple[Bound, ...]) -> float | None:
    search = replace(synthesis, bounds=others, objective=(bound,), level_ridge=_RIDGE)
    try:
        return bound.level(refine(search, estimate=True))
    except (Infeasible, SolverError):
        return None
