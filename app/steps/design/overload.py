"""Steadying a loop that overloads only because of keys which its spec leaves at their defaults."""

import logging
from dataclasses import replace

from sigmabeam.design.result import Design
from sigmabeam.design.spec import override
from sigmabeam.sim.measure.loop_analysis import LoopAnalysis
from sigmabeam.sim.measure.records import can_resolve
from sigmabeam.sim.measure.required_tones import overdriven
from sigmabeam.steps.design.loop import with_loop

log = logging.getLogger(__name__)

# A change is made only for a gain that is clearly more than scatter.
_WORTHWHILE_DB = 3.0
# Each doubling is a bit more in the error word, and lets an overload last longer.
_SATURATIONS = (4.0, 8.0, 16.0)
# Shares of the default bound. Each costs a solve.
_BOUND_SHARES = (0.7, 0.5, 0.35, 0.25)
_BINS = 512


def steadied(design: Design) -> Design:
    """The design, with `saturation` or `power_bound` tuned if that ends an overload."""
    modulator = design.spec.modulator
    assert modulator
    saturations = () if "saturation" in modulator.model_fields_set else _SATURATIONS
    shares = _BOUND_SHARES if modulator.has_default_bound else ()
    if not (saturations or shares) or not can_resolve(design.spec.signal_of(), len(design.array)):
        return design
    best = design
    best_db, overloaded = _tried(design)
    for share in (1, *shares):
        if not overloaded:
            break
        log.info("The loop is overloaded at %.1f dB; trying other defaults", best_db)
        bound = {"modulator.power_bound": round(share * (modulator.levels - 1), 3)}
        start = design if share == 1 else with_loop(design, bound)
        for candidate in (start, *(_saturating(start, level) for level in saturations)):
            sndr_db, still = _tried(candidate)
            if sndr_db > best_db + _WORTHWHILE_DB and _analysis(candidate).recovers():
                best = candidate
                best_db = sndr_db
                overloaded = still
            if not still:
                break
    return best


def _saturating(design: Design, saturation: float) -> Design:
    tuned = {"modulator.saturation": saturation}
    return replace(design, spec=override(design.spec, tuned), tuned=design.tuned | tuned)


def _analysis(design: Design) -> LoopAnalysis:
    assert design.modulator
    floating = replace(design, plan=None, modulator=replace(design.modulator, taps=None))
    return LoopAnalysis(floating, bins=_BINS)


def _tried(design: Design) -> tuple[float, bool]:
    """The floating loop's worst SNDR just above its drive, and whether that is an overload."""
    analysis = _analysis(design)
    amplitude = overdriven(analysis.drive)
    return analysis.simulated_sndr_db(amplitude).min(), analysis.is_overloaded(amplitude)
