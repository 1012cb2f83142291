"""How large a beamformer's signals get: for a tone, and in the worst case."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.spec.signal import SignalSpec


def _band_delays(signal: SignalSpec, length: int) -> NDArray:
    """[frequency, tap]: what turns taps into a filter's response, closely over the band."""
    low, high = np.array(signal.filter_band_hz) / signal.rate_hz
    cycles = np.linspace(low, high, 9 + min(int(16 * length * (high - low)), 1024))
    return np.exp(-2j * np.pi * np.outer(cycles, np.arange(length)))


def _tone_levels(taps: NDArray, signal: SignalSpec) -> NDArray:
    """The most that a full-scale in-band tone reaches on each element, for taps [..., k, tap]."""
    response = taps @ _band_delays(signal, taps.shape[-1]).T
    return np.abs(response).max(-1) / signal.interpolation


def tone_peak(beams: Sequence[NDArray], signal: SignalSpec) -> float:
    """The level on the busiest element when all beams [bank, element, tap] carry such a tone."""
    return float(np.max(sum(_tone_levels(taps, signal) for taps in beams)))


def worst_sum(beams: Sequence[NDArray], signal: SignalSpec) -> float:
    """The largest part of an output when every part of every input is ±1, over all banks."""
    if signal.direction == "transmit":
        by_phase = sum(_by_phase(_both_parts(taps), signal.interpolation) for taps in beams)
        return float(np.max(by_phase))
    if signal.architecture == "baseband":
        parts = [_both_parts(taps) for taps in beams]
    else:
        parts = [np.abs(part) for taps in beams for part in (taps.real, taps.imag)]
    return float(max(part.sum((1, 2)).max() for part in parts))


def _both_parts(taps: NDArray) -> NDArray:
    return np.abs(taps.real) + np.abs(taps.imag)


def _by_phase(taps: NDArray, phases: int) -> NDArray:
    """The sums [bank, element, phase] of the taps that meet in one output sample."""
    padded = np.pad(taps, ((0, 0), (0, 0), (0, -taps.shape[-1] % phases)))
    return padded.reshape(*taps.shape[:2], -1, phases).sum(2)
