"""Directions, points and regions in a spec."""

from typing import Literal

from sigmabeam.design.spec.fields import (
    Azimuth,
    AzimuthSpan,
    Elevation,
    ElevationSpan,
    Length,
    SpecTable,
)

Range = Length | Literal["far"]


class Direction(SpecTable):
    """A direction or, with `range`, a point. The array faces +y: azimuth 0 and elevation 0."""

    azimuth: Azimuth = 0.0
    """From +y toward +x."""
    elevation: Elevation = 0.0
    """Toward +z."""
    range: Length | None = None
    """The distance from the array's centre, for a point that is reached by spherical waves.
    Without it, the waves are plane."""


class Region(SpecTable):
    """A box of directions, edges included."""

    azimuth: AzimuthSpan = (-90.0, 90.0)
    """Two edges, or one angle for a cut."""
    elevation: ElevationSpan = (-90.0, 90.0)
    """Two edges, or one angle for a cut."""
    range: Range | None = None
    """The box lies at this distance from the array's centre. The default is the far field, but
    for a focused beam the range of its focus."""

    @property
    def range_m(self) -> float | None:
        """`range`, or None for the far field."""
        return None if self.range == "far" else self.range

    @property
    def spans(self) -> dict[str, tuple[float, float]]:
        """The edges of each angle, by its name."""
        return {"azimuth": self.azimuth, "elevation": self.elevation}

    def holds(self, toward: Direction) -> bool:
        """True if both angles of `toward` lie within the box."""
        return all(low <= getattr(toward, name) <= high for name, (low, high) in self.spans.items())
