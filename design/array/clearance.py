"""Keeping foci, nulls and regions clear of the elements, where a point source is no model."""

import numpy as np

from sigmabeam.design.array.directions import angles_of, unit_vectors
from sigmabeam.design.array.model import Array
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.regions import Area

# Points along each side of a patch, among which the nearest to an element is sought.
_SIDE_POINTS = 181


def clearance_m(array: Array, highest_hz: float) -> float:
    """How near to an element a point may lie, in a band that reaches `highest_hz`.

    That is the element's radius. One that has no size is taken to fill the space up to its nearest
    neighbour, but no more than a wavelength.
    """
    wavelength_m = array.wave_speed / max(highest_hz, 1e-9)
    return max(array.element_radius_m, min(array.spacing_m, wavelength_m))


def check_clearance(
    key: str, array: Array, range_m: float | None, area: Area, highest_hz: float
) -> None:
    """Raise `InputError`, which names `key`, if `area` at that range reaches into an element."""
    if range_m is None:
        return
    least_m = clearance_m(array, highest_hz)
    offsets_m = array.positions_m - array.centre_m
    radii_m = np.linalg.norm(offsets_m, axis=1)
    suspects = np.flatnonzero(np.abs(radii_m - range_m) < least_m)
    if not len(suspects):
        return
    # scipy.spatial is slow to import, and few designs need it.
    from scipy.spatial import KDTree

    points_m = range_m * unit_vectors(*area.grid(highest_hz, _SIDE_POINTS))
    gaps_m = KDTree(points_m).query(offsets_m[suspects])[0]
    # The grid may step over an element that lies in a direction of the region.
    within = area.contains(highest_hz, *angles_of(offsets_m[suspects]))
    gaps_m = np.where(within, np.abs(radii_m[suspects] - range_m), gaps_m)
    if gaps_m.min() < least_m:
        raise InputError(
            f"{key}: at a range of {range_m:.4g} m this lies inside element "
            f"{suspects[gaps_m.argmin()]}, {gaps_m.min():.3g} m from its centre; keep "
            f"{least_m:.3g} m clear of every element"
        )
