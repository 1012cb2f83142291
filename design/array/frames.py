"""From the axes of a file to the project's, in which the array faces +y."""

import numpy as np
from numpy.typing import NDArray


def _vector(axis: str) -> NDArray:
    return np.eye(3)["xyz".index(axis[1])] * (1 if axis[0] == "+" else -1)


def rotation(facing: str, up: str | None = None) -> NDArray:
    """The rotation [3, 3] that takes the file's axis `facing` to +y, and `up` to +z."""
    forward = _vector(facing)
    upward = _vector(up or {"+z": "-y", "-z": "+y"}.get(facing, "+z"))
    return np.array([np.cross(forward, upward), forward, upward]) + 0.0


def onto_fitted_plane(points: NDArray, earth_centred: bool) -> NDArray:
    """Points [point, 3] about their mean, with z along the normal of the plane that fits best.

    For Earth-centred points, z is up and x is east. Otherwise z and x turn as little as they can.
    """
    mean = points.mean(axis=0)
    centred = points - mean
    outward = mean / np.linalg.norm(mean) if earth_centred else np.eye(3)[2]
    spreads, axes = np.linalg.eigh(centred.T @ centred)
    normal = axes[:, 0].copy()
    if spreads[1] <= 1e-6 * spreads[2]:
        # A line lies in many planes: take the one that faces most nearly outward.
        across = outward - axes[:, 2] * (axes[:, 2] @ outward) * (spreads[2] > 0)
        normal = across / np.linalg.norm(across) if np.linalg.norm(across) > 1e-6 else normal
    # The normal points outward or, if the plane stands upright, along its largest component.
    normal *= np.sign(round(normal @ outward, 9)) or np.sign(normal[np.abs(normal).argmax()])
    x = np.cross([0, 0, 1], normal) if earth_centred else np.eye(3)[0] - normal[0] * normal
    if np.linalg.norm(x) < 1e-6:
        x = np.eye(3)[1]
    x = x / np.linalg.norm(x)
    return centred @ np.array([x, np.cross(normal, x), normal]).T
