"""Where rounding noise goes: from a word, to the band, in the direction of the first beam."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.chain import stage_gain
from sigmabeam.design.loop.filters import delays
from sigmabeam.design.loop.linear_model import band_midpoints, radiated_noise
from sigmabeam.design.plan import ModulatorPlan, StageFilter
from sigmabeam.design.spec.signal import SignalSpec

# Word sizing divides by these gains, so a path that passes nothing still gets this much.
_LEAST_GAIN = 1e-30


class Tapping(NamedTuple):
    """A point between stages: the `noise` for unit variance there, and a full-scale tone's size.

    It is `filtered` if it lies behind the element filters.
    """

    noise: float
    amplitude: float
    filtered: bool


@dataclass(frozen=True, eq=False)
class NoiseTransfer:
    """The in-band noise, relative to a full-scale tone, that white errors cause.

    `taps` [element, tap] are the first beam's whole filters as built, and it points along
    `direction` [3]. With no beam, they are the single taps that steer a tone that way. An error's
    variance is that of each real part, with full scale as 1.
    """

    array: Array
    signal: SignalSpec
    taps: NDArray
    direction: NDArray

    @property
    def receive(self) -> bool:
        return self.signal.direction == "receive"

    @cached_property
    def tone_power(self) -> float:
        """The power that a full-scale tone has in the far field, or on receive in the beam."""
        power = self._band_mean(self._fields @ self._responses[:, :, None])
        architecture = self.signal.architecture
        # A real tone has half the power of a complex one, and half its amplitude on each side.
        if self.receive:
            power *= {"passband": 1 / 2, "upconverting": 1 / 4, "baseband": 1}[architecture]
        else:
            power *= (1 if architecture == "baseband" else 1 / 2) / self.signal.interpolation**2
        return power or 1.0

    @cached_property
    def output_amplitude(self) -> float:
        """A full-scale tone's amplitude at the filters' output.

        On transmit it is the mean over the elements, each weighted by its share of the beam.
        """
        if self.receive:
            return math.sqrt(self.tone_power * (2 if self.signal.architecture == "passband" else 1))
        levels = np.sqrt(np.mean(np.abs(self._responses) ** 2, axis=0)) / self.signal.interpolation
        return float(levels @ levels / levels.sum()) if levels.any() else 1.0

    def from_input(self) -> float:
        """The noise for unit variance on the beamformer's input."""
        if not self.receive:
            real = self.signal.architecture == "passband"
            return self.signal.band_share * self.signal.interpolation * (2 if real else 1)
        one_sided = 2 if self.signal.architecture == "upconverting" else 1
        return self._relative(self._band_mean(self._responses) / one_sided)

    def from_outputs(self, variances: NDArray | float = 1.0, *, alike: bool = False) -> float:
        """The noise for these variances on the beamformer's outputs: one, or one per element.

        With `alike`, elements whose taps are the same make the same errors, which add in phase.
        """
        if self.receive:
            return self._relative(self.signal.interpolation * np.sum(variances))
        fields = self._fields * np.sqrt(variances)
        if alike:
            group = np.unique(self.taps, axis=0, return_inverse=True)[1].ravel()
            summed = np.zeros(fields.T.shape, complex)
            np.add.at(summed, group, fields.T)
            fields = summed.T
        return self._relative(self._band_mean(fields))

    def along(
        self, stages: Sequence[StageFilter], beam_side: bool, signal: SignalSpec | None = None
    ) -> list[Tapping]:
        """The points before and after each of one side's `stages`, in the order of the signal.

        The stages are listed from the lowest rate up, and pass `signal`; by default the first
        beam's.
        """
        signal = signal or self.signal
        filtered = beam_side == self.receive
        port = Tapping(self.from_input(), 1.0, filtered)
        if filtered:
            port = Tapping(self.from_outputs(alike=True), self.output_amplitude, filtered)
        centre_hz = signal.centre_hz - (signal.carrier_hz if beam_side else signal.shift_hz)
        rate_hz = signal.rate_hz / (signal.interpolation if beam_side else 1)
        # From the design's port in toward the element filters.
        points = [port]
        for stage in stages if beam_side else stages[::-1]:
            faster = stage.factor if beam_side else 1 / stage.factor
            cycles = np.array(centre_hz / max(rate_hz, rate_hz * faster))
            gain = abs(float(stage_gain(stage, cycles))) / (1 if self.receive else stage.factor)
            louder = 1 / gain if filtered else gain
            noise, amplitude, _ = points[-1]
            points.append(Tapping(noise / faster / louder**2, amplitude * louder, filtered))
            rate_hz *= faster
        return points[::-1] if filtered else points

    def from_offset(
        self, offsets: NDArray | complex, *, on_input: bool, centred: bool = False
    ) -> float:
        """The noise for constant errors on the filters' inputs or outputs: one, or one per channel.

        They are at 0 Hz, which is in band in a stream that is `centred` on the band.
        """
        low, high = np.array(self.signal.filter_band_hz) / self.signal.rate_hz
        if on_input != self.receive:
            # At the low rate, any multiple of that rate is an alias of 0 Hz.
            low, high = low * self.signal.interpolation, high * self.signal.interpolation
            if not (centred or math.floor(low) + 1 < high):
                return 0.0
            return float(abs(np.sum(offsets)) ** 2 / (self.tone_power if self.receive else 1))
        if not low < 0 < high:
            return 0.0
        if self.receive:
            gains = self.taps.sum(axis=1)
        else:
            gains = self.array.fields(self.signal.shift_hz, self.direction)
        return float(np.sum(np.abs(np.sum(gains * offsets, axis=-1)) ** 2) / self.tone_power)

    def through_loop(self, plan: ModulatorPlan, *, stored: bool = False) -> float:
        """The noise for unit variance on the quantisers' outputs, or on the `stored` errors."""
        frequency_hz = band_midpoints(self.signal, max((tap.lag for tap in plan.taps), default=0))
        fields = self.array.fields(frequency_hz, self.direction)
        noise = radiated_noise(plan, self.signal.cycles(frequency_hz), fields, stored=stored)
        return self._relative(noise.mean())

    @cached_property
    def _fields(self) -> NDArray:
        """The elements' fields over the band, [frequency, component, element].

        On receive the wave has one polarisation, and is full scale on the strongest element.
        """
        fields = self.array.fields(band_midpoints(self.signal), self.direction)
        if not self.receive:
            return fields
        power = np.mean(np.abs(fields) ** 2, axis=0)
        strongest = power.sum(-1).argmax()
        return fields[:, [strongest]] / (np.sqrt(power[strongest].max()) or 1)

    @cached_property
    def _responses(self) -> NDArray:
        """The filters' responses over the band, [frequency, element]."""
        cycles = self.signal.cycles(band_midpoints(self.signal))
        return delays(cycles, np.arange(self.taps.shape[1])) @ self.taps.T

    @staticmethod
    def _band_mean(values: NDArray) -> float:
        """The power of `values` [frequency, ...], averaged over frequency."""
        return float(np.sum(np.abs(values) ** 2) / len(values))

    def _relative(self, gain: float) -> float:
        return max(float(self.signal.band_share * gain / self.tone_power), _LEAST_GAIN)
