"""The bound that holds a beam's magnitude to a shape, whatever its phase."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam.bounds.sidelobes import SidelobePeak
from sigmabeam.design.beam.far_field import Pattern
from sigmabeam.design.measurement import Requirement
from sigmabeam.design.numerics.peaks import local_maxima
from sigmabeam.design.numerics.regions import box_area
from sigmabeam.design.solver import Cones
from sigmabeam.design.spec.masks import ShapeSpec

_DB_PER_NEPER = 20 / math.log(10)
# Twice as dense as for sidelobes: a null between two seeds would reverse the phase for good.
_SEEDS_PER_LOBE = 3.0
_MOST_SEEDS = 1_500
# The usual 0.05 dB would be a large part of a ripple, so it may be passed by only this share.
_TOLERANCE_SHARE = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class Ripple(SidelobePeak):
    """How far the magnitude m, over the level that `shape` wants, is from the `middle` of its mask.

    A ripple of ±a nepers holds m between e⁻ᵃ and eᵃ, which is |m − cosh a| ≤ sinh a. So the
    pattern z must lie in a ring, and that is not convex. The cones hold it to the largest ellipse
    within the ring that spans its width at one phase. There they are exact.

    Attributes:
        phase: The phase at which the ellipses lie: that of the present solution for None, that of
            these parameters [size], or "zero" about the array's centre.
        in_db: If true, the level is the larger of m and 1/m, less 1, which is only measured.
    """

    shape: ShapeSpec
    middle: float
    phase: NDArray | Literal["zero"] | None = None
    in_db: bool = False
    avoids_beam = False
    linearised = True
    waits = False

    @classmethod
    def of(cls, key: str, shape: ShapeSpec, pattern: Pattern) -> "Ripple":
        """The bound `key` that `shape` sets on `pattern`."""
        nepers = (shape.ripple or 0.0) / _DB_PER_NEPER
        area = box_area(shape.inside)
        limit = math.sinh(nepers) or None
        return cls(key, limit, pattern, area, "co", shape=shape, middle=math.cosh(nepers))

    def wanted(self, azimuth: NDArray, elevation: NDArray) -> NDArray:
        """The shape's level [...] as an amplitude, at angles in degrees."""
        along = azimuth if self.shape.cut == "azimuth" else elevation
        return np.exp(np.interp(along, *np.transpose(self.shape.levels)) / _DB_PER_NEPER)

    def rows(self, points: NDArray) -> NDArray:
        """The complex matrix [point, size] that takes x to the pattern over the wanted level."""
        frequency_hz, azimuth, elevation = points.T
        rows = self.pattern.rows(frequency_hz, azimuth, elevation, "co")[:, 0]
        return rows / self.wanted(azimuth, elevation)[:, None]

    def zero_phase(self, points: NDArray) -> NDArray:
        """The phasors [point] of an average element that stood at the array's centre."""
        frequency_hz, azimuth, elevation = points.T
        array = self.pattern.array
        places = self.pattern.places(azimuth, elevation)
        fields = self.pattern.fields(frequency_hz, azimuth, elevation)[:, 0]
        own = np.angle(np.sum(fields * array.phases(frequency_hz, places).conj(), axis=-1))
        lead_s = places[:, :3] @ array.centre_m / array.wave_speed
        return np.exp(1j * (own + 2 * np.pi * frequency_hz * lead_s))

    def seeds(self) -> NDArray:
        """Never none, since it is this bound that keeps the taps from being all zero."""
        per_lobe = _SEEDS_PER_LOBE
        while (grids := self._grids(per_lobe)).prod() > _MOST_SEEDS:
            per_lobe *= 0.8
        return self._grid_points(grids)

    def peaks(self, x: NDArray, floor: float) -> tuple[NDArray, NDArray]:
        points, levels = super().peaks(x, floor)
        low, high = self.shape.inside.spans[self.shape.cut]
        corners = np.array([angle for angle, _ in self.shape.levels if low < angle < high])
        if not (isinstance(self.shape.level, tuple) and len(corners)):
            return points, levels
        # A peak at a corner of the curve is a cusp, which a climb would only come near.
        angles = {name: np.full(len(corners), at) for name, (at, _) in self.area.box.spans.items()}
        azimuth, elevation = (angles | {self.shape.cut: corners}).values()
        found, heights = local_maxima(
            lambda n, along: self._magnitudes(x, self._frequency(along), azimuth[n], elevation[n]),
            [self._band_phase],
            floor,
            [len(corners)],
        )
        n = found[:, 0].astype(int)
        cusps = np.column_stack([self._frequency(found[:, 1]), azimuth[n], elevation[n]])
        return np.vstack([points, cusps]), np.append(levels, heights)

    def cones(self, x: NDArray, points: NDArray, limit: float) -> Iterator[Cones]:
        rows = self.rows(points)
        if isinstance(self.phase, str):
            phasors = self.zero_phase(points)
        else:
            phasors = np.exp(1j * np.angle(rows @ (x if self.phase is None else self.phase)))
        rows *= phasors.conj()[:, None]
        # This makes the ellipse as curved as the ring's outer edge, where the two touch.
        rows.imag *= math.sqrt(limit / (self.middle + limit))
        yield Cones.from_complex(rows[:, None], limit, np.array(self.middle))

    def to_db(self, level: float) -> float:
        return _DB_PER_NEPER * math.atanh(min(level / self.middle, 1 - 1e-12))

    def measured_db(self, x: NDArray) -> float:
        return _DB_PER_NEPER * math.log1p(replace(self, in_db=True).level(x))

    def requirement(self, measured_db: float) -> Requirement:
        row = super().requirement(measured_db)
        return replace(row, tolerance=min(row.tolerance, _TOLERANCE_SHARE * row.limit))

    def _magnitudes(self, x: NDArray, hz: NDArray, azimuth: NDArray, elevation: NDArray) -> NDArray:
        shares = super()._magnitudes(x, hz, azimuth, elevation) / self.wanted(azimuth, elevation)
        if self.in_db:
            return np.maximum(shares, 1 / np.maximum(shares, 1e-15)) - 1
        return np.abs(shares - self.middle)
