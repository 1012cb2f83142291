"""What an array radiates when it is driven by given samples.

`samples` are [n, element] at the signal's sample rate, without their start-up transient.
Frequencies are as radiated: the samples' own plus the signal's shift. Directions are unit vectors
[..., 3]. The converters are ideal, with no hold droop. Power is summed over polarisations.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.sim.measure.spectra import band_phasors, split_tone

__all__ = ["pattern", "sndr", "spectrum"]

_FIELD_VALUES = 2**20


def spectrum(
    array: Array,
    signal: SignalSpec,
    samples: ArrayLike,
    directions: ArrayLike,
    *,
    band_hz: tuple[float, float] | None = None,
    segments: int = 1,
) -> tuple[NDArray, NDArray]:
    """Frequencies [bin] in Hz and the squared field [..., bin] in each bin.

    A tone's bins sum to its squared field. The default `band_hz` is the whole Nyquist zone of the
    signal, as far as the elements' data reach. More `segments` smooth noise, and widen the bins.
    """
    samples = _checked(array, samples)
    if not 1 <= segments <= len(samples):
        raise InputError(f"segments must be from 1 to the number of samples, not {segments}")
    low, high = band_hz or _nyquist_zone(array, signal)
    pieces = np.split(samples[: len(samples) // segments * segments], segments)
    bands = [band_phasors(p, signal.cycles(low), signal.cycles(high)) for p in pieces]
    frequency_hz = np.clip(bands[0][0] * signal.rate_hz + signal.shift_hz, low, high)
    phasors = np.stack([phasors for _, phasors in bands], axis=-1)

    directions = np.asarray(directions, float)
    flat = directions.reshape(-1, 1, 3)
    power = np.empty((len(flat), len(frequency_hz)))
    step = max(1, _FIELD_VALUES // (len(flat) * max(len(array), segments)))
    for start in range(0, len(frequency_hz), step):
        bins = slice(start, start + step)
        field = array.fields(frequency_hz[bins], flat) @ phasors[bins]
        power[:, bins] = (field.real**2 + field.imag**2).sum(axis=(-2, -1)) / segments
    return frequency_hz, power.reshape(*directions.shape[:-1], -1)


def pattern(
    array: Array, signal: SignalSpec, samples: ArrayLike, tone_hz: float, directions: ArrayLike
) -> NDArray:
    """The complex field [..., component] of the tone at `tone_hz`."""
    phasors, _ = split_tone(_checked(array, samples), signal.cycles(tone_hz))
    return array.fields(tone_hz, np.asarray(directions, float)) @ phasors


def sndr(
    array: Array, signal: SignalSpec, samples: ArrayLike, tone_hz: float, directions: ArrayLike
) -> NDArray:
    """The tone's power over all else in the signal's band, [...] in dB."""
    phasors, rest = split_tone(_checked(array, samples), signal.cycles(tone_hz))
    field = array.fields(tone_hz, np.asarray(directions, float)) @ phasors
    _, noise = spectrum(array, signal, rest, directions, band_hz=signal.band)
    return power_db((np.abs(field) ** 2).sum(axis=-1)) - power_db(noise.sum(axis=-1))


def _nyquist_zone(array: Array, signal: SignalSpec) -> tuple[float, float]:
    low, high = signal.shift_hz - signal.rate_hz / 2, signal.shift_hz + signal.rate_hz / 2
    if signal.architecture != "baseband":
        above = signal.centre_hz > signal.shift_hz
        low, high = (signal.shift_hz, high) if above else (low, signal.shift_hz)
    if (known := array.frequencies_hz) is not None:
        low, high = max(low, min(*known, *signal.band)), min(high, max(*known, *signal.band))
    return max(low, 0.0), high


def _checked(array: Array, samples: ArrayLike) -> NDArray:
    samples = np.asarray(samples)
    if samples.ndim != 2 or samples.shape[1] != len(array):
        raise InputError(f"the samples must be [n, {len(array)}], not {list(samples.shape)}")
    return samples
