"""A loop's integer taps: the cheapest that a simulation finds good enough."""

import logging
from dataclasses import replace

from numpy.typing import NDArray

from sigmabeam.design.fixed.loop.fewest_bits import is_exact, plain_roundings, shaped_roundings
from sigmabeam.design.fixed.loop.judge import TapJudge
from sigmabeam.design.fixed.loop.sparse_taps import searched_taps
from sigmabeam.design.result import SparseTaps
from sigmabeam.design.spec.fixed_point import FixedPointSpec

log = logging.getLogger(__name__)

# The keys of `[fixed_point]` on which the taps depend.
_KEYS = ("quantiser", "loop_tap_bits", "loop_tap_digits", "loop_nonzero_taps", "loop_adders")
# Where pruned loops overload, they are sought again with this much less of the stability bounds.
_CALMER = (0.04, 0.1)
# A deep loop's taps must move far if they are to keep its nulls on a coarse step. Where that would
# pass the bounds and so much is lost instead, this share of the bounds is set aside for it.
_RUINOUS_DB = 12.0
_WIDE_ROOM = 0.12


def quantise_loop(judge: TapJudge, spec: FixedPointSpec, favoured: NDArray) -> SparseTaps:
    """The values to build within the limits of `spec`, all whole multiples of one power of two.

    Noise toward the `favoured` places [direction, 3 or 4], the beams', counts extra.
    """
    keys = (judge.allowed_loss_db, judge.least_floating_db, *(getattr(spec, key) for key in _KEYS))
    return judge.memo.run(("loop taps", *keys), lambda: _quantise(judge, spec, favoured))


def _quantise(judge: TapJudge, spec: FixedPointSpec, favoured: NDArray) -> SparseTaps:
    ideal = judge.loop.ideal_taps
    modulator = judge.problem.spec
    limited = spec.limits_loop_cost
    # Pruning would undo the structure of a filter that is factorable, or the user's own.
    keep = (modulator.filter is not None or modulator.support == "factorable") and not limited
    if not ideal or ((keep or spec.quantiser == "round") and is_exact(judge, spec)):
        return ideal
    if spec.quantiser == "round":
        return plain_roundings(judge, spec)[-1]
    found = [] if keep else searched_taps(judge, spec, favoured)
    if spec.loop_adders and found:
        return judge.least_lossy(found)
    best = judge.cheapest_good(found)
    calmer = found
    for room in _CALMER:
        if not judge.are_unsettled(calmer):
            break
        calmer = searched_taps(judge, spec, favoured, room)
        best = judge.cheapest_good([*filter(None, [best, judge.cheapest_good(calmer)])])
        found = found + calmer
    if not (limited and found):
        # Plain rounding always competes, so that the search never does worse.
        plain = plain_roundings(judge, spec, rival=best)
        best = judge.cheapest_good(plain) or best
        found += plain
        if best is None and not spec.loop_tap_digits:
            log.info("Quantising the loop filter: shaping the errors of rounding")
            shaped = shaped_roundings(judge, spec)
            best = judge.cheapest_good(shaped)
            found += shaped
    if best is not None:
        return best
    best = judge.least_lossy(found)
    if judge.loss_db(best) > _RUINOUS_DB and not (limited or spec.loop_tap_digits):
        found += shaped_roundings(judge, spec, _WIDE_ROOM)
        best = judge.least_lossy(found)
    # The allowance is out of reach, so adders are not spent on the last tenths of a dB either.
    nearly = replace(judge, allowed_loss_db=judge.loss_db(best) + judge.allowed_loss_db / 2)
    return nearly.cheapest_good(found) or best
