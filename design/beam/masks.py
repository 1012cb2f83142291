"""The bounds that a beam's table sets over regions: shapes, sidelobes, nulls and stop bands."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sigmabeam.design.array.elements import Isotropic
from sigmabeam.design.beam import power
from sigmabeam.design.beam.bounds.base import Bound, PowerBound, keyed_limit
from sigmabeam.design.beam.bounds.shape import Ripple
from sigmabeam.design.beam.bounds.sidelobes import (
    SidelobeMean,
    SidelobePeak,
    SidelobeRms,
    StopbandPeak,
)
from sigmabeam.design.beam.far_field import Pattern
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.regions import (
    Area,
    box_area,
    point_area,
    radiating_area,
    sidelobe_area,
)
from sigmabeam.design.spec.angles import Direction
from sigmabeam.design.spec.beam import BeamSpec
from sigmabeam.design.spec.masks import SidelobeSpec, StopbandSpec


class SidelobeRegion(NamedTuple):
    """One `[[sidelobes]]` table on one pattern and band, under its `key` within the beam."""

    key: str
    spec: SidelobeSpec
    pattern: Pattern
    area: Area


@dataclass(frozen=True, eq=False)
class Masks:
    """The regions of the beam `key`, whose table is `beam`.

    `patterns` are those to which sidelobe regions and nulls apply, by name. The first is the beam
    itself, and monopulse has more.
    """

    key: str
    beam: BeamSpec
    patterns: Mapping[str, Pattern]

    @property
    def pattern(self) -> Pattern:
        return next(iter(self.patterns.values()))

    @cached_property
    def ripples(self) -> list[Ripple]:
        """The ripple of every shape, bounded or not."""
        toward = self.beam.toward
        return [
            Ripple.of(
                f"{self.key}.shape.{n}.ripple", shape, self.pattern.at(shape.range_for(toward))
            )
            for n, shape in enumerate(self.beam.shape)
        ]

    @cached_property
    def regions(self) -> list[SidelobeRegion]:
        regions = []
        for index, spec in enumerate(self.beam.sidelobes):
            key = f"sidelobes.{index}"
            if spec.component == "cross" and self.pattern.array.components == 1:
                raise InputError(f"{self.key}.{key}.component: these elements are not polarised")
            range_m = spec.range_for(self.beam.toward)
            for name, pattern in self._applying(key, spec.pattern, spec.band, range_m):
                area = sidelobe_area(spec, self.beam.toward, pattern.band_hz)
                if not area.patches:
                    raise InputError(f"{self.key}.{key}: nothing is left of the region")
                regions.append(SidelobeRegion(name, spec, pattern, area))
        return regions

    @cached_property
    def region_peaks(self) -> list[SidelobePeak]:
        """The peak of every sidelobe region, bounded or not."""
        return [
            SidelobePeak(*self._limit(f"{key}.peak", spec.peak), pattern, area, spec.component)
            for key, spec, pattern, area in self.regions
        ]

    @cached_property
    def mean_powers(self) -> dict[str, power.Power]:
        """The mean power of each region in which that is bounded or minimised, by its key."""
        powers = {}
        for key, spec, pattern, area in self.regions:
            if spec.integrated is None and self.beam.minimize != "integrated-sidelobes":
                continue
            if not power.can_integrate(pattern, area):
                raise InputError(f"{self.key}.{key}: the array is too large to integrate over this")
            powers[key] = power.mean_power(pattern, area, spec.component)
        return powers

    @cached_property
    def region_powers(self) -> list[Bound]:
        return [
            PowerBound(*self._limit(f"{key}.integrated", spec.integrated), self.mean_powers[key])
            for key, spec, *_ in self.regions
            if key in self.mean_powers
        ]

    @cached_property
    def null_peaks(self) -> list[SidelobePeak]:
        return [
            SidelobePeak(*self._limit(f"{key}.peak", null.peak), pattern, point_area(null.toward))
            for n, null in enumerate(self.beam.nulls)
            for key, pattern in self._applying(f"nulls.{n}", None, null.band, null.place.range)
        ]

    @cached_property
    def stopband_peaks(self) -> list[StopbandPeak]:
        """The peak of every stop band, bounded or not."""
        return [
            StopbandPeak(*self._limit(f"stopbands.{n}.peak", spec.peak), *self._stopped(spec))
            for n, spec in enumerate(self.beam.stopbands)
        ]

    def bounds(self) -> Iterator[Bound]:
        """All but the shapes, whether they have a limit or not."""
        yield from (*self.region_peaks, *self.region_powers)
        for key, spec, pattern, area in self.regions:
            for kind, name in ((SidelobeRms, "rms"), (SidelobeMean, "mean")):
                limit = self._limit(f"{key}.{name}", getattr(spec, name))
                yield kind(*limit, pattern, area, spec.component)
        yield from self.null_peaks
        for index, peak in enumerate(self.stopband_peaks):
            yield peak
            limit = self._limit(f"stopbands.{index}.rms", self.beam.stopbands[index].rms)
            yield SidelobeRms(*limit, peak.pattern, peak.area)

    def _limit(self, key: str, level_db: float | None) -> tuple[str, float | None]:
        return keyed_limit(self.key, key, level_db)

    def _stopped(self, spec: StopbandSpec) -> tuple[Pattern, Area]:
        pattern = self.pattern.over(spec.band).at(spec.range_for(self.beam.toward))
        array = pattern.array
        if spec.inside:
            return pattern, box_area(spec.inside)
        if len(array) == 1 and isinstance(array.common_element, Isotropic):
            # A plain filter is the same in every direction.
            return pattern, point_area(Direction())
        return pattern, radiating_area(array.forward_only)

    def _applying(
        self,
        key: str,
        choice: str | None,
        band_hz: tuple[float, float] | None,
        range_m: float | None,
    ) -> Iterator[tuple[str, Pattern]]:
        """The patterns that a region applies to, each under its key.

        That is over the region's own band, or else over each band that the beam passes.
        """
        if choice is not None and choice not in self.patterns:
            known = ", ".join(self.patterns)
            raise InputError(f"{self.key}.{key}.pattern: expected one of {known}")
        names = [choice] if choice else list(self.patterns)
        for name in names:
            own = f"{key}.{name}" if len(names) > 1 else key
            pattern = self.patterns[name].at(range_m)
            yield own, pattern.over(band_hz) if band_hz else pattern
            for index, passband in enumerate(() if band_hz else self.beam.passbands):
                yield f"{own}.passbands.{index}", pattern.over(passband.band)
