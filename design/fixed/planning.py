"""From integer taps to a plan: how much noise each automatic word may add."""

import logging

import numpy as np

from sigmabeam.design.errors import InputError
from sigmabeam.design.fixed.beam.taps import BeamIntegers
from sigmabeam.design.fixed.words.beamformer import (
    automatic_input,
    plan_beamformer,
    safe_tap_fraction,
)
from sigmabeam.design.fixed.words.modulator import LoopIntegers, dither_peak, plan_modulator
from sigmabeam.design.fixed.words.noise_paths import NoisePaths
from sigmabeam.design.fixed.words.prediction import predict_modulator
from sigmabeam.design.fixed.words.sizing import fraction_for
from sigmabeam.design.plan import Plan, PlanError, Rounding, Word
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.design.spec.modulator import ModulatorSpec
from sigmabeam.design.spec.signal import SignalSpec

log = logging.getLogger(__name__)

# How far below the quantisers' noise an automatic word keeps its own. The error word is on the
# loop's critical path, so it is let come closer, though never adding more than the taps may.
_WORD_SHARE = 10 ** (-22 / 10)
_ERROR_SHARE = 10 ** (-14 / 10)
_ERROR_SHARE_A_DB = 0.11
_MOST_ERROR_FRACTION = 24


def tap_word(beams: BeamIntegers, spec: Spec) -> Word:
    """With a modulator the drive has fixed the taps' scale; without, nothing may overflow."""
    if beams.fraction is not None:
        return Word(beams.bits, beams.fraction)
    return Word(beams.bits, safe_tap_fraction(list(beams.taps.values()), beams.bits, spec))


def make_plan(
    spec: Spec,
    paths: NoisePaths,
    beams: BeamIntegers | None,
    loop: LoopIntegers | None,
    loop_loss_db: float,
) -> Plan:
    """The plan of these integers, with every word sized."""
    fixed, hardware = spec.fixed_point or FixedPointSpec(), spec.hardware
    allowance = error_allowance = (
        None if fixed.word_noise is None else 10 ** (fixed.word_noise / 10)
    )
    if loop and spec.modulator and allowance is None:
        ample = plan_modulator(loop, spec.modulator, FixedPointSpec())
        noise = max(predict_modulator(ample, paths)["quantiser"], 1e-30)
        share = float(np.clip(_ERROR_SHARE_A_DB * loop_loss_db, _WORD_SHARE, _ERROR_SHARE))
        allowance, error_allowance = _WORD_SHARE * noise, share * noise
    beamformer = modulator = None
    if beams:
        beamformer = plan_beamformer(beams.taps, tap_word(beams, spec), spec, paths, allowance)
    if loop:
        assert spec.modulator and allowance and error_allowance
        if beamformer:
            source = beamformer.output
        else:
            source = automatic_input(fixed, allowance / paths.from_outputs(alike=True))
        variance = error_allowance * (spec.modulator.levels - 1) ** 2 / paths.from_outputs()
        fraction = min(fraction_for(variance), _MOST_ERROR_FRACTION)
        rounding = _error_rounding(spec.signal)
        modulator = plan_modulator(loop, spec.modulator, fixed, source, fraction, rounding)
        _warn_of_dither(spec.modulator)
    try:
        return Plan(spec.signal.rate_hz, beamformer, modulator, hardware.schedule, hardware.prefix)
    except PlanError as error:
        raise InputError(f"hardware: {error}") from None


def _error_rounding(signal: SignalSpec) -> Rounding:
    """Truncation takes no logic, and its offset is harmless where 0 Hz is well out of band."""
    low, high = sorted(np.abs(signal.filter_band_hz))
    return "truncate" if low > 0.05 * high else "nearest"


def _warn_of_dither(modulator: ModulatorSpec) -> None:
    built = dither_peak(modulator)
    if abs(built - modulator.number("dither")) > 0.01 * built:
        log.warning("modulator.dither is built as %g, the nearest power of two", built)
