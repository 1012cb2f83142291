"""The frequencies at which noise counts, and how much."""

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.converter import analogue_gain
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.quadrature import gauss_nodes
from sigmabeam.design.spec.modulator import ModulatorSpec
from sigmabeam.design.spec.signal import SignalSpec

# The quadrature needs 1.6 nodes per turn of the longest delay across the band, and the solver's
# work grows with the nodes.
_MAX_TURNS = 4_096


def check_nyquist(key: str, band: tuple[float, float], signal: SignalSpec) -> None:
    """Raise `InputError`, blaming `key`, unless the loop's samples can hold this radiated band."""
    low, high = band
    if max(signal.shift_hz - low, high - signal.shift_hz) > signal.rate_hz / 2:
        raise InputError(
            f"{key}: {low:g} Hz to {high:g} Hz lies beyond the loop's Nyquist "
            f"frequency of {signal.rate_hz / 2:g} Hz"
        )


def noise_bands(spec: ModulatorSpec, signal: SignalSpec) -> list[tuple[float, float]]:
    """The signals' bands and the extra ones, as radiated, with overlaps merged."""
    for band in spec.extra_bands:
        check_nyquist("modulator.extra_bands", band, signal)
    bands: list[tuple[float, float]] = []
    for low, high in sorted([*signal.bands, *spec.extra_bands]):
        if bands and low <= bands[-1][1]:
            bands[-1] = (bands[-1][0], max(high, bands[-1][1]))
        else:
            bands.append((low, high))
    return bands


def analogue_power_gain(spec: ModulatorSpec, signal: SignalSpec, frequency_hz: NDArray) -> NDArray:
    """|H_A|² of the DAC's pulse and the analogue response, at radiated frequencies."""
    pulse = signal.pulse if spec.pulse == "impulse" else spec.pulse
    response = spec.analogue_response or signal.analogue_response
    return np.abs(analogue_gain(signal, pulse, response, frequency_hz)) ** 2


def band_quadrature(
    spec: ModulatorSpec,
    signal: SignalSpec,
    span_samples: float,
    knots_hz: NDArray,
    band: tuple[float, float] | None = None,
) -> tuple[NDArray, NDArray]:
    """Nodes in Hz and weights, |H_A|² included, for delays of up to `span_samples`.

    `knots_hz` are the frequencies at which tabulated element patterns have kinks. The nodes
    cover `band`, or else all of `noise_bands`.
    """
    response = spec.analogue_response or signal.analogue_response
    knots_hz = np.concatenate([knots_hz, [point[0] for point in response]])
    nodes, weights = [], []
    for low, high in [band] if band else noise_bands(spec, signal):
        kinks = int(np.count_nonzero((low < knots_hz) & (knots_hz < high)))
        turns = span_samples * (high - low) / signal.rate_hz
        if turns > _MAX_TURNS:
            raise InputError(
                "modulator: coupled channels are too many samples apart for a band this wide; "
                "check the array's size, and lower modulator.skew or modulator.reach"
            )
        # A kink slows the convergence, so each earns a few more nodes.
        x, w = gauss_nodes(2 * np.pi * turns, least=8 + min(8 * kinks, 56))
        nodes.append(low + x * (high - low))
        weights.append(w * (high - low))
    frequency_hz = np.concatenate(nodes)
    return frequency_hz, np.concatenate(weights) * analogue_power_gain(spec, signal, frequency_hz)
