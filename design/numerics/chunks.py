"""Evaluating a function on many points in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

_PIECE = 2**20


def chunked(function: Callable[..., NDArray], width: int, *arguments: ArrayLike) -> NDArray:
    """`function` of arguments that broadcast, where each point takes `width` numbers of memory."""
    arrays = [np.asarray(argument) for argument in arguments]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    points = math.prod(shape)
    if points <= 1 or points * width <= _PIECE:
        return function(*arrays)
    axis = next(axis for axis, length in enumerate(shape) if length > 1)
    step = max(1, _PIECE * shape[axis] // (points * width))
    arrays = [array.reshape((1,) * (len(shape) - array.ndim) + array.shape) for array in arrays]
    pieces = []
    for start in range(0, shape[axis], step):
        index = (*[slice(None)] * axis, slice(start, start + step))
        parts = (array[index] if array.shape[axis] > 1 else array for array in arrays)
        pieces.append(chunked(function, width, *parts))
    return np.concatenate(pieces, axis=axis)
