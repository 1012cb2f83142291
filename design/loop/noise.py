"""The far-field noise of a loop filter under the linear model: Scholnik (2006), section 4.2.1."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.errors import InputError
from sigmabeam.design.loop.bands import band_quadrature
from sigmabeam.design.loop.filters import LoopFilter, delays
from sigmabeam.design.loop.sector import AngularSector, PowerPattern
from sigmabeam.design.numerics.chunks import chunked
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
    """

    channels: int
    cycles: NDArray
    fields: Callable[[NDArray], NDArray]
    sector: AngularSector
    averaged: bool = False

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
        if self.averaged:
            directions, weights = self.sector.quadrature()
            return float(weights @ self.level(loop)(directions))
        return float(self.sector.peaks(self.level(loop))[1].max())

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
    spec: ModulatorSpec, signal: SignalSpec, array: Array, skew: NDArray, index: NDArray
) -> NoiseMeasure:
    """The noise gain of equation (4.34), for filters whose taps lie within `index` [tap, 3]."""
    offsets_m, span_samples = _error_spread(array, skew, index)
    element_m = 2 * max(element.radius_m for element in array.kinds)
    extent_m = np.linalg.norm(offsets_m, axis=1).max() + element_m
    span_samples += extent_m / array.wave_speed * signal.rate_hz
    knots_hz = np.zeros(0) if array.frequencies_hz is None else array.frequencies_hz
    frequency_hz, weights = band_quadrature(spec, signal, span_samples, knots_hz)
    cycles = signal.cycles(frequency_hz)
    per_metre = frequency_hz.max() / array.wave_speed
    sector = AngularSector.over(
        spec.sector, array.forward_only, offsets_m * per_metre, element_m * per_metre
    )
    factor = (np.sqrt(weights) * delays(-skew, cycles)).T[:, :, None, None]

    def fields(directions: NDArray) -> NDArray:
        return np.multiply(factor, _element_fields(array, frequency_hz, directions), order="C")

    noise = NoiseMeasure(len(array), cycles, fields, sector)
    try:
        return noise.scaled(1 / noise.level()(reference_direction(noise))[0])
    except InputError as error:
        if array.whole_sphere:
            raise
        raise InputError(f"{error}; modulator.sector must lie within the patterns' data") from None


def reference_direction(noise: NoiseMeasure) -> NDArray:
    """Boresight, [1, 3], or the strongest direction of an array that is all but silent there."""
    directions = noise.sector.grid(0.25)
    levels = noise.level()(directions)
    if not levels.max() > 1e-200:
        raise InputError("modulator.sector: the array radiates nothing there")
    try:
        if noise.level()(_BORESIGHT)[0] > _NULL * levels.max():
            return _BORESIGHT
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
    """[frequency, channel, direction, component]. Like elements need only their field's size."""
    frequency_hz = frequency_hz[:, None]
    if array.common_element is None:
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
