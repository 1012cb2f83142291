"""Designing a spec's loop filter."""

import logging
from dataclasses import replace
from typing import Any

from sigmabeam.design.loop import LoopProblem
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.result import Design
from sigmabeam.design.spec import override

log = logging.getLogger(__name__)


def with_loop(design: Design, tuned: dict[str, Any]) -> Design:
    """The design with the keys of `tuned` set, and with its floating loop, measured."""
    spec = override(design.spec, tuned)
    assert spec.modulator
    log.info("Designing the loop filter")
    problem = LoopProblem(spec.modulator, spec.signal, design.array)
    solution = problem.optimise()
    loop = solution.loop
    others = tuple(r for r in design.ideal.requirements if not r.key.startswith("modulator."))
    ideal = Measurement(others, design.ideal.metrics) | problem.measure(loop.skew, loop.ideal_taps)
    ideal |= solution.certificate
    return replace(design, spec=spec, modulator=loop, ideal=ideal, tuned=design.tuned | tuned)
