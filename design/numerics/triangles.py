"""Triangular factors of least-squares problems."""

import numpy as np
from numpy.typing import NDArray


def upper_factor(rows: NDArray) -> NDArray:
    """The R [..., column, column] of a QR factorisation of `rows` [..., row, column]."""
    return np.asarray(np.linalg.qr(rows, mode="r"))
