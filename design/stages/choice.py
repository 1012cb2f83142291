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

from sigmabeam.design.array import Array
from sigmabeam.design.chain import Staging
from sigmabeam.design.errors import InfeasibleError
from sigmabeam.design.numerics.decibels import amplitude
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.units import show_hertz
from sigmabeam.design.stages.cost import CostModel
from sigmabeam.design.stages.layout import Layout, StageDesigner
from sigmabeam.design.stages.lengths import LengthSearch
from sigmabeam.design.stages.rejection import Rejection, rejection_for
from sigmabeam.design.stages.sizing import BeamSizing

log = logging.getLogger(__name__)

# What the stages reject beyond the bounds, and the share of their allowed ripple that they use. The
# first covers the widest margin that rounding the element filters asks for. The second is tried if
# those filters then have no solution.
_MARGINS = ((3.5, 1.0), (10.0, 0.25))
# Sizing the element filters at one more rate takes seconds, and must promise to save this share.
_WORTH_SIZING = 0.07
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

    def with_taps(self, name: str, count: int) -> "_Option":
        return self._replace(taps=self.taps | {name: count})


def choose_stages(spec: Spec, array: Array) -> dict[str, StagedBeam]:
    """The stages and the length of the element filters for each beam, by name.

    For a spec that no length meets, the result is ample, and solving for its element filters says
    which bound is at fault.

    Raises:
        InfeasibleError: No stages can do the job, or the element filters' given length is too
        short.
    """
    log.info("Choosing the stages")
    chooser = _Chooser(spec, array)
    given = {name: beam.taps for name, beam in spec.beams.items() if beam.taps}
    if chosen := chooser.choose(given):
        return chosen
    if given and (enough := chooser.choose({})):
        short = [name for name in given if enough[name].taps > given[name]] or list(given)
        raise InfeasibleError(
            "\n".join(
                f"beams.{name}.taps = {given[name]} cannot meet the bounds, at any rate. "
                f"{enough[name].taps} taps would do, as would leaving the key out"
                for name in short
            )
        )
    return chooser.last_resort(given)


@dataclass(frozen=True, eq=False)
class _Chooser:
    """In its methods, `given` holds the length of each beam that states one."""

    spec: Spec
    array: Array

    def choose(self, given: Mapping[str, int]) -> dict[str, StagedBeam] | None:
        """The cheapest chain that meets the bounds, if one is found."""
        if not (self._layouts and all(sizing.is_feasible for sizing in self._sizings.values())):
            return None
        staged = (self._staged(option, given) for option in self._sized_options(given))
        return next(filter(None, staged), None)

    def last_resort(self, given: Mapping[str, int]) -> dict[str, StagedBeam]:
        """Stages around ample element filters, at the lowest rate that those can have."""
        for layout in sorted(self._layouts, key=lambda layout: layout.multiple):
            if stagings := self._designer.design(layout, real_taps=False):
                return {
                    name: StagedBeam(
                        stagings[name], given.get(name) or sizing.at(layout.multiple).ample_taps
                    )
                    for name, sizing in self._sizings.items()
                }
        signal = self.spec.signal
        shift = ", or leave out signal.shift" if "shift" in signal.model_fields_set else ""
        raise InfeasibleError(
            "signal.stages cannot be met: no real filters of a usable length separate the band "
            f"from its images, every {show_hertz(signal.rate_hz / signal.interpolation)}. "
            f"Narrow the band, lower signal.interpolation, or ease images.peak{shift}"
        )

    def _sized_options(self, given: Mapping[str, int]) -> list[_Option]:
        """Options that meet the bounds between perfect stages, the cheapest first."""
        found: list[tuple[float, _Option]] = []
        for hoped in sorted(self._hoped_options(given), key=self._cost):
            best_cost = min((cost for cost, _ in found), default=math.inf)
            if self._cost(hoped) > (1 - _WORTH_SIZING) * best_cost:
                break
            if option := self._sized(hoped, given, best_cost):
                sound = all(
                    self._search(name, option).works(taps, self._sizings[name].ease)
                    for name, taps in option.taps.items()
                )
                found.append((self._cost(option) * (1 if sound else _STRAINED_COST), option))
        return [option for _, option in sorted(found, key=lambda pair: pair[0])]

    def _hoped_options(self, given: Mapping[str, int]) -> Iterator[_Option]:
        for layout in self._layouts:
            taps = {name: each.hoped_taps(layout.multiple) for name, each in self._sizings.items()}
            yield _Option(layout, False, {**taps, **given})
            # Real taps follow a mixer that gives only the real part, once stages have left one
            # side.
            if self.spec.signal.architecture == "upconverting" and layout.multiple > 1:
                yield _Option(layout, True, {**taps, **given})

    def _sized(self, option: _Option, given: Mapping[str, int], most_cost: float) -> _Option | None:
        """The option with the taps that it needs, unless those would cost over `most_cost`."""
        for name, sizing in self._sizings.items():
            search = self._search(name, option)
            if name in given:
                if not search.works(given[name]):
                    return None
                continue
            most = max(search.most_taps, option.taps[name])
            while most and self._cost(option.with_taps(name, most)) > most_cost:
                most -= 1
            if not (count := most and search.fewest(option.taps[name], most, sizing.ease)):
                return None
            option = option.with_taps(name, count)
        return option

    def _staged(self, option: _Option, given: Mapping[str, int]) -> dict[str, StagedBeam] | None:
        """The option's stages, with element filters that meet the bounds on the whole chain."""
        left = {name: self._left_to_stages(name, option) for name in self.spec.beams}
        for margin_db, ripple_share in _MARGINS:
            rejections = {
                name: replace(
                    each.tightened(amplitude(margin_db)), ripple=ripple_share * each.ripple
                )
                for name, each in left.items()
            }
            designer = StageDesigner(rejections, self._costs)
            if (stagings := designer.design(option.layout, option.real_taps)) is None:
                break
            beams = {}
            for name, sizing in self._sizings.items():
                if name in given:
                    works = replace(sizing.search, staging=stagings[name]).works(given[name])
                    taps = given[name] if works else None
                else:
                    taps = sizing.fewest_within(stagings[name], option.taps[name])
                if taps:
                    beams[name] = StagedBeam(stagings[name], taps)
            if len(beams) == len(stagings):
                return beams
        return None

    def _left_to_stages(self, name: str, option: _Option) -> Rejection:
        """The beam's rejection, tightened wherever its element filters gain more than in band."""
        rejection = self._designer.rejections[name]
        gains = np.ones(len(rejection.levels))
        search = self._search(name, option)
        ease = self._sizings[name].ease
        with_ease = ease and search.solved(option.taps[name], ease.margin_db)
        for bank in with_ease or search.solved(option.taps[name]) or ():
            gains = np.maximum(gains, bank.relative_gains(rejection.frequency_hz))
        return rejection.tightened(gains)

    def _search(self, name: str, option: _Option) -> LengthSearch:
        return self._sizings[name].at(option.layout.multiple, option.real_taps)

    def _cost(self, option: _Option) -> float:
        return option.layout.cost + sum(
            self._costs.element_filters(name, taps, option.real_taps, option.layout.multiple)
            for name, taps in option.taps.items()
        )

    @cached_property
    def _sizings(self) -> dict[str, BeamSizing]:
        spec = self.spec
        return {name: BeamSizing(LengthSearch.of(spec, name, self.array)) for name in spec.beams}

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
