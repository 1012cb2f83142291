"""From a floating design to one that can be built: integer taps, sized words and a plan."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sigmabeam.design.array import Array, unit_vectors
from sigmabeam.design.beam.tolerances import measure_tolerances
from sigmabeam.design.errors import InputError
from sigmabeam.design.fixed.beam.scaling import tone_peak
from sigmabeam.design.fixed.beam.taps import BeamIntegers, quantise_beams
from sigmabeam.design.fixed.cost import measure_cost
from sigmabeam.design.fixed.loop.taps import LoopQuantiser
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.fixed.planning import make_plan, tap_word
from sigmabeam.design.fixed.words.modulator import LoopIntegers, plan_modulator
from sigmabeam.design.fixed.words.noise_paths import NoisePaths
from sigmabeam.design.loop import LoopProblem
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.result import Beam, Design
from sigmabeam.design.solver import blas_threads
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.notices import recorded_warnings
from sigmabeam.sim.measure.loop_analysis import assess_loop
from sigmabeam.sim.measure.noise_budget import noise_budget
from sigmabeam.sim.measure.tone_response import measure_signal
from sigmabeam.sim.measure.trials import steering_directions, trial_set

log = logging.getLogger(__name__)

_USUAL_LOOP_LOSS_DB = 0.75
# Whoever had the loop tuned for SNDR does not want to give that gain back.
_TUNED_LOOP_LOSS_DB = 0.1


def quantise(
    design: Design,
    *,
    constraints: Mapping[str, Callable[..., Any]] | None = None,
    cache: dict | None = None,
) -> Design:
    """The design with its integers and its plan, measured again on those integers.

    Give the `constraints` that it was optimised under, since quantising may solve again.
    """
    if design.spec.signal.architecture == "analogue":
        raise InputError("signal.architecture: analogue weights have no cores to quantise for")
    with recorded_warnings() as warnings:
        log.info("Quantising")
        array = design.array
        design = quantise_design(design, array, cache=cache, constraints=constraints)
        log.info("Simulating the integers")
        built = (design.built or Measurement()) | measure_signal(design, array)
        if design.modulator:
            built |= assess_loop(design, array)
        built |= measure_tolerances(design, array)
    return replace(
        design, built=built, warnings=tuple(dict.fromkeys([*design.warnings, *warnings]))
    )


def quantise_design(
    design: Design,
    array: Array,
    *,
    cache: dict | None = None,
    constraints: Mapping[str, Callable[..., Any]] | None = None,
) -> Design:
    """The design with its integer taps, its plan, what is measured on them, and a noise budget.

    Calls that are given the same `cache` share the stages that they have in common, and get the
    same results as without it. `constraints` are those that the beams were designed under.
    Raises `InfeasibleError` if `tap_bits` is `"auto"` and no width meets the spec.
    """
    spec, fixed = design.spec, design.spec.fixed_point or FixedPointSpec()
    _warn_of_idle_keys(spec, fixed)
    fixed = fixed if spec.beams else fixed.for_loop_alone()
    stages = Memo({} if cache is None else cache).given(spec.array, spec.signal)
    usual_db = _TUNED_LOOP_LOSS_DB if design.tuned else _USUAL_LOOP_LOSS_DB
    loss_db = usual_db if fixed.loop_loss == "auto" else fixed.loop_loss
    beams = loop = None
    design = replace(design, built=Measurement())
    # One thread gives the same sums, and so the same integers, on any number of cores.
    with blas_threads():
        if design.beams:
            beams = quantise_beams(design, array, stages, constraints or {})
            design = _with_beams(design, beams)
        if design.modulator:
            design, loop = _with_loop(design, array, stages, fixed, loss_db)
        paths = _noise_paths(spec, array, design.beams)
        plan = make_plan(spec, paths, beams, loop, loss_db)
        budget = noise_budget(plan, paths, spec.modulator.number("drive") if spec.modulator else 1)
    return _measured(replace(design, plan=plan, noise_budget=budget), measure_cost(plan, fixed))


def _warn_of_idle_keys(spec: Spec, fixed: FixedPointSpec) -> None:
    for key in sorted(fixed.model_fields_set):
        if spec.modulator is None and key.startswith(("loop_", "error_")):
            log.warning("fixed_point.%s is ignored: the spec has no modulator", key)
        elif not spec.beams and key.startswith(("mixer", "product", "accumulator", "output")):
            log.warning("fixed_point.%s is ignored: the spec has no beam", key)


def _measured(design: Design, more: Measurement) -> Design:
    return replace(design, built=(design.built or Measurement()) | more)


def _with_beams(design: Design, integers: BeamIntegers) -> Design:
    step, tap, beams = integers.step, tap_word(integers, design.spec), {}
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
    return _measured(replace(design, beams=beams), measurement)


def _with_loop(
    design: Design, array: Array, stages: Memo, fixed: FixedPointSpec, loss_db: float
) -> tuple[Design, LoopIntegers]:
    spec, loop, modulator = design.spec, design.modulator, design.spec.modulator
    assert loop and modulator
    directions = steering_directions(spec, array)
    favoured = directions[: len(directions) if spec.beams else 0]
    stages = stages.given(modulator, directions, favoured, np.array(loop.ideal_taps))
    problem = stages.run("loop problem", lambda: LoopProblem(modulator, spec.signal, array))

    def sndr_db(taps: LoopIntegers) -> float:
        trials = stages.run("trials", lambda: trial_set(spec, array, held_out=False))
        plan, drive = plan_modulator(taps, modulator, FixedPointSpec()), modulator.number("drive")
        return float(np.mean([trial.sndr_db(plan, drive) for trial in trials]))

    quantiser = LoopQuantiser(loop, problem, fixed, loss_db, favoured, sndr_db, stages)
    taps = quantiser.quantise()
    measurement = stages.run(("measure", taps), lambda: problem.measure(loop.skew, taps.values))
    measurement |= Measurement(metrics={"modulator.tap_loss_db": round(quantiser.loss_db(taps), 6)})
    return _measured(replace(design, modulator=replace(loop, taps=taps.values)), measurement), taps


def _noise_paths(spec: Spec, array: Array, beams: dict[str, Beam]) -> NoisePaths:
    if not beams:
        direction = steering_directions(spec, array)[0]
        phasors = array.phases(spec.signal.centre_hz, direction).conj()
        return NoisePaths(array, spec.signal, phasors[:, None], direction)
    name, beam = next(iter(beams.items()))
    assert beam.taps is not None and beam.gain
    toward = spec.beams[name].toward
    direction = unit_vectors(toward.azimuth, toward.elevation)
    return NoisePaths(array, spec.signal, beam.gain * beam.taps, direction)
