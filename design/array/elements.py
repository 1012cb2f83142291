"""Element patterns that have a formula."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import j1

from sigmabeam.design.array.directions import polarisation_basis
from sigmabeam.design.numerics.free_space import WAVE_IMPEDANCE_OHM

# cos 90° is not quite zero in floating point, and the edge of the front half belongs to it.
HORIZON = -1e-12


class Element(Protocol):
    """What one element radiates, with its own location as the phase reference.

    Any hashable object with these four members is an element. Equal elements are evaluated once.
    """

    @property
    def components(self) -> int:
        """1 for a scalar field; 2 for the horizontal and vertical parts of a polarised one."""

    @property
    def forward_only(self) -> bool:
        """True if the field is zero wherever y < 0."""

    @property
    def radius_m(self) -> float:
        """How far its currents reach from its location, which sets how finely it is sampled."""

    def field(self, frequency_hz: NDArray, directions: NDArray) -> NDArray:
        """Distance × far field for a unit drive, in rms volts.

        The element radiates |field|²/`WAVE_IMPEDANCE_OHM` watts per steradian.

        Args:
            frequency_hz: [...].
            directions: Unit vectors [..., 3]. They broadcast with the frequencies.

        Returns:
            Real or complex values, [..., component].
        """


def _scalar(values: NDArray, frequency_hz: NDArray) -> NDArray:
    return (values * np.ones_like(frequency_hz, dtype=float))[..., None]


@dataclass(frozen=True)
class Isotropic:
    """A scalar field of 1 in every direction."""

    components = 1
    forward_only = False
    radius_m = 0.0

    def field(self, frequency_hz: NDArray, directions: NDArray) -> NDArray:
        return _scalar(np.ones(directions.shape[:-1]), frequency_hz)


@dataclass(frozen=True)
class Cosine:
    """A scalar field of cosⁿ of the angle from +y, in the front half only; n is `exponent`."""

    exponent: float
    components = 1
    forward_only = True
    radius_m = 0.0

    def field(self, frequency_hz: NDArray, directions: NDArray) -> NDArray:
        y = directions[..., 1]
        return _scalar(np.maximum(y, 0) ** self.exponent * (y > HORIZON), frequency_hz)


@dataclass(frozen=True)
class Aperture:
    """A uniform piston in a baffle facing +y. `size_m` is a disc's diameter, or two sides."""

    size_m: float | tuple[float, float]
    wave_speed: float
    components = 1
    forward_only = True

    @property
    def radius_m(self) -> float:
        return float(np.linalg.norm(self.size_m)) / 2

    def field(self, frequency_hz: NDArray, directions: NDArray) -> NDArray:
        x, y, z = np.moveaxis(directions, -1, 0)
        per_metre = np.asarray(frequency_hz) / self.wave_speed
        if isinstance(self.size_m, tuple):
            width, height = self.size_m
            values = np.sinc(width * per_metre * x) * np.sinc(height * per_metre * z)
        else:
            phase = np.maximum(np.pi * self.size_m * per_metre * np.hypot(x, z), 1e-12)
            values = 2 * j1(phase) / phase
        return (values * (y > HORIZON))[..., None]


@dataclass(frozen=True)
class ShortDipole:
    """A short dipole along the unit vector `axis`, in volts per ampere.

    Over ground this is Scholnik and Coleman (2007), equation (11), for any orientation. Like that
    equation it gives the mean of the dipole's and its image's fields, not their sum.
    """

    length_m: float
    axis: tuple[float, float, float]
    ground_m: float | None
    wave_speed: float
    components = 2

    @property
    def forward_only(self) -> bool:
        return self.ground_m is not None

    @property
    def radius_m(self) -> float:
        return self.ground_m or 0.0

    def field(self, frequency_hz: NDArray, directions: NDArray) -> NDArray:
        per_metre = np.asarray(frequency_hz)[..., None] / self.wave_speed
        strength = WAVE_IMPEDANCE_OHM * self.length_m * per_metre / 2
        basis = polarisation_basis(directions)
        if self.ground_m is None:
            return strength * (basis @ self.axis)
        y = directions[..., 1:2]
        phase = 2 * np.pi * self.ground_m * per_metre * y
        # The image reverses the current along the ground and keeps the current across it.
        along, across = (self.axis[0], 0, self.axis[2]), self.axis[1]
        values = np.sin(phase) * (basis @ along)
        if across:
            values = values - 1j * np.cos(phase) * basis[..., 1] * across
        return strength * values * (y > HORIZON)
