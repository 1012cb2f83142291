"""Which directions a planar near-field scan can vouch for."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from sigmabeam.design.formats.scans import Scans
from sigmabeam.design.numerics.decibels import power_db


@dataclass(frozen=True, eq=False)
class ScanCoverage:
    """A direction is valid if a ray that way from every element crosses the scanned area.

    Attributes:
        axis: The unit vector [3] from the elements to the plane, in the project's frame.
        sides: The outward unit normal of each side of the area, [side, 3], in the same frame.
        slopes: The tangent of the widest valid angle toward each side, [side].
        edge_db: The strongest field on the area's edge, relative to the same element's peak.
    """

    axis: NDArray
    sides: NDArray
    slopes: NDArray
    edge_db: float

    @property
    def valid_deg(self) -> float:
        """The angle from the axis within which every direction is valid."""
        return float(np.degrees(np.arctan(max(self.slopes.min(), 0))))

    def widest_unseen_deg(self, directions: NDArray) -> float:
        """The angle from the axis of the furthest of `directions` [point, 3] that is not valid.

        It is 0 if all are valid.
        """
        ahead = directions @ self.axis
        unseen = (directions @ self.sides.T > ahead[:, None] * self.slopes + 1e-9).any(axis=1)
        return float(np.degrees(np.arccos(np.clip(ahead[unseen], -1, 1))).max(initial=0))


def scan_coverage(
    scans: Scans, step_m: float, sources_m: NDArray, rotation: NDArray
) -> ScanCoverage:
    """The coverage of `scans`, whose points are `step_m` apart, for elements at `sources_m`.

    Those are [element, 3] in the files' frame, which `rotation` [3, 3] takes to the project's.
    """
    plane = scans.points_m[:, :2]
    equations = ConvexHull(plane).equations
    normals, offsets = equations[:, :2], equations[:, 2]
    clearances = -(sources_m[:, :2] @ normals.T + offsets)
    # Files that do not give the distance have the elements in the plane, where all rays cross it.
    distances = np.maximum(scans.points_m[:, 2].mean() - sources_m[:, 2:], 1e-9 * step_m)
    on_edge = (plane @ normals.T + offsets).max(axis=1) > -step_m / 2
    shares = []
    for fields in scans.fields:
        power = np.sum(np.abs(fields) ** 2, axis=-1)
        shares.append(np.max(power[:, on_edge].max(axis=1) / np.maximum(power.max(axis=1), 1e-300)))
    sides = np.pad(normals, ((0, 0), (0, 1))) @ rotation.T
    slopes = (clearances / distances).min(axis=0)
    return ScanCoverage(rotation[:, 2], sides, slopes, float(power_db(max(shares))))
