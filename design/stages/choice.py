"""Choosing the stages, the element filters' rate and their length, for the least hardware.

The element filters are sized first, as if between perfect stages, at each rate that looks cheap.
The stages are then designed for what those filters leave to do, and the filters sized once more
within them.
"""

import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.beam.bounds.images import WEAKEST_PASSBAND
from sigmabeam.design.chain import Staging
from sigmabeam.design.errors import InfeasibleError
from sigmabeam.design.numerics.decibels import amplitude
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.units import show_hertz
from sigmabeam.design.stages.cost import CostModel
from sigmabeam.design.stages.layout import Layout, StageDesigner
from sigmabeam.design.stages.lengths import LengthSearch, SolvedFilters, aperture_delay_s, is_sound
from sigmabeam.design.stages.rejection import Rejection, rejection_for

log = logging.getLogger(__name__)

# The fewest taps that meet the bounds may do so by driving the elements far harder than long
# filters would. They may by this much, or by the second figure where it would come off an SNDR that
# counts.
_MORE_DRIVE_DB = 3.0
_MORE_DRIVE_FOR_SNDR_DB = 0.5
# What the stages reject beyond the bound: 1 dB for rounding the element filters, and 1 dB for the
# gain of the stages after them. If the element filters then have no solution, the second is tried.
_MARGINS_DB = (2.0, 9.0)
# Sizing the element filters at one more rate takes seconds, and must promise this share of the
# cost.
_WORTH_SIZING = 0.93
# The interpolation that a fractional delay takes needs about this many taps at any rate. Those
# beyond it span a time, and half of that is the least that a higher rate has been seen to need.
_INTERPOLATING_TAPS = 4
_LEAST_SHARE_OF_SPAN = 0.5
# Given taps that meet the bounds only with strain are the last resort.
_STRAINED_COST = 1e3


class StagedBeam(NamedTuple):
    """A beam's stages, and the `taps` of each of its element filters."""

    staging: Staging
    taps: int


class _Option(NamedTuple):
    """A layout, the kind of taps within it, and their number for each beam."""

    layout: Layout
    real_taps: bool
    taps: dict[str, int]


def choose_stages(spec: Spec, array: Array) -> dict[str, StagedBeam]:
    """The stages and the length of the element filters for each beam, by name.

    If the element filters then prove to have no solution, solving for them says which bound is at
    fault.

    Raises:
        InfeasibleError: No stages can do the job, or no element filters of the length given.
    """
    log.info("Choosing the stages")
    chooser = _Chooser(spec, array)
    given = {name: beam.taps for name, beam in spec.beams.items() if beam.taps}
    option = chooser.cheapest(given)
    chosen = option and chooser.staged(option, given)
    if chosen:
        return chosen
    if given and (free := chooser.cheapest({})) and (enough := chooser.staged(free, {})):
        name = max(given, key=lambda name: enough[name].taps - given[name])
        raise InfeasibleError(
            f"beams.{name}.taps = {given[name]} cannot meet the bounds, at any rate; "
            f"{enough[name].taps} taps would do, and are what leaving the key out gives"
        )
    return chooser.last_resort(given)


