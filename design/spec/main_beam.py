"""The tables of a beam that say what its main beam is to be."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sigmabeam.design.spec.fields import (
    RISING,
    Decibels,
    Degrees,
    Flag,
    Hertz,
    Number,
    RadiatedBand,
    SpecKeyError,
    SpecTable,
    pair,
)

# Each direction adds cones, so the limit catches a mistyped step early.
MAX_FLATNESS_DIRECTIONS = 2_000
# Between Jones vectors of unit length, the straight line then stays 20 dB clear of zero.
_MOST_OPPOSED = -0.98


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
    curve: Annotated[tuple[CurvePoint, ...], Field(max_length=1024), RISING] = ()
    """Instead of `target`: points that span the band, joined by straight lines in dB and
    degrees."""

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if self.curve and self.target != "unity":
            raise SpecKeyError("curve", "give target or curve, not both")
        return self


class PassbandSpec(SpecTable):
    """A further band over which the pattern at `toward` is held to a level."""

    band: RadiatedBand
    """The lower and upper edge, as radiated."""
    level: Decibels = 0.0
    """The wanted gain, relative to the main beam's 1."""
    rms_error: Decibels | None = None
    """The largest rms error over `band`, relative to the main beam's 1."""
    peak_error: Decibels | None = None
    """The largest error at any frequency of `band`, likewise."""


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
        azimuth, elevation = (int(min(w / self.step, 1e9) + 1e-9) for w in pair(self.within))
        return azimuth, elevation

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        if self.step <= 0:
            raise SpecKeyError("step", "the step must be above 0")
        if not all(0 <= within <= 90 for within in pair(self.within)):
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

    @property
    def unit(self) -> tuple[complex, complex]:
        """`vector`, scaled to a length of 1."""
        horizontal, vertical = self.vector
        length = math.hypot(abs(horizontal), abs(vertical))
        return horizontal / length, vertical / length

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if not 1e-100 < max(map(abs, self.vector)) < 1e100:
            raise SpecKeyError("vertical", "the Jones vector needs a length; about 1 will do")
        return self


class JonesPoint(JonesSpec):
    """The polarisation that is wanted at one frequency."""

    frequency: Hertz
    """As radiated."""


class PolarisationSpec(SpecTable):
    """The wanted (co-polar) part of the field, and bounds on the orthogonal (cross-polar) part."""

    kind: Literal["vertical", "horizontal", "right-circular", "left-circular"] | None = None
    """The default is vertical, or horizontal if the elements radiate more of that toward the
    beam. The hands are IEEE's."""
    jones: JonesSpec | None = None
    """Instead of `kind`: any polarisation."""
    curve: Annotated[tuple[JonesPoint, ...], Field(max_length=64), RISING] = ()
    """Instead of `kind`: Jones vectors at frequencies that span the band. Each is scaled to unit
    length, and they are joined by straight lines."""
    basis: Literal["azimuth-elevation", "ludwig3"] = "azimuth-elevation"
    """What horizontal and vertical mean away from +y."""
    cross_rms: Decibels | None = None
    """The largest rms cross-polar level over the band, at `toward` and on the `flatness` grid."""
    cross_peak: Decibels | None = None
    """The same at any frequency of the band."""

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        self._refuse_both("kind", "jones", "curve")
        for before, after in pairwise(self.curve):
            overlap = sum(a.conjugate() * b for a, b in zip(before.unit, after.unit, strict=True))
            if overlap.real < _MOST_OPPOSED:
                raise SpecKeyError("curve", "two neighbours are opposite; add a point between them")
        return self
