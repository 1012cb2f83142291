import numpy as np
import pytest

from sigmabeam.design.array import build_array, unit_vectors
from sigmabeam.design.errors import InputError
from sigmabeam.design.spec.array import ArraySpec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.sim import stimuli
from sigmabeam.sim.measure import farfield

ARRAY = build_array(ArraySpec(layout="line", count=8, spacing=1.5))
TOWARD = unit_vectors(20.0)
SIGNALS = [
    SignalSpec(band=(90e6, 110e6), sample_rate=400e6),
    SignalSpec(band=(90e6, 110e6), sample_rate=100e6, shift=75e6),
    SignalSpec(band=(90e6, 110e6), sample_rate=100e6, shift=125e6),
    SignalSpec(band=(90e6, 110e6), sample_rate=50e6, architecture="baseband"),
]


@pytest.mark.parametrize("signal", SIGNALS)
def test_a_steered_tone_has_the_pattern_of_a_uniform_line(signal):
    samples = stimuli.steered_tone(ARRAY, signal, 97.3e6, TOWARD, 1000, 0.5)
    azimuth = np.linspace(-89, 89, 50)
    field = farfield.pattern(ARRAY, signal, samples, 97.3e6, unit_vectors(azimuth))
    half_phase = np.pi * 1.5 * 97.3e6 / 299792458 * (np.sin(np.radians(azimuth)) - TOWARD[0])
    shape = np.linalg.norm(field, axis=-1) / np.linalg.norm(ARRAY.fields(97.3e6, TOWARD)[:, 0])
    assert shape == pytest.approx(0.5 * np.abs(np.sin(8 * half_phase) / np.sin(half_phase)))


@pytest.mark.parametrize("signal", SIGNALS)
def test_white_noise_gives_the_sndr_of_array_gain_and_oversampling(signal):
    samples = stimuli.steered_tone(ARRAY, signal, 97.3e6, TOWARD, 2**16)
    noise = 0.01 * np.random.default_rng(1).standard_normal((*samples.shape, 2)) @ [1, 1j]
    samples = samples + (noise if signal.architecture == "baseband" else noise.real)
    share = 20e6 / signal.rate_hz * (1 if signal.architecture == "baseband" else 2)
    wanted = 10 * np.log10(8 / (2 * 0.01**2 * share))
    assert farfield.sndr(ARRAY, signal, samples, 97.3e6, TOWARD) == pytest.approx(wanted, abs=0.25)


@pytest.mark.parametrize("signal", SIGNALS)
def test_a_spur_counts_only_inside_the_band(signal):
    def sndr(spur_hz):
        tone, spur = (stimuli.steered_tone(ARRAY, signal, f, TOWARD, 4096) for f in (97e6, spur_hz))
        return farfield.sndr(ARRAY, signal, tone + 0.01 * spur, 97e6, TOWARD)

    assert sndr(104.4e6) == pytest.approx(40, abs=0.01)
    assert sndr(116.3e6) > 120


@pytest.mark.parametrize("segments", [1, 4])
@pytest.mark.parametrize("signal", SIGNALS)
def test_a_spectrum_shows_a_tone_at_its_radiated_frequency_and_power(signal, segments):
    samples = stimuli.steered_tone(ARRAY, signal, 97.3e6, TOWARD, 4096)
    directions = unit_vectors([[20.0, 25.0]])
    frequency_hz, power = farfield.spectrum(ARRAY, signal, samples, directions, segments=segments)
    assert frequency_hz[power[0, 0].argmax()] == pytest.approx(97.3e6, rel=3e-3)
    field = farfield.pattern(ARRAY, signal, samples, 97.3e6, directions)
    assert power.sum(axis=-1) == pytest.approx((np.abs(field) ** 2).sum(axis=-1), rel=1e-3)


@pytest.mark.parametrize(("shape", "message"), [((100, 7), r"\[n, 8\]"), ((4, 8), "too few")])
def test_unusable_samples_are_refused(shape, message):
    with pytest.raises(InputError, match=message):
        farfield.sndr(ARRAY, SIGNALS[0], np.zeros(shape), 97e6, TOWARD)
