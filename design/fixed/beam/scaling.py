"""How large a beamformer's signals get: for a tone, and in the worst case."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.chain import FilterChain
from sigmabeam.design.spec.signal import SignalSpec


def tone_levels(taps: NDArray, chain: FilterChain) -> NDArray:
    """The highest output [..., element] of filters [..., element, tap] for a unit in-band tone."""
    signal = chain.signal
    ripples = (chain.spacing * taps.shape[-1] + chain.stage_length) * signal.band_share / 2
    # 16 points on each ripple of a response come within 0.5 % of its peak. A narrow band still gets
    # 9 points, and the cap bounds the memory.
    frequency_hz = np.linspace(*signal.band, 9 + min(int(16 * ripples), 1024))
    return np.abs(chain.responses(taps, frequency_hz)).max(-1) / signal.interpolation


def tone_phasors(taps: NDArray, chain: FilterChain, tone_hz: float) -> NDArray:
    """The output [element] of filters [element, tap] for a unit tone, radiated at `tone_hz`."""
    return chain.responses(taps, tone_hz)[:, 0] / chain.signal.interpolation


def tone_peak(beams: Mapping[str, NDArray], chains: Mapping[str, FilterChain]) -> float:
    """The amplitude on the busiest element when every beam carries a full-scale in-band tone.

    `beams` holds each beam's taps [bank, element, tap], and the result is in their units.
    """
    return float(np.max(sum(tone_levels(taps, chains[name]) for name, taps in beams.items())))


def at_unit_drive(
    beams: Mapping[str, ArrayLike], chains: Mapping[str, FilterChain]
) -> dict[str, NDArray]:
    """Each beam's taps [bank, element, tap], scaled together to a `tone_peak` of 1."""
    tables = {name: np.asarray(taps) for name, taps in beams.items()}
    peak = tone_peak(tables, chains) or 1.0
    return {name: taps / peak for name, taps in tables.items()}


def worst_sum(beams: Sequence[NDArray], signal: SignalSpec) -> float:
    """The largest real or imaginary output for any input within ±1, over all banks.

    `beams` holds each beam's taps [bank, element, tap], and the result is in their units.
    """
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
