"""A loop's taps rounded, plainly or with shaped errors, at as few bits as will do."""

from collections.abc import Callable
from functools import partial

from sigmabeam.design.fixed.lattice.digits import Alphabet
from sigmabeam.design.fixed.loop.judge import TapJudge
from sigmabeam.design.fixed.loop.rounding import round_loop
from sigmabeam.design.fixed.loop.shaping import round_shaped
from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.result import SparseTaps
from sigmabeam.design.spec.fixed_point import MAX_COUNTED_TAP_BITS, FixedPointSpec

# Shaped rounding wants this share of the stability bounds left free, which costs a deep loop about
# 0.2 dB. With less than `_ENOUGH` of what is wanted, the loop is solved again.
_ROOM = 5e-3
_ENOUGH = 0.2
# Solving more closely would gain less than the room costs.
_TOLERANCE_DB = 0.1


def plain_roundings(
    judge: TapJudge, spec: FixedPointSpec, rival: SparseTaps | None = None
) -> list[SparseTaps]:
    """Plain roundings by rising bits, up to the first that is good, all cheaper than `rival`."""
    return _ladder(judge, spec, partial(_plain, judge, spec), rival)


def shaped_roundings(
    judge: TapJudge, spec: FixedPointSpec, room: float = _ROOM
) -> list[SparseTaps]:
    """Roundings with shaped errors by rising bits, up to the first that is good.

    They start from a loop that leaves about the share `room` of its stability bounds free.
    """
    return _ladder(judge, spec, partial(_shaped, judge, room), None)


def _ladder(
    judge: TapJudge,
    spec: FixedPointSpec,
    rounding: Callable[[int], SparseTaps],
    rival: SparseTaps | None,
) -> list[SparseTaps]:
    """`rounding` at the stated bits, or at ever more until it is good or as dear as `rival`."""
    stated = spec.loop_tap_bits
    tried: list[SparseTaps] = []
    for bits in range(3, MAX_COUNTED_TAP_BITS + 1) if stated == "auto" else [stated]:
        taps = rounding(bits)
        if rival is not None and judge.adders(taps) >= judge.adders(rival):
            break
        tried.append(taps)
        if judge.is_good(taps):
            break
    return tried


def _plain(judge: TapJudge, spec: FixedPointSpec, bits: int) -> SparseTaps:
    """Rounded to `bits`, and scaled down as far as it takes to keep the peak bounds."""
    alphabet = Alphabet(bits, spec.loop_tap_digits)
    taps = round_loop(judge.loop, alphabet, judge.problem.bounds.power)
    mendable = judge.keeps_bounds(judge.loop.ideal_taps)
    shrink = 2.0**-bits
    while mendable and shrink <= 1 and not judge.keeps_bounds(taps):
        taps = round_loop(judge.loop, alphabet, judge.problem.bounds.power, 1 - shrink)
        shrink *= 2
    return taps


def _shaped(judge: TapJudge, wanted: float, bits: int) -> SparseTaps:
    start, room = judge.memo.run(("with room", wanted), lambda: _with_room(judge, wanted))
    level = 10 ** (judge.ideal_db / 10)
    # Any more room is for errors that the step forces, and is not to be spent by choice.
    return round_shaped(start, judge.problem.objective, level, min(room, _ROOM), bits)


def _with_room(judge: TapJudge, wanted: float) -> tuple[LoopFilter, float]:
    """The floating loop inside its bounds, and by what share. Scaling would fill its nulls."""
    loop = judge.filter_of(judge.loop.ideal_taps)
    room = 1 - judge.problem.bounds.usage(loop)
    least = _ENOUGH * wanted
    if room >= least or judge.problem.spec.filter is not None:
        return loop, max(room, least)
    solution = judge.problem.tightened(wanted).optimise(tolerance_db=_TOLERANCE_DB)
    return judge.filter_of(solution.loop.ideal_taps), wanted


def is_exact(judge: TapJudge, spec: FixedPointSpec) -> bool:
    """True if the floating taps can be built just as they are."""
    bits = spec.loop_tap_bits
    alphabet = Alphabet(MAX_COUNTED_TAP_BITS if bits == "auto" else bits, spec.loop_tap_digits)
    return round_loop(judge.loop, alphabet, None) == judge.loop.ideal_taps
