"""From a `[beams.NAME]` table to bounds and an objective, for any drive map."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array, unit_vectors
from sigmabeam.design.beam import power
from sigmabeam.design.beam.bounds.base import Bound, PowerBound
from sigmabeam.design.beam.bounds.drivers import DriverCurrent, DriverPower, TapSum
from sigmabeam.design.beam.bounds.main_beam import MeanError, PeakError, ResponseFit, RmsError
from sigmabeam.design.beam.bounds.sidelobes import (
    SidelobeMean,
    SidelobePeak,
    SidelobeRms,
    StopbandPeak,
)
from sigmabeam.design.beam.far_field import Pattern, Polarisation
from sigmabeam.design.beam.metrics import FiguresOfMerit
from sigmabeam.design.beam.synthesis import Synthesis, regularised
from sigmabeam.design.beam.target import wanted_response
from sigmabeam.design.errors import InfeasibleError, InputError
from sigmabeam.design.measurement import Measurement, Requirement
from sigmabeam.design.numerics.decibels import amplitude, amplitude_db
from sigmabeam.design.numerics.regions import (
    Area,
    box_area,
    point_area,
    radiating_area,
    sidelobe_area,
)
from sigmabeam.design.solver.threads import blas_threads
from sigmabeam.design.spec.beam import BeamSpec, PolarisationSpec, ResponseSpec, SidelobeSpec

_JONES = {
    "vertical": (0, 1),
    "horizontal": (1, 0),
    "right-circular": (-1j, 1),
    "left-circular": (1j, 1),
}
# By default the beam is vertical, unless the horizontal field is this much stronger. The factor
# keeps crossed elements, whose two fields are about equal, from changing with the direction.
_HORIZONTAL_PREFERENCE = 1.5
# Stages hide most of an element filter's response, so its taps could grow huge for the least gain.
# Their energy gets these weights against the radiated and the lost power. With the second, taps
# that take three more bits must gain 0.3 dB.
_STAGED_RIDGES = (1e-6, 1e-3)


def beam_polarisation(beam: BeamSpec, array: Array, band_hz: tuple[float, float]) -> Polarisation:
    """The co-polar direction that a beam asks for, or else the one that its elements favour."""
    spec = beam.polarisation or PolarisationSpec()
    ludwig3 = spec.basis == "ludwig3"
    if spec.jones or spec.kind:
        jones = np.array(spec.jones.vector if spec.jones else _JONES[spec.kind or "vertical"])
        horizontal, vertical = (jones / np.linalg.norm(jones)).tolist()
        return Polarisation((horizontal, vertical), ludwig3)
    toward = unit_vectors(beam.toward.azimuth, beam.toward.elevation)
    fields = Polarisation((0, 1), ludwig3).resolve(array.fields(sum(band_hz) / 2, toward), toward)
    sizes = np.linalg.norm(fields, axis=-1)
    favoured = "horizontal" if sizes[-1] > _HORIZONTAL_PREFERENCE * sizes[0] else "vertical"
    return Polarisation(_JONES[favoured], ludwig3)


@dataclass(frozen=True, eq=False)
class Formulation:
    """The objective and bounds that a `[beams.NAME]` table asks for.

    Attributes:
        name: The beam's name. Keys begin `beams.NAME.`.
        beam: Its table.
        pattern: Its far field.
        sidelobe_patterns: The patterns, by name, to which regions and nulls apply; by default just
            `pattern`. Monopulse has several, which share x.
        more_bounds: Bounds that belong to one architecture, such as on images.
        parts: 2 if each element's parameters are real parts and then as many imaginary ones.
    """

    name: str
    beam: BeamSpec
    pattern: Pattern
    sidelobe_patterns: Mapping[str, Pattern] = field(default_factory=dict)
    more_bounds: tuple[Bound, ...] = ()
    parts: int = 1

    @property
    def key(self) -> str:
        return f"beams.{self.name}"

    @cached_property
    def bounds(self) -> tuple[Bound, ...]:
        """Every bound, the most basic first: when they conflict, a later one is blamed."""
        bounds = (*self._main_beam(), *self.more_bounds, *self._limits(), *self._region_bounds)
        bounds += tuple(self._stopbands())
        return tuple(bound for bound in bounds if bound.limit is not None)

    @cached_property
    def objective(self) -> power.Power | tuple[Bound, ...]:
        """What is minimised: a power, or the highest of some peaks."""
        stated = self._stated_objective
        if isinstance(stated, tuple) or self.pattern.drive_map.impulses is None:
            return stated
        return regularised(stated, *_STAGED_RIDGES)

    @property
    def _stated_objective(self) -> power.Power | tuple[Bound, ...]:
        beam = self.beam
        if beam.maximize == "directivity":
            return self.figures.radiated(f"{self.key}.maximize")
        if beam.maximize == "gain":
            return self.figures.supplied(f"{self.key}.maximize")
        if beam.maximize == "efficiency":
            # A small equal loss is added, so that lossless elements have an optimum too.
            loss_ohm = self.pattern.array.loss_ohm
            return power.drive_power(self.pattern, loss_ohm + 1e-6 * (loss_ohm.max() or 1))
        if beam.minimize == "peak-sidelobes":
            peaks = [bound for bound in self.region_peaks if bound.limit is None]
            return tuple(peaks or self.region_peaks)
        if beam.minimize == "integrated-sidelobes":
            free = [region for region in self._regions if region[1].integrated is None]
            return reduce(add, (self._mean_powers[key] for key, *_ in free or self._regions))
        return self.figures.tap_energy

    @cached_property
    def synthesis(self) -> Synthesis:
        """The problem to solve. Raises `InfeasibleError` if no drive gives a main beam at all."""
        level = self.response.level_rows[0]
        if np.linalg.norm(level) < 1e-12:
            raise InfeasibleError(
                f"{self.key}.toward cannot be met: the elements radiate nothing of the wanted "
                "polarisation in that direction"
            )
        equalities = None
        if self.beam.flatness and self.beam.flatness.fix_mean:
            equalities = self._flatness.level_rows.mean(axis=0, keepdims=True), np.ones(1)
        elif not any(bound.scale < 1 for bound in self._response_bounds):
            # Nothing else keeps the taps from being all zero.
            equalities = level[None], np.ones(1)
        return Synthesis(self.key, level / (level @ level), self.objective, self.bounds, equalities)

    @cached_property
    def figures(self) -> FiguresOfMerit:
        return FiguresOfMerit(self.response)

    @cached_property
    def response(self) -> ResponseFit:
        """The pattern at `toward` against what is wanted there."""
        toward = self.beam.toward
        spec = self.beam.response or ResponseSpec()
        target = wanted_response(f"{self.key}.response", spec, toward, self.pattern)
        angles = np.array([[toward.azimuth], [toward.elevation]])
        return ResponseFit(
            self.pattern, angles[0], angles[1], target, corners=len(spec.curve[1:-1])
        )

    def measure(self, x: NDArray) -> Measurement:
        """Every bound's true level, and the beam's figures beside those of time-delay steering."""
        with blas_threads():
            always = (self._response_bounds[0], *self.region_peaks, *self._region_powers)
            bounds = {bound.key: bound for bound in (*always, *self.bounds)}
            levels = {key: amplitude_db(bound.level(x)) for key, bound in bounds.items()}
            figures = self.figures.measure(x) | self._time_delay
        if self.region_peaks:
            figures["peak_sidelobe_db"] = max(levels[bound.key] for bound in self.region_peaks)
        requirements = tuple(
            Requirement(bound.key, round(amplitude_db(bound.scale), 9), levels[bound.key])
            for bound in self.bounds
        )
        metrics = {f"{self.key}.{name}": value for name, value in figures.items()}
        metrics.update((f"{key}_db", level) for key, level in levels.items())
        return Measurement(requirements, metrics)

    @cached_property
    def _time_delay(self) -> dict[str, float]:
        figures = self.figures.time_delay(self.sum_peaks)
        return {f"time_delay.{name}": value for name, value in figures.items()}

    @cached_property
    def _flatness(self) -> ResponseFit:
        spec = self.beam.flatness
        toward = self.beam.toward
        assert spec
        azimuth, elevation = np.meshgrid(*(spec.step * np.arange(-n, n + 1) for n in spec.steps))
        return ResponseFit(
            self.pattern,
            toward.azimuth + azimuth.ravel(),
            toward.elevation + elevation.ravel(),
            self.response.target,
            "relative" if spec.relative else "floating",
            corners=self.response.corners,
        )

    @cached_property
    def _response_bounds(self) -> list[Bound]:
        """The rms, peak and mean error, bounded or not."""
        spec = self.beam.response or ResponseSpec()
        return [
            RmsError(*self._limit("response.rms_error", spec.rms_error), self.response),
            PeakError(*self._limit("response.peak_error", spec.peak_error), self.response),
            MeanError(*self._limit("response.mean_error", spec.mean_error), self.response),
        ]

    def _main_beam(self) -> Iterator[Bound]:
        yield from self._response_bounds
        if spec := self.beam.polarisation:
            if self.pattern.array.components == 1:
                raise InputError(f"{self.key}.polarisation: these elements are not polarised")
            grid = self._flatness if self.beam.flatness else self.response
            cross = replace(grid, target=np.zeros_like, level="fixed", component="cross", corners=0)
            yield RmsError(*self._limit("polarisation.cross_rms", spec.cross_rms), cross)
            yield PeakError(*self._limit("polarisation.cross_peak", spec.cross_peak), cross)
        if flat := self.beam.flatness:
            yield RmsError(*self._limit("flatness.rms_error", flat.rms_error), self._flatness)
            yield PeakError(*self._limit("flatness.peak_error", flat.peak_error), self._flatness)

    def _limits(self) -> Iterator[Bound]:
        pattern = self.pattern
        for name, level_db in self.beam.limits:
            key, limit = self._limit(f"limits.{name}", level_db)
            match name if limit else None:
                case "tap_energy":
                    yield PowerBound(key, limit, self.figures.tap_energy)
                case "tap_sum":
                    yield TapSum(key, limit, pattern, self.parts)
                case "sensitivity":
                    yield PowerBound(key, limit, self.figures.sensitivity)
                case "input_power":
                    yield PowerBound(key, limit, self.figures.supplied(key))
                case "driver_power":
                    yield DriverPower(key, limit, pattern, self.figures.supplied(key))
                case "driver_current":
                    yield DriverCurrent(key, limit, pattern)

    def _stopbands(self) -> Iterator[Bound]:
        low, high = self.pattern.band_hz
        for index, spec in enumerate(self.beam.stopbands):
            key = f"stopbands.{index}"
            # The two may share an edge, even if other units round it otherwise.
            if spec.band[0] < high * (1 - 1e-9) and spec.band[1] > low * (1 + 1e-9):
                raise InputError(f"{self.key}.{key}.band: this overlaps {self._band_key}")
            pattern = replace(self.pattern, band_hz=spec.band)
            everywhere = radiating_area(pattern.array.forward_only)
            area = box_area(spec.inside) if spec.inside else everywhere
            yield StopbandPeak(*self._limit(f"{key}.peak", spec.peak), pattern, area)
            yield SidelobeRms(*self._limit(f"{key}.rms", spec.rms), pattern, area)

    @property
    def _band_key(self) -> str:
        return f"{self.key}.band" if self.beam.band else "signal.band"

    def _limit(self, key: str, level_db: float | None) -> tuple[str, float | None]:
        """A bound's first two arguments: its whole key, and its limit as an amplitude."""
        return f"{self.key}.{key}", None if level_db is None else amplitude(level_db)

    @cached_property
    def _regions(self) -> list[tuple[str, SidelobeSpec, Pattern, Area]]:
        """Each region on each pattern that it applies to, under its key within the beam."""
        regions = []
        for index, spec in enumerate(self.beam.sidelobes):
            key = f"sidelobes.{index}"
            area = sidelobe_area(spec, self.beam.toward, spec.band or self.pattern.band_hz)
            if not area.patches:
                raise InputError(f"{self.key}.{key}: nothing is left of the region")
            if spec.component == "cross" and self.pattern.array.components == 1:
                raise InputError(f"{self.key}.{key}.component: these elements are not polarised")
            for name, pattern in self._patterns(key, spec.pattern, spec.band):
                regions.append((name, spec, pattern, area))
        return regions

    def _patterns(
        self, key: str, choice: str | None, band_hz: tuple[float, float] | None
    ) -> list[tuple[str, Pattern]]:
        """The patterns that a region applies to, over its own band if any, each under its key."""
        patterns = self.sidelobe_patterns or {"sum": self.pattern}
        if band_hz:
            patterns = {name: replace(each, band_hz=band_hz) for name, each in patterns.items()}
        if choice is not None and choice not in patterns:
            raise InputError(f"{self.key}.{key}.pattern: expected one of {', '.join(patterns)}")
        if choice is None and len(patterns) > 1:
            return [(f"{key}.{name}", pattern) for name, pattern in patterns.items()]
        return [(key, patterns[choice or next(iter(patterns))])]

    @cached_property
    def region_peaks(self) -> list[SidelobePeak]:
        """The peak of every region, bounded or not."""
        return [
            SidelobePeak(*self._limit(f"{key}.peak", spec.peak), pattern, area, spec.component)
            for key, spec, pattern, area in self._regions
        ]

    @property
    def sum_peaks(self) -> list[SidelobePeak]:
        """Those of `region_peaks` that are on the beam itself, and not on a difference pattern."""
        drive_map = self.pattern.drive_map
        return [bound for bound in self.region_peaks if bound.pattern.drive_map is drive_map]

    @cached_property
    def _mean_powers(self) -> dict[str, power.Power]:
        powers = {}
        for key, spec, pattern, area in self._regions:
            if spec.integrated is None and self.beam.minimize != "integrated-sidelobes":
                continue
            if not power.can_integrate(pattern, area):
                raise InputError(f"{self.key}.{key}: the array is too large to integrate over this")
            powers[key] = power.mean_power(pattern, area, spec.component)
        return powers

    @cached_property
    def _region_powers(self) -> list[Bound]:
        return [
            PowerBound(*self._limit(f"{key}.integrated", spec.integrated), self._mean_powers[key])
            for key, spec, *_ in self._regions
            if key in self._mean_powers
        ]

    @cached_property
    def _region_bounds(self) -> list[Bound]:
        bounds: list[Bound] = [*self.region_peaks, *self._region_powers]
        for key, spec, pattern, area in self._regions:
            for kind, name in ((SidelobeRms, "rms"), (SidelobeMean, "mean")):
                limit = self._limit(f"{key}.{name}", getattr(spec, name))
                bounds.append(kind(*limit, pattern, area, spec.component))
        for index, null in enumerate(self.beam.nulls):
            area = point_area(null.toward)
            for key, pattern in self._patterns(f"nulls.{index}", None, null.band):
                bounds.append(SidelobePeak(*self._limit(f"{key}.peak", null.peak), pattern, area))
        return bounds
