"""The `[beams.NAME]` tables."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sigmabeam.design.limits import MAX_BEAM_TAPS
from sigmabeam.design.spec.angles import Direction, Region
from sigmabeam.design.spec.fields import (
    Band,
    Count,
    Decibels,
    Degrees,
    File,
    Flag,
    Hertz,
    Number,
    Rate,
    SpecKeyError,
    SpecTable,
)
from sigmabeam.design.spec.weights import WeightsSpec

# Each of these adds cones or whole designs, so the limits catch a mistyped step or list early.
MAX_FLATNESS_DIRECTIONS = 2_000
MAX_BANKS = 4_096
MAX_REGIONS = 256


def _pair(value: float | tuple[float, float]) -> tuple[float, float]:
    return value if isinstance(value, tuple) else (value, value)


def _check_radiated(band: tuple[float, float] | None) -> None:
    if band and band[0] < 0:
        raise SpecKeyError("band", "the edges are radiated frequencies and cannot be negative")


class CurvePoint(SpecTable):
    """One point of a wanted frequency response."""

    frequency: Hertz
    """As radiated."""
    level: Decibels = 0.0
    """Relative to 1."""
    phase: Degrees = 0.0
    """Unwrapped, and stated about the filters' centre."""


class ResponseSpec(SpecTable):
    """Holds the pattern at `toward` to 1, or to another shape."""

    rms_error: Decibels | None = None
    """The largest rms error over the band."""
    peak_error: Decibels | None = None
    """The largest error at any frequency of the band."""
    mean_error: Decibels | None = None
    """The largest mean magnitude of the error over the band: an L1 bound."""
    target: Literal["unity", "element"] = "unity"
    """`element` keeps the element's own response toward the beam, scaled to an rms of 1."""
    curve: Annotated[tuple[CurvePoint, ...], Field(max_length=1024)] = ()
    """Instead of `target`: points that span the band, joined by straight lines in dB and
    degrees."""

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if self.curve and self.target != "unity":
            raise SpecKeyError("curve", "give target or curve, not both")
        if any(a.frequency >= b.frequency for a, b in pairwise(self.curve)):
            raise SpecKeyError("curve", "the frequencies must rise")
        return self


class FlatnessSpec(SpecTable):
    """Holds each direction of a square grid around `toward` to a level that the optimiser picks."""

    within: Degrees | tuple[Degrees, Degrees]
    """Half the side of the grid, or its half-widths in azimuth and elevation."""
    step: Degrees
    """Between directions."""
    rms_error: Decibels | None = None
    """The largest rms error over the band."""
    peak_error: Decibels | None = None
    """The largest error at any frequency of the band."""
    relative: Flag = True
    """Whether errors are relative to each direction's own level, or to the main beam's 1."""
    fix_mean: Flag = False
    """Holds the mean of the levels to 1, which can take the place of `response`."""

    @property
    def steps(self) -> tuple[int, int]:
        """The number of directions on each side of `toward`, in azimuth and in elevation."""
        azimuth, elevation = (int(min(w / self.step, 1e9) + 1e-9) for w in _pair(self.within))
        return azimuth, elevation

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        if self.step <= 0:
            raise SpecKeyError("step", "the step must be above 0")
        if not all(0 <= within <= 90 for within in _pair(self.within)):
            raise SpecKeyError("within", "expected 0 to 90 degrees")
        count = (2 * self.steps[0] + 1) * (2 * self.steps[1] + 1)
        if count > MAX_FLATNESS_DIRECTIONS:
            raise SpecKeyError(
                "step", f"{count:,} directions are over the limit of {MAX_FLATNESS_DIRECTIONS:,}"
            )
        if self.rms_error is None and self.peak_error is None:
            raise SpecKeyError("rms_error", "give rms_error, peak_error or both")
        return self


class JonesSpec(SpecTable):
    """A polarisation as two complex amplitudes, each a number or [real, imaginary]."""

    horizontal: Number | tuple[Number, Number] = 0.0
    """The part along growing azimuth."""
    vertical: Number | tuple[Number, Number] = 0.0
    """The part along growing elevation."""

    @property
    def vector(self) -> tuple[complex, complex]:
        horizontal, vertical = (
            complex(*part) if isinstance(part, tuple) else complex(part)
            for part in (self.horizontal, self.vertical)
        )
        return horizontal, vertical

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if not 1e-100 < max(map(abs, self.vector)) < 1e100:
            raise SpecKeyError("vertical", "the Jones vector needs a length; about 1 will do")
        return self


