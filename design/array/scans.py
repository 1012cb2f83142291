"""Far fields from planar near-field scans, by way of their plane-wave spectra."""

import copy
import logging
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.constants import speed_of_light

from sigmabeam.design.array.elements import HORIZON
from sigmabeam.design.array.embedded import SampledFields
from sigmabeam.design.array.interpolation import LagrangeInterpolator, Stencil
from sigmabeam.design.array.scan_lattice import fit_scan_lattice
from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.scans import Scans
from sigmabeam.design.limits import MAX_FILE_BYTES
from sigmabeam.design.spec.units import show_hertz

log = logging.getLogger(__name__)

# Together these keep the interpolated spectrum within about −80 dB of the exact sum.
_OVERSAMPLING = 4
_ORDER = 6


class PlaneWaveSpectra(SampledFields):
    """Far fields from scans: Dorsey, Coleman, Kindt and Mital, equations (2) to (7).

    The probe is taken as ideal. `name` stands for the scans in messages.
    """

    def __init__(
        self, scans: Scans, wave_speed: float = speed_of_light, *, name: str = "the scan"
    ) -> None:
        self._scans = scans
        self.lattice = fit_scan_lattice(scans.points_m, name)
        self._per_metre = scans.frequencies_hz / wave_speed
        self._references_m = np.zeros((len(scans), 3))
        self._spectra: dict[int, NDArray] = {}
        extents = np.ptp(self.lattice.indices, axis=0) + 1
        self._size = [fft.next_fast_len(_OVERSAMPLING * int(extent)) for extent in extents]
        # Each point of a spectrum has two complex components of 16 bytes.
        if 32 * len(scans) * self._size[0] * self._size[1] > MAX_FILE_BYTES:
            raise InputError(f"{name}: its spectra would take over {MAX_FILE_BYTES >> 20} MiB")
        nodes = (np.arange(count) / count for count in self._size)
        self._axes = [LagrangeInterpolator(each, period=1, order=_ORDER) for each in nodes]
        self.highest_hz = wave_speed / self.lattice.shortest_wavelength_m
        if scans.frequencies_hz[-1] > 1.001 * self.highest_hz:
            log.warning(
                "%s: the step of %.3g mm is over half a wavelength above %s, so wide angles alias",
                name,
                1e3 * np.linalg.norm(self.lattice.basis_m, axis=1).max(),
                show_hertz(float(f"{self.highest_hz:.3g}")),
            )

    def about(self, references_m: NDArray) -> Self:
        """The same fields with each element's phase referred to its own point, [element, 3]."""
        moved = copy.copy(self)
        moved._references_m = references_m
        return moved

    def resolve(
        self, frequencies: Stencil, directions: NDArray, axes: NDArray, elements: slice
    ) -> NDArray:
        """Distance × far field. Nothing radiates toward −z."""
        # This loads numba, which is slow to import and which `inspect` does not need.
        from sigmabeam.design.array.kernels import advance, blend

        # A plane wave has no field along its direction, which gives the unscanned z component.
        mixes = axes[..., :2] * directions[:, None, 2:] - axes[..., 2:] * directions[:, None, :2]
        mixes *= directions[:, None, 2:] > HORIZON
        offsets_m = self.lattice.origin_m - self._references_m[elements]
        fields = np.zeros((*axes.shape[:2], len(offsets_m)), dtype=complex)
        # The same direction is another point of each frequency's spectrum.
        for sample in np.unique(frequencies.indices[frequencies.weights != 0]):
            shares = (frequencies.weights * (frequencies.indices == sample)).sum(axis=1)
            points = slice(None) if shares.all() else np.flatnonzero(shares)
            per_metre = self._per_metre[sample]
            cycles = self.lattice.basis_m @ directions[points, :2].T * per_metre
            rows, columns = (axis.stencil(u) for axis, u in zip(self._axes, cycles, strict=True))
            only = Stencil.at(0, cycles.shape[1])
            only = replace(only, weights=1j * per_metre * shares[points, None])
            spectrum = self._spectrum(sample)[None, ..., elements]
            values = blend(spectrum, (only, rows, columns), mixes[points])
            advance(values, directions[points] @ (per_metre * offsets_m.T))
            fields[points] += values
        return fields

    def _spectrum(self, frequency: int) -> NDArray:
        """Σ E exp(+jκ·ρ) × cell area over one period of κ, [row, column, xy, element]."""
        if frequency not in self._spectra:
            plane = np.zeros((*self._size, 2, len(self._scans)), dtype=complex)
            fields = np.moveaxis(self._scans.fields[:, frequency], 0, -1)
            plane[tuple(self.lattice.indices.T)] = fields * self.lattice.cell_area_m2
            spectrum = fft.ifft2(plane, axes=(0, 1), norm="forward", overwrite_x=True)
            self._spectra[frequency] = spectrum
        return self._spectra[frequency]
