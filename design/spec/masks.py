"""The tables of a beam that bound its pattern over a region, or at a place."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sigmabeam.design.spec.angles import Direction, Range, Region
from sigmabeam.design.spec.fields import (
    Decibels,
    Degrees,
    Length,
    RadiatedBand,
    Rate,
    SpecKeyError,
    SpecTable,
    pair,
)

LevelCurve = tuple[tuple[Degrees, Decibels], ...]

# Each corner of a curve is searched on its own, so the limit catches a wrong list early.
_MOST_CORNERS = 1_024


class RegionTable(SpecTable):
    """A table that holds over the box `inside`, at some range."""

    inside: Region | None = None
    range: Range | None = None
    """The same as `inside.range`."""

    @property
    def given_range(self) -> float | str | None:
        return self.range or (self.inside.range if self.inside else None)

    def range_for(self, toward: Direction) -> float | None:
        """The region's range in metres for a beam aimed `toward`, or None for the far field."""
        given = self.given_range or toward.range
        return None if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.range and self.inside and self.inside.range:
            raise SpecKeyError("range", "give range or inside.range, not both")
        return self


class PlaceTable(SpecTable):
    """A table that holds at the one direction or point `toward`."""

    toward: Direction
    range: Length | None = None
    """The same as `toward.range`."""

    @property
    def place(self) -> Direction:
        """`toward`, with the range from either key."""
        return self.toward.model_copy(update={"range": self.range or self.toward.range})

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.range and self.toward.range:
            raise SpecKeyError("range", "give range or toward.range, not both")
        return self


class ShapeSpec(RegionTable):
    """Holds the co-polar magnitude to a level, over a region and the band. The phase is free."""

    inside: Region
    """The directions, for the beam `toward`. They move with it through a steering table."""
    level: Decibels | LevelCurve = 0.0
    """One level or, along a cut, `[[angle, level], …]` joined by straight lines in dB."""
    ripple: Annotated[Decibels, Field(ge=0.001, le=40)] | None = None
    """How far above and below `level` the magnitude may lie. Needed unless it is minimised."""

    @property
    def cut(self) -> str:
        """The angle along which a `level` that is a list runs."""
        return "azimuth" if self.inside.azimuth[0] < self.inside.azimuth[1] else "elevation"

    @property
    def levels(self) -> tuple[tuple[float, float], ...]:
        """`level` as angles along `cut` and levels. Beyond its ends, the level is constant."""
        return self.level if isinstance(self.level, tuple) else ((0.0, self.level),)

    @property
    def summit(self) -> Direction:
        """The middle of the region or, along a curve, the middle of its highest points."""
        angles = {name: sum(span) / 2 for name, span in self.inside.spans.items()}
        if isinstance(self.level, tuple):
            top_db = max(level for _, level in self.level)
            highest = [angle for angle, level in self.level if level == top_db]
            first = self.level.index((highest[0], top_db))
            plateau = all(level == top_db for _, level in self.level[first : first + len(highest)])
            angle = (highest[0] + highest[-1]) / 2 if plateau else highest[0]
            low, high = self.inside.spans[self.cut]
            angles[self.cut] = min(max(angle, low), high)
        return Direction.model_validate(angles)

    def moved(self, offsets: dict[str, float]) -> Self:
        """The same shape, moved by so many degrees along each angle. It is not validated."""
        spans = {
            name: (low + offsets[name], high + offsets[name])
            for name, (low, high) in self.inside.spans.items()
        }
        level = self.level
        if isinstance(level, tuple):
            level = tuple((angle + offsets[self.cut], db) for angle, db in level)
        inside = self.inside.model_copy(update=spans)
        return self.model_copy(update={"inside": inside, "level": level})

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        if not isinstance(self.level, tuple):
            return self
        if not 2 <= len(self.level) <= _MOST_CORNERS:
            raise SpecKeyError("level", f"a list needs 2 to {_MOST_CORNERS:,} points")
        if any(a >= b for (a, _), (b, _) in pairwise(self.level)):
            raise SpecKeyError("level", "the angles must rise")
        if sum(low < high for low, high in self.inside.spans.values()) != 1:
            raise SpecKeyError(
                "level",
                "a list needs a cut: give inside two edges of one angle, and one of the other",
            )
        low, high = self.inside.spans[self.cut]
        if self.level[0][0] > low or self.level[-1][0] < high:
            raise SpecKeyError("level", f"the angles do not reach both edges of inside.{self.cut}")
        return self


class SidelobeSpec(RegionTable):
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
    angles are the half-widths in azimuth and elevation of an oval: the cone of the second,
    stretched in azimuth by their ratio."""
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
    band: RadiatedBand | None = None
    """The frequencies at which the bounds hold, as radiated. The default is the beam's band
    and its `passbands`."""

    @property
    def half_widths(self) -> tuple[float, float] | None:
        """`beyond` in azimuth and in elevation."""
        return None if self.beyond is None else pair(self.beyond)

    @model_validator(mode="after")
    def _check_region(self) -> Self:
        if self.outside and self.outside.range:
            raise SpecKeyError("outside.range", "what is left out has no range of its own")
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


class NullSpec(PlaceTable):
    """A direction or a point at which to radiate or hear next to nothing."""

    toward: Direction
    """Where the null is. For a wide one, use a `sidelobes` region."""
    peak: Decibels = -60.0
    """The highest level at any frequency of the band."""
    band: RadiatedBand | None = None
    """The frequencies at which the null holds, as radiated. The default is the beam's band and
    its `passbands`."""


class InterfererSpec(PlaceTable):
    """A source of interference or, on transmit, a receiver to be spared."""

    toward: Direction
    """Where it is."""
    band: RadiatedBand | None = None
    """Its power is spread evenly over this band, as radiated; equal edges make a tone. The default
    is the beam's band."""
    level: Annotated[Decibels, Field(ge=-150, le=150)] = 0.0
    """Its power at the array's centre, relative to the wanted signal's."""


class StopbandSpec(RegionTable):
    """Bounds at frequencies outside the beam's band, relative to the main beam's 1."""

    band: RadiatedBand
    """The lower and upper edge, as radiated."""
    inside: Region | None = None
    """The directions that are bounded. The default is all."""
    peak: Decibels | None = None
    """The highest level at any direction and frequency."""
    rms: Decibels | None = None
    """The highest rms over `band` in any direction."""
