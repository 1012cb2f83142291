"""From a `[beams.NAME]` table to bounds and an objective, for any drive map."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam import power
from sigmabeam.design.beam.beamwidth import main_lobe_figures
from sigmabeam.design.beam.bounds.base import Bound, PowerBound, keyed_limit
from sigmabeam.design.beam.bounds.drivers import DriverCurrent, DriverPower, TapSum
from sigmabeam.design.beam.bounds.main_beam import MeanError, PeakError, ResponseFit, RmsError
from sigmabeam.design.beam.bounds.sidelobes import SidelobePeak
from sigmabeam.design.beam.far_field import Pattern
from sigmabeam.design.beam.interference import Interference
from sigmabeam.design.beam.masks import Masks
from sigmabeam.design.beam.metrics import FiguresOfMerit
from sigmabeam.design.beam.synthesis import Synthesis, regularised
from sigmabeam.design.beam.target import wanted_response
from sigmabeam.design.errors import InfeasibleError, InputError
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.numerics.decibels import amplitude
from sigmabeam.design.solver.threads import blas_threads
from sigmabeam.design.spec.beam import BeamSpec
from sigmabeam.design.spec.main_beam import ResponseSpec

# Stages hide most of an element filter's response, so its taps could grow huge for the least gain.
# Their energy gets these weights against the radiated and the lost power. With the second, taps
# that take three more bits must gain 0.3 dB.
_STAGED_RIDGES = (1e-6, 1e-3)


@dataclass(frozen=True, eq=False)
class Formulation:
    """The objective and bounds that a `[beams.NAME]` table asks for.

    Attributes:
        name: The beam's name. Keys begin `beams.NAME.`.
        beam: Its table.
        pattern: Its field, at the range of its focus if it has one.
        sidelobe_patterns: The patterns, by name, to which regions and nulls apply; by default just
            `pattern`. Monopulse has several, which share x.
        more_bounds: Bounds that belong to one architecture, such as on images.
        parts: 2 if each element's parameters are real parts and then as many imaginary ones.
        interference: The beam's interferers or its recording, if it has any.
    """

    name: str
    beam: BeamSpec
    pattern: Pattern
    sidelobe_patterns: Mapping[str, Pattern] = field(default_factory=dict)
    more_bounds: tuple[Bound, ...] = ()
    parts: int = 1
    interference: Interference | None = None

    @property
    def key(self) -> str:
        return f"beams.{self.name}"

    @cached_property
    def masks(self) -> Masks:
        return Masks(self.key, self.beam, self.sidelobe_patterns or {"sum": self.pattern})

    @cached_property
    def bounds(self) -> tuple[Bound, ...]:
        """Every bound, the most basic first: when they conflict, a later one is blamed."""
        bounds = (*self._main_beam(), *self.more_bounds, *self._limits(), *self.masks.bounds())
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
        match self.beam.maximize or self.beam.minimize:
            case "directivity":
                return self.figures.radiated(f"{self.key}.maximize")
            case "gain":
                return self.figures.supplied(f"{self.key}.maximize")
            case "efficiency":
                # A small equal loss is added, so that lossless elements have an optimum too.
                loss_ohm = self.pattern.array.loss_ohm
                return power.lost_power(self.pattern, loss_ohm + 1e-6 * (loss_ohm.max() or 1))
            case "peak-sidelobes":
                return _goals(self.region_peaks)
            case "peak-error":
                return _goals(self._peak_errors)
            case "integrated-sidelobes":
                regions = self.masks.regions
                free = [region for region in regions if region.spec.integrated is None]
                return reduce(add, (self.masks.mean_powers[each.key] for each in free or regions))
            case "interference":
                assert self.interference
                return self.interference.loaded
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
            equalities = self.flatness.level_rows.mean(axis=0, keepdims=True), np.ones(1)
        elif not self._holds_level:
            # Nothing else keeps the taps from being all zero.
            equalities = level[None], np.ones(1)
        return Synthesis(self.key, level / (level @ level), self.objective, self.bounds, equalities)

    @property
    def _holds_level(self) -> bool:
        bounded = any(bound.scale < 1 for bound in self._response_bounds)
        return bounded or bool(self.beam.shape) or self.beam.minimize == "peak-error"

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

    @cached_property
    def flatness(self) -> ResponseFit:
        """The same on the grid of the beam's `flatness` table."""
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

    def shape_row(self, x: NDArray) -> NDArray:
        """The complex row [size] that gives a shaped beam's mean level, relative to that of x."""
        rows = np.vstack([ripple.rows(ripple.seeds()) for ripple in self.masks.ripples])
        values = rows @ x
        return values.conj() @ rows / (np.vdot(values, values).real or 1.0)

    @property
    def region_peaks(self) -> list[SidelobePeak]:
        """The peak of every sidelobe region, bounded or not."""
        return self.masks.region_peaks

    @property
    def sum_peaks(self) -> list[SidelobePeak]:
        """Those of `region_peaks` that are on the beam itself, and not on a difference pattern."""
        drive_map = self.pattern.drive_map
        return [bound for bound in self.region_peaks if bound.pattern.drive_map is drive_map]

    def measure(self, x: NDArray) -> Measurement:
        """Every bound's true level, and the beam's figures beside those of time-delay steering."""
        errors = self._peak_errors if self.beam.minimize == "peak-error" else []
        with blas_threads():
            always = (*self._response_errors[:1], *self.region_peaks, *self.masks.region_powers)
            bounds = {bound.key: bound for bound in (*always, *self.bounds, *errors)}
            levels = {key: bound.measured_db(x) for key, bound in bounds.items()}
            figures = self.figures.measure(x)
            figures |= main_lobe_figures(self.pattern, x, self.beam.toward, bool(self.beam.shape))
            figures |= self.interference.measure(x) if self.interference else {}
            figures |= self._time_delay
        if self.region_peaks:
            figures["peak_sidelobe_db"] = max(levels[bound.key] for bound in self.region_peaks)
        requirements = tuple(bound.requirement(levels[bound.key]) for bound in self.bounds)
        metrics = {f"{self.key}.{name}": value for name, value in figures.items()}
        metrics.update((f"{key}_db", level) for key, level in levels.items())
        return Measurement(requirements, metrics)

    @cached_property
    def _time_delay(self) -> dict[str, float]:
        figures = self.figures.time_delay(self.sum_peaks)
        return {f"time_delay.{name}": value for name, value in figures.items()}

    @cached_property
    def _response_bounds(self) -> list[Bound]:
        """The rms, peak and mean error, bounded or not."""
        spec = self.beam.response or ResponseSpec()
        return [
            RmsError(*self._limit("response.rms_error", spec.rms_error), self.response),
            PeakError(*self._limit("response.peak_error", spec.peak_error), self.response),
            MeanError(*self._limit("response.mean_error", spec.mean_error), self.response),
        ]

    @property
    def _response_errors(self) -> list[Bound]:
        """`_response_bounds`, or none if a shape has taken the place of the response."""
        return [] if self.beam.shape and not self.beam.response else self._response_bounds

    @cached_property
    def _passband_bounds(self) -> list[Bound]:
        bounds: list[Bound] = []
        for index, spec in enumerate(self.beam.passbands):
            target = partial(np.full_like, fill_value=amplitude(spec.level), dtype=float)
            pattern = self.pattern.over(spec.band)
            fit = replace(self.response, pattern=pattern, target=target, corners=0)
            key = f"passbands.{index}"
            bounds.append(RmsError(*self._limit(f"{key}.rms_error", spec.rms_error), fit))
            bounds.append(PeakError(*self._limit(f"{key}.peak_error", spec.peak_error), fit))
        return bounds

    @property
    def _peak_errors(self) -> list[Bound]:
        """What `minimize = "peak-error"` chooses from."""
        passed = (*self._response_errors, *self._passband_bounds)
        peaks = [bound for bound in passed if isinstance(bound, PeakError)]
        return [*peaks, *self.masks.ripples, *self.masks.stopband_peaks]

    def _main_beam(self) -> Iterator[Bound]:
        yield from (*self._response_bounds, *self.masks.ripples, *self._passband_bounds)
        if spec := self.beam.polarisation:
            if self.pattern.array.components == 1:
                raise InputError(f"{self.key}.polarisation: these elements are not polarised")
            grid = self.flatness if self.beam.flatness else self.response
            cross = replace(grid, target=np.zeros_like, level="fixed", component="cross", corners=0)
            yield RmsError(*self._limit("polarisation.cross_rms", spec.cross_rms), cross)
            yield PeakError(*self._limit("polarisation.cross_peak", spec.cross_peak), cross)
        if flat := self.beam.flatness:
            yield RmsError(*self._limit("flatness.rms_error", flat.rms_error), self.flatness)
            yield PeakError(*self._limit("flatness.peak_error", flat.peak_error), self.flatness)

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
                case "interference":
                    assert self.interference
                    yield PowerBound(key, limit, self.interference.output)

    def _limit(self, key: str, level_db: float | None) -> tuple[str, float | None]:
        return keyed_limit(self.key, key, level_db)


def _goals(peaks: Sequence[Bound]) -> tuple[Bound, ...]:
    """The peaks that have no limit or, if every one has, all."""
    return tuple([bound for bound in peaks if bound.limit is None] or peaks)
