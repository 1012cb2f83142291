"""Regions of directions, cut into patches that each map smoothly from a unit square.

The edges of a patch are the edges of its square, so a search or a quadrature on the square
meets the region's edges exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.numerics.quadrature import gauss_nodes
from sigmabeam.design.spec.angles import Direction, Region
from sigmabeam.design.spec.masks import SidelobeSpec

Span = tuple[NDArray | float, NDArray | float]
"""The lower and the upper edge, in degrees."""

SPHERE = Region(azimuth=(-180, 180))
# Enough for the shape of an element that has no size, such as a high power of a cosine.
_NODES_PER_DEGREE = 0.25


@dataclass(frozen=True)
class Patch:
    """The directions with an elevation in `elevations(f)` and an azimuth in `azimuths(f, el)`.

    A span whose ends are crossed is empty. `rounded` crowds the elevations toward both ends,
    where the edge of an oval turns fastest.
    """

    elevations: Callable[[NDArray], Span]
    azimuths: Callable[[NDArray, NDArray], Span]
    rounded: bool = False

    def locate(
        self, frequency_hz: NDArray, up: NDArray, across: NDArray
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Azimuth, elevation and whether the point exists, for coordinates from 0 to 1."""
        bottom, top = self.elevations(frequency_hz)
        elevation = bottom + (top - bottom) * (np.sin(np.pi / 2 * up) ** 2 if self.rounded else up)
        left, right = self.azimuths(frequency_hz, elevation)
        exists = np.logical_and(bottom <= top, left <= right)
        return left + (right - left) * across, elevation, exists

    def grid(self, frequency_hz: float, up: NDArray, across: NDArray) -> NDArray:
        """Azimuths and elevations [2, point] of those that exist, for each `up` and `across`."""
        located = self.locate(np.array(frequency_hz), up[:, None], across)
        *angles, exists = np.broadcast_arrays(*located)
        return np.array(angles)[:, exists]

    def widths(self, band_hz: tuple[float, float]) -> tuple[float, float] | None:
        """The largest extent in degrees of elevation and of azimuth; None if it is empty."""
        # The edges are smooth, so a coarse grid finds the widest part.
        frequency_hz = np.linspace(*band_hz, 17)[:, None]
        up = np.linspace(0, 1, 33)
        left, elevation, exists = self.locate(frequency_hz, up, np.zeros(1))
        if not exists.any():
            return None
        width = self.locate(frequency_hz, up, np.ones(1))[0] - left
        height = (elevation[..., -1:] - elevation[..., :1]) * (np.pi / 2 if self.rounded else 1)
        return float(np.max(height * exists)), float(np.max(width * exists))


@dataclass(frozen=True)
class Area:
    """A region as `patches`, each with its `widths`. `box` holds them all."""

    patches: tuple[tuple[Patch, tuple[float, float]], ...]
    box: Region

    def contains(self, frequency_hz: float, azimuth: NDArray, elevation: NDArray) -> NDArray:
        """True for each direction, in degrees, that lies in the region at this frequency."""
        f = np.array(frequency_hz)
        inside = np.zeros(np.broadcast(azimuth, elevation).shape, bool)
        for patch, _ in self.patches:
            bottom, top = patch.elevations(f)
            left, right = patch.azimuths(f, elevation)
            inside |= (
                (bottom <= elevation) & (elevation <= top) & (left <= azimuth) & (azimuth <= right)
            )
        return inside

    def grid(self, frequency_hz: float, count: int) -> NDArray:
        """Azimuths and elevations [2, point]: `count` along each side of each patch, edges too."""
        parts = [np.zeros((2, 0))]
        for patch, widths in self.patches:
            up, across = (np.linspace(0, 1, count if width else 1) for width in widths)
            parts.append(patch.grid(frequency_hz, up, across))
        return np.hstack(parts)

    def quadrature(
        self,
        frequency_hz: float,
        turn_rates: tuple[float, float],
        nodes_per_degree: float = _NODES_PER_DEGREE,
    ) -> list[tuple[NDArray, NDArray, NDArray]]:
        """For each patch: azimuths and weights [elevation, azimuth], and elevations [elevation, 1].

        The weights are steradians, or radians along a cut. `turn_rates` bound how fast the
        integrand's phase turns, in radians per degree of elevation and of azimuth. However slowly
        it turns, each axis has at least `nodes_per_degree`.
        """
        tall, wide = (low < high for low, high in (self.box.elevation, self.box.azimuth))
        f = np.array(frequency_hz)
        parts = []
        for patch, widths in self.patches:
            (up, up_weights), (across, weights) = map(
                partial(_axis_nodes, nodes_per_degree), widths, turn_rates
            )
            up, up_weights = up[:, None], up_weights[:, None]
            azimuth, elevation, exists = patch.locate(f, up, across)
            weights = up_weights * weights * exists
            if tall:
                bottom, top = patch.elevations(f)
                stretch = np.pi / 2 * np.sin(np.pi * up) if patch.rounded else 1
                weights = weights * np.radians(top - bottom) * stretch
            if wide:
                left, right = patch.azimuths(f, elevation)
                weights = weights * np.radians(right - left) * np.cos(np.radians(elevation)) ** tall
            if weights.any():
                parts.append((np.broadcast_to(azimuth, weights.shape), elevation, weights))
        return parts


def _axis_nodes(nodes_per_degree: float, width: float, turn_rate: float) -> tuple[NDArray, NDArray]:
    if width == 0:
        return np.zeros(1), np.ones(1)
    return gauss_nodes(width * turn_rate, least=int(width * nodes_per_degree) + 4)


