import numpy as np
import pytest

from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.sim import stimuli
from sigmabeam.sim.measure.spectra import split_tone


@pytest.mark.parametrize("real", [True, False])
def test_band_noise_has_its_level_and_nothing_outside_its_band(real):
    noise = stimuli.band_noise((0.1, 0.2), (1000, 2), 0.3, real=real)
    assert np.sqrt(np.mean(np.abs(noise) ** 2, axis=0)) == pytest.approx(0.3)
    frequencies = np.fft.fftfreq(1000)[np.abs(np.fft.fft(noise[:, 0])) > 1e-9]
    assert (frequencies.min(), frequencies.max()) == pytest.approx((-0.199 if real else 0.1, 0.199))


@pytest.mark.parametrize(
    ("architecture", "cycles"), [("passband", 0.42), ("baseband", 0.02), ("upconverting", 0.02)]
)
def test_a_beam_tone_is_at_the_low_rate_about_the_architectures_origin(architecture, cycles):
    signal = SignalSpec(architecture=architecture, band=(18, 22), sample_rate=100, interpolation=2)
    phasor, rest = split_tone(stimuli.beam_tone(signal, 21, 200, 0.5)[:, None], cycles)
    assert phasor == pytest.approx(0.5)
    assert np.abs(rest).max() < 1e-12
