"""Small operations on arrays that several readers and writers need."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

# Beyond this, the squares and sums of values from a file could overflow.
LARGEST_VALUE = 1e100


def as_complex(pairs: NDArray) -> NDArray:
    """Complex [row, column] from alternating real and imaginary parts [row, 2 × column]."""
    return np.ascontiguousarray(pairs, float).view(complex)


def as_pairs(values: NDArray) -> NDArray:
    """The inverse of `as_complex`. Real values stay as they are."""
    return np.ascontiguousarray(values, complex).view(float) if np.iscomplexobj(values) else values


def joined(arrays: Sequence[NDArray | None], axis: int = 0) -> NDArray | None:
    """The arrays end to end, or None if any is None."""
    known = [array for array in arrays if array is not None]
    return np.concatenate(known, axis=axis) if len(known) == len(arrays) else None
