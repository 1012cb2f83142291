"""From the polarisation bases of pattern files to θ and φ components."""

import numpy as np
from numpy.typing import NDArray


def from_ludwig3(fields: NDArray, phi_deg: NDArray) -> NDArray:
    """E_θ and E_φ [row, 2] from components [row, 2] along Ludwig's (1973) third x and y."""
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    along_x, along_y = fields.T
    return np.stack([along_x * cos + along_y * sin, along_y * cos - along_x * sin], axis=-1)


def from_circular(fields: NDArray) -> NDArray:
    """From right and left hand components [row, 2] to the linear pair that defines them."""
    right, left = fields.T
    return np.stack([right + left, 1j * (left - right)], axis=-1) / np.sqrt(2)
