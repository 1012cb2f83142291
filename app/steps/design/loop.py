"""Designing a spec's loop filter."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from sigmabeam.design.array import place_of
from sigmabeam.design.loop import LoopProblem
from sigmabeam.design.loop.feasibility import NoiseBoundError
from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.result import Design, Loop
from sigmabeam.design.spec import Spec, override

log = logging.getLogger(__name__)


def with_loop(design: Design, tuned: dict[str, Any]) -> Design:
    """The design with the keys of `tuned` set, and with its floating loop, measured.

    A design that has a loop already is left as it is, if the keys put a noise bound out of reach.
    """
    spec = override(design.spec, tuned)
    assert spec.modulator
    log.info("Designing the loop filter")
    problem = LoopProblem(spec.modulator, spec.signal, design.array)
    try:
        solution = problem.optimise()
    except NoiseBoundError:
        if design.modulator is None:
            raise
        return design
    loop = solution.loop
    others = tuple(r for r in design.ideal.requirements if not r.key.startswith("modulator."))
    ideal = Measurement(others, design.ideal.metrics) | problem.measure(loop.skew, loop.ideal_taps)
    ideal |= solution.certificate | measure_foci(spec, problem, loop)
    return replace(design, spec=spec, modulator=loop, ideal=ideal, tuned=design.tuned | tuned)


def measure_foci(spec: Spec, problem: LoopProblem, loop: Loop) -> Measurement:
    """The worst noise at any focus, in its beam's band, relative to no shaping at that focus."""
    shaping = LoopFilter.from_taps(len(loop.skew), loop.final_taps)
    gains = []
    for name in spec.beams:
        foci = [place_of(bank.toward) for bank in spec.banks(name).values() if bank.toward.range]
        if foci:
            noise = problem.noise_gain(loop.skew, shaping.index, spec.signal_of(name).band)
            points = np.array(foci)
            gains.append(np.max(noise.level(shaping)(points) / noise.level()(points)))
    if not gains:
        return Measurement()
    return Measurement(metrics={"modulator.focus_noise_gain_db": float(power_db(max(gains)))})
