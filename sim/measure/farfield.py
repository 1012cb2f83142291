"""What an array radiates when it is driven by given samples.

`samples` are [n, element] at the signal's sample rate, without their start-up transient.
Frequencies are as radiated: the samples' own plus the signal's shift. Directions are unit vectors
[..., 3], or points [..., 4] from `at_range`. The converters are ideal, with no hold droop. Power is
summed over polarisations.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.chunks import chunked
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.spec.fields import Band
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.sim.measure.spectra import band_phasors, split_tone
from sigmabeam.sim.stimuli import beam_frequency


def band_fields(
    array: Array, signal: SignalSpec, samples: NDArray, directions: ArrayLike, band_hz: Band
) -> tuple[NDArray, NDArray]:
    """Frequencies [bin] in Hz over `band_hz`, and the field [bin, ..., component] in each bin."""
    cycles, phasors = band_phasors(samples, *map(signal.cycles, band_hz))
    frequency_hz = np.clip(cycles * signal.rate_hz + signal.shift_hz, *band_hz)
    flat = np.reshape(directions, (-1, np.shape(directions)[-1])).astype(float)

    def radiate(bins: NDArray) -> NDArray:
        return array.fields(frequency_hz[bins, None], flat) @ phasors[bins, None, :, None]

    fields = chunked(radiate, len(flat) * len(array), np.arange(len(cycles)))
    return frequency_hz, fields.reshape(len(cycles), *np.shape(directions)[:-1], -1)


def spectrum(
    array: Array,
    signal: SignalSpec,
    samples: ArrayLike,
    directions: ArrayLike,
    *,
    band_hz: Band | None = None,
    segments: int = 1,
) -> tuple[NDArray, NDArray]:
    """Frequencies [bin] in Hz, and the squared field [..., bin] in each bin.

    A tone's bins sum to its squared field.

    Args:
        array: The elements that radiate.
        signal: The spec's `[signal]` table, for its sample rate and its shift.
        samples: What drives the elements, [n, element].
        directions: Unit vectors [..., 3], or points [..., 4] from `at_range`.
        band_hz: The lowest and highest radiated frequency. The default is the signal's whole
            Nyquist zone, as far as the elements' data reach.
        segments: The number of pieces whose spectra are averaged. More give smoother noise and
            wider bins.
    """
    samples = _checked(array, samples)
    if not 1 <= segments <= len(samples):
        raise InputError(f"segments must be from 1 to the number of samples, not {segments}")
    band_hz = band_hz or _nyquist_zone(array, signal)
    power = np.zeros(())
    for piece in np.split(samples[: len(samples) // segments * segments], segments):
        frequency_hz, fields = band_fields(array, signal, piece, directions, band_hz)
        power = power + np.sum(np.abs(fields) ** 2, axis=-1)
    return frequency_hz, np.moveaxis(power, 0, -1) / segments


def pattern(
    array: Array, signal: SignalSpec, samples: ArrayLike, tone_hz: float, directions: ArrayLike
) -> NDArray:
    """The complex field [..., component] of the tone that is radiated at `tone_hz`.

    `array`, `signal`, `samples` and `directions` are as for `spectrum`.
    """
    phasors, _ = split_tone(_checked(array, samples), signal.cycles(tone_hz))
    return array.fields(tone_hz, np.asarray(directions, float)) @ phasors


def sndr(
    array: Array, signal: SignalSpec, samples: ArrayLike, tone_hz: float, directions: ArrayLike
) -> NDArray:
    """The power of the tone radiated at `tone_hz` over all else in the signal's band, [...] in dB.

    `array`, `signal`, `samples` and `directions` are as for `spectrum`.
    """
    phasors, rest = split_tone(_checked(array, samples), signal.cycles(tone_hz))
    field = array.fields(tone_hz, np.asarray(directions, float)) @ phasors
    _, noise = spectrum(array, signal, rest, directions, band_hz=signal.band)
    return power_db((np.abs(field) ** 2).sum(axis=-1)) - power_db(noise.sum(axis=-1))


def output_power(array: Array, signal: SignalSpec, samples: NDArray, direction: NDArray) -> float:
    """The in-band power of a design's output [n, channel], as the squared amplitude of a tone.

    On transmit that is the far field's toward `direction` [3]. On receive it is channel 0's, which
    is a beam at the low rate.
    """
    if signal.direction == "receive":
        _, values = band_phasors(samples[:, :1], *(beam_frequency(signal, f) for f in signal.band))
    else:
        _, values = band_fields(array, signal, samples, direction, signal.band)
    return float(np.vdot(values, values).real)


def _nyquist_zone(array: Array, signal: SignalSpec) -> tuple[float, float]:
    low, high = signal.nyquist_zone_hz
    known = array.admittance.knots_hz if array.admittance else array.frequencies_hz
    if known is not None and len(known):
        low, high = max(low, min(*known, *signal.band)), min(high, max(*known, *signal.band))
    return max(low, 0.0), high


def _checked(array: Array, samples: ArrayLike) -> NDArray:
    samples = np.asarray(samples)
    if samples.ndim != 2 or samples.shape[1] != len(array):
        raise InputError(f"the samples must be [n, {len(array)}], not {list(samples.shape)}")
    return samples
