"""One beam's element filters at each rate that they might run at, between perfect stages."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

from sigmabeam.design.chain import Staging
from sigmabeam.design.fixed.beam.bank import USUAL_MARGIN_DB
from sigmabeam.design.stages.lengths import SPARE_DB, Ease, LengthSearch

# The interpolation that a fractional delay takes needs about this many taps at any rate. Those
# beyond it span a time, and filters at a higher rate are hoped to need only this share of that.
_INTERPOLATING_TAPS = 4
_HOPED_SHARE_OF_SPAN = 0.5
# Filters that are too short to steer can still meet the bounds, by driving some elements harder:
# one real tap gives a second beam on the other side. That comes off the array's gain and the SNDR,
# so a length counts only if it drives them at most this much harder than long filters do.
_MORE_DRIVE_DB = 0.5


@dataclass(frozen=True, eq=False)
class BeamSizing:
    """The lengths that the beam of `search` needs."""

    search: LengthSearch
    _searches: dict[tuple[int, bool], LengthSearch] = field(default_factory=dict, init=False)

    def at(self, multiple: int, real_taps: bool = False) -> LengthSearch:
        """The search at `multiple` times the beam's rate."""
        key = (multiple, real_taps)
        if key not in self._searches:
            self._searches[key] = self.search.between_perfect_stages(*key)
        return self._searches[key]

    @property
    def is_feasible(self) -> bool:
        """False if no filters of a usable length meet the bounds within the band."""
        return self._enough is not None

    @cached_property
    def ease(self) -> Ease | None:
        """What a length must allow, judged by long filters.

        At the fewest taps that meet a bound, the last decibel of it can cost ten of the objective.
        So they must have the margin that the quantiser asks for, if the spec leaves that much.
        """
        for margin_db in (USUAL_MARGIN_DB, SPARE_DB):
            if ample := self.at(1).solved(self._ample, margin_db):
                return Ease(margin_db, max(bank.drive_db for bank in ample) + _MORE_DRIVE_DB)
        return None

    def hoped_taps(self, multiple: int) -> int:
        """A length at `multiple` times the beam's rate that is more likely too short than long."""
        if multiple == 1:
            return self._slowest
        span = max(self._slowest - _INTERPOLATING_TAPS, self.at(1).aperture_taps - 1)
        return max(math.ceil(_HOPED_SHARE_OF_SPAN * span * multiple), 1)

    def fewest_within(self, staging: Staging, guess: int) -> int | None:
        """The fewest taps within real stages, where `guess` did between perfect ones."""
        search = replace(self.search, staging=staging)
        # With no stage at all, the element filters have the band's mirror to reject as well.
        staged = staging.beam or staging.element
        most = 2 * guess + _INTERPOLATING_TAPS if staged else search.most_taps
        return search.fewest(guess, most, self.ease) or search.fewest(guess, most)

    @cached_property
    def _enough(self) -> int | None:
        """A length that meets the bounds at the beam's own rate, where taps span the most time."""
        search = self.at(1)
        # Odd, since a real filter of even length has no gain at half its rate.
        count = math.ceil(search.aperture_taps) | 1
        while not search.works(count):
            if count >= search.most_taps:
                return None
            count = min(3 * count // 2 + 1, search.most_taps) | 1
        return count

    @property
    def _ample(self) -> int:
        """Half as many again, which come within tenths of a dB of endless filters."""
        return (3 * (self._enough or 0) // 2 + _INTERPOLATING_TAPS) | 1

    @cached_property
    def _slowest(self) -> int:
        fewest = self.at(1).fewest(self._enough or 1, self._ample, self.ease)
        return fewest or self._ample
