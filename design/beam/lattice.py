"""Arrays on a lattice in x and z, whose array factor is a polynomial in two phases."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sigmabeam.design.array import Array

# Each kind of element takes its own pass over every site, empty or not. With more kinds or a
# sparser lattice, that approaches the cost of an exponential per element.
_MAX_KINDS = 4
_MAX_SITES_PER_ELEMENT = 4


@dataclass(frozen=True, eq=False)
class ElementLattice:
    """A lattice on which element k is at `corner_m` + (`sites[k, 0]` dx, 0, `sites[k, 1]` dz).

    dx and dz are `steps_m`, and `sites` is [element, 2].
    """

    corner_m: NDArray
    steps_m: tuple[float, float]
    sites: NDArray

    @property
    def shape(self) -> tuple[int, int]:
        columns, rows = self.sites.max(axis=0) + 1
        return int(columns), int(rows)

    def scatter(self, elements: list[int]) -> sparse.csr_array:
        """The matrix [site, element] that puts the drives of `elements` on their sites."""
        sites = np.ravel_multi_index(tuple(self.sites[elements].T), self.shape)
        shape = (self.shape[0] * self.shape[1], len(self.sites))
        return sparse.csr_array((np.ones(len(elements)), (sites, elements)), shape=shape)

    def array_factor(
        self, drives: NDArray, wavenumber: NDArray, directions: NDArray, height: NDArray
    ) -> NDArray:
        """Σ drive · exp(jk u·r) for drives [site, ...] and directions [..., 3].

        `height` is the directions' z, given apart because on a grid of angles it has fewer
        entries: each column of the lattice is then summed once for all azimuths.
        """
        drives = drives.reshape(*self.shape, *drives.shape[1:])
        columns = _horner(drives.swapaxes(0, 1), wavenumber * (self.steps_m[1] * height))
        total = _horner(columns, wavenumber * (self.steps_m[0] * directions[..., 0]))
        return total * np.exp(1j * (wavenumber * (directions @ self.corner_m)))

    def correlate(self, weights: NDArray, wavenumber: float, directions: NDArray) -> NDArray:
        """Σ weights · exp(jk u·d) for each displacement d between sites, [2 X − 1, 2 Z − 1].

        `weights` is [elevation, azimuth] and `directions` [elevation, azimuth, 3].
        """
        columns, rows = self.shape
        turn = np.exp(1j * wavenumber * self.steps_m[0] * directions[..., 0])
        term = weights * turn ** (1 - columns)
        along_x = np.empty((2 * columns - 1, len(weights)), dtype=complex)
        for index in range(len(along_x)):
            along_x[index] = term.sum(axis=1)
            term *= turn
        heights = directions[:, :1, 2] * np.arange(1 - rows, rows)
        return along_x @ np.exp(1j * wavenumber * self.steps_m[1] * heights)


def find_element_lattice(array: Array) -> ElementLattice | None:
    """The lattice on which the array lies to within rounding, if it fills enough of one."""
    corner = array.positions_m.min(axis=0)
    offsets = array.positions_m - corner
    tolerance = 1e-13 * np.abs(array.positions_m).max()
    if len(array.kinds) > _MAX_KINDS or offsets[:, 1].max() > tolerance:
        return None
    steps = (_step(offsets[:, 0], tolerance), _step(offsets[:, 2], tolerance))
    sites = np.rint(offsets[:, ::2] / steps)
    if np.abs(sites * steps - offsets[:, ::2]).max() > tolerance:
        return None
    if np.prod(sites.max(axis=0) + 1) > _MAX_SITES_PER_ELEMENT * len(array):
        return None
    return ElementLattice(corner, steps, sites.astype(int))


def _step(offsets: NDArray, tolerance: float) -> float:
    gaps = np.diff(np.sort(offsets))
    gaps = gaps[gaps > tolerance]
    return float(offsets.max() / np.rint(offsets.max() / gaps.min())) if len(gaps) else 1.0


def _horner(coefficients: NDArray, phase: NDArray) -> NDArray:
    """Σ_n coefficients[n] · exp(jn·phase)."""
    if len(coefficients) == 1:
        return coefficients[0]
    turn = np.exp(1j * phase)
    total = coefficients[-1] * turn
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= turn
    return total + coefficients[0]
