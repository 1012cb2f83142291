"""The beams' integer taps: which widths, margins and steps are tried, and which result is kept."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.errors import InfeasibleError
from sigmabeam.design.fixed.beam.attempts import Attempt, BeamSet, Recipe
from sigmabeam.design.fixed.beam.bank import USUAL_MARGIN_DB, Bank
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.measurement import Measurement, Requirement
from sigmabeam.design.result import Design
from sigmabeam.design.spec.fixed_point import (
    COST_KEYS,
    MAX_COUNTED_TAP_BITS,
    MAX_TAP_BITS,
    TAP_KEYS,
    FixedPointSpec,
)
from sigmabeam.design.weights import beam_problem

log = logging.getLogger(__name__)

_FIRST_BITS = 8
_OWN_BITS = 16
_LESSER_MARGINS_DB = (0.03, 0.1, 0.25, 0.5)
_WIDE_MARGIN_DB = 3.0
_MOST_CLIPPING = 1.35
# With few taps the lattice is coarse, and whether a step suits it is largely luck.
_FEW_TAPS = 32
_LUCKY_CLIPPINGS = (1.0, 1.2, 1.1, 0.9, 0.8)
# No margin makes up for a miss of this much.
_HOPELESS_DB = 8.0


@dataclass(frozen=True, eq=False)
class BeamIntegers:
    """Each beam's whole `taps` [bank, element, tap] of `bits` bits, in units of `step`.

    `fraction` is that of the tap word where a modulator's drive fixes it.
    """

    taps: dict[str, NDArray]
    bits: int
    step: float
    fraction: int | None
    measurement: Measurement


def quantise_beams(
    design: Design, array: Array, stages: Memo, constraints: Mapping[str, Callable[..., Any]]
) -> BeamIntegers:
    """The integers and what is measured on them. `stages` must be given the array and signal."""
    spec, fixed = design.spec, design.spec.fixed_point or FixedPointSpec()
    drive = spec.modulator.number("drive") if spec.modulator else None

    def bank(name: str, key: str, ideal: NDArray) -> Bank:
        table, extra = tables[key], constraints.get(name)
        inputs = (ideal, extra, fixed.tap_loss, bool(drive))
        own = stages.given(key, table, *inputs)
        return own.run(
            "bank", lambda: Bank(beam_problem(key, table, spec.signal, array), *inputs, own)
        )

    banks = {}
    for name, beam in design.beams.items():
        tables = spec.banks(name)
        floating = zip(tables, (beam, *beam.steering), strict=True)
        banks[name] = [bank(name, key, each.ideal_taps) for key, each in floating]
    beams = BeamSet(banks, fixed, spec.signal, drive)

    def quantise() -> BeamIntegers:
        bits = fixed.tap_bits
        return _finished(beams, _fewest_bits(beams) if bits == "auto" else _best_of(beams, bits))

    choices = (getattr(fixed, key) for key in ("quantiser", *TAP_KEYS))
    shared = stages.given(*(each.stages.inputs for each in beams.all), drive, *choices)
    return shared.run("beam taps", quantise)


def _fewest_bits(beams: BeamSet) -> Attempt:
    limited = _cost_limits(beams.spec)
    if beams.exact and not limited:
        return _best_of(beams, beams.exact[0])
    # The user's own taps keep a generous word where no requirement says how few bits will do.
    least = _OWN_BITS if any(bank.own and not bank.requirements for bank in beams.all) else 2
    most = MAX_COUNTED_TAP_BITS if limited else MAX_TAP_BITS
    tried = [found := _best_of(beams, max(_FIRST_BITS, least))]
    while (miss_db := _miss_db(beams, found)) > 0:
        # With a limit on cost, more bits soon stop helping.
        stuck = limited and len(tried) > 2 and miss_db > _miss_db(beams, tried[-3]) - 1
        if stuck or found.recipe.bits == most:
            raise InfeasibleError(_why_not(beams, tried))
        bits = found.recipe.bits + int(np.clip(found.excess_db / 6, 1, 8))
        tried.append(found := _best_of(beams, min(bits, most)))
    for bits in range(found.recipe.bits - 1, least - 1, -1):
        if _miss_db(beams, fewer := _best_of(beams, bits)) > 0:
            break
        found = fewer
    return found


def _best_of(beams: BeamSet, bits: int) -> Attempt:
    """With the usual margin first; then with less if that will do, and otherwise with more."""
    log.info("Quantising the beams: trying %d bits", bits)
    if not beams.designed:
        return beams.attempt(Recipe(bits))
    # Clipping by a step and a half costs about what rounding does.
    slight, tried = min(1 + 3 / 2**bits, _MOST_CLIPPING), []
    few = sum(bank.start.size for bank in beams.all) <= _FEW_TAPS
    for clipping in (slight, _MOST_CLIPPING, *(_LUCKY_CLIPPINGS if few else ())):
        tried.append(found := beams.attempt(Recipe(bits, USUAL_MARGIN_DB, clipping)))
        if 0 < found.excess_db <= _HOPELESS_DB:
            tried.append(found := beams.attempt(Recipe(bits, _WIDE_MARGIN_DB, clipping)))
        # Under a drive, more clipping can halve the step.
        if found.excess_db <= 0 or (found.excess_db > _HOPELESS_DB + 6 and not few):
            break
    # What the usual margin had to spare shows how little will do.
    for margin in (m for m in _LESSER_MARGINS_DB if m > USUAL_MARGIN_DB + tried[0].excess_db):
        tried.append(found := beams.attempt(Recipe(bits, margin, slight)))
        if found.excess_db <= 0:
            break
    return min(tried, key=lambda found: (max(found.excess_db, 0), found.loss_db))


def _miss_db(beams: BeamSet, found: Attempt) -> float:
    """Rounded taps have no margin, so they are given the requirements' own tolerance."""
    rounded = not beams.designed or any(bank.own for bank in beams.all)
    excess_db = found.excess_db - (Requirement.tolerance if rounded else 0)
    if _cost_limits(beams.spec):
        # Whoever limits the cost has chosen to pay for that with the objective.
        return excess_db
    return max(excess_db, found.loss_db - beams.spec.tap_loss)


