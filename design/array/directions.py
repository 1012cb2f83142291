"""The project's angles: azimuth from +y toward +x, and elevation toward +z."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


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


def angles_of(directions: NDArray) -> tuple[NDArray, NDArray]:
    """Azimuth and elevation in degrees, each [...], of directions [..., 3]."""
    x, y, z = np.moveaxis(directions, -1, 0)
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
