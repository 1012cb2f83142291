"""From a spec to a design: optimise in floating point, then quantise."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from sigmabeam.design.array import Array, build_array
from sigmabeam.design.beam.tolerances import measure_tolerances
from sigmabeam.design.errors import InputError
from sigmabeam.design.loop import LoopProblem
from sigmabeam.design.result import Design
from sigmabeam.design.spec import Spec, override
from sigmabeam.notices import recorded_warnings
from sigmabeam.steps.design.beams import design_beams
from sigmabeam.tuning import tune
from sigmabeam.workers import open_workers

log = logging.getLogger(__name__)


def optimise(
    spec: Spec,
    *,
    constraints: Mapping[str, Callable[..., Any]] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: dict | None = None,
) -> Design:
    """The floating-point optimum of every beam and of the loop filter.

    `constraints` maps a beam's name to a function that returns cvxpy constraints of your own.
    Steering tables are designed on `jobs` processes, or on the Dask cluster at `scheduler`.
    Calls that are given the same `cache` share the stages of work that they have in common.
    Raises `InfeasibleError` if the spec cannot be met.
    """
    if unknown := set(constraints or ()) - set(spec.beams):
        raise InputError(f"constraints: the spec has no beam named {min(unknown)!r}")
    with recorded_warnings() as warnings, open_workers(jobs, scheduler) as workers:
        array = build_array(spec.array)
        _check_tables(spec, array)
        beams, ideal = design_beams(spec, array, constraints or {}, workers, cache)
        loop, tuned = None, dict[str, Any]()
        if spec.modulator:
            tuned, trial = tune(spec, array)
            spec = override(spec, tuned)
            assert spec.modulator
            log.info("Designing the loop filter")
            problem = LoopProblem(spec.modulator, spec.signal, array)
            solution = problem.optimise()
            loop = solution.loop
            ideal |= problem.measure(loop.skew, loop.ideal_taps) | solution.certificate | trial
    design = Design(spec, array.positions_m, beams, loop, tuned=tuned, warnings=tuple(warnings))
    return replace(design, ideal=ideal | measure_tolerances(design, array))


def _check_tables(spec: Spec, array: Array) -> None:
    """What can be said of the later stages before time is spent on the beams."""
    if spec.modulator and not spec.modulator.auto_keys:
        _ = LoopProblem(spec.modulator, spec.signal, array).support
    if spec.signal.architecture == "analogue":
        idle = {
            "fixed_point": spec.fixed_point,
            "signal.interpolation": spec.signal.interpolation > 1,
        }
        for key in filter(idle.get, idle):
            log.warning("%s is ignored: analogue weights have no samples", key)
