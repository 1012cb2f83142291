"""Choosing `modulator.taps` for a requirement: enough to meet it with SNDR to spare for pruning."""

import logging
from collections.abc import Callable

from sigmabeam.tuning.search import Candidate, Settings

log = logging.getLogger(__name__)

_LENGTHS = (2, 4, 8, 12, 16, 24, 32, 48, 64, 96, 128)
_FIRST_LENGTH = 8
# The quantiser spends what the floating loop has to spare on fewer adders. Past this much it finds
# no cheaper loop, and only takes longer.
_HEADROOM_DB = 8.0
# SNDR rises with length in steps, as each further zero comes to fit. After so many lengths in a row
# that add less than this, it is the stability bound that limits the loop.
_PATIENCE = 3
_WORTHWHILE_DB = 0.5


def choose_length(tuned: Callable[[Settings], Candidate], start: Settings, most: int) -> Candidate:
    """The shortest loop of up to `most` taps that has the headroom, or that more taps barely beat.

    `tuned` tunes the other keys from the given settings, and scores them by their margin.
    """
    lengths = [length for length in _LENGTHS if length <= max(most, _FIRST_LENGTH)]
    place = lengths.index(_FIRST_LENGTH)
    best = tuned(start | {"taps": _FIRST_LENGTH})
    shorten = best.score > _HEADROOM_DB
    idle = 0
    for length in lengths[:place][::-1] if shorten else lengths[place + 1 :]:
        log.info("Tuning modulator.taps: trying %d; the margin is %.1f dB", length, best.score)
        other = tuned(best.settings | {"taps": length})
        if other.score >= (_HEADROOM_DB if shorten else best.score + _WORTHWHILE_DB):
            best = other
            idle = 0
        else:
            idle += 1
        if idle if shorten else idle == _PATIENCE or best.score >= _HEADROOM_DB:
            break
    return best
