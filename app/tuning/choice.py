"""What the search is scored by: the worst SNDR, or the margin to the spec's requirements."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sigmabeam.design.array import Array
from sigmabeam.design.loop import LoopProblem
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.result import Beam
from sigmabeam.design.spec import Spec
from sigmabeam.sim.measure.required_tones import LEAST_DRIVE, RequiredTones, overdriven
from sigmabeam.sim.measure.soak import BRITTLE_DB, soak_trials
from sigmabeam.sim.measure.trials import Trial, trial_set
from sigmabeam.tuning.back_off import backed_off, least_saturation
from sigmabeam.tuning.length import choose_length
from sigmabeam.tuning.search import Candidate, Evaluator, Settings, first_settings, search
from sigmabeam.tuning.stretches import with_slice_length

# A requirement takes a search for each length of loop, so its records are short: 0.3 dB of scatter.
_QUICK_BINS = 512
# Taps from one source. Past these a solve takes seconds, and the quantiser leaves some out.
_MOST_SOURCE_TAPS = 128
# Up to so many taps a loop is pruned to a low order, which wants a wide error and never latches up.
_SHORT_LOOP = 16
# Dither takes a generator for each channel, so it is not built unasked for less than this.
_DITHER_GAIN_DB = 1.0
# A loop that misses by more than this may be overloading. The searches drive it harder than the
# verdict does, so one that comes nearer may yet pass.
_CLEAR_MISS_DB = 3.0
# It is then designed again with these shares of its stated bound. Each costs 2 to 3 dB.
_BOUND_SHARES = (0.92, 0.85, 0.78, 0.7, 0.6)


def choose(
    spec: Spec, array: Array, beams: Mapping[str, Beam], keys: set[str]
) -> tuple[dict[str, Any], Measurement]:
    """The best settings found for `keys`, under their dotted names, and what they achieve."""
    assert spec.modulator
    start = {key: v for key, v in first_settings(spec.modulator, array).items() if key in keys}
    figures: dict[str, float] = {}
    if spec.require.judges_tones:
        best, figures = _for_requirement(spec, array, beams, start, "taps" in keys)
        settings = best.settings
    elif keys:
        best, figures = _for_sndr(spec, array, start)
        settings = best.settings
    else:
        settings = with_slice_length(Evaluator(spec, array, (), Trial.sndr_db), {})
    choices = {
        f"modulator.{key}": list(value) if isinstance(value, tuple) else value
        for key, value in sorted(settings.items())
    }
    metrics = {f"modulator.tuning.{name}_db": round(db, 6) for name, db in figures.items()}
    return choices, Measurement(metrics=metrics)


def _for_sndr(spec: Spec, array: Array, start: Settings) -> tuple[Candidate, dict[str, float]]:
    """The best SNDR, which is then measured on stimuli that the search did not see."""

    def score(trial: Trial, plan: ModulatorPlan, drive: float) -> float:
        return trial.sndr_db(plan, drive) + trial.allowance_db

    def stress(trial: Trial, plan: ModulatorPlan, drive: float) -> float:
        # Only the tones are overdriven: band noise has crests enough.
        harder = drive if trial.tone_hz is None else overdriven(drive)
        return score(trial, plan, harder)

    trials = trial_set(spec, array, held_out=False)
    evaluator = Evaluator(spec, array, trials, score)
    best = search(evaluator, start)
    soak = (
        soak_trials(array, spec.signal_of(), trials[0].direction) if best.score > BRITTLE_DB else []
    )
    settings = backed_off(best, evaluator.scored_by(trials + soak, stress), spare_steps=1).settings
    if spec.leaves_slice_length:
        settings = with_slice_length(evaluator, settings)
        spec = _sliced(spec, settings)
        evaluator = evaluator.scored_by(trial_set(spec, array, held_out=False), score)
    best = Candidate(evaluator.score(settings), settings)
    plan = evaluator.plan(best.settings)
    drive = best.settings.get("drive", evaluator.modulator.drive)
    worst = {"tuned_on_sndr": best.score}
    for trial in trial_set(spec, array, held_out=True):
        kind = "held_out_noise_sndr" if trial.tone_hz is None else "held_out_tone_sndr"
        worst[kind] = min(worst.get(kind, np.inf), trial.sndr_db(plan, drive))
    return best, worst


def _for_requirement(
    spec: Spec, array: Array, beams: Mapping[str, Beam], start: Settings, any_length: bool
) -> tuple[Candidate, dict[str, float]]:
    """The largest margin, for the quantiser to spend."""
    tones = RequiredTones.of(spec, array, beams, _QUICK_BINS)
    evaluator = Evaluator(spec, array, tones.trials, tones.margin_db, LEAST_DRIVE)
    if any_length:
        one_lag = evaluator.modulator.model_copy(update=start | {"taps": 1})
        fed = np.bincount(LoopProblem(one_lag, spec.signal, array).support[:, 1]).max()
        most = _MOST_SOURCE_TAPS // fed
        if spec.slice_length:
            most = min(most, spec.slice_length + 1 - one_lag.first_lag)
        best = choose_length(lambda at: search(evaluator, at), start, most)
    else:
        best = search(evaluator, start)
    # If even the best settings have no loop, this raises the error that says what is in reach.
    evaluator.plan(best.settings)
    if best.score < -_CLEAR_MISS_DB and "power_bound" not in start:
        best = _within_stated_bound(best, evaluator)
    if best.settings.get("dither") and "dither" not in evaluator.modulator.auto_keys:
        plain = evaluator.at_best_drive(best.settings | {"dither": 0.0})
        best = plain if plain.score > best.score - _DITHER_GAIN_DB else best
    if "saturation" in start and best.settings.get("taps", evaluator.modulator.taps) > _SHORT_LOOP:
        best = least_saturation(best, evaluator)
    # The stress is here hard enough that no step need be spared.
    tones = RequiredTones.of(spec, array, beams)
    best = backed_off(
        best,
        evaluator.scored_by(tones.trials + tones.soak[::2], tones.stressed_margin_db),
        spare_steps=0,
    )
    if spec.leaves_slice_length:
        settings = with_slice_length(evaluator, best.settings, best.score)
        tones = RequiredTones.of(_sliced(spec, settings), array, beams)
        stressed = evaluator.scored_by(tones.trials + tones.soak[::2], tones.stressed_margin_db)
        best = Candidate(stressed.score(settings), settings)
    return best, {"margin": best.score}


def _sliced(spec: Spec, settings: Settings) -> Spec:
    """The spec with the stretches of `settings`, for trials that are long enough for them."""
    assert spec.modulator
    modulator = spec.modulator.model_copy(update={"slice_length": settings["slice_length"]})
    return spec.model_copy(update={"modulator": modulator})


def _within_stated_bound(missed: Candidate, evaluator: Evaluator) -> Candidate:
    """The first calmer loop that meets the requirement, or else `missed`.

    A stated `power_bound` is an upper limit, so a loop that takes less still obeys the spec.
    """
    modulator = evaluator.modulator
    if modulator.filter is not None or not isinstance(modulator.power_bound, float):
        return missed
    # An overloading loop scores best on a saturation at which a sound one clips.
    usual = first_settings(modulator, evaluator.array)
    start = missed.settings | {key: usual[key] for key in ("saturation",) if key in missed.settings}
    for share in _BOUND_SHARES:
        settings = start | {"power_bound": float(f"{share * modulator.power_bound:.3g}")}
        if (score := evaluator.score(settings, 0.0)) >= 0:
            return Candidate(score, settings)
    return missed
