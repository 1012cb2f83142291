"""The beams' integer taps: which widths, margins and steps are tried, and which result is kept."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from itertools import chain, product
from operator import or_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.beam import beam_problem
from sigmabeam.design.errors import InfeasibleError, InputError
from sigmabeam.design.fixed.beam.bank import USUAL_MARGIN_DB, Bank, reserve_db_for
from sigmabeam.design.fixed.beam.bank_set import BankSet, Quantisation
from sigmabeam.design.fixed.beam.given_step import searched_bits, word_for
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.measurement import Measurement, Requirement
from sigmabeam.design.result import Design
from sigmabeam.design.spec import fixed_point
from sigmabeam.design.spec.beam import BeamSpec

log = logging.getLogger(__name__)

# The search for the width starts in the middle of the 4 to 11 bits that the examples need.
_FIRST_BITS = 8
# Each added bit halves the rounding error, which tells how many bits a miss calls for. The jump
# is capped, since the search then comes down one bit at a time.
_DB_PER_BIT = 6
_MAX_ADDED_BITS = 8
# The width for taps from a file where no requirement says how few bits will do. It is a common
# coefficient width, and fits an 18-bit DSP multiplier.
_FILE_TAP_BITS = 16
# Tried in turn when the usual margin was more than needed. They need no further solves.
_LESSER_MARGINS_DB = (0.005, 0.03, 0.1, 0.25, 0.5)
# Tried when the usual margin was too little. It leaves 29 % of each limit to rounding, not 11 %.
_WIDE_MARGIN_DB = 3.0
# The most by which the step is made finer at the price of clipping the largest taps. More clipping
# lowers every other tap's error, but leaves them more to make up for.
_MAX_CLIPPING = 1.35
# With so few taps the lattice is coarse, and whether a step suits it is largely luck. Attempts are
# also cheap then, so other steps within 20 % are tried.
_FEW_TAPS = 32
_OTHER_CLIPPINGS = (1.0, 1.2, 1.1, 0.9, 0.8)
# The wide margin is not tried on a miss above this. Its 29 % against 11 % tolerates errors that are
# 8.6 dB larger.
_HOPELESS_DB = 8.0
# Further tries for symmetric taps, which need no further solves. On steered versions of the
# examples, a grid eight times as large found none that these miss.
_TIED_MARGINS_DB = (0.5, 0.25)
_TIED_CLIPPINGS = (1.0, 1.15)
# Rounds of the minimax search. On filters of up to 64 taps, 48 find nothing that 4 miss.
_MINIMAX_ROUNDS = 8
# The best integers at neighbouring steps differ by a dB or more, largely by luck. So where the step
# is free and all banks together have at most so many taps, these each get one round first. A
# filter's largest tap is hard to make up for, so most of them leave it unclipped.
_MOST_SCANNED_TAPS = 128
_SCANNED_CLIPPINGS = (1.0, 0.985, 1.015, 0.97, 1.03, 0.955, 0.94, 0.92, 0.9)


@dataclass(frozen=True, eq=False)
class BeamIntegers:
    """The quantised taps of all beams.

    Attributes:
        taps: Each beam's whole numbers, real or complex, [bank, element, tap].
        bits: The width of the tap word.
        step: The value of one count, in the pattern's units.
        fraction: The tap word's fraction bits, if a modulator's drive or `tap_gain` fixes them.
        measurement: The requirements and figures of these taps.
    """

    taps: dict[str, NDArray]
    bits: int
    step: float
    fraction: int | None
    measurement: Measurement


def quantise_beams(
    design: Design, array: Array, stages: Memo, constraints: Mapping[str, Callable[..., Any]]
) -> BeamIntegers:
    """Integer taps for every beam and bank, at the spec's width or the fewest bits that meet it.

    Args:
        design: The floating design.
        array: Its array.
        stages: Shares work between calls. It must have been given the array and the signal.
        constraints: The user's cvxpy constraints, by the name of the beam.

    Raises:
        InfeasibleError: The width and the step are automatic, and none meets the spec; or the taps
            cannot be held in a given step at all.
    """
    spec = design.spec
    fixed = design.spec.fixed_point or fixed_point.FixedPointSpec()
    drive = spec.modulator.number("drive") if spec.modulator else None
    if drive and fixed.tap_gain != "auto":
        raise InputError("fixed_point.tap_gain: with a modulator, modulator.drive sets the gain")

    for name, beam in design.beams.items():
        is_even = beam.ideal_taps.shape[1] % 2 == 0
        if fixed.nonzero_taps == 1 and spec.beams[name].linear_phase and is_even:
            raise InputError(
                f"fixed_point.nonzero_taps: beams.{name}.linear_phase pairs all of an even number "
                "of taps, so it needs at least 2"
            )

    reserve_db = reserve_db_for(spec)

    def bank(name: str, key: str, table: BeamSpec, ideal: NDArray) -> Bank:
        inputs = (ideal, constraints.get(name), fixed.tap_loss, bool(drive))
        staging = design.beams[name].staging
        if staging:
            table = table.model_copy(update={"taps": ideal.shape[1]})
        memo = stages.given(key, table, staging, *inputs)
        problem = partial(beam_problem, key, table, spec.signal, array, staging)
        return memo.run("bank", lambda: Bank(problem().near(ideal), *inputs, memo, reserve_db))

    banks = {}
    for name, beam in design.beams.items():
        floating = zip(spec.banks(name).items(), beam.banks, strict=True)
        banks[name] = [bank(name, *table, each.ideal_taps) for table, each in floating]
    beams = BankSet(banks, fixed, spec.signal, drive)

    def quantise() -> BeamIntegers:
        bits = searched_bits(beams, beams.given_step) if beams.given_step else fixed.tap_bits
        if bits == "auto":
            return _measured(beams, _fewest_bits(beams))
        found = _minimax_at(beams, bits) or _symmetric_at(beams, bits) or _best_at(beams, bits)
        return _measured(beams, found)

    keys = ("quantiser", "tap_gain", "tap_step", *fixed_point.TAP_KEYS)
    choices = (getattr(fixed, key) for key in keys)
    shared = stages.given(*(each.memo.inputs for each in beams.banks), drive, *choices)
    return shared.run("beam taps", quantise)


def _fewest_bits(beams: BankSet) -> Quantisation:
    """Widens the word until the spec is met, and then narrows it for as long as it still is."""
    limited = _cost_limits(beams.spec)
    if beams.exact and not limited:
        return _best_at(beams, beams.exact[0])
    if limited and any(bank.has_unbounded_error for bank in beams.banks):
        found = _useful_bits(beams)
        if _miss_db(beams, found) <= 0:
            return found
    unbounded = any(bank.from_file and not bank.requirements for bank in beams.banks)
    least = _FILE_TAP_BITS if unbounded else 2
    most = beams.spec.most_tap_bits
    tried = [found := _best_at(beams, max(_FIRST_BITS, least))]
    while (miss_db := _miss_db(beams, found)) > 0:
        # With a limit on cost, more bits soon stop helping: give up if two tries gain under 1 dB.
        stuck = limited and len(tried) > 2 and miss_db > _miss_db(beams, tried[-3]) - 1
        if stuck or found.bits == most:
            found = _minimax_at(beams, found.bits) or found
            if _miss_db(beams, found) <= 0:
                break
            raise InfeasibleError(_infeasible_message(beams, [*tried, found]))
        bits = found.bits + int(np.clip(found.excess_db / _DB_PER_BIT, 1, _MAX_ADDED_BITS))
        tried.append(found := _best_at(beams, min(bits, most)))
    for bits in range(found.bits - 1, least - 1, -1):
        if _miss_db(beams, fewer := _best_at(beams, bits)) <= 0:
            found = fewer
        elif symmetric := _symmetric_at(beams, bits):
            found = symmetric
        elif (searched := _minimax_at(beams, bits)) and _miss_db(beams, searched) <= 0:
            found = searched
        else:
            break
    return _symmetric_at(beams, found.bits) or found


def _useful_bits(beams: BankSet) -> Quantisation:
    """The width beyond which one more bit gains under `tap_loss`.

    A limit on cost keeps a minimised error from its floating optimum at any width. And if that
    error has no bound, even two bits would meet the spec.
    """

    def at(bits: int) -> Quantisation:
        return _minimax_at(beams, bits) or _best_at(beams, bits)

    def next_bit_helps(bits: int) -> bool:
        miss_db, loss_db = at(bits).rank
        return at(bits + 1).rank < (miss_db, loss_db - beams.spec.tap_loss)

    bits = _FIRST_BITS
    while bits < beams.spec.most_tap_bits and next_bit_helps(bits):
        bits += 1
    while bits > 2 and not next_bit_helps(bits - 1):
        bits -= 1
    return at(bits)


def _symmetric_at(beams: BankSet, bits: int) -> Quantisation | None:
    """Integers of this width that keep the beams' symmetry and meet the spec, if any are found.

    Mirrored taps then share their multipliers. But their errors add coherently, so this can fail
    at a width where free taps do not.
    """
    if not _may_tie(beams):
        return None
    first = _best_at(beams.tied, bits)
    # Where only the objective falls short, less margin may give back enough of it.
    retries = product(_TIED_MARGINS_DB, _TIED_CLIPPINGS) if first.excess_db <= 0 else ()
    attempts = chain([first], (beams.tied.quantise(bits, *each) for each in retries))
    return next((found for found in attempts if _miss_db(beams, found) <= 0), None)


def _may_tie(beams: BankSet) -> bool:
    # Limits on cost count every tap, shared or not, and plain rounding keeps symmetry anyway.
    return not _cost_limits(beams.spec) and beams.uses_margin and any(beams.ties)


def _minimax_at(beams: BankSet, bits: int) -> Quantisation | None:
    """The best integers that the minimax search finds at this width, if the spec calls for it.

    It takes several times as long as the usual search. That pays for filters, whose masks are all
    peaks, and wherever a given step rules out the cure of one more bit.
    """
    filters = any(bank.minimises_peak_error or bank.problem.beam.stopbands for bank in beams.banks)
    if not (beams.uses_margin and (filters or beams.given_step)):
        return None
    if not _may_tie(beams):
        return _improved_at(beams, bits)
    tied = _improved_at(beams.tied, bits)
    if _miss_db(beams, tied) <= 0:
        return tied
    free = _improved_at(beams, bits)
    # If neither will do, sharing multipliers is still worth `tap_loss`.
    as_good = tied.rank <= (free.rank[0], free.loss_db + beams.spec.tap_loss)
    return tied if as_good and _miss_db(beams, free) > 0 else free


def _improved_at(beams: BankSet, bits: int) -> Quantisation:
    """The minimax search from `_best_at`, or from another step if that looks better."""
    first = _best_at(beams, bits)
    attempt = partial(beams.quantise, bits, first.margin_db, every_bank=True)
    clipping = first.clipping
    few = sum(bank.ideal_x.size for bank in beams.banks) <= _MOST_SCANNED_TAPS
    wants_least = any(bank.minimises_peak_error for bank in beams.banks)
    if few and (wants_least or first.rank > (0, beams.spec.tap_loss)):
        clippings = (clipping, *_SCANNED_CLIPPINGS)
        clipping = min(clippings, key=lambda each: attempt(each, rounds=1).rank)
    return attempt(clipping, rounds=_MINIMAX_ROUNDS)


def _best_at(beams: BankSet, bits: int) -> Quantisation:
    """The best of several margins and steps at one width: first by its miss, then by its loss."""
    log.info("Quantising the beams: trying %d bits", bits)
    if not beams.uses_margin:
        return beams.quantise(bits)
    # Clipping by one and a half counts, of the 2^(bits − 1), costs about what rounding does.
    slight = min(1 + 3 / 2**bits, _MAX_CLIPPING)
    tried = []
    few = sum(bank.ideal_x.size for bank in beams.banks) <= _FEW_TAPS
    for clipping in (slight, _MAX_CLIPPING, *(_OTHER_CLIPPINGS if few else ())):
        tried.append(found := beams.quantise(bits, USUAL_MARGIN_DB, clipping))
        if 0 < found.excess_db <= _HOPELESS_DB:
            tried.append(found := beams.quantise(bits, _WIDE_MARGIN_DB, clipping))
        # Under a drive, more clipping can halve the step, and so gain as much as one more bit.
        if found.excess_db <= 0 or (found.excess_db > _HOPELESS_DB + _DB_PER_BIT and not few):
            break
    # What the first attempt used of its margin shows how little margin could do.
    used_db = min(bank.margin_db for bank in beams.banks) + tried[0].excess_db
    for margin in (m for m in _LESSER_MARGINS_DB if m > used_db):
        tried.append(found := beams.quantise(bits, margin, slight))
        if found.excess_db <= 0:
            break
    return min(tried, key=lambda found: found.rank)


def _miss_db(beams: BankSet, found: Quantisation) -> float:
    """By how much the integers miss a requirement or `tap_loss`; at most 0 if they will do."""
    # Taps that have no margin are given the requirements' own tolerance.
    tight = not beams.uses_margin or any(
        bank.from_file or not bank.margin_db for bank in beams.banks
    )
    excess_db = found.excess_db - (Requirement.tolerance if tight else 0)
    if _cost_limits(beams.spec):
        # A limit on cost is paid for with the objective, so `tap_loss` does not apply.
        return excess_db
    return max(excess_db, found.loss_db - beams.spec.tap_loss)


def _measured(beams: BankSet, found: Quantisation) -> BeamIntegers:
    beams = beams.tied if found.symmetric else beams
    settings = (found.bits, found.margin_db, found.clipping)
    found = beams.quantise(*settings, rounds=found.rounds, every_bank=True)
    # Adding zero turns −0.0 into 0.0.
    integers = [result.integers + 0.0 for result in found.banks]
    bits, fraction = found.bits, found.fraction
    if beams.given_step:
        bits, fraction = word_for(beams, found.step, integers)
    measurements = (
        bank.measure(x * found.step) for bank, x in zip(beams.banks, integers, strict=True)
    )
    losses = {
        f"beams.{bank.problem.name}.tap_loss_db": round(result.loss_db, 6)
        for bank, result in zip(beams.banks, found.banks, strict=True)
        if not bank.from_file
    }
    measurement = reduce(or_, measurements) | Measurement(metrics=losses)
    return BeamIntegers(beams.by_beam(integers), bits, found.step, fraction, measurement)


def _cost_limits(spec: fixed_point.FixedPointSpec) -> list[str]:
    """The limits on cost that the spec sets, as a message names them."""
    keys = [key for key in fixed_point.COST_KEYS if getattr(spec, key)]
    return [f"fixed_point.{key} = {getattr(spec, key)}" for key in keys]


def _infeasible_message(beams: BankSet, tried: list[Quantisation]) -> str:
    nearest = min(tried, key=lambda found: _miss_db(beams, found))
    limits = " and ".join(_cost_limits(beams.spec))
    cause = "; ".join(map(str, _measured(beams, nearest).measurement.unmet))
    cause = cause or f"the objective loses {nearest.loss_db:.2f} dB, over fixed_point.tap_loss"
    spec = f"the spec with {limits}" if limits else "the spec"
    return (
        f"fixed_point.tap_bits: no width up to {tried[-1].bits} bits meets {spec}; "
        f"at {nearest.bits} bits, {cause}"
    )
