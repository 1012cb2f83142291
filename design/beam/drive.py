"""The linear map from a beam's parameters to its elements' drives."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.numerics.chunks import chunked


@dataclass(frozen=True, eq=False)
class DriveMap:
    """Element k is driven by Σ_p basis(f)[k, p] · x[k, p], for real parameters x.

    Everywhere else x is flat, [size], element after element.

    Attributes:
        basis: Maps frequencies [...] in Hz to [..., element, parameter], or to [..., 1, parameter]
            if the elements share it.
        shape: The number of elements, and of parameters per element.
        delay_s: The largest delay or advance in the basis, which bounds how fast a drive can change
            with frequency.
        impulses: Where the parameters are not themselves the taps, as with stages: gives the taps
            that each parameter adds to its element's filter, [parameter, tap].
        filters: If the basis includes the converter's response, the map without it.
        knots_hz: The frequencies at which that response has kinks.
    """

    basis: Callable[[NDArray], NDArray]
    shape: tuple[int, int]
    delay_s: float
    impulses: Callable[[], NDArray] | None = field(default=None, kw_only=True)
    filters: "DriveMap | None" = field(default=None, kw_only=True)
    knots_hz: tuple[float, ...] = field(default=(), kw_only=True)

    @property
    def digital(self) -> "DriveMap":
        """The map to the filters' own responses, which the samples see."""
        return self.filters or self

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
        """Every element's complex drive [..., element], for x [size] at `frequency_hz` [...]."""
        x = x.reshape(self.shape)

        def chunk(frequency_hz: NDArray) -> NDArray:
            basis = self.basis(frequency_hz)
            if basis.shape[-2] > 1:
                return np.einsum("...kp,kp->...k", basis, x)
            return (basis.reshape(-1, self.shape[1]) @ x.T).reshape(*basis.shape[:-2], len(x))

        return chunked(chunk, sum(self.shape), frequency_hz)

    def rows(self, weights: NDArray, frequency_hz: NDArray) -> NDArray:
        """The matrix [..., row, size] that takes x to weighted sums of the drives.

        `weights` [..., row, element] and `frequency_hz` [...] broadcast.
        """
        rows = weights[..., None] * self.basis(frequency_hz)[..., None, :, :]
        return rows.reshape(*rows.shape[:-2], self.size)
