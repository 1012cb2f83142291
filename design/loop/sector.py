"""The directions in which a loop's noise counts."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import at_range, unit_vectors
from sigmabeam.design.numerics.peaks import local_maxima
from sigmabeam.design.numerics.regions import radiating_area, split_area
from sigmabeam.design.spec.angles import Region

PowerPattern = Callable[[NDArray], NDArray]
"""Maps directions [direction, 3], or points [direction, 4], to powers [direction]."""

# Each value of the noise costs a pass over every channel and frequency, so both of these are
# coarser than for a beam. One error reaches only nearby elements, so its pattern is smooth.
_POINTS_PER_LOBE = 4
_NODES_PER_DEGREE = 0.06
# These two bound the work for an array that is many wavelengths across. Ripples are per axis.
_MOST_RIPPLES = 90
_MOST_PEAKS = 200


@dataclass(frozen=True, eq=False)
class AngularSector:
    """A `box` of directions, with what is needed to sample an array's noise over it.

    If `about_x`, the box's angles are latitude and longitude about the x axis instead of the z
    axis. `wavelengths` [2] is the extent of the currents that one error drives, as elevation and
    azimuth each see it, and sets how finely that angle is sampled. `spanned` [3, n] is a basis of
    the space that the elements span. If the box has a range, its directions are points [..., 4].
    """

    box: Region
    about_x: bool
    wavelengths: NDArray
    spanned: NDArray

    @classmethod
    def over(
        cls, box: Region | None, forward_only: bool, offsets: NDArray, element_size: float
    ) -> "AngularSector":
        """The sector `box`, or with None every direction into which the array radiates.

        `offsets` [n, 3] join elements that share an error. They and `element_size` are in
        wavelengths at the highest frequency.
        """
        # About x, the noise of a line array hardly varies with longitude, which saves points.
        about_x = box is None
        across = np.delete(offsets, 0 if about_x else 2, axis=1)
        extents = [np.linalg.norm(part, axis=1).max() + element_size for part in (offsets, across)]
        box = box or radiating_area(forward_only).box
        widths = np.radians(np.ptp([box.elevation, box.azimuth], axis=1))
        wavelengths = np.minimum(extents, _MOST_RIPPLES / (widths + 1e-9))
        return cls(box, about_x, wavelengths, _span(offsets))

    @classmethod
    def near(
        cls, box: Region, offsets: NDArray, element_size: float, layout: NDArray, nearness: float
    ) -> "AngularSector":
        """`over`, for a `box` that has a range, about elements at `layout` [n, 3] from the centre.

        The range is `nearness` times the least distance to an element. From there a pattern varies
        that much faster, and the element's spherical wave adds a ripple of its own.
        """
        sector = cls.over(box, False, nearness * offsets, nearness * (element_size + 1) - 1)
        return replace(sector, spanned=_span(layout))

    def grid(self, density: float = 1.0) -> NDArray:
        """Directions [direction, 3]; density 1 puts four or more points on every ripple."""
        halves = np.radians(np.ptp(self._edges, axis=1)) * density * (2 * self.wavelengths + 3)
        axes = (np.linspace(0, 1, 2 * int(half) + 1) for half in np.ceil(halves))
        return _flat(self._locate(*np.ix_(*axes)))

    def quadrature(self) -> tuple[NDArray, NDArray]:
        """Directions [node, 3] and weights [node] that give the mean over solid angle."""
        up, across = np.radians(2 * np.pi * self.wavelengths)
        patches = split_area(self.box).quadrature(0.0, (up, across), _NODES_PER_DEGREE)
        azimuth, elevation, weights = np.hstack(
            [np.reshape(np.broadcast_arrays(*patch), (3, -1)) for patch in patches]
        )
        if self.box.azimuth[0] == self.box.azimuth[1]:
            # An elevation cut stands for a thin wedge, which narrows toward the poles.
            weights *= np.cos(np.radians(elevation))
        return self._directions(azimuth, elevation), weights / weights.sum()

    def sample(self, power: PowerPattern, most: int) -> NDArray:
        """About `most` directions [direction, 3] or fewer, spread over the box.

        Of directions that the array's phases cannot tell apart, the one of most `power` is kept.
        """
        is_line = self.about_x and not np.any(np.abs(self.spanned[1:]) > 1e-9)
        # A line along x keeps one direction per latitude, so its grid need not be thinned.
        directions = self.grid(0.6 if is_line else min(1.0, np.sqrt(most / len(self.grid()))))
        directions = directions[np.argsort(-power(directions), kind="stable")]
        directions = directions[self._distinct(directions, np.ones(len(directions)))]
        return directions[:: max(1, len(directions) // most)]

    def peaks(self, power: PowerPattern, floor: float = np.inf) -> tuple[NDArray, NDArray]:
        """Directions and powers of the highest maximum of `power`, and of others above `floor`."""

        def amplitude(up: NDArray, across: NDArray) -> NDArray:
            directions = self._locate(up, across)
            return np.sqrt(power(_flat(directions))).reshape(directions.shape[:-1])

        # The field turns by π per wavelength of extent and radian, about the currents' centre.
        # One wavelength more allows for the shape of an element that has no size.
        phases = np.pi * (self.wavelengths + 1) * np.radians(np.ptp(self._edges, axis=1))
        points, levels = local_maxima(
            amplitude, [p or None for p in phases], np.sqrt(max(floor, 0)), (), _POINTS_PER_LOBE
        )
        directions = self._locate(*points.T)
        keep = self._distinct(directions, levels)
        keep = keep[np.argsort(-levels[keep], kind="stable")[:_MOST_PEAKS]]
        return directions[keep], levels[keep] ** 2

    @property
    def _edges(self) -> NDArray:
        return np.array([self.box.elevation, self.box.azimuth])

    def _locate(self, up: NDArray, across: NDArray) -> NDArray:
        """Directions [..., 3] at coordinates that run from 0 to 1 over the box."""
        azimuth = np.interp(across, (0, 1), self.box.azimuth)
        return self._directions(azimuth, np.interp(up, (0, 1), self.box.elevation))

    def _directions(self, azimuth: NDArray, elevation: NDArray) -> NDArray:
        vectors = unit_vectors(azimuth, elevation)
        return at_range(vectors[..., ::-1] if self.about_x else vectors, self.box.range_m)

    def _distinct(self, directions: NDArray, values: NDArray) -> NDArray:
        """Indices that skip mirror images: a line cannot tell apart the directions on a cone."""
        marks = np.column_stack([directions[:, :3] @ self.spanned, np.log(values + 1e-30)])
        return np.unique(np.round(marks, 5) + 0.0, axis=0, return_index=True)[1]


def _span(offsets: NDArray) -> NDArray:
    moments, axes = np.linalg.eigh(offsets.T @ offsets)
    return axes[:, moments > 1e-12 * moments.max()]


def _flat(directions: NDArray) -> NDArray:
    return directions.reshape(-1, directions.shape[-1])
