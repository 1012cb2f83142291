"""Choosing the integer taps of a design's beams and of its loop."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sigmabeam.design.fixed.beam.scaling import tone_peak
from sigmabeam.design.fixed.beam.taps import BeamIntegers, quantise_beams
from sigmabeam.design.fixed.loop.taps import LoopQuantiser
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.fixed.planning import tap_word
from sigmabeam.design.fixed.words.modulator import plan_modulator
from sigmabeam.design.loop import LoopProblem
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.result import Design, SparseTaps
from sigmabeam.design.solver.threads import blas_threads
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.sim.measure.trials import steering_directions, trial_set
from sigmabeam.steps.design.words import with_words

log = logging.getLogger(__name__)

# The default `loop_loss`. It is an eighth of a bit, and saves about three adders in four.
_USUAL_LOOP_LOSS_DB = 0.75
# A user who had the loop tuned for SNDR does not want to give that gain back.
_TUNED_LOOP_LOSS_DB = 0.1


def quantise_design(
    design: Design,
    *,
    cache: dict | None = None,
    constraints: Mapping[str, Callable[..., Any]] | None = None,
) -> Design:
    """`quantise`, without the final simulations of SNDR and tolerances."""
    spec = design.spec
    fixed = spec.fixed_point or FixedPointSpec()
    _warn_of_idle_keys(spec, fixed)
    fixed = fixed if spec.beams else fixed.for_loop_alone()
    memo = Memo({} if cache is None else cache).given(spec.array, spec.signal)
    usual_db = _TUNED_LOOP_LOSS_DB if design.tuned else _USUAL_LOOP_LOSS_DB
    loss_db = usual_db if fixed.loop_loss == "auto" else fixed.loop_loss
    beams = None
    design = replace(design, built=Measurement())
    # One thread gives the same sums, and so the same integers, on any number of cores.
    with blas_threads():
        if design.beams:
            beams = quantise_beams(design, design.array, memo, constraints or {})
            design = _with_beams(design, beams)
        if design.modulator:
            design = _with_loop(design, memo, fixed, loss_db)
        return with_words(design, beams, loss_db, memo)


def _warn_of_idle_keys(spec: Spec, fixed: FixedPointSpec) -> None:
    for key in sorted(fixed.model_fields_set):
        if spec.modulator is None and key.startswith(("loop_", "error_")):
            log.warning("fixed_point.%s is ignored: the spec has no modulator", key)
        elif not spec.beams and key.startswith(("mixer", "product", "accumulator", "output")):
            log.warning("fixed_point.%s is ignored: the spec has no beam", key)


def _with_beams(design: Design, integers: BeamIntegers) -> Design:
    step = integers.step
    tap = tap_word(integers, design.spec)
    beams = {}
    for name, beam in design.beams.items():
        first, *others = (
            replace(bank, taps=taps * step, tap_step=step, gain=tap.step / step)
            for bank, taps in zip((beam, *beam.steering), integers.taps[name], strict=False)
        )
        beams[name] = replace(first, steering=tuple(others))
    measurement = integers.measurement
    if design.modulator:
        level = tone_peak(list(integers.taps.values()), design.spec.signal) * tap.step
        measurement |= Measurement(metrics={"modulator.drive": level})
    return replace(design, beams=beams).measured(measurement)


def _with_loop(design: Design, memo: Memo, fixed: FixedPointSpec, loss_db: float) -> Design:
    spec = design.spec
    loop = design.modulator
    modulator = spec.modulator
    assert loop and modulator
    directions = steering_directions(spec, design.array)
    favoured = directions if spec.beams else directions[:0]
    memo = memo.given(modulator, directions, favoured, np.array(loop.ideal_taps))
    problem = memo.run("loop problem", lambda: LoopProblem(modulator, spec.signal, design.array))

    def sndr_db(taps: SparseTaps) -> float:
        trials = memo.run("trials", lambda: trial_set(spec, design.array, held_out=False))
        plan = plan_modulator(replace(loop, taps=taps), modulator, FixedPointSpec())
        return float(np.mean([trial.sndr_db(plan, modulator.number("drive")) for trial in trials]))

    quantiser = LoopQuantiser(loop, problem, fixed, loss_db, favoured, sndr_db, memo)
    taps = quantiser.quantise()
    measurement = memo.run(("measure", taps), lambda: problem.measure(loop.skew, taps))
    measurement |= Measurement(metrics={"modulator.tap_loss_db": round(quantiser.loss_db(taps), 6)})
    return replace(design, modulator=replace(loop, taps=taps)).measured(measurement)
