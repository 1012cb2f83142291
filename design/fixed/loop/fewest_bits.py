"""A loop's taps rounded, plainly or with shaped errors, at as few bits as will do."""

from collections.abc import Callable
from functools import partial

from sigmabeam.design.fixed.lattice.digits import Alphabet
from sigmabeam.design.fixed.loop.judge import TapJudge
from sigmabeam.design.fixed.loop.rounding import round_loop
from sigmabeam.design.fixed.loop.shaping import round_shaped
from sigmabeam.design.loop.feasibility import NoiseBoundError
from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.result import Loop, SparseTaps
from sigmabeam.design.spec.fixed_point import MAX_COUNTED_TAP_BITS, FixedPointSpec

# Shaped rounding wants this share of the stability bounds left free, which costs a deep loop about
# 0.2 dB. With less than `_ENOUGH` of what is wanted, the loop is solved again.
_ROOM = 5e-3
_ENOUGH = 0.2
# Solving more closely would gain less than the room costs.
_TOLERANCE_DB = 0.1
# The optimum lies on its bounds on noise, so a rounding of it all but always passes one. The loop
# is then solved again this far inside them. Each step of four suits about two bits fewer.
_NOISE_ROOMS_DB = (0.012, 0.05, 0.2, 0.8, 3.2)
# Shaped errors aim to add 0.04 dB, and may add a few times that.
_SHAPED_NOISE_ROOM_DB = 0.2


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
    """Rounded to `bits`, from a loop as far inside its bounds on noise as it takes to keep them."""
    alphabet = Alphabet(bits, spec.loop_tap_digits)
    best = _stable_rounding(judge, judge.loop, alphabet)
    # Rounding is partly luck, so somewhat less room than the excess may do.
    least_db = judge.noise_excess_db(best) / 2
    for room_db in (room_db for room_db in _NOISE_ROOMS_DB if room_db > least_db):
        start = _inside(judge, 0.0, room_db) if judge.noise_excess_db(best) else None
        if start is None:
            break
        best = min(best, _stable_rounding(judge, start, alphabet), key=judge.noise_excess_db)
    return best


def _stable_rounding(judge: TapJudge, loop: Loop, alphabet: Alphabet) -> SparseTaps:
    """Rounded, and scaled down as far as it takes to keep the peak bounds."""
    taps = round_loop(loop, alphabet, judge.problem.bounds.power)
    mendable = judge.keeps_stability(loop.ideal_taps)
    shrink = 2.0**-alphabet.bits
    while mendable and shrink <= 1 and not judge.keeps_stability(taps):
        taps = round_loop(loop, alphabet, judge.problem.bounds.power, 1 - shrink)
        shrink *= 2
    return taps


def _shaped(judge: TapJudge, wanted: float, bits: int) -> SparseTaps:
    start, room = _with_room(judge, wanted)
    level = 10 ** (judge.ideal_db / 10)
    limits = (bound.relative.scaled(level) for bound in judge.problem.noise_bounds)
    # Any more room is for errors that the step forces, and is not to be spent by choice.
    return round_shaped(start, [judge.problem.objective, *limits], level, min(room, _ROOM), bits)


def _with_room(judge: TapJudge, wanted: float) -> tuple[LoopFilter, float]:
    """The floating loop inside its bounds, and by what share. Scaling would fill its nulls."""
    loop = judge.filter_of(judge.loop.ideal_taps)
    room = 1 - judge.problem.bounds.usage(loop)
    least = _ENOUGH * wanted
    cramped = room < least or judge.noise_bounds
    if cramped and (inside := _inside(judge, wanted, _SHAPED_NOISE_ROOM_DB)):
        return judge.filter_of(inside.ideal_taps), wanted
    return loop, max(room, least)


def _inside(judge: TapJudge, share: float, noise_db: float) -> Loop | None:
    """The loop of `LoopProblem.tightened`, or None if it is the user's own or there is none."""

    def solve() -> Loop | None:
        problem = judge.problem.tightened(share, noise_db)
        # A loose solve would lose more of the objective than a small room does.
        tolerance_db = min(_TOLERANCE_DB, noise_db)
        try:
            return problem.optimise(tolerance_db=tolerance_db).loop
        except NoiseBoundError:
            return None

    given = judge.problem.spec.filter is not None
    return None if given else judge.memo.run(("inside", share, noise_db), solve)


def is_exact(judge: TapJudge, spec: FixedPointSpec) -> bool:
    """True if the floating taps can be built just as they are."""
    bits = spec.loop_tap_bits
    alphabet = Alphabet(MAX_COUNTED_TAP_BITS if bits == "auto" else bits, spec.loop_tap_digits)
    return round_loop(judge.loop, alphabet, None) == judge.loop.ideal_taps
