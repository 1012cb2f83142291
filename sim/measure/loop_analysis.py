"""A modulator's figures: what the linear model predicts, beside what the bit-exact model does."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.errors import InputError
from sigmabeam.design.fixed.loop.rounding import round_modulator
from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.loop.linear_model import (
    band_midpoints,
    burst_noise,
    component_ntfs,
    error_variance,
    filters_met,
    radiated_noise,
)
from sigmabeam.design.loop.oversampling import Oversampling, oversampling_ratios
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.result import Design
from sigmabeam.sim.measure import farfield
from sigmabeam.sim.measure.records import record_length
from sigmabeam.sim.measure.spectra import band_phasors
from sigmabeam.sim.measure.trials import Trial, steering_directions
from sigmabeam.sim.models import ModulatorModel
from sigmabeam.sim.stimuli import default_tone_hz

# Losing half the signal-to-noise ratio is well beyond the scatter of a simulation.
SHORTFALL_DB = 3.0
# A loop that has latched up loses over the first of these, and is left with less than the second. A
# passing overload within the record, which is another fault, leaves more.
_LATCHED_DB = 10.0
_OSCILLATING_DB = 20.0
# The shortest segment of an averaged spectrum, which still shows the shape of the NTF.
_SEGMENT = 512


@dataclass(frozen=True, eq=False)
class Spectra:
    """Power densities [..., frequency] in dB, on one scale. `simulated_db` includes the tone."""

    frequency_hz: NDArray
    predicted_db: NDArray
    simulated_db: NDArray


@dataclass(frozen=True, eq=False)
class SndrCurve:
    """A tone's SNDR against its amplitude on each element, in the worst of the directions."""

    amplitudes: NDArray
    predicted_db: NDArray
    simulated_db: NDArray

    @property
    def peak_db(self) -> float:
        return float(self.simulated_db.max())

    @property
    def largest_stable_input(self) -> float:
        """The last amplitude before the SNDR falls 3 dB below its peak.

        A loop whose error saturates has no sharper limit: overload only adds noise.
        """
        peak = self.simulated_db.argmax()
        holds = np.logical_and.accumulate(self.simulated_db[peak:] >= self.peak_db - SHORTFALL_DB)
        return float(self.amplitudes[peak:][holds][-1])


