"""Where rounding noise goes: from a word, to the band, in the direction of the first beam."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.spec.signal import SignalSpec

_LEAST = 1e-30


@dataclass(frozen=True, eq=False)
class NoisePaths:
    """The in-band noise, relative to a full-scale tone, that white errors cause.

    `taps` [element, tap] are the first beam's as the hardware applies them, and it points along
    `direction`. With no beam, they are the single taps that steer a tone that way. An error's
    variance is that of each real part.
    """

    array: Array
    signal: SignalSpec
    taps: NDArray
    direction: NDArray

    @cached_property
    def frequencies_hz(self) -> NDArray:
        """The middles of equal parts of the band, as the filters see them."""
        return np.linspace(*self.signal.filter_band_hz, 129)[1::2]

    def weights(self, frequencies_hz: NDArray) -> NDArray:
        """Each element's share [frequency, element] of the field, in its main polarisation."""
        fields = self.array.fields(frequencies_hz + self.signal.shift_hz, self.direction)
        power = np.sum(np.abs(fields) ** 2, axis=0)
        strongest = power.sum(-1).argmax()
        return fields[:, strongest] / (np.sqrt(power[strongest].max() / len(fields)) or 1)

    @cached_property
    def _weights(self) -> NDArray:
        return self.weights(self.frequencies_hz)

    @cached_property
    def _responses(self) -> NDArray:
        return self._delays(np.arange(self.taps.shape[1])) @ self.taps.T

    def _delays(self, samples: NDArray) -> NDArray:
        return np.exp(-2j * np.pi * np.outer(self.frequencies_hz / self.signal.rate_hz, samples))

    @cached_property
    def tone_power(self) -> float:
        """The power that a full-scale tone has in the far field, or on receive in the beam."""
        power = float(np.mean(np.abs(np.sum(self._weights * self._responses, axis=1)) ** 2))
        architecture = self.signal.architecture
        if self.receive:
            power *= {"passband": 1 / 2, "upconverting": 1 / 4, "baseband": 1}[architecture]
        else:
            power *= (1 if architecture == "baseband" else 1 / 2) / self.signal.interpolation**2
        return power or 1.0

    @property
    def receive(self) -> bool:
        return self.signal.direction == "receive"

    @property
    def _band_share(self) -> float:
        low, high = self.signal.band
        return 2 * (high - low) / self.signal.rate_hz

    def from_input(self) -> float:
        """For unit variance on the beamformer's input."""
        if not self.receive:
            real = self.signal.architecture == "passband"
            return self._band_share * self.signal.interpolation * (2 if real else 1)
        passed = np.mean(np.sum(np.abs(self._responses) ** 2, axis=1))
        one_sided = 2 if self.signal.architecture == "upconverting" else 1
        return max(float(self._band_share * passed / one_sided / self.tone_power), _LEAST)

    def from_outputs(self, variances: NDArray | float = 1.0, *, alike: bool = False) -> float:
        """For these variances on the beamformer's outputs, one for all or one an element.

        With `alike`, elements whose taps are the same make the same errors, which add in phase.
        """
        if self.receive:
            power = self.signal.interpolation * np.sum(variances)
        else:
            weights = self._weights * np.sqrt(variances)
            if alike:
                group = np.unique(self.taps, axis=0, return_inverse=True)[1].ravel()
                summed = np.zeros(weights.T.shape, complex)
                np.add.at(summed, group, weights.T)
                weights = summed.T
            power = np.mean(np.sum(np.abs(weights) ** 2, axis=1))
        return max(float(self._band_share * power / self.tone_power), _LEAST)

    def from_offset(
        self, offsets: NDArray | complex, *, on_input: bool, centred: bool = False
    ) -> float:
        """For constant errors on the filters' inputs or outputs, one for all or one a channel.

        They are at 0 Hz, which is in band in a stream that is `centred` on the band.
        """
        low, high = np.array(self.signal.filter_band_hz) / self.signal.rate_hz
        if on_input != self.receive:
            low, high = low * self.signal.interpolation, high * self.signal.interpolation
            if not (centred or math.floor(low) + 1 < high):
                return 0.0
            return float(abs(np.sum(offsets)) ** 2 / (self.tone_power if self.receive else 1))
        if not low < 0 < high:
            return 0.0
        gains = self.taps.sum(axis=1) if self.receive else self.weights(np.zeros(1))[0]
        return float(abs(np.sum(gains * offsets)) ** 2 / self.tone_power)

    def through_loop(self, plan: ModulatorPlan, *, direct: bool) -> float:
        """For unit variance on the stored errors or, with `direct`, on the quantisers' outputs."""
        places = np.array(plan.taps, dtype=np.int64).reshape(-1, 4).T
        channel, source, lag, value = places
        skew = np.array(plan.skew)
        paths = self._weights[:, channel] * self._delays(lag + skew[source] - skew[channel])
        fields = self._weights.T * complex(direct)
        np.subtract.at(fields, source, (paths * value * 2.0**-plan.tap_fraction).T)
        power = np.mean(np.sum(np.abs(fields) ** 2, axis=0))
        return float(self._band_share * power / self.tone_power / (plan.levels - 1) ** 2)
