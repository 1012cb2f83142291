"""What lies between a filter's samples and its element: the DAC's pulse and the analogue path."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.spec.signal import SignalSpec

_PULSE_SAMPLES = {"impulse": 0.0, "hold": 1.0, "return-to-zero": 0.5}
# Straight lines between so many points follow a pulse over a whole Nyquist zone to 0.003 dB.
_PULSE_POINTS = 33


def analogue_gain(
    signal: SignalSpec, pulse: str, response: Sequence[Sequence[float]], frequency_hz: NDArray
) -> NDArray:
    """H_A [...] at radiated frequencies, for a `pulse` and a `response` as the spec states them.

    The pulse is taken about its middle and relative to its gain at 0 Hz, so its part is real.
    """
    gain = np.sinc(_PULSE_SAMPLES[pulse] * signal.at_dac_hz(frequency_hz) / signal.rate_hz)
    if not response:
        return gain
    knots_hz, levels_db, *phases = np.transpose(response)
    gain = gain * 10 ** (np.interp(frequency_hz, knots_hz, levels_db) / 20)
    if phases:
        gain = gain * np.exp(1j * np.radians(np.interp(frequency_hz, knots_hz, phases[0])))
    return gain


@dataclass(frozen=True, eq=False)
class AnaloguePath:
    """The `pulse` and `analogue_response` of a beam's `signal`, as part of its pattern.

    The response's mean delay over the band is left out, as the filters' own is. It distorts
    nothing, and no filter could undo it.
    """

    signal: SignalSpec

    @property
    def is_ideal(self) -> bool:
        return self.signal.pulse == "impulse" and not self.signal.analogue_response

    @property
    def is_real(self) -> bool:
        return all(len(point) == 2 for point in self.signal.analogue_response)

    @property
    def knots_hz(self) -> tuple[float, ...]:
        return tuple(point[0] for point in self.signal.analogue_response)

    def gain(self, frequency_hz: NDArray) -> NDArray:
        """The response [...] at radiated frequencies [...]."""
        signal = self.signal
        frequency_hz = np.asarray(frequency_hz)
        if self.is_ideal:
            return np.ones(frequency_hz.shape)
        gain = analogue_gain(signal, signal.pulse, signal.analogue_response, frequency_hz)
        if self.is_real:
            return np.asarray(gain)
        return gain * np.exp(2j * np.pi * (frequency_hz - signal.shift_hz) * self._delay_s)

    def tabulated(self) -> tuple[tuple[float, ...], ...]:
        """An `analogue_response` that includes the pulse, over the band."""
        signal = self.signal
        if signal.pulse == "impulse":
            return signal.analogue_response
        knots_hz = np.unique([*self.knots_hz, *np.linspace(*signal.band, _PULSE_POINTS)])
        gain = analogue_gain(signal, signal.pulse, signal.analogue_response, knots_hz)
        columns = [knots_hz, power_db(np.abs(gain) ** 2), 360 * self._turns(knots_hz, 0.0)]
        return tuple(map(tuple, np.transpose(columns[: 2 if self.is_real else 3]).tolist()))

    @property
    def spread_s(self) -> float:
        """A delay that would turn as far across the band as `gain` can."""
        low, high = self.signal.band
        turns = self._turns(
            np.unique(np.clip([low, *self.knots_hz, high], low, high)), self._delay_s
        )
        pulse_s = _PULSE_SAMPLES[self.signal.pulse] / 2 / self.signal.rate_hz
        return pulse_s + float(np.abs(np.diff(turns)).sum()) / (high - low)

    @cached_property
    def _delay_s(self) -> float:
        low, high = self.signal.band
        first, last = self._turns(np.array([low, high]), 0.0)
        return float(first - last) / (high - low)

    def _turns(self, frequency_hz: NDArray, advance_s: float) -> NDArray:
        """The unwrapped phase of the response, in turns, if it were this much earlier."""
        if self.is_real:
            return frequency_hz * advance_s
        knots_hz, _, degrees = np.transpose(self.signal.analogue_response)
        return np.interp(frequency_hz, knots_hz, degrees) / 360 + frequency_hz * advance_s
