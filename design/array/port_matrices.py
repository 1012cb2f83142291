"""Matrices over the elements' ports, as functions of frequency."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array.interpolation import FrequencyInterpolator

PortMatrix = Callable[[NDArray], NDArray]
"""Maps frequencies [F] in Hz to matrices [F, element, element]."""


@dataclass(frozen=True, eq=False)
class ConstantMatrix:
    """A `PortMatrix` that is the same at every frequency."""

    matrix: NDArray

    def __call__(self, frequency_hz: NDArray) -> NDArray:
        return np.broadcast_to(self.matrix, (*np.shape(frequency_hz), *self.matrix.shape))


@dataclass(frozen=True, eq=False)
class InterpolatedMatrix:
    """A `PortMatrix` that is interpolated between `matrices` [frequency, port, port]."""

    band: FrequencyInterpolator
    matrices: NDArray

    def __call__(self, frequency_hz: NDArray) -> NDArray:
        stencil = self.band.stencil(np.ravel(frequency_hz).astype(float))
        values = np.einsum("fn,fnij->fij", stencil.weights, self.matrices[stencil.indices])
        return values.reshape(*np.shape(frequency_hz), *values.shape[1:])


@dataclass(frozen=True, eq=False)
class Admittance:
    """The `PortMatrix` that is the inverse of `impedance`."""

    impedance: ConstantMatrix | InterpolatedMatrix

    def __call__(self, frequency_hz: NDArray) -> NDArray:
        distinct_hz, places = np.unique(frequency_hz, return_inverse=True)
        return np.linalg.inv(self.impedance(distinct_hz))[places.reshape(np.shape(frequency_hz))]

    @property
    def knots_hz(self) -> NDArray:
        """The frequencies at which the impedances are known, unless they are constant."""
        known = self.impedance
        return known.band.frequencies_hz if isinstance(known, InterpolatedMatrix) else np.zeros(0)

    @cached_property
    def held(self) -> "Admittance":
        """The same, but constant beyond those frequencies."""
        if isinstance(self.impedance, ConstantMatrix):
            return self
        band = FrequencyInterpolator("array", self.knots_hz, hold=True)
        return Admittance(InterpolatedMatrix(band, self.impedance.matrices))


@dataclass(frozen=True, eq=False)
class MatrixProduct:
    """The `PortMatrix` that applies `inner` and then `outer`."""

    outer: PortMatrix
    inner: PortMatrix

    def __call__(self, frequency_hz: NDArray) -> NDArray:
        return self.outer(frequency_hz) @ self.inner(frequency_hz)


@dataclass(frozen=True, eq=False)
class AcceptedPower:
    """The `PortMatrix` of accepted power: I − SᴴS for incident waves, (Z + Zᴴ)/2 for currents.

    For voltages it is (Y + Yᴴ)/2.
    """

    of: Literal["scattering", "impedance", "admittance"]
    matrix: PortMatrix

    def __call__(self, frequency_hz: NDArray) -> NDArray:
        matrix = self.matrix(frequency_hz)
        adjoint = matrix.conj().swapaxes(-1, -2)
        if self.of == "scattering":
            power = np.eye(matrix.shape[-1]) - adjoint @ matrix
        else:
            power = (matrix + adjoint) / 2
        # Rounded data is often a little active, which an optimiser would take as free power.
        values, vectors = np.linalg.eigh(power)
        values = np.maximum(values, 1e-9 * np.abs(values).max(axis=-1, keepdims=True))
        return (vectors * values[..., None, :]) @ vectors.conj().swapaxes(-1, -2)
