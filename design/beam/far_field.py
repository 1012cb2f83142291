"""A beam's pattern as a linear function of its parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.array import Array, unit_vectors
from sigmabeam.design.array.directions import ludwig3_basis
from sigmabeam.design.beam.drive import DriveMap
from sigmabeam.design.beam.lattice import Lattice, find_lattice
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.chunks import chunked
from sigmabeam.design.numerics.quadrature import gauss_nodes

Component = Literal["total", "co", "cross"]
COMPONENTS = {"total": slice(None), "co": slice(0, 1), "cross": slice(1, 2)}
_MAX_PHASE_ENTRIES = 2**28
_MAX_ROW_ENTRIES = 2**27


@dataclass(frozen=True)
class Polarisation:
    """The co-polar unit Jones vector, as (horizontal, vertical)."""

    jones: tuple[complex, complex] = (0, 1)
    ludwig3: bool = False

    def resolve(self, fields: NDArray, toward: NDArray) -> NDArray:
        """Fields [..., component, any] in directions [..., 3] as co-polar, then cross-polar."""
        if fields.shape[-2] == 1:
            return fields
        horizontal, vertical = self.jones
        matrix = np.array([[np.conj(horizontal), np.conj(vertical)], [vertical, -horizontal]])
        if self.ludwig3:
            matrix = matrix @ ludwig3_basis(toward)
        elif self.jones == (0, 1):
            return fields[..., ::-1, :]
        return matrix[..., :1] * fields[..., :1, :] + matrix[..., 1:] * fields[..., 1:, :]


@dataclass(frozen=True, eq=False)
class Pattern:
    """The far field of an `array` that is driven through `drive_map` over `band_hz`.

    Frequencies, azimuths and elevations (in degrees) broadcast to [...]. A polarised field has
    two components, co-polar and cross-polar; a scalar field has one.
    """

    array: Array
    drive_map: DriveMap
    band_hz: tuple[float, float]
    polarisation: Polarisation = Polarisation()

    @cached_property
    def lattice(self) -> Lattice | None:
        return find_lattice(self.array)

    @cached_property
    def extents_m(self) -> NDArray:
        """How far the currents reach from their centre along x, y and z."""
        reach = max(element.radius_m for element in self.array.kinds)
        return np.ptp(self.array.positions_m, axis=0) / 2 + reach

    @cached_property
    def radii_m(self) -> tuple[float, float]:
        """How far they reach from the vertical through that centre, and from the centre."""
        positions = self.array.positions_m
        offsets = positions - (positions.min(axis=0) + positions.max(axis=0)) / 2
        reach = max(element.radius_m for element in self.array.kinds)
        flat, full = (np.linalg.norm(part, axis=1).max() for part in (offsets[:, :2], offsets))
        return float(flat + reach), float(full + reach)

    @property
    def turn_rates(self) -> tuple[float, float, float]:
        """The fastest that any part of the pattern turns, in radians: across the band, for a
        degree of elevation and for a degree of azimuth."""
        low, high = self.band_hz
        flat, full = (radius / self.array.wave_speed for radius in self.radii_m)
        per_second = 2 * np.pi * high * np.pi / 180
        across = 2 * np.pi * (high - low) * (self.drive_map.delay_s + full)
        return across, per_second * full, per_second * flat

    @cached_property
    def band_nodes(self) -> tuple[NDArray, NDArray]:
        """Frequencies, and weights that give the band's mean of a power."""
        return self.nodes(2 * self.turn_rates[0])

    def nodes(self, phase: float, least: int = 1) -> tuple[NDArray, NDArray]:
        """The same for a function that turns by `phase` across the band."""
        low, high = self.band_hz
        if phase * sum(self.drive_map.shape) > _MAX_PHASE_ENTRIES:
            raise InputError(
                f"signal.band: the array and its filters span {self.turn_rates[0] / np.pi:.3g} "
                "periods of the bandwidth, too many to sample; check the units and the tap count"
            )
        nodes, weights = gauss_nodes(phase, least) if high > low else (np.zeros(1), np.ones(1))
        return low + (high - low) * nodes, weights

    def fields(self, frequency_hz: ArrayLike, azimuth: ArrayLike, elevation: ArrayLike) -> NDArray:
        """Each element's far field for a unit drive, [..., component, element]."""
        toward = unit_vectors(azimuth, elevation)
        return self.polarisation.resolve(self.array.fields(frequency_hz, toward), toward)

    def rows(
        self,
        frequency_hz: ArrayLike,
        azimuth: ArrayLike,
        elevation: ArrayLike,
        component: Component = "total",
    ) -> NDArray:
        """The matrix [..., component, size] that takes x to the pattern."""
        fields = self.fields(frequency_hz, azimuth, elevation)[..., COMPONENTS[component], :]
        if fields.size * self.drive_map.shape[1] > _MAX_ROW_ENTRIES:
            raise InputError(
                "a constraint on this beam would take over 2 GB; use fewer taps or elements, and "
                "check the units of the spacing and the band"
            )
        return self.drive_map.rows(fields, np.asarray(frequency_hz, dtype=float))

    def values(
        self, x: NDArray, frequency_hz: ArrayLike, azimuth: ArrayLike, elevation: ArrayLike
    ) -> NDArray:
        """The pattern, [..., component]."""
        return chunked(
            lambda *point: self._values(x, *point), self._width, frequency_hz, azimuth, elevation
        )

    def magnitudes(
        self,
        x: NDArray,
        frequency_hz: ArrayLike,
        azimuth: ArrayLike,
        elevation: ArrayLike,
        component: Component = "total",
    ) -> NDArray:
        """The pattern's magnitude, [...]."""

        def piece(*point: NDArray) -> NDArray:
            values = self._values(x, *point)[..., COMPONENTS[component]]
            power = values.real**2 + values.imag**2
            return np.sqrt(power[..., 0] + power[..., 1] if power.shape[-1] > 1 else power[..., 0])

        return chunked(piece, self._width, frequency_hz, azimuth, elevation)

    @property
    def _width(self) -> int:
        return max(16, len(self.array) // (16 if self.lattice else 1))

    def _values(
        self, x: NDArray, frequency_hz: NDArray, azimuth: NDArray, elevation: NDArray
    ) -> NDArray:
        axes = max(frequency_hz.ndim, azimuth.ndim, elevation.ndim)
        frequency_hz = np.array(frequency_hz, dtype=float, ndmin=axes)
        toward = unit_vectors(azimuth, elevation)
        drives = self.drive_map.drives(x, frequency_hz)
        if self.lattice is None:
            field = self.array.fields(frequency_hz, toward) @ drives[..., None]
            return self.polarisation.resolve(field, toward)[..., 0]
        wavenumber = 2 * np.pi * frequency_hz / self.array.wave_speed
        height = np.sin(np.radians(elevation))
        field = 0
        for element, scatter in self._scatters.items():
            sites = (scatter @ drives.reshape(-1, len(self.array)).T).reshape(-1, *wavenumber.shape)
            factor = self.lattice.array_factor(sites, wavenumber, toward, height)
            field = field + element.field(frequency_hz, toward) * factor[..., None]
        return self.polarisation.resolve(np.asarray(field)[..., None], toward)[..., 0]

    @cached_property
    def _scatters(self) -> dict:
        assert self.lattice
        return {element: self.lattice.scatter(own) for element, own in self.array.kinds.items()}
