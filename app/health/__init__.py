"""The health check: faults that make a design useless although it meets every bound of its spec.

Each check gives warnings that name the figure, the place and the key that cures it. Where the
spec bounds the very figure that a check measures, the user has chosen it and the check keeps quiet.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from sigmabeam.design.result import Design
from sigmabeam.health import (
    beamformer_words,
    frequency_response,
    lobes,
    mixer,
    modulator,
    pins,
    scans,
    taps,
)
from sigmabeam.health.banks import BankView, bank_views

log = logging.getLogger(__name__)

# Each warning begins with what it was measured on. That also lets a later check replace it.
_FLOATING = "In floating point, "
_BUILT = "As built, "
# A fault in more banks of a beam than this is described for the worst, and listed for the rest.
_MOST_BANKS_DESCRIBED = 3

BankCheck = Callable[[BankView], tuple[float, str] | None]
"""Gives the size of a bank's fault in dB and its description, or None if the bank is sound."""

_BANK_CHECKS: tuple[BankCheck, ...] = (
    lobes.stray_lobe,
    lobes.sunken_flatness,
    lobes.out_of_band_gain,
    frequency_response.squint,
    frequency_response.droop,
    frequency_response.images,
    frequency_response.mirror,
    scans.beyond_valid_angle,
    scans.below_truncation,
    taps.tap_loss,
    pins.distorted_pattern,
    beamformer_words.low_gain,
)


def with_health(design: Design) -> Design:
    """The design with what the health check finds among its warnings, in place of earlier finds."""
    log.info("Checking the design's health")
    label = _FLOATING if design.built is None else _BUILT
    found = [label + warning for warning in _findings(design)]
    for warning in found:
        log.warning("%s", warning)
    others = (text for text in design.warnings if not text.startswith((_FLOATING, _BUILT)))
    return replace(design, warnings=(*others, *found))


def _findings(design: Design) -> Iterator[str]:
    beams = [bank_views(design, name) for name in design.beams]
    for banks in beams:
        for check in _BANK_CHECKS:
            yield from _by_bank(check, banks)
    yield from beamformer_words.unfit_words(design, beams)
    yield from mixer.spurs(design)
    yield from modulator.unfit_words(design)
    yield from modulator.audible_noise(design)
    yield from _unjudged(design)


def _by_bank(check: BankCheck, banks: Iterable[BankView]) -> list[str]:
    faults = {bank.number: fault for bank in banks if (fault := check(bank))}
    if len(faults) <= _MOST_BANKS_DESCRIBED:
        return [text for _, text in faults.values()]
    worst = max(faults, key=faults.__getitem__)
    others = ", ".join(str(number) for number in faults if number != worst)
    return [f"{faults[worst][1]}. Banks {others} have the same fault, none of them worse"]


def _unjudged(design: Design) -> Iterator[str]:
    keys = design.spec.require.stated + ["[tolerances]"] * design.spec.tolerances_need_bits
    if keys and design.plan is None:
        analogue = design.spec.signal.architecture == "analogue"
        cure = "analogue weights have no samples; remove [require]" if analogue else "quantise it"
        yield f"the design is not judged on {' or '.join(keys)}: {cure}"
