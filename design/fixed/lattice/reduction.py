"""Lattice basis reduction: Lenstra, Lenstra and Lovász (1982).

Nearest-plane rounding leaves the error of the last taps decided with nothing to make up for it.
In a reduced basis the last moves are patterns of taps that the constraints hardly see.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from sigmabeam.design.numerics.compiled import compiled
from sigmabeam.design.numerics.triangles import upper_factor

# δ of the Lovász condition, between ¼ and 1. Nearer 1 gives a shorter basis but takes more swaps.
_LOVASZ = 0.9
# A bound on swaps × size, and so on the time. Stopping early leaves a valid, less reduced basis.
_MAX_WORK = 4e8
# Sparse products do fewer operations but are much slower per operation than BLAS, so they are
# used only below this share of non-zero entries.
_SPARSE_DENSITY = 0.06


def reduce_basis(metric: NDArray, basis: NDArray) -> NDArray:
    """A basis [vector, size] of the same lattice whose vectors are short in `metric` [size, size].

    The shortest come last, which is the order in which nearest-plane rounding decides them.
    """
    reduced = basis[::-1].copy()
    if len(reduced) > 1:
        factor = gram_factor(metric, reduced)
        _reduce(np.ascontiguousarray(factor), reduced, int(_MAX_WORK / len(reduced)))
    return reduced[::-1].copy()


def reduce_vectors(vectors: NDArray) -> NDArray:
    """The integer matrix that makes a reduced basis of `vectors` [vector, size], shortest last."""
    change = np.eye(len(vectors))[::-1].copy()
    factor = upper_factor(vectors[::-1].T).T
    _reduce(np.ascontiguousarray(factor), change, int(_MAX_WORK / len(change)))
    return change[::-1]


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
    is_sparse = np.count_nonzero(basis) < _SPARSE_DENSITY * basis.size
    return sparse.csr_array(basis) if is_sparse else basis


@compiled
def _reduce(factor: NDArray, basis: NDArray, swaps: int) -> None:
    """Reduces `basis` in place, in at most so many `swaps`.

    Row k of the lower triangular `factor` is `basis`[k] in an orthonormal frame.
    """
    size = len(factor)
    k = 1
    while k < size and swaps > 0:
        _size_reduce(factor, basis, k, k - 1)
        across, along = factor[k, k - 1], factor[k, k]
        if across**2 + along**2 >= _LOVASZ * factor[k - 1, k - 1] ** 2:
            for other in range(k - 2, -1, -1):
                _size_reduce(factor, basis, k, other)
            k += 1
            continue
        for column in range(k + 1):
            factor[k, column], factor[k - 1, column] = factor[k - 1, column], factor[k, column]
        for column in range(basis.shape[1]):
            basis[k, column], basis[k - 1, column] = basis[k - 1, column], basis[k, column]
        # A Givens rotation makes the factor triangular again after the swap.
        length = np.hypot(across, along)
        cos, sin = across / length, along / length
        for row in range(k - 1, size):
            first, second = factor[row, k - 1], factor[row, k]
            factor[row, k - 1] = cos * first + sin * second
            factor[row, k] = cos * second - sin * first
        k = max(k - 1, 1)
        swaps -= 1


@compiled
def _size_reduce(factor: NDArray, basis: NDArray, k: int, other: int) -> None:
    # A little over ½, so that rounding cannot flip a coefficient between ±½ for ever.
    if abs(factor[k, other]) > 0.501 * abs(factor[other, other]):
        times = np.rint(factor[k, other] / factor[other, other])
        for column in range(other + 1):
            factor[k, column] -= times * factor[other, column]
        for column in range(basis.shape[1]):
            basis[k, column] -= times * basis[other, column]
