"""The array as the designers and the measurements see it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.array.elements import Element
from sigmabeam.design.array.embedded import EmbeddedElement, EmbeddedSet
from sigmabeam.design.array.interpolation import FrequencyInterpolator

if TYPE_CHECKING:
    from sigmabeam.design.array.scan_coverage import ScanCoverage

PortMatrix = Callable[[NDArray], NDArray]
"""Maps frequencies [F] in Hz to matrices [F, element, element]."""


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
        return self.elements[0] if len(self.kinds) == 1 else None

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
            return self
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

    def phases(self, frequency_hz: ArrayLike, directions: NDArray) -> NDArray:
        """exp(+j2πf u·r/c), [..., element], for frequencies [...] and directions [..., 3]."""
        per_metre = np.asarray(frequency_hz)[..., None] / self.wave_speed
        return np.exp(2j * np.pi * per_metre * (directions @ self.positions_m.T))

    def fields(self, frequency_hz: ArrayLike, directions: NDArray) -> NDArray:
        """Each element's far field for a unit drive, with its phase referred to the origin.

        Args:
            frequency_hz: [...].
            directions: Unit vectors [..., 3]. They broadcast with the frequencies.

        Returns:
            Complex, [..., component, element]. `fields(...) @ drive` is the array's field.
        """
        frequency_hz = np.asarray(frequency_hz, dtype=float)
        if self._embedded is not None:
            delays_s = self.positions_m / self.wave_speed
            return self._embedded.fields(frequency_hz, directions, delays_s=delays_s)
        phases = self.phases(frequency_hz, directions)[..., None, :]
        if self.common_element is not None:
            return self.common_element.field(frequency_hz, directions)[..., None] * phases
        fields = np.repeat(phases, self.components, axis=-2)
        for element, indices in self.kinds.items():
            fields[..., indices] *= element.field(frequency_hz, directions)[..., None]
        return fields
