"""Evaluating a function on many points in bounded memory."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Numbers per chunk: 16 MB of complex values, enough to hide the cost of a Python call.
_CHUNK_VALUES = 2**20


def chunked(function: Callable[..., NDArray], width: int, *arguments: ArrayLike) -> NDArray:
    """`function(*arguments)`, evaluated in chunks and joined.

    The arguments broadcast to a grid of points, and each point needs `width` numbers of memory.
    The result's leading axes must be those of the grid.
    """
    arrays = [np.asarray(argument) for argument in arguments]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    points = math.prod(shape)
    if points <= 1 or points * width <= _CHUNK_VALUES:
        return function(*arrays)
    axis = next(axis for axis, length in enumerate(shape) if length > 1)
    step = max(1, _CHUNK_VALUES * shape[axis] // (points * width))
    arrays = [array.reshape((1,) * (len(shape) - array.ndim) + array.shape) for array in arrays]
    chunks = []
    for start in range(0, shape[axis], step):
        index = (*[slice(None)] * axis, slice(start, start + step))
        parts = (array[index] if array.shape[axis] > 1 else array for array in arrays)
        chunks.append(chunked(function, width, *parts))
    return np.concatenate(chunks, axis=axis)
