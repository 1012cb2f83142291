"""Single weights as a drive map: each stands behind a delay, and a sign for monopulse."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.beam.drive import DriveMap
from sigmabeam.design.errors import InputError
from sigmabeam.design.spec.weights import DelayLineSpec, WeightsSpec

# What a weight's real and imaginary parameters are multiplied by.
_PART_UNITS = np.array([1, 1j])
_AXES = {"azimuth": 0, "elevation": 2}


def steering_delays_s(array: Array, toward: NDArray) -> NDArray:
    """The delays [element] that steer the array toward a place [3 or 4]. The least is 0."""
    delays = array.leads_m(toward) / array.wave_speed
    return delays - delays.min()


def delay_codes(
    key: str, line: DelayLineSpec, array: Array, delays_s: NDArray
) -> tuple[NDArray, float]:
    """The codes [element] that come nearest to the delays, and the seconds per count.

    By default the codes span the time that a wave takes to cross the array.
    """
    top = 2**line.bits - 1
    across_s = float(np.linalg.norm(np.ptp(array.positions_m, axis=0))) / array.wave_speed
    step = line.step or across_s / top or 1.0
    # A delay common to all changes nothing, so take the one, in 32nds of a count, that rounds best.
    shifted = delays_s / step + np.linspace(-0.5, 0.5, 33)[:, None]
    codes = np.rint(shifted[np.std(np.rint(shifted) - shifted, axis=1).round(9).argmin()])
    codes -= codes.min()
    if delays_s.max() / step > top + 0.5:
        raise InputError(
            f"{key}: the lines reach {top * step:.4g} s, but the beam needs {delays_s.max():.4g} s"
        )
    return np.minimum(codes, top).astype(int), step


def difference_signs(key: str, spec: WeightsSpec, array: Array) -> dict[str, NDArray]:
    """Each difference pattern's signs [element]. An element on the dividing line is left out."""
    signs: dict[str, NDArray] = {}
    for name in map(str, spec.differences):
        places = array.positions_m[:, _AXES[name]]
        offsets = places - (places.min() + places.max()) / 2
        width = np.ptp(places)
        if width == 0:
            raise InputError(f"{key}.differences: the array has no width in {name}")
        signs[name] = np.sign(offsets) * (np.abs(offsets) > 1e-6 * width) + 0.0
    for name, given in spec.signs.items():
        if len(given) != len(array):
            raise InputError(f"{key}.signs.{name}: expected one for each of {len(array)} elements")
        signs[name] = np.array(given, dtype=float)
    return signs


class DelayFactors:
    """The phase factors [..., element] of delays, about their middle so that they turn least.

    Equal delays, as along a column of a planar array, are computed once.
    """

    def __init__(self, delays_s: NDArray) -> None:
        self.reach_s = float(np.ptp(delays_s)) / 2
        centred = delays_s - delays_s.min() - self.reach_s
        keys = np.round(centred / (self.reach_s or 1), 11)
        _, first, self._places = np.unique(keys, return_index=True, return_inverse=True)
        self._distinct = centred[first]
        self._even = len(first) > 2 and np.ptp(np.diff(self._distinct)) < 1e-10 * self.reach_s

    def __call__(self, frequency_hz: NDArray) -> NDArray:
        turn = -2j * np.pi * frequency_hz[..., None]
        if not self._even:
            return np.exp(turn * self._distinct)[..., self._places]
        # For evenly spaced delays, a running product costs a tenth as much as exponentials.
        count = len(self._distinct)
        factors = np.repeat(np.exp(turn * (2 * self.reach_s / (count - 1))), count, axis=-1)
        factors[..., :1] = np.exp(-turn * self.reach_s)
        return np.cumprod(factors, axis=-1, out=factors)[..., self._places]


@dataclass(frozen=True, eq=False)
class _WeightMap(DriveMap):
    """Element k is driven by its weight times `factors`(f)[k] and `signs`[k].

    That gives the drives without forming the basis, which speeds up the search for peaks.
    """

    factors: Callable[[NDArray], NDArray]
    signs: NDArray

    def drives(self, x: NDArray, frequency_hz: ArrayLike) -> NDArray:
        weights = x.reshape(self.shape) @ _PART_UNITS[: self.shape[1]]
        return self.factors(np.asarray(frequency_hz, dtype=float)) * (self.signs * weights)


def weight_map(delays_s: NDArray, signs: NDArray, common: Callable, parts: int) -> DriveMap:
    """The drives of weights behind `delays_s` and `signs`, both [element].

    `common` gives a factor for all elements at each frequency. Each element's parameters are its
    weight's real part and, if `parts` is 2, its imaginary part.
    """
    delays = DelayFactors(delays_s)
    units = signs[:, None] * _PART_UNITS[:parts]

    def factors(frequency_hz: NDArray) -> NDArray:
        return delays(frequency_hz) * common(frequency_hz)[..., None]

    def basis(frequency_hz: NDArray) -> NDArray:
        return factors(np.asarray(frequency_hz))[..., None] * units

    return _WeightMap(basis, (len(delays_s), parts), delays.reach_s, factors, signs)
