"""Quantising a design's loop: within `loop_loss`, or as cheaply as its requirements allow."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.loop.judge import TapJudge
from sigmabeam.design.fixed.loop.taps import quantise_loop
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.loop import LoopProblem
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.result import Design
from sigmabeam.design.spec.fixed_point import MAX_COUNTED_TAP_BITS, FixedPointSpec
from sigmabeam.sim.measure.required_tones import RequiredTones
from sigmabeam.sim.measure.soak import BRITTLE_DB, ruined_sndrs_db, soak_trials
from sigmabeam.sim.measure.trials import steering_directions, trial_set
from sigmabeam.steps.design.loop import measure_foci

log = logging.getLogger(__name__)

# The default `loop_loss`. It is an eighth of a bit, and saves about three adders in four.
_USUAL_LOSS_DB = 0.75
# A user who had the loop tuned for SNDR does not want to give that gain back. A deep loop is the
# exception: its last half dB takes several times the adders.
_TUNED_LOSS_DB = 0.1
# As much as an automatic `slice_length` may cost the SNDR.
_NOTABLE_JOINS_DB = 1.0


def allowed_loss_db(design: Design, fixed: FixedPointSpec) -> float:
    """`fixed_point.loop_loss`, with its default filled in."""
    if fixed.loop_loss != "auto":
        return fixed.loop_loss
    tuned_db = design.ideal.metrics.get("modulator.tuning.tuned_on_sndr_db", np.inf)
    return _TUNED_LOSS_DB if tuned_db <= BRITTLE_DB else _USUAL_LOSS_DB


def with_loop_taps(
    design: Design, memo: Memo, fixed: FixedPointSpec, reserve_db: float = 0.0
) -> Design:
    """The design with its loop's integer taps.

    Under a required SNDR or SFDR they give up all the floating loop's margin but `reserve_db`.
    """
    spec = design.spec
    loop = design.modulator
    modulator = spec.modulator
    assert loop and modulator
    directions = steering_directions(spec, design.array)
    favoured = directions if spec.beams else directions[:0]
    memo = memo.given(modulator, directions, favoured, np.array(loop.ideal_taps))
    if spec.require.judges_tones:
        banks = (bank for beam in design.beams.values() for bank in beam.banks)
        memo = memo.given(spec.require, *(bank.final_taps for bank in banks))
        memo = memo.given(*(beam.staging for beam in design.beams.values()))
    problem = memo.run("loop problem", lambda: LoopProblem(modulator, spec.signal, design.array))
    loss_db = allowed_loss_db(design, fixed)
    judge = TapJudge(loop, problem, loss_db, _scorer(design, memo), memo)
    if spec.require.judges_tones:
        tuned_db = design.ideal.metrics.get("modulator.tuning.margin_db", -np.inf)
        judge = replace(judge, least_floating_db=tuned_db)
        spare_db = max(float(judge.floating_db[0]) - reserve_db, _TUNED_LOSS_DB)
        loss_db = spare_db if fixed.loop_loss == "auto" else min(spare_db, loss_db)
        judge = replace(judge, allowed_loss_db=loss_db)
    elif judge.floating_db.max() > BRITTLE_DB:
        soak = memo.run("soak", lambda: soak_trials(design.array, spec.signal_of(), directions[0]))
        drive = modulator.number("drive")
        judge = replace(judge, overloads=lambda plan: len(ruined_sndrs_db(soak, plan, drive)))
    taps = quantise_loop(judge, fixed, favoured)
    measurement = memo.run(("measure", taps), lambda: problem.measure(loop.skew, taps))
    measurement |= Measurement(metrics={"modulator.tap_loss_db": round(judge.loss_db(taps), 6)})
    built = replace(loop, taps=taps)
    return replace(design, modulator=built).measured(
        measurement | measure_foci(spec, problem, built)
    )


def warn_of_loss(design: Design, fixed: FixedPointSpec) -> None:
    """Warn if the loop's taps lose more than `loop_loss`, unless a requirement is the judge.

    Warn too if its slices undo a bound on noise.
    """
    _warn_of_joins(design)
    if design.modulator is None or (design.spec.require.judges_tones and fixed.loop_loss == "auto"):
        return
    allowed_db = allowed_loss_db(design, fixed)
    loss_db = design.metrics["modulator.tap_loss_db"]
    if loss_db <= allowed_db:
        return
    cures = loss_cures(fixed)
    cures = cures or [f"lower modulator.taps, for a loop that suits {MAX_COUNTED_TAP_BITS} bits"]
    log.warning(
        "The loop's integer taps lose %.2f dB of SNDR to the floating ones, and "
        "fixed_point.loop_loss allows %.2f dB. Raise that to accept the loss, or %s",
        loss_db,
        allowed_db,
        ", or ".join(cures),
    )


def _warn_of_joins(design: Design) -> None:
    assert design.built
    for row in design.built.requirements:
        sliced = replace(row, value=design.metrics.get(f"{row.key}_sliced_db", row.limit))
        if sliced.margin < -_NOTABLE_JOINS_DB:
            log.warning(
                "%s bounds the unsliced filter, and the joins between slices bring it to %.1f dB. "
                "Raise modulator.slice_length",
                row.key,
                sliced.value,
            )


def loss_cures(fixed: FixedPointSpec) -> list[str]:
    """A change to each key of the spec that keeps the loop's taps from losing less."""
    limits = ("loop_tap_bits", "loop_tap_digits", "loop_nonzero_taps", "loop_adders")
    stated = [key for key in limits if getattr(fixed, key) not in (None, "auto")]
    search = ['set fixed_point.quantiser = "optimise"'] if fixed.quantiser == "round" else []
    return search + [f"raise fixed_point.{key}" for key in stated]


def _scorer(design: Design, memo: Memo) -> Callable[[ModulatorPlan], NDArray]:
    """Maps a modulator to its SNDR in each trial, or to its worst margin to `[require]`."""
    spec = design.spec
    assert spec.modulator
    drive = spec.modulator.number("drive")

    def sndrs_db(plan: ModulatorPlan) -> NDArray:
        trials = memo.run("trials", lambda: trial_set(spec, design.array, held_out=False))
        return np.array([trial.sndr_db(plan, drive) + trial.allowance_db for trial in trials])

    def margin_db(plan: ModulatorPlan) -> NDArray:
        tones = memo.run("tones", lambda: RequiredTones.of(spec, design.array, design.beams))
        return np.array([tones.worst_margin_db(plan, drive)])

    return margin_db if spec.require.judges_tones else sndrs_db
