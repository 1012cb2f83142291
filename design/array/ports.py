"""The elements' ports: what a drive costs, and how much of it comes back."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array.interpolation import FrequencyInterpolator
from sigmabeam.design.array.model import Array, PortMatrix
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.numerics.free_space import WAVE_IMPEDANCE_OHM

# Keeps the ratios finite for a drive of zero.
_FLOOR = 1e-30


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
class AcceptedPower:
    """The `PortMatrix` of accepted power: I − SᴴS for incident waves, (Z + Zᴴ)/2 for currents."""

    of: Literal["scattering", "impedance"]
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


def port_metrics(
    array: Array, frequency_hz: NDArray, drive: NDArray, toward: NDArray | None = None
) -> dict[str, float]:
    """The reflection figures of a `drive` [frequency, element]; none without S-parameters.

    `tarc_db` is the worst total active reflection coefficient. `mismatch_loss_db` sums the powers
    over the frequencies. So do the gains in the direction `toward` [3]: `realised_gain_db` against
    the incident power, and `accepted_gain_db` against the accepted power.
    """
    if array.scattering is None:
        return {}
    waves = drive[..., None]
    if array.incident is not None:
        waves = array.incident(frequency_hz) @ waves
    incident = (np.abs(waves) ** 2).sum(axis=(1, 2)) + _FLOOR
    reflected = (np.abs(array.scattering(frequency_hz) @ waves) ** 2).sum(axis=(1, 2))
    accepted = max((incident - reflected).sum(), _FLOOR)
    ratios = {
        "tarc_db": (reflected / incident).max(),
        "mismatch_loss_db": incident.sum() / accepted,
    }
    if toward is not None and array.input_power is not None:
        field = array.fields(frequency_hz, toward) @ drive[..., None]
        isotropic = 4 * np.pi * (np.abs(field) ** 2).sum() / WAVE_IMPEDANCE_OHM
        ratios["realised_gain_db"] = isotropic / incident.sum()
        ratios["accepted_gain_db"] = isotropic / accepted
    return {name: float(power_db(ratio)) for name, ratio in ratios.items()}
