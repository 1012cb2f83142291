"""Directions and regions of directions in a spec."""

from sigmabeam.design.spec.fields import Azimuth, AzimuthSpan, Elevation, ElevationSpan, SpecTable


class Direction(SpecTable):
    """A direction. The array faces +y, which is azimuth 0 and elevation 0."""

    azimuth: Azimuth = 0.0
    """From +y toward +x."""
    elevation: Elevation = 0.0
    """Toward +z."""


class Region(SpecTable):
    """A box of directions, edges included."""

    azimuth: AzimuthSpan = (-90.0, 90.0)
    """Two edges, or one angle for a cut."""
    elevation: ElevationSpan = (-90.0, 90.0)
    """Two edges, or one angle for a cut."""
