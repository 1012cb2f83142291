"""The oversampling ratios of Scholnik (2006), section 4.1.3."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay

from sigmabeam.design.array import Array
from sigmabeam.design.loop.places import find_places
from sigmabeam.design.spec.signal import SignalSpec


@dataclass(frozen=True)
class Oversampling:
    """Oversampling ratios: one period of the output's spectrum, over what radiates in band.

    `spatial` is at the band's centre. Neither it nor `space_time` exists for an array that fills
    a volume.
    """

    temporal: float
    spatial: float | None
    space_time: float | None


def oversampling_ratios(signal: SignalSpec, array: Array) -> Oversampling:
    """Off a lattice, the typical spacing or cell stands in for the lattice's."""
    low, high = np.array(signal.band) / array.wave_speed
    temporal = 1 / signal.band_share
    dimensions, cell = _cell(array.positions_m)
    if dimensions == 3:
        return Oversampling(temporal, None, None)
    # The visible spatial frequencies fill a point, a segment or a disc of radius f/c.
    unit = (1, 2, np.pi)[dimensions] * cell
    mean = (high ** (dimensions + 1) - low ** (dimensions + 1)) / (dimensions + 1) / (high - low)
    spatial = 1 / (unit * ((low + high) / 2) ** dimensions)
    return Oversampling(temporal, float(spatial), float(temporal / (unit * mean)))


def _cell(positions_m: NDArray) -> tuple[int, float]:
    """The array's dimensions, and the length or area in metres that one location stands for."""
    places = find_places(positions_m)
    points = positions_m[np.unique(places.location, return_index=True)[1]]
    if len(points) == 1:
        return 0, 1.0
    _, sizes, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    dimensions = np.count_nonzero(sizes > 1e-3 * sizes[0])
    if dimensions == 1 or np.diff(places.adjacent.indptr).max() <= 2:
        first, second = places.adjacent.nonzero()
        return 1, float(np.linalg.norm(points[first] - points[second], axis=1).mean())
    if dimensions == 3:
        return 3, np.nan
    flat = points @ axes[:2].T
    corners = flat[Delaunay(flat).simplices]
    return 2, float(np.median(np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))))
