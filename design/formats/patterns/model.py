"""Far fields on a grid of θ (from +z) and φ (from +x), as every pattern file gives them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import WAVE_IMPEDANCE_OHM
from sigmabeam.design.numerics.decibels import power_db

UNIT_GAIN_POWER_W = 2 * np.pi / WAVE_IMPEDANCE_OHM
"""The power at which |field|² is the gain."""
LEAST_POWER_W = 1e-30
"""A stated power below this is taken as unknown."""
ANGLE_TOLERANCE_DEG = 1e-4
# A step this fine is always interpolated across; a coarser one only where the grid is even.
_FINE_STEP_DEG = 30.0

PowerKind = Literal["incident", "accepted", "radiated"]


@dataclass(frozen=True, eq=False)
class Patterns:
    """The far fields of one or more elements.

    `fields` [element, frequency, θ, φ, 2] is distance × (E_θ, E_φ) in peak volts, and NaN where
    nothing is known. `theta_deg` ascends within 0 to 180, and `phi_deg` within 0 to under 360.
    `frequencies_hz` is None where the file does not state them.

    `power_w` [element, frequency], where known, makes 2π|E|²/(ηP) the realised gain, the gain or
    the directivity, as `power_kind` says. `accepted_w` is what the file says that each port takes.

    With `own_phase`, each element's phase refers to its own location; otherwise all refer to one
    origin. The rows of `axes` are the grid's x, y and z in the frame of `positions_m`
    [element, 3]. `over_ground` says that nothing radiates beyond θ = 90°.
    """

    theta_deg: NDArray
    phi_deg: NDArray
    fields: NDArray
    frequencies_hz: NDArray | None = None
    power_w: NDArray | None = None
    power_kind: PowerKind = "incident"
    accepted_w: NDArray | None = None
    positions_m: NDArray | None = None
    own_phase: bool = False
    axes: NDArray = field(default_factory=lambda: np.eye(3))
    over_ground: bool = False
    names: tuple[str, ...] = ()
    touchstone: Path | None = None

    def __len__(self) -> int:
        return len(self.fields)

    @property
    def theta_spans(self) -> NDArray:
        """Whether the data covers the step from each θ to the next, [θ − 1]."""
        return _covered(np.diff(self.theta_deg))

    @property
    def phi_spans(self) -> NDArray:
        """Whether the data covers the step from each φ to the next, round the circle, [φ]."""
        return _covered(np.diff(self.phi_deg, append=self.phi_deg[0] + 360))

    @property
    def theta_range_deg(self) -> tuple[float, float]:
        """The θ covered. A closed ring within half a step of a pole covers that pole."""
        theta = self.theta_deg
        if len(theta) < 2 or not self.phi_spans.all():
            return float(theta[0]), float(theta[-1])
        first = 0.0 if theta[0] <= 0.51 * (theta[1] - theta[0]) else theta[0]
        last = 180.0 if 180 - theta[-1] <= 0.51 * (theta[-1] - theta[-2]) else theta[-1]
        return float(first), float(last)

    @property
    def covers_sphere(self) -> bool:
        """Whether all that is radiated is known."""
        first, last = self.theta_range_deg
        closed = self.phi_spans.all() and self.theta_spans.all() and first == 0
        whole = last >= (90 if self.over_ground else 180) - ANGLE_TOLERANCE_DEG
        return bool(closed and whole and not np.isnan(self.fields[..., 0]).any())

    def radiated_w(self) -> NDArray:
        """The power through the directions covered, [element, frequency]."""
        theta = np.radians(self.theta_deg)
        steps = np.diff(theta) * self.theta_spans
        first, last = np.radians(self.theta_range_deg)
        along_theta = (
            np.append(steps, 2 * (last - theta[-1])) + np.insert(steps, 0, 2 * (theta[0] - first))
        ) / 2
        steps = np.radians(np.diff(self.phi_deg, append=self.phi_deg[0] + 360)) * self.phi_spans
        along_phi = (steps + np.roll(steps, 1)) / 2
        flux = self._intensity() @ along_phi @ (along_theta * np.sin(theta))
        return flux / (2 * WAVE_IMPEDANCE_OHM)

    def peak_dbi(self, power_w: NDArray) -> float:
        """The highest 2π|E|²/(ηP) of any element and frequency, for powers [element, frequency]."""
        peaks = self._intensity().max(axis=(2, 3)) * UNIT_GAIN_POWER_W
        ratios = np.divide(peaks, power_w, out=np.zeros_like(peaks), where=power_w > 0)
        return float(power_db(ratios.max()))

    def _intensity(self) -> NDArray:
        return np.stack([np.nansum(np.abs(element) ** 2, axis=-1) for element in self.fields])


def _covered(steps: NDArray) -> NDArray:
    even = steps <= min(1.01 * steps.min(initial=np.inf), 90 + ANGLE_TOLERANCE_DEG)
    return even | (steps <= _FINE_STEP_DEG + ANGLE_TOLERANCE_DEG)


def spherical_basis(theta_deg: NDArray, phi_deg: NDArray) -> NDArray:
    """The unit vectors r, θ and φ, [θ, φ, 3, xyz], of a grid."""
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    radial = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    polar = [np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)]
    around = [-np.sin(phi), np.cos(phi), np.zeros_like(phi)]
    return np.moveaxis(np.array([radial, polar, around]), (0, 1), (2, 3))