class LoopAnalysis:
    """The modulator of a design, as built, or with ample words if it is not quantised.

    It is driven alone, by a steered tone.

    Args:
        design: A design that has a modulator.
        array: The array that radiates; by default the design's own.
        directions: Unit vectors [direction, 3] to steer to, or points [direction, 4] to focus on;
            by default those of the beams, or boresight and ±45°. Spectra use the first.
        bins: The length of a simulation, in in-band frequency bins. A large array gets fewer.
    """

    def __init__(
        self,
        design: Design,
        array: Array | None = None,
        *,
        directions: ArrayLike | None = None,
        bins: int = 1024,
    ) -> None:
        if design.modulator is None or design.spec.modulator is None:
            raise InputError("the design has no modulator")
        self.design = design
        self.array = array or design.array
        self.signal = design.spec.signal_of()
        if directions is None:
            directions = steering_directions(design.spec, self.array, 0 if design.beams else 1)
        self.directions = np.reshape(directions, (-1, np.shape(directions)[-1]))
        self.drive = design.spec.modulator.number("drive")
        self.tone_hz = default_tone_hz(self.signal)
        self.filter = LoopFilter.from_taps(len(self.array), design.modulator.final_taps)
        self.skew = np.array(design.modulator.skew)
        built = design.plan and design.plan.modulator
        depth_db = design.ideal.metrics.get("modulator.noise_gain_db", 0.0)
        self.plan = built or round_modulator(
            design.modulator, design.spec.modulator, None, depth_db
        )
        self._band_hz = band_midpoints(self.signal, self.filter.last_lag)
        self._sndrs_db: dict[float, list[float]] = {}
        count = record_length(self.signal, len(self.array), bins, stretch=self.plan.slice_length)
        self._trials = [
            Trial(self.array, self.signal, direction, count, self.tone_hz)
            for direction in self.directions
        ]

    @property
    def oversampling(self) -> Oversampling:
        """The temporal, spatial and space-time oversampling ratios."""
        return oversampling_ratios(self.signal, self.array)

    def simulated_sndr_db(self, amplitude: float) -> NDArray:
        """The bit-exact model's in-band far-field SNDR [direction], for a tone of `amplitude`."""
        if amplitude not in self._sndrs_db:
            self._sndrs_db[amplitude] = [one.sndr_db(self.plan, amplitude) for one in self._trials]
        return np.array(self._sndrs_db[amplitude])

    def predicted_sndr_db(self, amplitude: float) -> NDArray:
        """The same by the linear model: white errors, no overload, and no rounding in any word."""
        return self._full_scale_sndr_db + power_db(amplitude**2)

    def is_overloaded(self, amplitude: float) -> bool:
        """True if a tone of `amplitude` makes the error clip, at a clear cost in SNDR."""

        def shortfall_db(level: float) -> float:
            return float(np.max(self.predicted_sndr_db(level) - self.simulated_sndr_db(level)))

        short_db = shortfall_db(amplitude)
        if short_db <= SHORTFALL_DB:
            return False
        word = self.plan.input
        steps = np.rint(amplitude * self._trials[0].waveform / word.step)
        model = ModulatorModel(self.plan)
        model.process(np.clip(steps, word.min, word.max).astype(np.int64))
        # A small shortfall that a weaker tone has too is the linear model's own error.
        excess_db = max(short_db - SHORTFALL_DB, short_db - shortfall_db(amplitude / 2))
        return model.overloads > 0 and excess_db > SHORTFALL_DB

    def recovers(self) -> bool:
        """False if a burst of full scale leaves the loop oscillating under a tone at `drive`."""
        after_db = replace(self._trials[0], after_overload=True).sndr_db(self.plan, self.drive)
        return after_db > min(self.simulated_sndr_db(self.drive)[0] - _LATCHED_DB, _OSCILLATING_DB)

    def sndr_curve(self, amplitudes: ArrayLike | None = None) -> SndrCurve:
        """The SNDR at each of `amplitudes`, by default from −40 dB to full scale."""
        if amplitudes is None:
            amplitudes = np.append([0.01, 0.02, 0.05], np.arange(2, 21) / 20)
        amplitudes = np.sort(np.ravel(amplitudes))
        predicted = [self.predicted_sndr_db(amplitude).min() for amplitude in amplitudes]
        simulated = [self.simulated_sndr_db(amplitude).min() for amplitude in amplitudes]
        return SndrCurve(amplitudes, np.array(predicted), np.array(simulated))

    def component_ntfs(self, cycles_per_m: ArrayLike, frequency_hz: ArrayLike) -> NDArray:
        """Each error's NTF, [source, `cycles_per_m` along x, radiated `frequency_hz`].

        The composite NTF is the mean of their squared magnitudes. A plane wave toward u has the
        spatial frequency f·u_x/c.
        """
        cycles = self.signal.cycles(np.ravel(frequency_hz))
        ntfs = component_ntfs(self.filter, self.skew, cycles, self._harmonics(cycles_per_m)[None])
        return ntfs.T

    def quantiser_spectra(self, cycles_per_m: ArrayLike | None = None) -> Spectra:
        """The output's spectrum, averaged over channels or at each of `cycles_per_m` along x.

        White noise of unit power is at 0 dB.
        """
        sign = 1 if self.signal.centre_hz > self.signal.shift_hz else -1
        harmonics = None if cycles_per_m is None else self._harmonics(cycles_per_m)
        pieces = np.split(self._output, self._segments)
        simulated = np.zeros(())
        for piece in pieces:
            cycles, phasors = band_phasors(piece, min(0, sign / 2), max(0, sign / 2))
            power = np.abs(phasors if harmonics is None else phasors @ harmonics.T) ** 2
            simulated = simulated + (power.sum(axis=1) if harmonics is None else power.T)
        gain = np.zeros(())
        for share, loop in filters_met(self.filter, self.plan.slice_length):
            if harmonics is None:
                gain = gain + share * np.sum(np.abs(loop.ntf(cycles)) ** 2, axis=0)
            else:
                ntfs = component_ntfs(loop, self.skew, cycles, harmonics[None])
                gain = gain + share * np.sum(np.abs(ntfs) ** 2, axis=2).T
        predicted = error_variance(self.plan) * gain
        # White noise of unit power has a squared phasor of 4/n in each bin of n samples.
        simulated = simulated * len(pieces[0]) / (4 * len(pieces))
        frequency_hz = cycles * self.signal.rate_hz + self.signal.shift_hz
        return Spectra(frequency_hz, *power_db(np.array([predicted, simulated]) / len(self.array)))

    def far_field_spectra(self) -> Spectra:
        """What each frequency bin radiates in the first direction, relative to the tone."""
        direction = self.directions[0]
        frequency_hz, simulated = farfield.spectrum(
            self.array, self.signal, self._output, direction, segments=self._segments
        )
        predicted = self._noise(frequency_hz, direction) * 4 * self._segments / len(self._output)
        tone = self.drive**2 * self._trials[0].tone_power
        return Spectra(frequency_hz, *power_db(np.array([predicted, simulated]) / tone))

    def burst_noise_gain_db(self, lengths: ArrayLike) -> NDArray:
        """The predicted in-band noise [length] of bursts of `lengths` samples.

        It is for the first direction, relative to no shaping: Scholnik (2006), equation (2.54).
        """
        lengths = np.ravel(lengths).astype(int)
        if np.any(lengths < 1):
            raise InputError("a burst is at least one sample long")
        fields = self.array.fields(self._band_hz, self.directions[0])
        noise = burst_noise(
            self.filter, self.skew, self.signal.cycles(self._band_hz), fields, lengths
        )
        return power_db(noise.sum(axis=1) / np.sum(np.abs(fields) ** 2))

    @cached_property
    def _output(self) -> NDArray:
        return self._trials[0].run(self.plan, self.drive)

    @property
    def _segments(self) -> int:
        """A power of two that smooths a spectrum, but leaves 32 bins or more in the band."""
        length = max(_SEGMENT, 2 ** int(np.ceil(np.log2(64 * self.oversampling.temporal))))
        return max(1, len(self._output) // length)

    @cached_property
    def _full_scale_sndr_db(self) -> NDArray:
        """The prediction [direction] for a tone of amplitude 1."""
        noise = [self._noise(self._band_hz, u).mean() for u in self.directions]
        tones = [trial.tone_power / 2 for trial in self._trials]
        return power_db(np.array(tones)) - power_db(self.signal.band_share * np.array(noise))

    def _noise(self, frequency_hz: NDArray, direction: NDArray) -> NDArray:
        """The predicted noise [frequency], as the power of white noise of the same density."""
        fields = self.array.fields(frequency_hz, direction)
        gain = radiated_noise(self.plan, self.signal.cycles(frequency_hz), fields)
        return gain * error_variance(self.plan)

    def _harmonics(self, cycles_per_m: ArrayLike) -> NDArray:
        return np.exp(2j * np.pi * np.outer(np.ravel(cycles_per_m), self.array.positions_m[:, 0]))
