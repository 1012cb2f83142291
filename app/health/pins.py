"""Bounds that the integer taps meet and the modulator's pins do not.

Part of a coarse quantiser's error follows the tone. It differs from element to element, as their
drives do, and so it changes the pattern.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam.bounds.shape import Ripple
from sigmabeam.design.beam.bounds.sidelobes import SidelobePeak
from sigmabeam.design.beam.drive import DriveMap
from sigmabeam.design.converter import AnaloguePath
from sigmabeam.design.spec.units import show_hertz
from sigmabeam.health.banks import BankView

# Any one-bit loop moves a sidelobe of −20 dB by a few tenths of a dB, and the main beam by less.
_SIDELOBE_EXCESS_DB = 1.0
_RIPPLE_EXCESS_DB = 0.2
# Places in the band that are no simple fractions, and the in-band bins of each tone's record.
_SHARES = (0.0613, 0.4496, 0.9547)
_BINS = 512
# The noise in a tone's own bin is taken from the one so many further on, with this much to spare.
_NOISE_BINS = 7
_NOISE_PEAK = 4.0
# Each bank takes three simulations, so a steering table is sampled: its ends and its middle.
_MOST_BANKS = 3


def distorted_pattern(bank: BankView) -> tuple[float, str] | None:
    """A shape, a sidelobe region or a null that a full-scale tone on the pins misses."""
    design = bank.design
    last = len(design.beams[bank.name].steering)
    sampled = bank.number in np.linspace(0, last, _MOST_BANKS).round()
    if not (design.plan and design.plan.modulator and sampled and bank.x.any()):
        return None
    masks = bank.formulation.masks
    # What the taps miss themselves is a failed requirement, and no fault of the loop.
    met = {row.key for row in design.built.requirements if row.met} if design.built else set()
    bounds = [b for b in (*masks.ripples, *masks.region_peaks, *masks.null_peaks) if b.key in met]
    misses: list[tuple[float, str]] = []
    for share in _SHARES if bounds else ():
        tone_hz = float(np.interp(share, (0, 1), bank.pattern.band_hz))
        holding = [b for b in bounds if b.pattern.band_hz[0] <= tone_hz <= b.pattern.band_hz[1]]
        if holding and (measured := _drives(bank, tone_hz)):
            misses += filter(None, (_miss(bound, tone_hz, *measured) for bound in holding))
    if not misses:
        return None
    excess_db, where = max(misses)
    return excess_db, (
        f"the modulator's pins miss {where}, since part of a coarse quantiser's error follows the "
        "tone. Add modulator.dither, raise modulator.levels, or tighten that bound"
    )


def _drives(bank: BankView, tone_hz: float) -> tuple[NDArray, NDArray] | None:
    """A simulated tone's drives [element], on the pattern's scale, and a draw of their noise."""
    # These need the compiled models, which are slow to import.
    from sigmabeam.sim.measure.purity import with_only_bank
    from sigmabeam.sim.measure.records import can_resolve, record_length
    from sigmabeam.sim.measure.spectra import split_tone
    from sigmabeam.sim.measure.tone_response import beam_response

    design = bank.design
    signal = bank.problem.signal
    array = bank.pattern.array
    assert design.plan and bank.beam.gain
    if not can_resolve(signal, len(array)):
        return None
    count = record_length(signal, len(array), _BINS, stretch=design.spec.slice_length)
    plan = with_only_bank(design.plan, bank.number)
    toward = design.beam_direction(bank.name, bank.number)
    samples = beam_response(plan, bank.name, array, signal, tone_hz, toward, count)
    tone, rest = split_tone(samples, signal.cycles(tone_hz))
    noise, _ = split_tone(rest, signal.cycles(tone_hz) + _NOISE_BINS / count)
    scale = AnaloguePath(signal).gain(np.array(tone_hz)) * signal.interpolation / bank.beam.gain
    return tone * scale, noise * scale


def _miss(
    bound: SidelobePeak, tone_hz: float, drives: NDArray, noise: NDArray
) -> tuple[float, str] | None:
    """By how many dB the drives pass the bound, and in what words; None unless that is clear."""
    fixed = DriveMap(
        lambda hz: np.ones((*np.shape(hz), 1, 1)) * drives[:, None], (len(drives), 1), 0
    )
    pattern = replace(bound.pattern.over((tone_hz, tone_hz)), drive_map=fixed)
    points, levels = replace(bound, pattern=pattern).peaks(np.ones(len(drives)), np.inf)
    if not len(levels):
        return None
    _, azimuth, elevation = points[levels.argmax()]
    doubt = _NOISE_PEAK * np.linalg.norm(pattern.fields(tone_hz, azimuth, elevation) * noise)
    allowed_db = _SIDELOBE_EXCESS_DB
    if isinstance(bound, Ripple):
        doubt /= bound.wanted(azimuth, elevation)
        allowed_db = _RIPPLE_EXCESS_DB
    limit_db = bound.to_db(bound.scale)
    if bound.to_db(max(levels.max() - doubt, 0)) <= limit_db + allowed_db:
        return None
    excess_db = bound.to_db(levels.max()) - limit_db
    return excess_db, f"{bound.key} by {excess_db:.1f} dB at {show_hertz(tone_hz, 4)}"
