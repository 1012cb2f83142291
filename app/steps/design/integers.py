"""Choosing the integer taps of a design's beams and of its loop."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from sigmabeam.design.fixed.beam.scaling import tone_peak
from sigmabeam.design.fixed.beam.taps import BeamIntegers, quantise_beams
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.fixed.planning import tap_word
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.numerics.decibels import amplitude_db
from sigmabeam.design.result import Design
from sigmabeam.design.solver.threads import blas_threads
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.steps.design.loop_taps import allowed_loss_db, warn_of_loss, with_loop_taps
from sigmabeam.steps.design.overload import steadied
from sigmabeam.steps.design.requirements import meeting_requirements
from sigmabeam.steps.design.words import with_words

log = logging.getLogger(__name__)

_BEAM_ONLY_KEYS = ("tap_step", "mixer", "product", "accumulator", "output")
# A given step may leave the modulator this much under its drive without a warning. The SNDR falls
# by as much, which is then less than the loop's own taps may cost.
_DRIVE_SHORTFALL_DB = 0.5


def quantise_design(
    design: Design,
    *,
    cache: dict | None = None,
    constraints: Mapping[str, Callable[..., Any]] | None = None,
) -> Design:
    """`quantise`, without the final simulations of SNDR and tolerances."""
    spec = design.spec
    _warn_of_idle_keys(spec, spec.fixed_point or FixedPointSpec())
    fixed = spec.fixed_point_in_force
    memo = Memo({} if cache is None else cache).given(spec.array, spec.signal, spec.signal.bands)
    beams = None
    design = replace(design, built=Measurement())
    # One thread gives the same sums, and so the same integers, on any number of cores.
    with blas_threads():
        if design.beams:
            beams = quantise_beams(design, design.array, memo, constraints or {})
            design = _with_beams(design, beams)
        if spec.require.judges_tones:
            design = meeting_requirements(design, beams, fixed, memo)
        else:
            if design.modulator:
                design = with_loop_taps(steadied(design), memo, fixed)
            design = with_words(design, beams, allowed_loss_db(design, fixed), memo)
    warn_of_loss(design, fixed)
    return design


def _warn_of_idle_keys(spec: Spec, fixed: FixedPointSpec) -> None:
    for key in sorted(fixed.model_fields_set):
        if spec.modulator is None and key.startswith(("loop_", "error_")):
            log.warning("fixed_point.%s is ignored: the spec has no modulator", key)
        elif not spec.beams and key.startswith(_BEAM_ONLY_KEYS):
            log.warning("fixed_point.%s is ignored: the spec has no beam", key)
        elif key == "stage_bits" and not spec.signal.stages:
            log.warning("fixed_point.%s is ignored: the spec has no signal.stages", key)
        elif key == "input_bits" and spec.signal.input == "pdm":
            log.warning("fixed_point.%s is ignored: PDM has one bit", key)


def _warn_of_low_drive(spec: Spec, level: float) -> None:
    step = spec.fixed_point_in_force.tap_step
    if step == "auto" or not spec.modulator or not level:
        return
    share = level / spec.modulator.number("drive")
    if -amplitude_db(share) > _DRIVE_SHORTFALL_DB:
        log.warning(
            "fixed_point.tap_step allows only gains a power of two apart, so the modulator is "
            "driven at %.3g, which is %.1f dB under modulator.drive. A step of %.4g would reach it",
            level,
            -amplitude_db(share),
            step * share,
        )


def _with_beams(design: Design, integers: BeamIntegers) -> Design:
    step = integers.step
    tap = tap_word(integers, design.chains, design.spec)
    beams = {}
    for name, beam in design.beams.items():
        first, *others = (
            replace(bank, taps=taps * step, tap_step=step, gain=tap.step / step)
            for bank, taps in zip(beam.banks, integers.taps[name], strict=False)
        )
        beams[name] = replace(first, steering=tuple(others))
    measurement = integers.measurement
    if design.modulator:
        level = tone_peak(integers.taps, design.chains) * tap.step
        measurement |= Measurement(metrics={"modulator.drive": level})
        _warn_of_low_drive(design.spec, level)
    return replace(design, beams=beams).measured(measurement)
