"""Lattice basis reduction: Lenstra, Lenstra and Lovász (1982).

Nearest-plane rounding leaves the error of the last taps decided with nothing to make up for it.
In a reduced basis the last moves are patterns of taps that the constraints hardly see.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from sigmabeam.design.numerics.compiled import compiled

_LOVASZ = 0.9
# A bound on swaps × size. Stopping early leaves a basis that is valid, only less reduced.
_MOST_WORK = 4e8


def reduce_basis(metric: NDArray, basis: NDArray) -> NDArray:
    """Whole combinations [vector, size] of `basis` that are short in `metric`, shortest last."""
    reduced = basis[::-1].copy()
    if len(reduced) > 1:
        factor = gram_factor(metric, reduced)
        _reduce(np.ascontiguousarray(factor), reduced, int(_MOST_WORK / len(reduced)))
    return reduced[::-1].copy()


def gram_factor(metric: NDArray, basis: NDArray) -> NDArray:
    """The lower triangular L for which L Lᵀ = `basis` · `metric` · `basis`ᵀ."""
    rows = compact(basis)
    try:
        return np.linalg.cholesky(rows @ (rows @ metric).T)
    except np.linalg.LinAlgError:
        # Forming the product squares the condition of a skewed basis. QR is slower, but does not.
        factor = linalg.qr((rows @ np.linalg.cholesky(metric)).T, mode="r")[0].T
        return factor * np.sign(np.diagonal(factor))


def compact(basis: NDArray) -> NDArray | sparse.csr_array:
    """A basis in whichever form multiplies faster."""
    return sparse.csr_array(basis) if np.count_nonzero(basis) < 0.06 * basis.size else basis


@compiled
def _reduce(factor: NDArray, basis: NDArray, swaps: int) -> None:
    """Row k of the lower triangular `factor` is `basis`[k] in an orthonormal frame."""
    size, k = len(factor), 1
    while k < size and swaps > 0:
        _shorten(factor, basis, k, k - 1)
        across, along = factor[k, k - 1], factor[k, k]
        if across**2 + along**2 >= _LOVASZ * factor[k - 1, k - 1] ** 2:
            for other in range(k - 2, -1, -1):
                _shorten(factor, basis, k, other)
            k += 1
            continue
        for column in range(k + 1):
            factor[k, column], factor[k - 1, column] = factor[k - 1, column], factor[k, column]
        for column in range(basis.shape[1]):
            basis[k, column], basis[k - 1, column] = basis[k - 1, column], basis[k, column]
        length = np.hypot(across, along)
        cos, sin = across / length, along / length
        for row in range(k - 1, size):
            first, second = factor[row, k - 1], factor[row, k]
            factor[row, k - 1], factor[row, k] = (
                cos * first + sin * second,
                cos * second - sin * first,
            )
        k, swaps = max(k - 1, 1), swaps - 1


@compiled
def _shorten(factor: NDArray, basis: NDArray, k: int, other: int) -> None:
    if abs(factor[k, other]) > 0.501 * abs(factor[other, other]):
        times = np.rint(factor[k, other] / factor[other, other])
        for column in range(other + 1):
            factor[k, column] -= times * factor[other, column]
        for column in range(basis.shape[1]):
            basis[k, column] -= times * basis[other, column]
