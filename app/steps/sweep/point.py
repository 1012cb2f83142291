"""Evaluating one point of a sweep. This is what runs on a worker."""

import logging
import threading
from dataclasses import dataclass, replace

from sigmabeam.design.errors import InfeasibleError, InputError
from sigmabeam.design.result import Design
from sigmabeam.design.spec import Spec, override
from sigmabeam.sweeps.outcome import Outcome

log = logging.getLogger(__name__)

_MOST_CACHED_STAGES = 1_000
_worker = threading.local()


@dataclass(frozen=True)
class Task:
    """A point, and its floating design if another point has made it; `share` asks for it back."""

    sweep_id: str
    spec: Spec
    floating: Design | None = None
    share: bool = False


def evaluate(task: Task) -> tuple[Outcome, Design | None]:
    """The point's outcome and, to share, its floating design if one was found."""
    from sigmabeam.steps.design.optimise import optimise
    from sigmabeam.steps.design.quantise import quantise

    spec, floating, cache = task.spec, task.floating, _cache(task.sweep_id)
    try:
        floating = floating or optimise(spec, jobs=1, cache=cache)
        design = replace(floating, spec=override(spec, floating.tuned))
        # A loop's floating figures mislead, so it is always simulated.
        if spec.fixed_point or spec.modulator:
            design = quantise(design, cache=cache)
    except Exception as error:
        outcome = _failure(error)
    else:
        unmet = "; ".join(map(str, design.unmet))
        outcome = Outcome("unmet" if unmet else "ok", unmet, design.metrics, design.warnings)
    return outcome, floating if task.share else None


def _failure(error: Exception) -> Outcome:
    log.debug("A sweep point failed", exc_info=error)
    if isinstance(error, InfeasibleError):
        return Outcome("infeasible", str(error))
    if isinstance(error, InputError):
        return Outcome("invalid", str(error))
    return Outcome("error", f"{type(error).__name__}: {error}")


def _cache(sweep_id: str) -> dict:
    """The stages of work that this worker has done for this sweep."""
    if getattr(_worker, "sweep_id", None) != sweep_id or len(_worker.cache) > _MOST_CACHED_STAGES:
        _worker.sweep_id, _worker.cache = sweep_id, {}
    return _worker.cache