@dataclass(frozen=True, eq=False)
class _Chooser:
    spec: Spec
    array: Array

    def cheapest(self, given: Mapping[str, int]) -> _Option | None:
        """The cheapest option whose element filters meet the bounds between perfect stages."""
        if None in self._slowest.values():
            return None
        options = sorted(self._options(given), key=self._cost)
        best = None
        best_cost = math.inf
        for option in options:
            if self._cost(option) > _WORTH_SIZING * best_cost:
                break
            if (sized := self._sized(option, given, best_cost)) is None:
                continue
            sound = all(
                is_sound(f, self._most_drive_db[n]) for n, f in self._filters(sized).items()
            )
            cost = self._cost(sized) * (1 if sound else _STRAINED_COST)
            if cost < best_cost:
                best = sized
                best_cost = cost
        return best

    def staged(self, option: _Option, given: Mapping[str, int]) -> dict[str, StagedBeam] | None:
        """The option's stages, with element filters that meet the bounds on the whole chain."""
        rejections = {name: self._left_to_stages(name, option) for name in self.spec.beams}
        for margin_db in _MARGINS_DB:
            tighter = {
                name: each.tightened(amplitude(margin_db)) for name, each in rejections.items()
            }
            if margin_db != _MARGINS_DB[0]:
                tighter = {
                    name: replace(r, ripple=r.ripple / amplitude(margin_db))
                    for name, r in tighter.items()
                }
            stagings = StageDesigner(tighter, self._costs).design(option.layout, option.real_taps)
            if stagings is None:
                break
            taps = {
                name: self._final_taps(name, stagings[name], option, given) for name in stagings
            }
            if all(taps.values()):
                return {name: StagedBeam(stagings[name], taps[name] or 0) for name in stagings}
        return None

    def last_resort(self, given: Mapping[str, int]) -> dict[str, StagedBeam]:
        """Stages around ample element filters, for a spec that seems to be out of reach."""
        for layout in sorted(self._layouts, key=lambda layout: layout.multiple):
            if stagings := self._designer.design(layout, real_taps=False):
                searches = {
                    name: replace(self._searches[name], staging=stagings[name]) for name in stagings
                }
                return {
                    name: StagedBeam(stagings[name], given.get(name) or search.ample_taps)
                    for name, search in searches.items()
                }
        signal = self.spec.signal
        raise InfeasibleError(
            "signal.stages cannot be met: no real filters of a usable length separate the band "
            f"from its images, every {show_hertz(signal.rate_hz / signal.interpolation)}. "
            "Narrow the band, lower signal.interpolation, or ease images.peak"
            + ("; or leave out signal.shift" if "shift" in signal.model_fields_set else "")
        )

    def _options(self, given: Mapping[str, int]) -> Iterator[_Option]:
        """Every layout and kind of taps, with a hopeful guess at the taps needed."""
        for layout in self._layouts:
            may_be_real = self.spec.signal.architecture == "upconverting" and layout.multiple > 1
            taps = {}
            for name, slowest in self._slowest.items():
                span = max(
                    (slowest or 0) - _INTERPOLATING_TAPS,
                    self._at(name, 1, False).aperture_taps - 1,
                    0,
                )
                hopeful = (
                    slowest
                    if layout.multiple == 1
                    else _LEAST_SHARE_OF_SPAN * span * layout.multiple
                )
                taps[name] = given.get(name) or max(math.ceil(hopeful or 0), 1)
            for real_taps in (True, False) if may_be_real else (False,):
                yield _Option(layout, real_taps, taps)

    def _sized(self, option: _Option, given: Mapping[str, int], most_cost: float) -> _Option | None:
        """The option with the taps that it needs, unless those would cost over `most_cost`."""
        for name in self.spec.beams:
            search = self._at(name, option.layout.multiple, option.real_taps)
            if name in given:
                if search.solved(given[name]) is None:
                    return None
                continue
            most = max(search.most_taps, self._slowest[name] or 0)
            while most and self._cost(option._replace(taps=option.taps | {name: most})) > most_cost:
                most -= 1
            count = most and search.fewest(option.taps[name], most, self._most_drive_db[name])
            if not count:
                return None
            option = option._replace(taps=option.taps | {name: count})
        return option

    def _final_taps(
        self, name: str, staging: Staging, option: _Option, given: Mapping[str, int]
    ) -> int | None:
        search = replace(self._searches[name], staging=staging)
        if name in given:
            return given[name] if search.solved(given[name]) else None
        guess = option.taps[name]
        # With no stage at all, the element filters have the mirror to reject as well.
        most = 2 * guess + _INTERPOLATING_TAPS if option.layout.places else search.most_taps
        return search.fewest(guess, most, self._most_drive_db[name]) or search.fewest(guess, most)

    def _left_to_stages(self, name: str, option: _Option) -> Rejection:
        """The beam's rejection, tightened wherever its element filters gain more than in band."""
        rejection = self._designer.rejections[name]
        banks = sorted(
            self.spec.banks(name).values(), key=lambda b: aperture_delay_s(b, self.array)
        )
        gains = np.ones(len(rejection.levels))
        # A steering table is sampled at its ends and in its middle.
        for index in {0, len(banks) // 2, len(banks) - 1}:
            search = self._at(name, option.layout.multiple, option.real_taps)
            if index != len(banks) - 1:
                search = replace(
                    search, beam=search.beam.model_copy(update={"toward": banks[index].toward})
                )
            if filters := search.solved(option.taps[name]):
                gains = np.maximum(gains, _relative_gains(filters, rejection.frequency_hz))
        return rejection.tightened(gains)

    def _filters(self, option: _Option) -> dict[str, SolvedFilters]:
        searches = {
            name: self._at(name, option.layout.multiple, option.real_taps) for name in option.taps
        }
        solved = {name: search.solved(option.taps[name]) for name, search in searches.items()}
        return {name: filters for name, filters in solved.items() if filters}

    def _cost(self, option: _Option) -> float:
        return option.layout.cost + sum(
            self._costs.element_filters(name, taps, option.real_taps, option.layout.multiple)
            for name, taps in option.taps.items()
        )

    def _at(self, name: str, multiple: int, real_taps: bool) -> LengthSearch:
        key = (name, multiple, real_taps)
        if key not in self._perfect:
            self._perfect[key] = self._searches[name].between_perfect_stages(multiple, real_taps)
        return self._perfect[key]

    @cached_property
    def _perfect(self) -> dict[tuple[str, int, bool], LengthSearch]:
        return {}

    @cached_property
    def _searches(self) -> dict[str, LengthSearch]:
        """For each beam, on the direction in which it needs the longest delays."""
        searches = {}
        for name in self.spec.beams:
            banks = sorted(
                self.spec.banks(name).values(), key=lambda b: aperture_delay_s(b, self.array)
            )
            searches[name] = LengthSearch(name, banks[-1], self.spec.signal_of(name), self.array)
        return searches

    @cached_property
    def _most_drive_db(self) -> dict[str, float]:
        counts = self.spec.require.judges_tones or self.spec.signal.input == "pdm"
        more_db = _MORE_DRIVE_FOR_SNDR_DB if counts else _MORE_DRIVE_DB
        limits = {}
        for name in self.spec.beams:
            search = self._at(name, 1, False)
            barely = search.fewest(math.ceil(search.aperture_taps), search.most_taps)
            ample = barely and search.solved(3 * barely // 2 + _INTERPOLATING_TAPS)
            limits[name] = ample.drive_db + more_db if ample else math.inf
        return limits

    @cached_property
    def _slowest(self) -> dict[str, int | None]:
        """The taps that each beam needs at its own rate, where they span the most time."""
        counts = {}
        for name, most_drive_db in self._most_drive_db.items():
            search = self._at(name, 1, False)
            barely = search.fewest(math.ceil(search.aperture_taps), search.most_taps)
            most = 3 * (barely or 0) // 2 + _INTERPOLATING_TAPS
            counts[name] = barely and (search.fewest(barely, most, most_drive_db) or most)
        return counts

    @cached_property
    def _costs(self) -> CostModel:
        return CostModel(self.spec, len(self.array))

    @cached_property
    def _designer(self) -> StageDesigner:
        rejections = {name: rejection_for(self.spec, name) for name in self.spec.beams}
        return StageDesigner(rejections, self._costs)

    @cached_property
    def _layouts(self) -> list[Layout]:
        return self._designer.layouts()


def _relative_gains(filters: SolvedFilters, frequency_hz: NDArray) -> NDArray:
    """The largest gain [frequency] of any element filter over its own mean in the band."""
    problem = filters.problem
    drive_map = problem.formulation().pattern.drive_map
    x = problem.parameters(filters.taps)
    band_hz, weights = problem.formulation().pattern.band_nodes
    means = weights @ np.abs(drive_map.drives(x, band_hz))
    # As in the bound on images, a filter that is all but off does not count.
    means = np.maximum(means, WEAKEST_PASSBAND * means.max())
    return (np.abs(drive_map.drives(x, frequency_hz)) / means).max(axis=-1)