class PolarisationSpec(SpecTable):
    """The wanted (co-polar) part of the field, and bounds on the orthogonal (cross-polar) part."""

    kind: Literal["vertical", "horizontal", "right-circular", "left-circular"] | None = None
    """The default is vertical, or horizontal if the elements radiate more of that toward the
    beam. The hands are IEEE's."""
    jones: JonesSpec | None = None
    """Instead of `kind`: any polarisation."""
    basis: Literal["azimuth-elevation", "ludwig3"] = "azimuth-elevation"
    """What horizontal and vertical mean away from +y."""
    cross_rms: Decibels | None = None
    """The largest rms cross-polar level over the band, at `toward` and on the `flatness` grid."""
    cross_peak: Decibels | None = None
    """The same at any frequency of the band."""

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        self._refuse_both("kind", "jones")
        return self


class ImagesSpec(SpecTable):
    """Bounds on what interpolation and taking the real part leave behind."""

    peak: Decibels | None = None
    """Each element filter over the image bands, relative to its mean magnitude in the band."""
    in_band: Decibels | None = None
    """The same over the band's negative frequencies, which the real part folds onto the signal."""


class SidelobeSpec(SpecTable):
    """Bounds over a region of directions, relative to the main beam's 1.

    The region is `inside`, less `outside` or less what lies within `beyond` of the beam.
    """

    inside: Region | None = None
    """The default is the front half, or the whole sphere if the beam or `outside` lies behind."""
    outside: Region | None = None
    """A box to leave out. If it is a cut and there is no `inside`, the region is the rest of that
    cut."""
    beyond: Degrees | tuple[Degrees, Degrees] | None = None
    """Leaves out the directions within this angle of `toward`, and so follows a steered beam. Two
    angles are the half-widths of an oval in azimuth and elevation."""
    scale_from: Rate | None = None
    """What is left out is as given at this frequency; its edges' distance from `toward` goes as
    1/frequency."""
    component: Literal["total", "co", "cross"] = "total"
    """Which part of a polarised field is bounded."""
    pattern: str | None = None
    """For monopulse weights: the one pattern that is bounded. The default is all of them."""
    peak: Decibels | None = None
    """The highest level at any direction and frequency."""
    rms: Decibels | None = None
    """The highest rms over the band in any direction."""
    integrated: Decibels | None = None
    """The rms over the band and the region: uniform in solid angle, or in angle along a cut."""
    mean: Decibels | None = None
    """The mean magnitude over the same: an L1 bound."""
    band: Band | None = None
    """The frequencies at which the bounds hold, as radiated. The default is the beam's band."""

    @property
    def half_widths(self) -> tuple[float, float] | None:
        """`beyond` in azimuth and in elevation."""
        return None if self.beyond is None else _pair(self.beyond)

    @model_validator(mode="after")
    def _check_region(self) -> Self:
        _check_radiated(self.band)
        if self.outside and self.beyond is not None:
            raise SpecKeyError("beyond", "give outside or beyond, not both")
        if not (self.inside or self.outside or self.half_widths):
            raise SpecKeyError("inside", "a region needs inside, outside or beyond")
        if not all(0 < width < 180 for width in self.half_widths or ()):
            raise SpecKeyError("beyond", "expected an angle above 0 and below 180 degrees")
        if self.scale_from and not (self.outside or self.half_widths):
            raise SpecKeyError("scale_from", "this scales outside or beyond, and neither is given")
        if self.scale_from and self.rms is not None:
            raise SpecKeyError("rms", "this needs a region that is the same at every frequency")
        return self


class NullSpec(SpecTable):
    """A direction in which to radiate or hear next to nothing."""

    toward: Direction
    """Where the null is. For a wide one, use a `sidelobes` region."""
    peak: Decibels = -60.0
    """The highest level at any frequency of the band."""
    band: Band | None = None
    """The frequencies at which the null holds, as radiated. The default is the beam's band."""

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        _check_radiated(self.band)
        return self


