"""A beam's pattern as a linear function of its parameters."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.array import Array, unit_vectors
from sigmabeam.design.array.directions import ludwig3_basis
from sigmabeam.design.beam.drive import DriveMap
from sigmabeam.design.beam.lattice import ElementLattice, find_element_lattice
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.chunks import chunked
from sigmabeam.design.numerics.quadrature import gauss_nodes

Component = Literal["total", "co", "cross"]
COMPONENTS = {"total": slice(None), "co": slice(0, 1), "cross": slice(1, 2)}
# Limits that keep a basis over the band, and one constraint's complex rows, to about 2 GB.
_MAX_PHASE_ENTRIES = 2**28
_MAX_ROW_ENTRIES = 2**27


@dataclass(frozen=True)
class Polarisation:
    """The co-polar Jones vector (horizontal, vertical), in Ludwig's third basis if `ludwig3`."""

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
    """The far field of a beam, as a linear function of its real parameters x [size].

    In every method, `frequency_hz`, `azimuth` and `elevation` (in degrees) broadcast to [...]. A
    polarised field has two components, co-polar and then cross-polar, and a scalar field has one.
    An argument `component` picks "co", "cross" or, with "total", all that there are.

    Attributes:
        array: The elements.
        drive_map: Takes x to the elements' drives.
        band_hz: The low and high edge of the band.
        polarisation: Which polarisation is co-polar; by default the vertical.
    """

    array: Array
    drive_map: DriveMap
    band_hz: tuple[float, float]
    polarisation: Polarisation = Polarisation()

    @cached_property
    def lattice(self) -> ElementLattice | None:
        """The lattice that the elements lie on, if there is one that speeds up evaluation."""
        return find_element_lattice(self.array)

    @cached_property
    def extents_m(self) -> NDArray:
        """How far the currents reach from the array's centre along x, y and z, [3]."""
        reach = max(element.radius_m for element in self.array.kinds)
        return np.ptp(self.array.positions_m, axis=0) / 2 + reach

    @cached_property
    def radii_m(self) -> tuple[float, float]:
        """How far the currents reach from the array's vertical axis, and from its centre."""
        positions = self.array.positions_m
        offsets = positions - (positions.min(axis=0) + positions.max(axis=0)) / 2
        flat, full = (np.linalg.norm(part, axis=1).max() for part in (offsets[:, :2], offsets))
        reach = max(element.radius_m for element in self.array.kinds)
        return float(flat + reach), float(full + reach)

    @property
    def turn_rates(self) -> tuple[float, float, float]:
        """Bounds on how fast any term of the pattern changes its phase, which set sampling steps.

        They are in radians: across the band, per degree of elevation and per degree of azimuth.
        """
        low, high = self.band_hz
        flat, full = (radius / self.array.wave_speed for radius in self.radii_m)
        per_degree_second = 2 * np.pi * high * np.pi / 180
        across = 2 * np.pi * (high - low) * (self.drive_map.delay_s + full)
        return across, per_degree_second * full, per_degree_second * flat

    @cached_property
    def band_nodes(self) -> tuple[NDArray, NDArray]:
        """Frequencies in Hz and weights, each [node], that give the band's mean of a power."""
        return self.nodes(2 * self.turn_rates[0])

    def nodes(self, phase: float, least: int = 1) -> tuple[NDArray, NDArray]:
        """At least `least` such nodes, for a function that turns by `phase` radians in the band."""
        low, high = self.band_hz
        if phase * sum(self.drive_map.shape) > _MAX_PHASE_ENTRIES:
            raise InputError(
                f"signal.band: the array and its filters span {self.turn_rates[0] / np.pi:.3g} "
                "periods of the bandwidth, too many to sample; check the units and the tap count"
            )
        nodes, weights = gauss_nodes(phase, least) if high > low else (np.zeros(1), np.ones(1))
        return low + (high - low) * nodes, weights

    def fields(self, frequency_hz: ArrayLike, azimuth: ArrayLike, elevation: ArrayLike) -> NDArray:
        """Each element's complex far field for a unit drive, [..., component, element]."""
        toward = unit_vectors(azimuth, elevation)
        return self.polarisation.resolve(self.array.fields(frequency_hz, toward), toward)

    def rows(
        self,
        frequency_hz: ArrayLike,
        azimuth: ArrayLike,
        elevation: ArrayLike,
        component: Component = "total",
    ) -> NDArray:
        """The complex matrix [..., component, size] that takes x to the pattern."""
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
        """The complex pattern of x, [..., component]."""
        values = partial(self._values, x)
        return chunked(values, self._entries_per_point, frequency_hz, azimuth, elevation)

    def magnitudes(
        self,
        x: NDArray,
        frequency_hz: ArrayLike,
        azimuth: ArrayLike,
        elevation: ArrayLike,
        component: Component = "total",
    ) -> NDArray:
        """The magnitude of the pattern of x, over the components chosen, [...]."""

        def chunk(*point: NDArray) -> NDArray:
            values = self._values(x, *point)[..., COMPONENTS[component]]
            power = values.real**2 + values.imag**2
            return np.sqrt(power[..., 0] + power[..., 1] if power.shape[-1] > 1 else power[..., 0])

        return chunked(chunk, self._entries_per_point, frequency_hz, azimuth, elevation)

    @property
    def _entries_per_point(self) -> int:
        """Roughly the memory per point. On a lattice, no field per element is ever formed."""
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
        """For each kind of element, the matrix that puts its drives on the lattice's sites."""
        assert self.lattice
        return {element: self.lattice.scatter(own) for element, own in self.array.kinds.items()}
