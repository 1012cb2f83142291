"""The array as the designers and the measurements see it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.array.directions import polarisation_basis
from sigmabeam.design.array.elements import Element, Isotropic
from sigmabeam.design.array.embedded import EmbeddedElement, EmbeddedSet
from sigmabeam.design.array.interpolation import FrequencyInterpolator
from sigmabeam.design.array.port_matrices import Admittance, PortMatrix

if TYPE_CHECKING:
    from sigmabeam.design.array.scan_coverage import ScanCoverage

# Keeps the field finite where a plot or a search passes through an element.
_LEAST_RAY = 1e-9


@dataclass(frozen=True, eq=False)
class Array:
    """Where the elements are, what they radiate and what driving them costs.

    Attributes:
        positions_m: x, y and z, [element, 3].
        elements: What each element radiates.
        wave_speed: In metres per second.
        loss_ohm: Each element's series loss, [element].
        input_power: The Hermitian W for which a drive b costs bᴴWb watts. Without it, the cost is
            the radiated power plus the losses.
        impedance, scattering: The ports' Z and S matrices, where known.
        incident: Turns a drive of currents into the incident waves that S acts on. It is None where
            the drive is those waves already.
        frequencies_hz: The frequencies of the pattern files, if the elements come from files.
        whole_sphere: False if the patterns do not cover the sphere. The radiated power, and so the
            directivity, is then unknown.
        scan_coverage: What the scans can vouch for, if the elements come from near-field scans.
        admittance: Under voltage drive, the matrix that takes the drives to the elements' currents.
    """

    positions_m: NDArray
    elements: tuple[Element, ...]
    wave_speed: float
    loss_ohm: NDArray
    input_power: PortMatrix | None = None
    impedance: PortMatrix | None = None
    scattering: PortMatrix | None = None
    incident: PortMatrix | None = None
    frequencies_hz: NDArray | None = None
    whole_sphere: bool = True
    scan_coverage: "ScanCoverage | None" = None
    admittance: Admittance | None = None

    def __len__(self) -> int:
        return len(self.elements)

    @cached_property
    def kinds(self) -> dict[Element, list[int]]:
        """Each distinct element, with the indices at which it stands."""
        kinds: dict[Element, list[int]] = {}
        for index, element in enumerate(self.elements):
            kinds.setdefault(element, []).append(index)
        return kinds

    @property
    def common_element(self) -> Element | None:
        """The element, if all are alike; the pattern is then its field × an array factor."""
        return self.elements[0] if len(self.kinds) == 1 and not self.admittance else None

    @cached_property
    def centre_m(self) -> NDArray:
        """The mean of the positions [3], from which ranges are measured."""
        return self.positions_m.mean(axis=0)

    @cached_property
    def element_radius_m(self) -> float:
        """How far the currents of the largest element reach from its location."""
        return max(element.radius_m for element in self.kinds)

    @cached_property
    def spacing_m(self) -> float:
        """The least distance between two locations; infinite if there is only one."""
        # scipy.spatial is slow to import, and only the near field needs it.
        from scipy.spatial import KDTree

        locations = np.unique(self.positions_m, axis=0)
        return float(KDTree(locations).query(locations, 2)[0][:, 1].min())

    @property
    def reach_m(self) -> float:
        """Half the extent of the currents that one drive causes. A voltage drives them all."""
        spread_m = np.linalg.norm(np.ptp(self.positions_m, axis=0)) / 2 if self.admittance else 0
        return self.element_radius_m + float(spread_m)

    @cached_property
    def _embedded(self) -> EmbeddedSet | None:
        """The set of patterns, if it is the whole array: it is far faster to evaluate at once."""
        first = self.elements[0]
        if isinstance(first, EmbeddedElement) and first.pattern_set.elements == self.elements:
            return first.pattern_set
        return None

    @cached_property
    def extended(self) -> "Array":
        """The same array, with a field everywhere, for searches that no spec confines.

        Patterns from files are zero beyond their angles, and held beyond their frequencies.
        """
        first = self.elements[0]
        if not isinstance(first, EmbeddedElement):
            return replace(self, admittance=self.admittance.held) if self.admittance else self
        known = first.pattern_set
        band = known.band and FrequencyInterpolator(known.key, known.band.frequencies_hz, hold=True)
        elements = replace(known, band=band, zero_elsewhere=True).elements
        return replace(self, elements=elements * (len(self) // known.count))

    @property
    def components(self) -> int:
        """1 for a scalar field; 2 for a polarised one, horizontal and then vertical."""
        return self.elements[0].components

    @property
    def forward_only(self) -> bool:
        """True if no element radiates toward y < 0."""
        return all(element.forward_only for element in self.kinds)

    def leads_m(self, places: NDArray) -> NDArray:
        """How much nearer to `places` [..., 3 or 4] each element is, [..., element].

        It is u·r in the far field. For a point it is R − d + u·c, with d the element's distance
        and c the centre, which tends to that as the range R grows.
        """
        return places @ self.positions_m.T if places.shape[-1] == 3 else self._paths(places)[0]

    def _paths(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """`leads_m` for `points` [..., 4], and d/R: each [..., element]."""
        directions = points[..., :3]
        nearness = points[..., 3:]
        offsets_m = self.positions_m - self.centre_m
        # (R² − d²)/R, from which R − d follows without cancelling at long range.
        nearer_m = 2 * directions @ offsets_m.T - nearness * np.sum(offsets_m**2, axis=1)
        shares = np.sqrt(np.maximum(1 - nearness * nearer_m, _LEAST_RAY**2))
        return nearer_m / (1 + shares) + (directions @ self.centre_m)[..., None], shares

    def bearings(self, places: NDArray) -> NDArray:
        """The unit vectors [..., element, 3] from each element toward `places` [..., 3 or 4]."""
        nearness = places[..., None, 3:] if places.shape[-1] == 4 else 0.0
        rays = places[..., None, :3] - nearness * (self.positions_m - self.centre_m)
        return rays / np.maximum(np.linalg.norm(rays, axis=-1, keepdims=True), _LEAST_RAY)

    def phases(self, frequency_hz: ArrayLike, directions: NDArray) -> NDArray:
        """exp(+j2πf · lead/c), [..., element], for frequencies [...] and places [..., 3 or 4]."""
        return self._turned(frequency_hz, self.leads_m(directions))

    def _turned(self, frequency_hz: ArrayLike, leads_m: NDArray) -> NDArray:
        per_metre = np.asarray(frequency_hz)[..., None] / self.wave_speed
        return np.exp(2j * np.pi * per_metre * leads_m)

    def fields(self, frequency_hz: ArrayLike, directions: NDArray) -> NDArray:
        """Distance × each element's field for a unit drive, with its phase referred to the origin.

        Args:
            frequency_hz: [...].
            directions: Unit vectors [..., 3] for the far field, or points [..., 4] from `at_range`.
                They broadcast with the frequencies.

        Returns:
            Complex, [..., component, element]. `fields(...) @ drive` is the array's field.
        """
        frequency_hz = np.asarray(frequency_hz, dtype=float)
        of_currents = self._near_fields if directions.shape[-1] == 4 else self._far_fields
        fields = of_currents(frequency_hz, directions)
        return fields @ self.admittance(frequency_hz) if self.admittance else fields

    def _near_fields(self, frequency_hz: NDArray, points: NDArray) -> NDArray:
        """Each element is a point that radiates its far-field pattern as a spherical wave.

        A polarised field is resolved across the line from the array's centre, so the part along
        that line is left out.
        """
        leads_m, shares = self._paths(points)
        waves = self._turned(frequency_hz, leads_m) / shares
        if all(isinstance(element, Isotropic) for element in self.kinds):
            return waves[..., None, :]
        rays = self.bearings(points)
        fields = np.empty((*waves.shape, self.components), dtype=complex)
        for element, indices in self.kinds.items():
            fields[..., indices, :] = element.field(frequency_hz[..., None], rays[..., indices, :])
        if self.components == 2:
            turn = polarisation_basis(points)[..., None, :, :] @ polarisation_basis(rays).mT
            fields = turn[..., 0] * fields[..., :1] + turn[..., 1] * fields[..., 1:]
        return (fields * waves[..., None]).mT

    def _far_fields(self, frequency_hz: NDArray, directions: NDArray) -> NDArray:
        if self._embedded is not None:
            delays_s = self.positions_m / self.wave_speed
            return self._embedded.fields(frequency_hz, directions, delays_s=delays_s)
        phases = self.phases(frequency_hz, directions)[..., None, :]
        if len(self.kinds) == 1:
            return self.elements[0].field(frequency_hz, directions)[..., None] * phases
        fields = np.repeat(phases, self.components, axis=-2)
        for element, indices in self.kinds.items():
            fields[..., indices] *= element.field(frequency_hz, directions)[..., None]
        return fields
