"""Splitting the rate change into stages, and designing them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from operator import mul

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.chain import Staging, stage_gain
from sigmabeam.design.plan import StageFilter
from sigmabeam.design.stages.cost import CostModel
from sigmabeam.design.stages.filters import (
    KINDS,
    FilterSize,
    design_compensator,
    design_filter,
    estimate_filter,
)
from sigmabeam.design.stages.mask import StageMask, StagePlace
from sigmabeam.design.stages.rejection import Rejection, band_points

_PASS_THROUGH = StageFilter("fir", 1, (1,), 0)
_COMPENSATOR = StagePlace(1, 1, beam_side=True)
# What a CIC's droop is likely to cost: five taps at the beam's rate.
_COMPENSATOR_SIZE = FilterSize("fir", 5, 5)
# A kind of filter is designed only if its estimated cost is within this factor of the best so far.
_WORTH_TRYING = 1.3
# A point that lies nearer to a stage's passband than this, in cycles per sample, is no job for it.
_LEAST_CLEARANCE = 1e-3

_FilterKey = tuple[StagePlace, tuple[str, ...]]
"""One filter: its place, and the beams that pass through it."""


@dataclass(frozen=True)
class Layout:
    """The `places` of the stages from the lowest rate up, and what they are likely to `cost`."""

    places: tuple[StagePlace, ...]
    cost: float

    @property
    def multiple(self) -> int:
        """The element filters' rate over the beam's."""
        return max((place.high for place in self.places if place.beam_side), default=1)


@dataclass(frozen=True, eq=False)
class StageDesigner:
    """The stages for beams that must make these `rejections`, by name."""

    rejections: Mapping[str, Rejection]
    costs: CostModel

    def layouts(self) -> list[Layout]:
        """For each rate at which the element filters could run, the cheapest stages around them."""
        signal = self.costs.spec.signal
        total = signal.interpolation
        if isinstance(signal.stages, tuple):
            factors = signal.stages[::-1] if signal.direction == "receive" else signal.stages
            rates = sorted({1, *accumulate(factors, mul)})
            steps = list(pairwise(rates))
        else:
            rates = [rate for rate in range(1, total + 1) if total % rate == 0]
            steps = [
                (low, high) for low in rates for high in rates if high > low and not high % low
            ]
        # The cheapest way up from the beam's rate to each rate, and from each to the elements'.
        rising = {rate: Layout((), 0.0 if rate == 1 else math.inf) for rate in rates}
        onward = {rate: Layout((), 0.0 if rate == total else math.inf) for rate in rates}
        for low, high in steps:
            way = _joined(rising[low], self._single(StagePlace(low, high, beam_side=True)))
            rising[high] = min(rising[high], way, key=lambda each: each.cost)
        for low, high in reversed(steps):
            way = _joined(self._single(StagePlace(low, high, beam_side=False)), onward[high])
            onward[low] = min(onward[low], way, key=lambda each: each.cost)
        # Real elements need the band's mirror gone, which takes a stage on the complex beam.
        needs_stage = signal.architecture == "upconverting" and total > 1
        found = (_joined(rising[rate], onward[rate]) for rate in rates[needs_stage:])
        return [layout for layout in found if layout.cost < math.inf]

    def design(self, layout: Layout, real_taps: bool) -> dict[str, Staging] | None:
        """Each beam's stages, or None if one of them cannot be made."""
        # Only a FIR stage ripples by as much as it may, and the compensator needs its share too.
        share = 1 / (1 + sum(map(self._is_likely_fir, layout.places)))
        filters: dict[_FilterKey, StageFilter] = {}
        masks = {
            (place, users): StageMask.of(place, [self.rejections[name] for name in users], share)
            for place in layout.places
            for users in self._users(place)
        }
        for key, mask in masks.items():
            if (found := self._cheapest(key[0], mask)) is None:
                return None
            filters[key] = found
        paths = {name: [key for key in masks if name in key[1]] for name in self.rejections}
        for name, keys in paths.items():
            self._reject_the_rest(self.rejections[name], keys, masks, filters)
        chains = {name: [(key[0], filters[key]) for key in keys] for name, keys in paths.items()}
        droop = {name: _compensator(self.rejections[name], chains[name]) for name in chains}
        stagings = {}
        for name, chain in chains.items():
            # Every beam has the same factors, so one that needs no compensator gets a wire.
            first = (droop[name] or _PASS_THROUGH,) if any(droop.values()) else ()
            beam = tuple(stage for place, stage in chain if place.beam_side)
            element = tuple(stage for place, stage in chain if not place.beam_side)
            stagings[name] = Staging(first + beam, element, real_taps)
        return stagings

    def _reject_the_rest(
        self,
        rejection: Rejection,
        keys: Sequence[_FilterKey],
        masks: dict[_FilterKey, StageMask],
        filters: dict[_FilterKey, StageFilter],
    ) -> None:
        """Design again, in `filters`, the stages that must do more for the mirror and stopbands.

        A point falls to the stage that has it furthest from its passband. What no stage can do is
        left to the element filters.
        """
        rest = rejection.images == 0
        if not (rest.any() and keys):
            return
        levels = rejection.levels[rest]
        cycles = {
            key: key[0].cycles(rejection.signal, rejection.frequency_hz[rest]) for key in keys
        }
        clearances = np.array([masks[key].clearance(cycles[key]) for key in keys])

        def gain(key: _FilterKey) -> NDArray:
            passband = np.abs(stage_gain(filters[key], masks[key].passes)).min()
            return np.abs(stage_gain(filters[key], cycles[key])) / passband

        for key, clearance in zip(keys, clearances, strict=True):
            others = math.prod(gain(other) for other in keys if other != key)
            needed = levels / np.maximum(others, 1e-300)
            met = gain(key) <= needed
            own = (clearance == clearances.max(axis=0)) & (clearance > _LEAST_CLEARANCE)
            if np.any(own & ~met):
                kept = (own | met) & (needed < 1)
                mask = masks[key].with_stops(cycles[key][kept], needed[kept])
                if found := self._cheapest(key[0], mask):
                    masks[key] = mask
                    filters[key] = found

    def _cheapest(self, place: StagePlace, mask: StageMask) -> StageFilter | None:
        best = None
        best_cost = math.inf
        for likely, size in self._estimates(place, mask):
            if likely < _WORTH_TRYING * best_cost and (stage := design_filter(size.kind, mask)):
                cost = self._cost(FilterSize.of(stage), place, mask)
                if cost < best_cost:
                    best = stage
                    best_cost = cost
        return best

    def _estimates(self, place: StagePlace, mask: StageMask) -> list[tuple[float, FilterSize]]:
        """The likely cost and size of each kind of filter that can meet the mask, best first."""
        sizes = filter(None, (estimate_filter(kind, mask) for kind in KINDS))
        return sorted((self._cost(size, place, mask), size) for size in sizes)

    def _cost(self, size: FilterSize, place: StagePlace, mask: StageMask) -> float:
        cost = self.costs.stage(size, place)
        # Near 0 Hz a CIC loses order × (πfL)²/6.
        droop = size.order * (np.pi * place.factor) ** 2 * np.ptp(mask.passes**2) / 6
        return cost + (droop > mask.ripple) * self.costs.stage(_COMPENSATOR_SIZE, _COMPENSATOR)

    def _likely(self, place: StagePlace) -> list[list[tuple[float, FilterSize]]]:
        """`_estimates` for each filter at `place`."""
        if place not in self._known:
            beams = ([self.rejections[name] for name in users] for users in self._users(place))
            self._known[place] = [self._estimates(place, StageMask.of(place, b)) for b in beams]
        return self._known[place]

    @cached_property
    def _known(self) -> dict[StagePlace, list[list[tuple[float, FilterSize]]]]:
        return {}

    def _single(self, place: StagePlace) -> Layout:
        return Layout(
            (place,), sum(each[0][0] if each else math.inf for each in self._likely(place))
        )

    def _is_likely_fir(self, place: StagePlace) -> bool:
        return any(size.kind == "fir" for each in self._likely(place) for _, size in each[:1])

    def _users(self, place: StagePlace) -> list[tuple[str, ...]]:
        """The beams that pass through each filter at `place`."""
        names = tuple(self.rejections)
        return [(name,) for name in names] if place.beam_side else [names]


def _joined(first: Layout, second: Layout) -> Layout:
    return Layout(first.places + second.places, first.cost + second.cost)


def _compensator(
    rejection: Rejection, chain: Sequence[tuple[StagePlace, StageFilter]]
) -> StageFilter | None:
    """The filter that flattens `chain`; None if it is flat enough, or if none can."""
    signal = rejection.signal
    band_hz = band_points(signal)
    gains = np.ones(len(band_hz))
    for place, stage in chain:
        gains *= np.abs(stage_gain(stage, place.cycles(signal, band_hz)))
    if np.ptp(gains) <= rejection.ripple * (gains.max() + gains.min()):
        return None
    return design_compensator(_COMPENSATOR.cycles(signal, band_hz), gains, rejection.ripple)
