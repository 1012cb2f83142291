"""Signals to drive a design with, in units of full scale and with time on axis 0."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.numerics.rotation import rotation
from sigmabeam.design.spec.signal import SignalSpec


def default_tone_hz(signal: SignalSpec) -> float:
    """A tone just below the band's centre, where it is no simple fraction of the sample rate."""
    return signal.centre_hz - 0.0504 * (signal.band[1] - signal.band[0])


def carrier_hz(signal: SignalSpec) -> float:
    """The radiated frequency that 0 Hz in a beam's stream stands for."""
    return signal.carrier_hz


def beam_frequency(signal: SignalSpec, frequency_hz: float) -> float:
    """The cycles per sample that a radiated frequency has in a beam's low-rate stream."""
    return (frequency_hz - carrier_hz(signal)) * signal.interpolation / signal.rate_hz


def beam_tone(signal: SignalSpec, tone_hz: float, count: int, amplitude: float = 1.0) -> NDArray:
    """The low-rate input [`count`] that makes a transmit beam radiate a tone at `tone_hz`.

    `signal` is the spec's `[signal]` table, and `amplitude` the tone's peak. The samples are
    complex unless the architecture is passband.
    """
    tone = amplitude * rotation(beam_frequency(signal, tone_hz), count)
    return tone.real if signal.architecture == "passband" else tone


def steered_tone(
    array: Array,
    signal: SignalSpec,
    tone_hz: float,
    direction: ArrayLike,
    count: int,
    amplitude: float = 1.0,
) -> NDArray:
    """A tone [`count`, element] on the elements of `array`, phased to add up toward `direction`.

    `signal` is the spec's `[signal]` table, `tone_hz` the radiated frequency, `direction` a unit
    vector [3], and `amplitude` the peak on every element.
    """
    phases = np.angle(element_responses(array, tone_hz, direction))
    return element_tone(signal, tone_hz, count, amplitude * np.exp(-1j * phases))


def plane_wave(
    array: Array,
    signal: SignalSpec,
    tone_hz: float,
    direction: ArrayLike,
    count: int,
    amplitude: float = 1.0,
) -> NDArray:
    """What the elements of `array` receive, [`count`, element], of a wave from `direction`.

    `signal` is the spec's `[signal]` table, `tone_hz` the wave's frequency, `direction` a unit
    vector [3], and `amplitude` the peak on the element that receives most.
    """
    responses = element_responses(array, tone_hz, direction)
    scale = amplitude / (np.abs(responses).max() or 1.0)
    return element_tone(signal, tone_hz, count, scale * responses)


def band_noise(
    band: tuple[float, float],
    shape: tuple[int, ...],
    rms: float = 0.25,
    *,
    real: bool = True,
    seed: int | np.random.Generator = 0,
) -> NDArray:
    """Gaussian noise of `shape`, flat over `band` in cycles per sample. It repeats with no seam.

    Each column is independent and has the level `rms`. It is `real`, or else complex. `seed` is a
    number or a numpy generator.
    """
    rng = np.random.default_rng(seed)
    count = shape[0]
    low = round(band[0] * count)
    bins = np.arange(low, max(round(band[1] * count), low + 1)) % count
    spectrum = np.zeros(shape, complex)
    spectrum[bins] = rng.standard_normal((len(bins), *shape[1:], 2)) @ [1, 1j]
    noise: NDArray = np.fft.ifft(spectrum, axis=0)
    noise = noise.real if real else noise
    return noise * (rms / np.sqrt(np.mean(np.abs(noise) ** 2, axis=0)))


def element_responses(array: Array, tone_hz: float, direction: ArrayLike) -> NDArray:
    """Each element's field [element] in the polarisation that the array radiates best."""
    fields = array.fields(tone_hz, np.asarray(direction, float))
    polarisation = np.linalg.svd(fields, full_matrices=False)[0][:, 0]
    responses = polarisation.conj() @ fields
    # The decomposition's phase is arbitrary; that of the element at the origin is not.
    common = np.vdot(array.phases(tone_hz, np.asarray(direction, float)), responses)
    return responses * np.exp(-1j * np.angle(common))


def element_tone(signal: SignalSpec, tone_hz: float, count: int, phasors: NDArray) -> NDArray:
    """A tone [`count`, element] that is radiated at `tone_hz`, with these `phasors` [element]."""
    carrier = rotation(signal.cycles(tone_hz), count)
    if signal.architecture == "baseband":
        return np.outer(carrier, phasors)
    # The real part alone, as a product of (cos, sin) pairs, takes a third of the memory.
    return carrier.view(float).reshape(-1, 2) @ np.array([np.real(phasors), -np.imag(phasors)])
