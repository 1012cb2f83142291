"""Where the main lobe really points, and how wide it is, across the band."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.beam.far_field import Pattern
from sigmabeam.design.spec.angles import Direction

# The pointing error is the worst at so many frequencies, which include the edges and the centre.
_FREQUENCIES = 9
# Between so many points per lobe, interpolation finds a width to a thousandth.
_POINTS_PER_LOBE = 24
# A cut first reaches this many lobes to each side, and four times as far whenever that is short.
_FIRST_LOBES = 1.5
# The step in degrees where lobes are wide, which resolves the elements' own pattern.
_LARGEST_STEP = 1.0


def band_edges(pattern: Pattern) -> dict[str, float]:
    """The band's edges in Hz, by the name of their metrics. Nothing is radiated at 0 Hz."""
    low, high = pattern.band_hz
    edges = {"low_edge": low, "high_edge": high} if high > low else {}
    return {name: edge_hz for name, edge_hz in edges.items() if edge_hz > 0}


def main_lobe_figures(
    pattern: Pattern, x: NDArray, toward: Direction, shaped: bool
) -> dict[str, float]:
    """The half-power widths and the pointing error of the lobe that holds `toward`, in degrees.

    They are taken along each angle in which the array has an extent. A lobe that never falls to
    half power has no width, and one that is `shaped` has no one peak to point with.
    """
    pattern = replace(pattern, array=pattern.array.extended)
    extent_m = np.ptp(pattern.array.positions_m, axis=0)
    axes = [axis for axis, size in enumerate((extent_m[:2].max(), extent_m[2])) if size > 0]
    frequency_hz = np.linspace(*pattern.band_hz, _FREQUENCIES)
    prefixes = {_FREQUENCIES // 2: ""} | {
        0 if name == "low_edge" else _FREQUENCIES - 1: f"{name}." for name in band_edges(pattern)
    }
    aim = np.array([toward.azimuth, toward.elevation])
    angles = np.tile(aim, (_FREQUENCIES, 1))
    figures: dict[str, float] = {}
    has_lobe = np.zeros(_FREQUENCIES, bool)
    # With two angles, the first is cut again once the second has found its peak.
    for axis in (axes + axes)[: 2 * len(axes) - 1]:
        offsets, widths = _cut(pattern, x, frequency_hz, angles, axis)
        found = np.isfinite(widths)
        has_lobe |= found
        if not shaped:
            angles[found, axis] += offsets[found]
        name = f"{('azimuth', 'elevation')[axis]}_beamwidth_deg"
        figures |= {prefix + name: widths[n] for n, prefix in prefixes.items() if found[n]}
    if has_lobe.any() and not shaped:
        chord = np.linalg.norm(unit_vectors(*angles.T) - unit_vectors(*aim), axis=1).max()
        figures["pointing_error_deg"] = math.degrees(2 * math.asin(min(chord / 2, 1)))
    return {name: round(float(value), 6) for name, value in figures.items()}


def _cut(
    pattern: Pattern, x: NDArray, frequency_hz: NDArray, angles: NDArray, axis: int
) -> NDArray:
    """The peak's offset from `angles` [frequency, 2] along one of them, and its width: [2, F].

    Both are NaN where the lobe does not end.
    """
    lobe = np.pi / max(pattern.turn_rates[2 - axis], 1e-9)
    step = min(lobe / _POINTS_PER_LOBE, _LARGEST_STEP)
    lobes = np.full((len(frequency_hz), 2), np.nan)
    reach = _FIRST_LOBES * lobe
    while len(open_ := np.flatnonzero(np.isnan(lobes[:, 1]) & (frequency_hz > 0))):
        count = math.ceil(min(reach, 180) / step)
        offsets = step * np.arange(-count, count + 1)
        cut = [angles[open_, n, None] + offsets * (n == axis) for n in (0, 1)]
        powers = pattern.magnitudes(x, frequency_hz[open_, None], cut[0], cut[1]) ** 2
        lobes[open_] = step * np.array([_lobe(power) for power in powers])
        if reach >= 180:
            break
        reach *= 4
    return lobes.T


def _lobe(power: NDArray) -> tuple[float, float]:
    """The offset of the peak of the lobe that holds the middle point, and its width, in points."""
    middle = top = len(power) // 2
    while True:
        (low,) = np.nonzero(power < power[top] / 2)
        left, right = low[low < top].max(initial=-1), low[low > top].min(initial=len(power))
        if left < 0 or right == len(power):
            return math.nan, math.nan
        # Of mirror images within one lobe, as a line array has near its axis, the nearer counts.
        (highest,) = np.nonzero(power[left:right] >= power[left:right].max() * (1 - 1e-9))
        if top in left + highest:
            break
        top = left + highest[np.abs(left + highest - middle).argmin()]
    before, at, after = power[top - 1 : top + 2]
    shift = (before - after) / min(2 * (before - 2 * at + after), -1e-9 * at)
    half = (at - (before - after) * shift / 4) / 2
    start = left + (half - power[left]) / (power[left + 1] - power[left])
    stop = right - (half - power[right]) / (power[right - 1] - power[right])
    return top + shift - middle, stop - start
