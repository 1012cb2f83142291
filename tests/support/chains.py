"""What a staged design does to tones, measured on its output samples with plain numpy.

The arrays are lines of isotropic elements along x.
"""

import numpy as np

from sigmabeam.sim.samples import run_model

# Under this window, a tone 20 bins away is over 150 dB down.
WINDOW_BETA = 16
RECORD = 512


def db(value):
    return 20 * np.log10(np.abs(value) + 1e-300)


def phasors(samples, cycles, start):
    """The complex amplitudes [frequency, channel] in `samples` [n, channel], from `start` on."""
    n = np.arange(start, len(samples))
    window = np.kaiser(len(n), WINDOW_BETA)
    kernels = np.exp(-2j * np.pi * np.outer(cycles, n)) * window / window.sum()
    return kernels @ samples[start:] * (1 if np.iscomplexobj(samples) else 2)


class Probe:
    """One bank of one beam of a quantised design that has no modulator."""

    def __init__(self, design, name=None, bank=0):
        spec = design.spec
        self.design = design
        self.name = name or next(iter(design.beams))
        self.bank = bank
        self.column = list(design.beams).index(self.name)
        self.beam = list(spec.banks(self.name).values())[bank]
        self.band = self.beam.band or spec.signal.band
        self.rate = spec.signal.sample_rate
        self.factor = spec.signal.interpolation
        self.shift = spec.signal.shift_hz
        self.architecture = spec.signal.architecture
        centred = self.architecture == "upconverting" or (
            self.architecture == "baseband" and self.beam.band
        )
        self.carrier = np.mean(self.band) if centred else self.shift
        self.receive = spec.signal.direction == "receive"
        built = design.beams[self.name]
        self.gain = built.gain
        self.length = design.chain(self.name).whole(built.taps).shape[-1]
        self.settled = design.plan.beamformer.span // self.factor + 2
        self.count = self.settled + RECORD

    def steering(self, frequency, azimuth):
        along = self.design.positions_m[:, 0] * np.sin(np.radians(azimuth))
        return np.exp(2j * np.pi * frequency * along / self.design.array.wave_speed)

    def run(self, samples):
        return run_model(self.design.plan, samples, bank=self.bank)

    def transmitted(self, frequency, amplitude=0.9, images=(0,)):
        """Each element's response [image, element] to a tone, in the pattern's units."""
        cycles = (frequency - self.carrier) * self.factor / self.rate
        tone = amplitude * np.exp(2j * np.pi * cycles * np.arange(self.count))
        beams = np.zeros((self.count, len(self.design.beams)), complex)
        beams[:, self.column] = tone
        output = self.run(beams.real if self.architecture == "passband" else beams)
        seen = (frequency - self.shift) / self.rate + np.array(images) / self.factor
        found = phasors(output, seen, self.settled * self.factor)
        return found * self.factor / (amplitude * self.gain)

    def received(self, frequency, weights, amplitude=0.9):
        """The beam's response to a tone with these `weights` on the elements, in those units."""
        turns = (frequency - self.shift) / self.rate * np.arange(self.count * self.factor)
        wave = amplitude * np.outer(np.exp(2j * np.pi * turns), weights)
        output = self.run(wave if self.architecture == "baseband" else wave.real)
        cycles = (frequency - self.carrier) * self.factor / self.rate
        found = phasors(output[:, [self.column]], [cycles], self.settled)[0, 0]
        return found * (2 if self.architecture == "upconverting" else 1) / (amplitude * self.gain)

    def pattern(self, frequency, azimuth=None, amplitude=0.9):
        """The complex pattern, with its phase about the middle of the impulse response."""
        azimuth = self.beam.toward.azimuth if azimuth is None else azimuth
        weights = self.steering(frequency, azimuth)
        if self.receive:
            value = self.received(frequency, weights, amplitude)
        else:
            value = self.transmitted(frequency, amplitude)[0] @ weights
        return value * np.exp(1j * np.pi * (frequency - self.shift) / self.rate * (self.length - 1))

    def tones(self, count=5):
        """Frequencies in the band, clear of where a real tone's negative half has its images."""
        tones = np.interp(np.linspace(0.07, 0.96, count) + 0.0013, (0, 1), self.band)
        halves = 2 * (tones - self.shift) * self.factor / self.rate
        return tones[np.abs(halves - np.rint(halves)) > 10 / RECORD]

    def worst_image_db(self, element=0, count=5, most=6):
        """The largest of the images beside 0 Hz and beside each stage's rate, on one element."""
        divisors = [k for k in range(1, self.factor) if self.factor % k == 0][:most]
        images = sorted({*divisors, *(self.factor - k for k in divisors)})
        low_rate = self.rate / self.factor
        one = np.eye(len(self.design.positions_m))[element]
        rows = []
        for frequency in self.tones(count):
            if self.receive:
                rows.append([self.received(frequency + k * low_rate, one) for k in (0, *images)])
            else:
                rows.append(self.transmitted(frequency, images=(0, *images))[:, element])
        rows = np.abs(rows)
        return db(rows[:, 1:].max() / rows[:, 0].mean())
