"""Finding the lattice on which a plane was scanned."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.errors import InputError

# How far a probe may miss its point, as a share of the shortest step. At half-wave steps that is
# already a twentieth of a wavelength.
_POSITION_TOLERANCE = 0.1


@dataclass(frozen=True, eq=False)
class ScanLattice:
    """An oblique lattice: point n lies at `origin_m` [3] + `indices[n] @ basis_m`.

    `basis_m` [2, xy] has a row for each step. The `indices` [point, 2] are centred on zero.
    """

    origin_m: NDArray
    basis_m: NDArray
    indices: NDArray

    @property
    def cell_area_m2(self) -> float:
        return abs(float(np.linalg.det(self.basis_m)))

    @property
    def shortest_wavelength_m(self) -> float:
        """Below this the visible region overlaps its copies on the dual lattice."""
        dual = np.linalg.inv(self.basis_m).T
        return 2 / np.linalg.norm(np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) @ dual, axis=1).min()


def fit_scan_lattice(points_m: NDArray, name: str = "the scan") -> ScanLattice:
    """The lattice that best fits points [point, 3], in any order, on a plane of constant z."""
    plane = points_m[:, :2]
    origin = plane[np.linalg.norm(plane - plane.mean(axis=0), axis=1).argmin()]
    distances = np.linalg.norm(plane - origin, axis=1)
    basis = _shortest_steps((plane - origin)[distances.argsort()[1:]], name)
    step, radius = np.linalg.norm(basis, axis=1)
    # An error in a step grows with distance, so the fit works outward from the middle.
    while True:
        radius *= 2
        indices = np.rint((plane - origin) @ np.linalg.inv(basis))
        near = distances <= radius
        terms = np.column_stack([np.ones(len(plane)), indices])
        fit = np.linalg.lstsq(terms[near], plane[near])[0]
        origin, basis = fit[0], fit[1:]
        # A collapsed cell means that the points are on no lattice, which is reported below.
        if near.all() or abs(np.linalg.det(basis)) < 0.1 * step**2:
            break
    height = points_m[:, 2].mean()
    misses = np.hypot(np.linalg.norm(terms @ fit - plane, axis=1), points_m[:, 2] - height)
    if misses.max() > _POSITION_TOLERANCE * step or len(np.unique(indices, axis=0)) < len(indices):
        raise InputError(
            f"{name}: point {misses.argmax() + 1} is not on one lattice and plane with the others"
        )
    middle = (indices.min(axis=0) + indices.max(axis=0)) // 2
    centre = np.append(origin + middle @ basis, height)
    return ScanLattice(centre, basis, (indices - middle).astype(int))


def _shortest_steps(offsets: NDArray, name: str) -> NDArray:
    """The shortest of the sorted `offsets` [point, 2], and the shortest that is not along it."""
    if len(offsets) and (first := offsets[0]).any():
        heights = np.abs(offsets @ [-first[1], first[0]]) / (first @ first)
        if heights.max() > 0.5:
            return np.array([first, offsets[np.argmax(heights > 0.5)]])
    raise InputError(f"{name}: the points must be distinct and span a plane")
