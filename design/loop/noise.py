"""The far-field noise of a loop filter under the linear model: Scholnik (2006), section 4.2.1."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array, at_range
from sigmabeam.design.array.clearance import check_clearance, clearance_m
from sigmabeam.design.errors import InputError
from sigmabeam.design.loop.bands import band_quadrature
from sigmabeam.design.loop.filters import LoopFilter, delays
from sigmabeam.design.loop.sector import AngularSector, PowerPattern
from sigmabeam.design.numerics.chunks import chunked
from sigmabeam.design.numerics.regions import split_area
from sigmabeam.design.spec.angles import Region
from sigmabeam.design.spec.modulator import ModulatorSpec
from sigmabeam.design.spec.signal import SignalSpec

# The solver holds the fields of all its terms at once: this many take 1 GB.
_MAX_VALUES = 2**26
_BORESIGHT = np.array([[0.0, 1.0, 0.0]])
# Boresight is no reference if it is this far (20 dB) below the strongest direction.
_NULL = 1e-2


@dataclass(frozen=True, eq=False)
class NoiseMeasure:
    """A measure of noise over `sector`: its worst value, or if `averaged` its mean.

    `fields` maps directions [direction, 3] to a [frequency, channel, direction, component], which
    holds every weight and each channel's skew. The noise in a direction is then the sum of
    |Σ_k a_k H_kj|² over sources j, components and the frequencies `cycles` (per sample).
    Points [direction, 4] may stand for directions. Levels are relative to that at `boresight`.
    """

    channels: int
    cycles: NDArray
    fields: Callable[[NDArray], NDArray]
    sector: AngularSector
    averaged: bool = False
    boresight: NDArray = field(default_factory=_BORESIGHT.copy)

    def by_frequency(self, loop: LoopFilter) -> Callable[[NDArray], NDArray]:
        """Maps directions to each frequency's share of the noise, [direction, frequency]."""
        count = len(self.cycles)
        size = count * self.channels
        ntf = loop.ntf_matrix(self.cycles)

        def shares(directions: NDArray) -> NDArray:
            radiated = (ntf @ self.fields(directions).reshape(size, -1)).view(float)
            radiated = radiated.reshape(count, self.channels, -1)
            power = np.einsum("fkd,fkd->fd", radiated, radiated)
            return power.reshape(count, len(directions), -1).sum(axis=2).T

        return lambda directions: chunked(
            lambda rows: shares(directions[rows]), size, np.arange(len(directions))
        )

    def level(self, loop: LoopFilter | None = None) -> PowerPattern:
        """Maps directions to the noise of `loop` there, or to the noise with no shaping."""
        shares = self.by_frequency(loop or LoopFilter.from_taps(self.channels, ()))
        return lambda directions: shares(directions).sum(axis=1)

    def value(self, loop: LoopFilter | None = None) -> float:
        """The worst or the mean noise over the whole sector."""
        return self.summary(self.level(loop))

    def summary(self, level: PowerPattern) -> float:
        """The worst or the mean of any `level` over the whole sector."""
        if self.averaged:
            directions, weights = self.sector.quadrature()
            return float(weights @ level(directions))
        return float(self.sector.peaks(level)[1].max())

    def terms(self, directions: NDArray) -> NDArray:
        """The fields [frequency, channel, term, component] of the terms of the minimax problem.

        A worst case has a term for each of `directions`. A mean is a single term.
        """
        directions, weights = (
            self.sector.quadrature() if self.averaged else (directions, np.ones(1))
        )
        if len(self.cycles) * self.channels * len(directions) > _MAX_VALUES:
            raise InputError(
                "modulator: the array has too many channels for a loop this long and a band this "
                "wide; lower modulator.reach, modulator.taps or modulator.skew"
            )
        fields = self.fields(directions) * np.sqrt(weights)[:, None]
        return fields.reshape(*fields.shape[:2], 1, -1) if self.averaged else fields

    def scaled(self, gain: float | NDArray) -> "NoiseMeasure":
        """The same with its power multiplied by `gain`, one number or [frequency]."""
        root = np.sqrt(np.reshape(gain, (-1, 1, 1, 1)))
        return replace(self, fields=lambda directions: root * self.fields(directions))


