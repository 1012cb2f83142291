import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import freqz, upfirdn

from sigmabeam.design.chain import FilterChain, Staging, stage_gain, stage_taps
from sigmabeam.design.plan import StageFilter, cic_taps
from sigmabeam.design.spec.signal import SignalSpec
from support.staged_plans import stage_filters

HALF_BAND = StageFilter("half-band", 2, (-1, 0, 9, 16, 9, 0, -1), 4)
# Of even length, so that its delay is half a sample.
CIC = StageFilter("cic", 4, cic_taps(4, 3), 4)
SIGNAL = SignalSpec(
    architecture="upconverting", band=(2.1e6, 2.5e6), sample_rate=16e6, interpolation=16
)
CHAIN = FilterChain(SIGNAL, Staging((HALF_BAND, CIC), (HALF_BAND,)))
TAPS = np.random.default_rng(0).normal(size=(3, 5, 2)) @ [1, 1j]


@settings(max_examples=40)
@given(st.integers(1, 5).flatmap(stage_filters))
def test_a_stages_gain_is_its_response_about_its_centre(stage):
    cycles = np.linspace(-2.5, 2.5, 201)
    taps = stage_taps(stage)
    centred = freqz(taps, worN=2 * np.pi * cycles)[1] * np.exp(
        1j * np.pi * cycles * (len(taps) - 1)
    )
    assert stage_gain(stage, cycles) == pytest.approx(centred, abs=1e-9)


def test_the_whole_filter_does_what_the_stages_and_the_mixer_do_in_turn():
    x = np.random.default_rng(1).normal(size=(40, 2)) @ [1, 1j]
    beam = upfirdn(stage_taps(CIC), upfirdn(stage_taps(HALF_BAND), x, up=2), up=4)
    mixed = beam * np.exp(2j * np.pi * 2.3 / 8 * np.arange(len(beam)) + 1j * CHAIN.mixer_phase)
    at_low_rate = x * np.exp(2j * np.pi * 2.3 * np.arange(len(x)))
    for taps, whole in zip(TAPS, CHAIN.whole(TAPS), strict=True):
        in_turn = upfirdn(stage_taps(HALF_BAND), np.convolve(taps, mixed), up=2)
        assert upfirdn(whole, at_low_rate, up=16) == pytest.approx(in_turn, abs=1e-9)


def test_responses_are_those_of_the_whole_filter():
    frequency_hz = np.linspace(-20e6, 20e6, 333)
    wanted = [freqz(whole, worN=frequency_hz, fs=16e6)[1] for whole in CHAIN.whole(TAPS)]
    assert CHAIN.responses(TAPS, frequency_hz) == pytest.approx(np.array(wanted), abs=1e-9)
