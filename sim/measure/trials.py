"""Steered test signals for a modulator, and the far-field SNDR that the model gives them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array, unit_vectors
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.plan import ModulatorPlan, Plan
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.sim import run_model, stimuli
from sigmabeam.sim.measure.spectra import band_phasors

# Band noise runs at this many times less RMS than the tone's peak, so that its own peaks are alike.
CREST_FACTOR = 3.0

_SETTLING = 256
_MOST_VALUES = 2**19
_FEWEST_BINS = 48
_LONGEST = 2**22
_LEAST_BINS = 4
_REFUSED_VALUES = 2**25
_MOST_BEAMS = 3
_SPREAD_DEG = 45.0
_BEAM_SPREAD_DEG = 5.0
# A direction this much weaker than the best of them is not one to which the array is steered.
_WEAK = 0.03


@dataclass(frozen=True, eq=False)
class Trial:
    """A tone at `tone_hz`, or else band noise, steered to `direction` [3] and measured there."""

    array: Array
    signal: SignalSpec
    direction: NDArray
    count: int
    tone_hz: float | None = None
    seed: int = 0

    def run(self, plan: ModulatorPlan, drive: float) -> NDArray:
        """The model's settled output [sample, channel]."""
        limit = -plan.input.min * plan.input.step
        samples = np.clip(drive * self.waveform, -limit, limit)
        # Skewed channels see their neighbours' input early, so the end is no more settled.
        return run_model(Plan(self.signal.rate_hz, modulator=plan), samples)[self._record]

    def sndr_db(self, plan: ModulatorPlan, drive: float) -> float:
        """The signal over all else in band. A change of gain or phase alone is no distortion."""
        wanted, radiated = self._wanted, self._far_field(self.run(plan, drive))
        signal = wanted * np.vdot(wanted, radiated) / (np.vdot(wanted, wanted).real or 1.0)
        powers = power_db(np.sum(np.abs([signal, radiated - signal]) ** 2, axis=(1, 2)))
        return float(powers[0] - powers[1])

    @cached_property
    def waveform(self) -> NDArray:
        """The input [sample, channel] at a drive of 1, with time to settle at both ends."""
        total = self.count + 2 * _SETTLING
        if self.tone_hz is not None:
            return stimuli.steered_tone(
                self.array, self.signal, self.tone_hz, self.direction, total
            )
        polarisation = np.linalg.svd(self._fields[len(self._bins) // 2], full_matrices=False)[0]
        phases = np.angle(polarisation[:, 0].conj() @ self._fields)
        noise = stimuli.band_noise(self._band, (self.count,), real=False, seed=self.seed)
        spectrum = np.zeros((self.count, len(self.array)), complex)
        spectrum[self._bins] = np.fft.fft(noise)[self._bins, None] * np.exp(-1j * phases)
        period = np.fft.ifft(spectrum, axis=0).real
        return period[np.arange(total) % self.count] / (CREST_FACTOR * period.std())

    @property
    def _record(self) -> slice:
        return slice(_SETTLING, _SETTLING + self.count)

    @property
    def _band(self) -> tuple[float, float]:
        low, high = self.signal.filter_band_hz
        return low / self.signal.rate_hz, high / self.signal.rate_hz

    @cached_property
    def _bins(self) -> NDArray:
        cycles, _ = band_phasors(np.zeros((self.count, 0)), *self._band)
        return np.rint(cycles * self.count).astype(int)

    @cached_property
    def _fields(self) -> NDArray:
        frequency_hz = self._bins / self.count * self.signal.rate_hz + self.signal.shift_hz
        return self.array.fields(np.clip(frequency_hz, *self.signal.band), self.direction)

    @cached_property
    def _wanted(self) -> NDArray:
        return self._far_field(self.waveform[self._record])

    def _far_field(self, samples: NDArray) -> NDArray:
        return np.einsum("fck,fk->fc", self._fields, band_phasors(samples, *self._band)[1])


def can_resolve(signal: SignalSpec, channels: int) -> bool:
    """Whether a record with even a few bins in the band takes tolerable memory."""
    per_bin = signal.rate_hz / (signal.band[1] - signal.band[0])
    return _LEAST_BINS * per_bin * channels <= _REFUSED_VALUES


def record_length(signal: SignalSpec, channels: int, bins: int) -> int:
    """A power of two of samples with about `bins` in the band, or fewer for a large array."""
    per_bin = signal.rate_hz / (signal.band[1] - signal.band[0])
    if not can_resolve(signal, channels):
        raise InputError(
            f"signal.band: at 1/{per_bin:,.0f} of the sample rate it is too narrow to simulate a "
            f"modulator on {channels:,} elements; widen it or lower signal.sample_rate"
        )
    wanted = np.clip(_MOST_VALUES / channels, _FEWEST_BINS * per_bin, bins * per_bin)
    return 2 ** round(np.log2(min(wanted, max(_LONGEST / channels, _LEAST_BINS * per_bin))))


def steering_directions(spec: Spec, array: Array, spread: float = 1.0) -> NDArray:
    """Where the array is likely to be steered, [direction, 3], the most typical first.

    That is at and beside its beams; without beams, the middle of the sector and halfway to its
    edges, or boresight and ±45°. `spread` scales the distance from the middle.
    """
    assert spec.modulator
    sector = spec.modulator.sector
    box = np.array([sector.azimuth, sector.elevation] if sector else [(-90, 90), (-90, 90)], float)
    towards = [beam.toward for name in spec.beams for beam in spec.banks(name).values()]
    if towards:
        chosen = np.linspace(0, len(towards) - 1, _MOST_BEAMS).round().astype(int)
        middles = np.array([(towards[n].azimuth, towards[n].elevation) for n in chosen])
        offsets = np.full(2, _BEAM_SPREAD_DEG)
    else:
        middles, offsets = box.mean(axis=1)[None], np.minimum(np.ptp(box, axis=1) / 4, _SPREAD_DEG)
    extent = np.ptp(array.positions_m, axis=0)
    steps = [(0, 0)]
    if extent[:2].any():
        steps += [(-1, 0), (1, 0)]
    if extent[2]:
        steps += [(0, -1), (0, 1)]
    angles = (middles + (np.array(steps) * offsets * spread)[:, None]).reshape(-1, 2)
    if sector:
        angles = np.clip(angles, *box.T)
    directions = unit_vectors(*np.array(list(dict.fromkeys(map(tuple, angles)))).T)
    strength = np.sum(np.abs(array.fields(spec.signal.centre_hz, directions)) ** 2, axis=(1, 2))
    return directions[strength >= _WEAK * strength.max()]


def trial_set(spec: Spec, array: Array, *, held_out: bool) -> list[Trial]:
    """Two tones and band noise for each direction. The held-out set shares no stimulus."""
    signal = spec.signal
    count = record_length(signal, len(array), 2048)
    # Steps of the golden ratio spread tones over the band, and miss simple fractions of the rate.
    shares = iter(0.05 + 0.9 * ((np.arange(256) + 1 + 256 * held_out) * 0.618034 % 1))
    trials = []
    for number, direction in enumerate(steering_directions(spec, array, 0.7 if held_out else 1)):
        for _ in range(2):
            tone_hz = float(np.interp(next(shares), (0, 1), signal.band))
            trials.append(Trial(array, signal, direction, count, tone_hz))
        trials.append(Trial(array, signal, direction, count, seed=2 * number + held_out))
    return trials