def noise_gain(
    spec: ModulatorSpec,
    signal: SignalSpec,
    array: Array,
    skew: NDArray,
    index: NDArray,
    band: tuple[float, float] | None = None,
    table: str = "modulator",
) -> NoiseMeasure:
    """The noise gain of equation (4.34), for filters whose taps lie within `index` [tap, 3].

    It is counted in `band`, or else in all of the spec's. Errors blame the keys of `table`.
    """
    offsets_m, span_samples = _error_spread(array, skew, index)
    element_m = 2 * array.reach_m
    extent_m = np.linalg.norm(offsets_m, axis=1).max() + element_m
    span_samples += extent_m / array.wave_speed * signal.rate_hz
    knots_hz = np.zeros(0) if array.frequencies_hz is None else array.frequencies_hz
    frequency_hz, weights = band_quadrature(spec, signal, span_samples, knots_hz, band)
    cycles = signal.cycles(frequency_hz)
    sector, boresight = _sector(spec.sector, array, offsets_m, frequency_hz.max(), table)
    factor = (np.sqrt(weights) * delays(-skew, cycles)).T[:, :, None, None]

    def fields(directions: NDArray) -> NDArray:
        return np.multiply(factor, _element_fields(array, frequency_hz, directions), order="C")

    noise = NoiseMeasure(len(array), cycles, fields, sector, boresight=boresight)
    try:
        return noise.scaled(1 / noise.level()(reference_direction(noise, table))[0])
    except InputError as error:
        if array.whole_sphere:
            raise
        raise InputError(f"{error}; {table}.sector must lie within the patterns' data") from None


def _sector(
    box: Region | None, array: Array, offsets_m: NDArray, highest_hz: float, table: str
) -> tuple[AngularSector, NDArray]:
    """The sector, and boresight at its range unless that point lies in an element."""
    per_metre = highest_hz / array.wave_speed
    offsets = offsets_m * per_metre
    element_size = 2 * array.reach_m * per_metre
    if box is None or box.range_m is None:
        return AngularSector.over(box, array.forward_only, offsets, element_size), _BORESIGHT
    range_m = box.range_m
    check_clearance(f"{table}.sector.range", array, range_m, split_area(box), highest_hz)
    clear_m = clearance_m(array, highest_hz)
    layout_m = array.positions_m - array.centre_m
    least_m = max(np.abs(np.linalg.norm(layout_m, axis=1) - range_m).min(), clear_m)
    sector = AngularSector.near(box, offsets, element_size, layout_m, max(range_m / least_m, 1))
    is_clear = np.linalg.norm(range_m * _BORESIGHT - layout_m, axis=1).min() >= clear_m
    return sector, at_range(_BORESIGHT, range_m if is_clear else None)


def reference_direction(noise: NoiseMeasure, table: str = "modulator") -> NDArray:
    """Boresight, [1, 3 or 4], or the strongest direction of an array all but silent there."""
    directions = noise.sector.grid(0.25)
    levels = noise.level()(directions)
    if not levels.max() > 1e-200:
        raise InputError(f"{table}.sector: the array radiates nothing there")
    try:
        if noise.level()(noise.boresight)[0] > _NULL * levels.max():
            return noise.boresight
    except InputError:
        pass  # Tabulated patterns may cover only the sector.
    return directions[[levels.argmax()]]


def objective_noise(gain: NoiseMeasure, objective: str) -> NoiseMeasure:
    """Equations (4.22) to (4.25), each relative to a modulator that does no shaping."""
    if objective == "worst-noise":
        return gain
    if objective == "total-noise":
        total = replace(gain, averaged=True)
        return total.scaled(1 / total.value())

    def fields(directions: NDArray) -> NDArray:
        values = gain.fields(directions)
        return values / np.sqrt(np.maximum(_steered_power(values), 1e-280))[:, None]

    relative = replace(gain, fields=fields, averaged=objective == "mean-snr")
    return relative.scaled(_steered_power(gain.fields(reference_direction(gain)))[0])


def _steered_power(fields: NDArray) -> NDArray:
    """The signal [direction] when all elements are driven equally hard, and in phase there.

    Elements that differ in polarisation are phased for the strongest one.
    """
    if fields.shape[-1] > 1:
        coherence = np.einsum("fkda,fkdb->fdab", fields, fields.conj())
        fields = np.einsum("fkda,fda->fkd", fields, np.linalg.eigh(coherence)[1][..., -1].conj())
    return np.sum(np.abs(fields.reshape(fields.shape[:3])).sum(axis=1) ** 2, axis=0)


def _element_fields(array: Array, frequency_hz: NDArray, directions: NDArray) -> NDArray:
    """[frequency, channel, direction, component]. From afar, like elements need only a size."""
    frequency_hz = frequency_hz[:, None]
    if array.common_element is None or directions.shape[-1] == 4:
        return np.moveaxis(array.fields(frequency_hz, directions), -1, 1)
    size = np.linalg.norm(array.common_element.field(frequency_hz, directions), axis=-1)
    return np.moveaxis(size[..., None] * array.phases(frequency_hz, directions), -1, 1)[..., None]


def _error_spread(array: Array, skew: NDArray, index: NDArray) -> tuple[NDArray, float]:
    """How far apart the copies of one error can be: in metres [n, 3], and in samples."""
    k, j, t = index.T
    offsets = np.column_stack([array.positions_m[k] - array.positions_m[j], t + skew[j] - skew[k]])
    low, high = np.zeros((2, len(array), 4))
    np.minimum.at(low, j, offsets)
    np.maximum.at(high, j, offsets)
    extents = high - low
    return np.concatenate([extents[:, :3], offsets[:, :3]]), float(extents[:, 3].max())
