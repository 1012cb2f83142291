"""To and from decibels. Levels are kept finite, so that they can be stored and compared."""

import math

import numpy as np
from numpy.typing import NDArray


def power_db(power: NDArray | float) -> NDArray:
    """10 log₁₀ of powers, with −300 dB for none at all."""
    return 10 * np.log10(np.maximum(power, 1e-30))


def amplitude_db(size: float) -> float:
    """20 log₁₀ of one amplitude, within ±300 dB."""
    return 20 * math.log10(min(max(size, 1e-15), 1e15))


def amplitude(level_db: float) -> float:
    """The inverse of `amplitude_db`."""
    return 10 ** (level_db / 20)
