"""A phasor that turns at a steady rate."""

import math

import numpy as np
from numpy.typing import NDArray


def rotation(cycles: float, count: int) -> NDArray:
    """exp(j2π · `cycles` · n) for the first `count` samples n.

    Each value is a coarse turn times a fine one. That is as accurate as an exponential per sample
    and ten times as fast, which counts in searches that make hundreds of long tones.
    """
    count = max(math.ceil(count), 0)  # Users write lengths like 1e4.
    width = math.isqrt(count) + 1
    turns = 2j * np.pi * cycles * np.arange(width)
    return np.outer(np.exp(turns * width), np.exp(turns)).ravel()[:count]