def box_area(box: Region) -> Area:
    """The region that is one box of directions."""
    patch = Patch(lambda f: box.elevation, lambda f, elevation: box.azimuth)
    return Area(((patch, (np.ptp(box.elevation), np.ptp(box.azimuth))),), box)


def point_area(toward: Direction) -> Area:
    """The region that is one direction."""
    return box_area(Region(azimuth=(toward.azimuth,) * 2, elevation=(toward.elevation,) * 2))


def split_area(box: Region) -> Area:
    """A box in patches that meet where an element's field may jump: on the plane y = 0."""
    left, right = box.azimuth
    spans = [
        (max(left, low), min(right, high)) for low, high in ((-90, 90), (-180, -90), (90, 180))
    ]
    spans = [(low, high) for low, high in spans if low < high] or [box.azimuth]
    parts = (box_area(Region(azimuth=span, elevation=box.elevation)) for span in spans)
    return Area(tuple(part.patches[0] for part in parts), box)


def radiating_area(forward_only: bool) -> Area:
    """The front half of the sphere, or all of it."""
    return split_area(Region() if forward_only else SPHERE)


def sidelobe_area(spec: SidelobeSpec, toward: Direction, band_hz: tuple[float, float]) -> Area:
    """The region of a `[[sidelobes]]` table. It has no patches if nothing is left of it."""
    box = spec.inside or _default_box(spec, toward)
    if not (spec.outside or spec.half_widths):
        return box_area(box)
    # Four patches surround the hole: below it, above it, and level with it on either side.
    # An offset of 1e-9° crosses the ends of a span that is to be empty.
    hole = _Exclusion(spec, toward)
    (left, right), (bottom, top) = box.azimuth, box.elevation

    def below(f: NDArray) -> Span:
        edge = hole.elevations(f)[0]
        return bottom, np.where(edge > bottom, np.minimum(edge, top), bottom - 1e-9)

    def above(f: NDArray) -> Span:
        edge = hole.elevations(f)[1]
        return np.where(edge < top, np.maximum(edge, bottom), top + 1e-9), top

    def level_with(f: NDArray) -> Span:
        low, high = hole.elevations(f)
        return np.clip(low, bottom, top + 1e-9), np.clip(high, bottom - 1e-9, top)

    def beside(turns: int, f: NDArray, elevation: NDArray) -> Span:
        low, high = hole.azimuths(f, elevation)
        start, stop = high + 360 * turns, low + 360 * (turns + 1)
        start, stop = np.clip(start, left, right), np.clip(stop, left, right)
        # A hole that reaches the box's edge leaves no sliver there.
        gap = (high + 360 * turns < right) & (low + 360 * (turns + 1) > left) & (high - low < 360)
        return start, np.where(gap, stop, start - 1e-9)

    patches = [Patch(span, lambda f, elevation: box.azimuth) for span in (below, above)]
    rounded = spec.outside is None and bottom < top
    patches += [Patch(level_with, partial(beside, turns), rounded) for turns in (-1, 0)]
    sized = ((patch, patch.widths(band_hz)) for patch in patches)
    return Area(tuple((patch, widths) for patch, widths in sized if widths), box)


def _default_box(spec: SidelobeSpec, toward: Direction) -> Region:
    hole = spec.outside or Region()
    box = SPHERE if max(map(abs, (toward.azimuth, *hole.azimuth))) > 90 else Region()
    cuts = {name: span for name, span in hole.spans.items() if span[0] == span[1]}
    return box.model_copy(update=cuts) if len(cuts) == 1 else box


@dataclass(frozen=True)
class _Exclusion:
    """What a region leaves out: a span of elevations, and at each of them a span of azimuths."""

    spec: SidelobeSpec
    toward: Direction

    def _scale(self, frequency_hz: NDArray) -> NDArray | float:
        return (
            self.spec.scale_from / np.maximum(frequency_hz, 1e-9) if self.spec.scale_from else 1.0
        )

    def _scaled(self, span: tuple[float, float], centre: float, frequency_hz: NDArray) -> Span:
        if not self.spec.scale_from:
            return span
        # An edge at ±90° is the end of the front half, not an edge of the beam.
        low, high = (
            edge if abs(edge) == 90 else centre + (edge - centre) * self._scale(frequency_hz)
            for edge in span
        )
        return low, high

    def elevations(self, frequency_hz: NDArray) -> Span:
        centre = self.toward.elevation
        if self.spec.outside:
            return self._scaled(self.spec.outside.elevation, centre, frequency_hz)
        assert self.spec.half_widths
        radius = self.spec.half_widths[1] * self._scale(frequency_hz)
        return centre - radius, centre + radius

    def azimuths(self, frequency_hz: NDArray, elevation: NDArray) -> Span:
        centre = self.toward.azimuth
        if self.spec.outside:
            return self._scaled(self.spec.outside.azimuth, centre, frequency_hz)
        assert self.spec.half_widths
        wide, tall = self.spec.half_widths
        radius = np.radians(np.minimum(tall * self._scale(frequency_hz), 180))
        here, there = np.radians(elevation), np.radians(self.toward.elevation)
        # The spherical law of cosines, solved for the difference in azimuth.
        cosine = (np.cos(radius) - np.sin(here) * np.sin(there)) / (np.cos(here) * np.cos(there))
        half = np.degrees(np.arccos(np.clip(cosine, -1, 1))) * wide / tall
        half = np.where(cosine <= -1, 180, np.minimum(half, 180))
        return centre - half, centre + half
