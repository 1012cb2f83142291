"""Which elements are neighbours. Distances are in places: steps from one neighbour to the next."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

# Coordinates closer than this share of the array's size are the same.
_SAME = 1e-6
# Neighbours are sought among this many nearest points: a close-packed solid has twelve.
_CANDIDATES = 12


@dataclass(frozen=True, eq=False)
class ElementGraph:
    """The distinct locations of an array, and which of them are next to each other.

    `location` [element] indexes the locations. `steps` [element, 3] counts places along x, y and
    z from the lowest element; off a rectangular grid it is in units of the typical spacing.
    """

    location: NDArray
    steps: NDArray
    adjacent: sparse.csr_array

    def within(self, reach: int) -> sparse.csr_array:
        """[element, element], true where two elements are at most `reach` places apart."""
        near = sparse.eye_array(self.adjacent.shape[0], dtype=bool, format="csr")
        for _ in range(reach):
            before = near.nnz
            near = near + near @ self.adjacent
            if near.nnz == before:
                break
        return near[self.location][:, self.location]


def find_places(positions_m: NDArray) -> ElementGraph:
    """On a line or a rectangular grid, a place is a column or a row, however they are spaced."""
    tolerance = _SAME * np.ptp(positions_m, axis=0).max()
    ranks = np.stack([_rank(axis, tolerance) for axis in positions_m.T], axis=-1)
    cells, first, location = np.unique(ranks, axis=0, return_index=True, return_inverse=True)
    if np.prod(ranks.max(axis=0) + 1.0) == len(cells):
        pairs = KDTree(cells).query_pairs(1, p=np.inf, output_type="ndarray")
        steps = ranks.astype(float)
    else:
        pairs, spacing = _gabriel_graph(positions_m[first])
        steps = (positions_m - positions_m.min(axis=0)) / spacing
    edges = sparse.csr_array((np.ones(len(pairs), bool), pairs.T), shape=(len(cells),) * 2)
    return ElementGraph(location, steps, edges + edges.T)


def _rank(values: NDArray, tolerance: float) -> NDArray:
    order = np.argsort(values)
    ranks = np.zeros(len(values), int)
    ranks[order[1:]] = np.cumsum(np.diff(values[order]) > tolerance)
    return ranks


def _gabriel_graph(points: NDArray) -> tuple[NDArray, float]:
    """Pairs [pair, 2] with no third point in the ball between them, and the median spacing.

    That makes two neighbours on a ring and six on a triangular lattice.
    """
    tree = KDTree(points)
    distances, near = tree.query(points, min(_CANDIDATES + 1, len(points)))
    pairs = np.stack(np.broadcast_arrays(near[:, :1], near[:, 1:]), axis=-1).reshape(-1, 2)
    radii = distances[:, 1:].ravel() / 2 * (1 + 1e-4)
    inside = tree.query_ball_point(points[pairs].mean(axis=1), radii, return_length=True)
    return pairs[inside == 2], float(np.median(distances[:, 1]))