class StopbandSpec(SpecTable):
    """Bounds at frequencies outside the beam's band, relative to the main beam's 1."""

    band: Band
    """The lower and upper edge, as radiated."""
    inside: Region | None = None
    """The directions that are bounded. The default is all."""
    peak: Decibels | None = None
    """The highest level at any direction and frequency."""
    rms: Decibels | None = None
    """The highest rms over `band` in any direction."""

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        _check_radiated(self.band)
        if self.peak is None and self.rms is None:
            raise SpecKeyError("peak", "give peak, rms or both")
        return self


class LimitsSpec(SpecTable):
    """Bounds on the drive, for an input of unit power spread evenly over the band."""

    tap_energy: Decibels | None = None
    """Σ |tap|² over all filters, which is also the gain for white noise at the elements."""
    tap_sum: Decibels | None = None
    """Σ |tap| of each filter, as an amplitude: the highest peak that it can output."""
    sensitivity: Decibels | None = None
    """The error power at `toward` for channel gain errors of unit variance. Add the errors' own
    level in dB to get the floor under the pattern."""
    input_power: Decibels | None = None
    """The power into the array, relative to 1 W."""
    driver_power: Decibels | None = None
    """The power from each driver, relative to 1 W."""
    driver_current: Decibels | None = None
    """The rms drive of each element, relative to 1 (an ampere, for dipoles)."""


class BeamSpec(SpecTable):
    """One beam."""

    toward: Direction = Direction()
    """Where the beam points."""
    steering: Annotated[tuple[Direction, ...], Field(max_length=MAX_BANKS - 1)] = ()
    """More directions, each designed like `toward` and stored as a bank to switch to at run
    time. Bank 0 is `toward`."""
    taps: Annotated[Count, Field(le=MAX_BEAM_TAPS)] | None = None
    """Taps in each element's filter. With `signal.stages` that is the short filter alone, and the
    default is the fewest that meet the spec."""
    taps_file: File | None = None
    """Your own taps, [element][tap], in place of the optimiser's."""
    weights: WeightsSpec | None = None
    """One complex weight for each element, in place of a filter."""
    maximize: Literal["directivity", "efficiency", "gain"] | None = None
    """The objective: the least radiated, lost or input power for the same main beam."""
    minimize: Literal["peak-sidelobes", "integrated-sidelobes", "noise-gain"] | None = None
    """Instead of `maximize`. Sidelobes are minimised over the regions that do not bound them in
    that way, or over all if all do. With no objective, the noise gain is minimised."""
    response: ResponseSpec | None = None
    """Without a bound here or `flatness.fix_mean`, the band's mean at `toward` is held to 1."""
    flatness: FlatnessSpec | None = None
    """A flat frequency response beside `toward` too."""
    polarisation: PolarisationSpec | None = None
    """For elements that are polarised."""
    images: ImagesSpec | None = None
    """For interpolating and upconverting filters."""
    sidelobes: Annotated[tuple[SidelobeSpec, ...], Field(max_length=MAX_REGIONS)] = ()
    """Any number of regions, each with its bounds."""
    nulls: Annotated[tuple[NullSpec, ...], Field(max_length=MAX_REGIONS)] = ()
    """Any number of directions."""
    stopbands: Annotated[tuple[StopbandSpec, ...], Field(max_length=MAX_REGIONS)] = ()
    """Any number of bands outside the beam's own, each with its bounds."""
    limits: LimitsSpec = LimitsSpec()
    """Bounds on power, current and sensitivity, which keep a design from being superdirective."""
    band: Band | None = None
    """The beam's own band, as radiated, in place of `signal.band`. A complex beam's samples are
    centred on it."""

    @property
    def tightest_response_db(self) -> float | None:
        """The lowest of the bounds on the main beam's error over frequency, if there is any."""
        levels = (
            getattr(table, key, None)
            for table in (self.response, self.flatness)
            for key in ("rms_error", "peak_error", "mean_error")
        )
        return min((level for level in levels if level is not None), default=None)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        self._refuse_both("weights", "taps_file")
        if self.steering and self.taps_file:
            raise SpecKeyError("steering", "taps from a file point one way only")
        self._refuse_both("maximize", "minimize")
        if self.minimize in ("peak-sidelobes", "integrated-sidelobes") and not self.sidelobes:
            raise SpecKeyError("minimize", "this needs a [[sidelobes]] region to minimise over")
        return self
