"""Steered test signals for a modulator, and the far-field SNDR that the model gives them."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array, at_range, unit_vectors
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.plan import ModulatorPlan, Plan
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.sim import stimuli
from sigmabeam.sim.measure.farfield import band_fields, pattern
from sigmabeam.sim.measure.records import LOOP_SETTLING, SEARCH_VALUES, STEADY_BINS, record_length
from sigmabeam.sim.measure.spectra import Purity, band_bins
from sigmabeam.sim.samples import run_model

# The rms of band noise is a tone's peak over this, so that it passes that peak only at 3σ.
CREST_FACTOR = 3.0
GOLDEN_RATIO = 0.618034
"""Its multiples spread evenly over a band, and miss simple fractions of the sample rate."""

# Every trial is simulated for every candidate, so a steering table is sampled: ends and middle.
_MOST_BEAMS = 3
# With no beam, the array is taken to scan this far from boresight, as most arrays can.
_SPREAD_DEG = 45.0
# Trials beside each beam keep a loop from being fitted to one exact direction.
_BEAM_SPREAD_DEG = 5.0
# A short loop's SNDR varies by dBs from tone to tone. So with fewer directions than these, the same
# samples are spent on more and shorter trials.
_USUAL_DIRECTIONS = 4
# With no offset at all, part of a short loop's error stays at the tone's own frequency, and passes
# for gain. If the NTF is zero at 0 Hz, the least offset (a rounded word's) turns that part into
# sidebands. An offset that sums to this over a record sets them about a bin apart.
_OFFSET_SUM = 4.0
# An array is not steered to where it radiates 15 dB less than toward the best of the directions.
_WEAK = 0.03
# Long enough to saturate every error in a loop's memory, and many times that for it to recover.
_OVERLOAD_SAMPLES = 256
_RECOVERY_SAMPLES = 4096


@dataclass(frozen=True, eq=False)
class Trial:
    """A tone at `tone_hz`, or else band noise, steered to `direction` [3] and measured there.

    The record is `count` samples long, and `seed` seeds the noise. A tone has equal amplitudes on
    all elements, unless `phasors` [element] are given. If `after_overload`, a burst of full scale
    comes some time before the record, which then shows whether the loop recovers. A steered tone
    rides on `offset`, which counts as signal. `others` are the frequency and the phasors of tones
    in other bands, which load the loop beside one that has `phasors`.
    """

    array: Array
    signal: SignalSpec
    direction: NDArray
    count: int
    tone_hz: float | None = None
    seed: int = 0
    phasors: NDArray | None = None
    after_overload: bool = False
    offset: float = 0.0
    others: tuple[tuple[float, NDArray], ...] = ()

    @property
    def allowance_db(self) -> float:
        """How much less power the stimulus has than a tone, which is not the modulator's doing."""
        return 0.0 if self.tone_hz is not None else float(power_db(CREST_FACTOR**2 / 2))

    def run(self, plan: ModulatorPlan, drive: float) -> NDArray:
        """The model's settled output [sample, channel]."""
        samples = drive * self.waveform
        if self.after_overload:
            samples[:_OVERLOAD_SAMPLES] = np.sign(samples[:_OVERLOAD_SAMPLES])
        samples = np.clip(samples, -plan.input.peak, plan.input.peak)
        # Skewed channels see their neighbours' input early, so the end is left out like the start.
        return run_model(Plan(self.signal.rate_hz, modulator=plan), samples)[self._record]

    def sndr_db(self, plan: ModulatorPlan, drive: float) -> float:
        """The signal over all else in band. A change of gain or phase alone is no distortion."""
        return self.purity(plan, drive).sndr_db

    def purity(self, plan: ModulatorPlan, drive: float) -> Purity:
        """That SNDR, and the signal over the largest other line."""
        wanted = self._wanted
        radiated = self._far_field(self.run(plan, drive))
        signal = wanted * np.vdot(wanted, radiated) / (np.vdot(wanted, wanted).real or 1.0)
        return Purity.of(signal, radiated - signal)

    @cached_property
    def waveform(self) -> NDArray:
        """The input [sample, channel] at a drive of 1, with time to settle at both ends."""
        total = self._record.stop + LOOP_SETTLING
        if self.tone_hz is not None and self.phasors is not None:
            tones = ((self.tone_hz, self.phasors), *self.others)
            return reduce(add, (stimuli.element_tone(self.signal, hz, total, p) for hz, p in tones))
        if self.tone_hz is not None:
            return self.offset + stimuli.steered_tone(
                self.array, self.signal, self.tone_hz, self.direction, total
            )
        band = self.signal.cycles(self.signal.band[0]), self.signal.cycles(self.signal.band[1])
        bins = band_bins(self.count, *band)
        frequency_hz = bins / self.count * self.signal.rate_hz + self.signal.shift_hz
        fields = self.array.fields(np.clip(frequency_hz, *self.signal.band), self.direction)
        # Each frequency is phased to add up in the polarisation that is strongest at mid-band.
        polarisation = np.linalg.svd(fields[len(bins) // 2], full_matrices=False)[0][:, 0]
        phases = np.angle(polarisation.conj() @ fields)
        noise = stimuli.band_noise(band, (self.count,), real=False, seed=self.seed)
        spectrum = np.zeros((self.count, len(self.array)), complex)
        spectrum[bins] = np.fft.fft(noise)[bins, None] * np.exp(-1j * phases)
        period = np.fft.ifft(spectrum, axis=0).real
        return period[np.arange(total) % self.count] / (CREST_FACTOR * period.std())

    @cached_property
    def tone_power(self) -> float:
        """The squared far field of the tone at a drive of 1."""
        assert self.tone_hz is not None
        field = pattern(self.array, self.signal, self.waveform, self.tone_hz, self.direction)
        return float(np.sum(np.abs(field) ** 2))

    @property
    def _record(self) -> slice:
        start = _OVERLOAD_SAMPLES + _RECOVERY_SAMPLES if self.after_overload else LOOP_SETTLING
        return slice(start, start + self.count)

    @cached_property
    def _wanted(self) -> NDArray:
        return self._far_field(self.waveform[self._record])

    def _far_field(self, samples: NDArray) -> NDArray:
        return band_fields(self.array, self.signal, samples, self.direction, self.signal.band)[1]


def steering_directions(spec: Spec, array: Array, spread: float = 1.0) -> NDArray:
    """Where the array is likely to be steered, [direction, 3], the most typical first.

    That is at and beside its beams; without beams, the middle of the sector and halfway to its
    edges, or boresight and ±45°. `spread` scales the distance from the middle. If any of those has
    a range, all are points, [direction, 4].
    """
    assert spec.modulator
    sector = spec.modulator.sector
    box = np.array([sector.azimuth, sector.elevation] if sector else [(-90, 90), (-90, 90)], float)
    towards = [beam.toward for name in spec.beams for beam in spec.banks(name).values()]
    if towards:
        chosen = np.linspace(0, len(towards) - 1, _MOST_BEAMS).round().astype(int)
        middles = np.array([(towards[n].azimuth, towards[n].elevation) for n in chosen])
        ranges_m = [towards[n].range for n in chosen]
        offsets = np.full(2, _BEAM_SPREAD_DEG)
    else:
        middles = box.mean(axis=1)[None]
        ranges_m = [sector.range_m if sector else None]
        offsets = np.minimum(np.ptp(box, axis=1) / 4, _SPREAD_DEG)
    extent = np.ptp(array.positions_m, axis=0)
    steps = [(0, 0)]
    if extent[:2].any():
        steps += [(-1, 0), (1, 0)]
    if extent[2]:
        steps += [(0, -1), (0, 1)]
    angles = (middles + (np.array(steps) * offsets * spread)[:, None]).reshape(-1, 2)
    if sector:
        angles = np.clip(angles, *box.T)
    places = np.column_stack([angles, [range_m or np.inf for range_m in ranges_m] * len(steps)])
    azimuth, elevation, range_m = np.array(list(dict.fromkeys(map(tuple, places)))).T
    directions = at_range(unit_vectors(azimuth, elevation), range_m if any(ranges_m) else None)
    centre_hz = spec.signal_of().centre_hz
    strength = np.sum(np.abs(array.fields(centre_hz, directions)) ** 2, axis=(1, 2))
    return directions[strength >= _WEAK * strength.max()]


def trial_set(spec: Spec, array: Array, *, held_out: bool) -> list[Trial]:
    """Two tones, one after an overload, and band noise for each direction.

    Few directions are each tried several times over. The held-out set shares no stimulus with the
    other. Several bands take turns.
    """
    signals = spec.signals
    directions = steering_directions(spec, array, 0.7 if held_out else 1)
    rounds = max(_USUAL_DIRECTIONS // len(directions), -(-len(signals) // len(directions)))
    shares = iter(0.05 + 0.9 * ((np.arange(256) + 1 + 256 * held_out) * GOLDEN_RATIO % 1))
    trials = []
    for number, direction in enumerate(np.tile(directions, (rounds, 1))):
        signal = signals[number % len(signals)]
        count = record_length(
            signal,
            len(array),
            STEADY_BINS // rounds,
            SEARCH_VALUES // rounds,
            stretch=spec.slice_length,
        )
        for after_overload in (False, True):
            tone_hz = float(np.interp(next(shares), (0, 1), signal.band))
            tone = Trial(array, signal, direction, count, tone_hz, offset=_OFFSET_SUM / count)
            trials.append(replace(tone, after_overload=after_overload))
        trials.append(Trial(array, signal, direction, count, seed=2 * number + held_out))
    return trials
