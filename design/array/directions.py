"""The project's angles: azimuth from +y toward +x, and elevation toward +z.

A *place* is a direction [3], or a point [4] in homogeneous coordinates: the unit vector from the
array's centre, and then 1/range in 1/m. So a last entry of 0 is the far field too.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.spec.angles import Direction


def unit_vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> NDArray:
    """The unit vectors of directions. The array faces +y.

    Args:
        azimuth_deg: Degrees from +y toward +x.
        elevation_deg: Degrees from the horizon toward +z. The two broadcast to [...].

    Returns:
        x, y and z, [..., 3].
    """
    az, el = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    return np.stack([np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)], axis=-1)


def at_range(directions: NDArray, range_m: ArrayLike | None) -> NDArray:
    """Points in the near field, which may stand wherever fields are taken toward directions.

    Args:
        directions: Unit vectors [..., 3].
        range_m: The distances [...] from the array's centre. With None, the result is `directions`.

    Returns:
        Each unit vector followed by 1/range, [..., 4].
    """
    if range_m is None:
        return directions
    parts = np.broadcast_arrays(*np.moveaxis(directions, -1, 0), 1 / np.asarray(range_m, float))
    return np.stack(parts, axis=-1)


def place_of(toward: Direction) -> NDArray:
    """The direction [3] or the point [4] that a spec names."""
    return at_range(unit_vectors(toward.azimuth, toward.elevation), toward.range)


def stacked(places: Sequence[NDArray]) -> NDArray:
    """Lists of places [place, 3 or 4] end to end, as points if any of them holds points."""
    width = max(each.shape[1] for each in places)
    return np.concatenate([np.pad(each, ((0, 0), (0, width - each.shape[1]))) for each in places])


def angles_of(directions: NDArray) -> tuple[NDArray, NDArray]:
    """Azimuth and elevation in degrees, each [...], of places [..., 3 or 4]."""
    x, y, z = np.moveaxis(directions[..., :3], -1, 0)
    return np.degrees(np.arctan2(x, y)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def polarisation_basis(directions: NDArray) -> NDArray:
    """The unit vectors [..., 2, 3] of growing azimuth (horizontal) and elevation (vertical)."""
    az, el = np.radians(angles_of(directions))
    horizontal = np.stack([np.cos(az), -np.sin(az), np.zeros_like(az)], axis=-1)
    vertical = np.stack([-np.sin(el) * np.sin(az), -np.sin(el) * np.cos(az), np.cos(el)], axis=-1)
    return np.stack([horizontal, vertical], axis=-2)


def ludwig3_basis(directions: NDArray) -> NDArray:
    """The horizontal and vertical of Ludwig's (1973) third definition about +y, [..., 2, 2].

    Each row gives one of them in the components of `polarisation_basis`.
    """
    az, el = np.radians(angles_of(directions))
    turn = np.arctan2(np.sin(az) * np.sin(el), np.cos(az) + np.cos(el))
    cos, sin = np.cos(turn), np.sin(turn)
    return np.stack([np.stack([cos, -sin], axis=-1), np.stack([sin, cos], axis=-1)], axis=-2)
