"""The linear map from a beam's parameters to its elements' drives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.numerics.chunks import chunked


@dataclass(frozen=True, eq=False)
class DriveMap:
    """Element k is driven by Σ_p basis(f)[k, p] · x[k, p], for real x of the given `shape`.

    `basis` maps frequencies [...] to [..., element, parameter], or to [..., 1, parameter] if the
    elements share it. `delay_s` is its largest delay either way, which bounds how fast a drive
    can change with frequency. Everywhere else x is flat, element after element.
    """

    basis: Callable[[NDArray], NDArray]
    shape: tuple[int, int]
    delay_s: float

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def columns(self, element: int) -> NDArray:
        """Where one element's parameters lie in x."""
        return element * self.shape[1] + np.arange(self.shape[1])

    def each_basis(self, frequency_hz: NDArray) -> NDArray:
        """`basis`, always as [..., element, parameter]."""
        return np.broadcast_to(self.basis(frequency_hz), (*np.shape(frequency_hz), *self.shape))

    def drives(self, x: NDArray, frequency_hz: ArrayLike) -> NDArray:
        """Every element's drive, [..., element]."""
        x = x.reshape(self.shape)

        def piece(frequency_hz: NDArray) -> NDArray:
            basis = self.basis(frequency_hz)
            if basis.shape[-2] > 1:
                return np.einsum("...kp,kp->...k", basis, x)
            return (basis.reshape(-1, self.shape[1]) @ x.T).reshape(*basis.shape[:-2], len(x))

        return chunked(piece, sum(self.shape), frequency_hz)

    def rows(self, weights: NDArray, frequency_hz: NDArray) -> NDArray:
        """Σ_k weights[..., row, k] · drive_k as functions of x: [..., row, size]."""
        rows = weights[..., None] * self.basis(frequency_hz)[..., None, :, :]
        return rows.reshape(*rows.shape[:-2], self.size)
