"""The elements' ports: how much of a drive comes back."""

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array.model import Array
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.numerics.free_space import WAVE_IMPEDANCE_OHM

# Keeps the ratios finite for a drive of zero.
_FLOOR = 1e-30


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