def _finished(beams: BeamSet, found: Attempt) -> BeamIntegers:
    found = beams.attempt(found.recipe, whole=True)
    # Adding zero turns −0.0 into 0.0.
    integers = [outcome.integers + 0.0 for outcome in found.outcomes]
    measurements = (
        bank.problem.measure(bank.problem.taps(x * found.step))
        for bank, x in zip(beams.all, integers, strict=True)
    )
    losses = {
        f"beams.{bank.problem.name}.tap_loss_db": round(outcome.loss_db, 6)
        for bank, outcome in zip(beams.all, found.outcomes, strict=True)
        if not bank.own
    }
    measurement = reduce(or_, measurements) | Measurement(metrics=losses)
    taps, bits = beams.by_beam(integers), found.recipe.bits
    return BeamIntegers(taps, bits, found.step, found.fraction, measurement)


def _cost_limits(spec: FixedPointSpec) -> list[str]:
    return [f"fixed_point.{key} = {getattr(spec, key)}" for key in COST_KEYS if getattr(spec, key)]


def _why_not(beams: BeamSet, tried: list[Attempt]) -> str:
    nearest = min(tried, key=lambda found: _miss_db(beams, found))
    limits = " and ".join(_cost_limits(beams.spec))
    cause = "; ".join(map(str, _finished(beams, nearest).measurement.unmet))
    cause = cause or f"the objective loses {nearest.loss_db:.2f} dB, over fixed_point.tap_loss"
    spec = f"the spec with {limits}" if limits else "the spec"
    return (
        f"fixed_point.tap_bits: no width up to {tried[-1].recipe.bits} bits meets {spec}; "
        f"at {nearest.recipe.bits} bits, {cause}"
    )
