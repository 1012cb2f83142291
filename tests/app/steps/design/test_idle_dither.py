"""Faint tones through whole designs, checked on their output samples with numpy alone."""

import logging
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from sigmabeam.design.spec import parse_spec
from sigmabeam.sim.measure.linearity import GainProbe
from sigmabeam.sim.samples import run_model
from sigmabeam.steps.design.optimise import optimise
from support.quantised import FILTERS, LOOP, floating, quantised

LOW_PASS = [0, 1 / 32]
BAND_PASS = [15 / 64, 17 / 64]
FIRST_ORDER = [[0, 0, 1, 1.0]]
SECOND_ORDER = [[0, 0, 1, 2.0], [0, 0, 2, -1.0]]
# Each has whole taps or rests on a level, and so has a wide dead zone.
LOOPS = {
    "first order": (LOW_PASS, {"filter": FIRST_ORDER}),
    "band-pass": (BAND_PASS, {"filter": [[0, 0, 2, -1.0]]}),
    "three levels": (BAND_PASS, {"levels": 3, "taps": 4, "power_bound": 1.0}),
    "255 levels": (LOW_PASS, {"levels": 255, "filter": [[0, 0, 1, 1.5], [0, 0, 2, -0.625]]}),
}


def one_channel(band, modulator):
    signal = {"band": band, "sample_rate": 1}
    spec = parse_spec({"array": {"count": 1}, "signal": signal, "modulator": modulator})
    return optimise(spec, jobs=1)


@cache
def built(name, idle_dither="auto"):
    band, modulator = LOOPS[name]
    return quantised(one_channel(band, modulator | {"idle_dither": idle_dither}), quantiser="round")


def tone_test(design, size, share=0.83, count=2**20):
    """The gain and the in-band noise, in dB, for a tone at this share of the band."""
    low, high = design.spec.signal.band
    index = int(count * (low + share * (high - low))) | 1
    tone = size * np.cos(2 * np.pi * index * np.arange(count) / count)
    spectrum = np.abs(np.fft.rfft(run_model(design.plan, tone)[:, 0] * np.hanning(count)))
    gain = spectrum[index] / (size * count / 4)
    spectrum[index - 2 : index + 3] = 0
    noise = np.sum(spectrum[int(count * low) : int(count * high)] ** 2) / 1.5 / (count / 4) ** 2
    return 20 * np.log10(gain + 1e-9), 10 * np.log10(noise + 1e-30)


@pytest.mark.parametrize("name", LOOPS)
def test_a_tone_below_the_noise_keeps_its_gain(name):
    full_db, noise_db = tone_test(built(name), 0.5, count=2**16)
    size = 10 ** ((noise_db - 10) / 20)
    assert abs(tone_test(built(name, 0), size, count=2**16)[0] - full_db) > 1
    gain_db, faint_noise_db = tone_test(built(name), size)
    assert abs(gain_db - full_db) < 1
    assert faint_noise_db < noise_db + 12


@pytest.mark.parametrize("share", [0.1, 0.83])
@pytest.mark.parametrize("name", LOOPS)
def test_a_loud_tone_gets_no_dither_even_at_its_zero_crossings(name, share):
    plan = built(name).plan
    low, high = built(name).spec.signal.band
    tone = 0.5 * np.cos(2 * np.pi * (low + share * (high - low)) * np.arange(5000))
    undithered = replace(plan, modulator=replace(plan.modulator, idle_dither=None))
    assert np.array_equal(run_model(plan, tone), run_model(undithered, tone))


def test_a_filter_of_ones_own_gets_none_unless_it_is_asked_for():
    assert quantised(one_channel(*LOOPS["first order"])).plan.modulator.idle_dither is None
    assert built("first order", 0).plan.modulator.idle_dither is None
    assert built("first order").plan.modulator.idle_dither


def test_a_loop_that_is_dithered_anyway_gets_none():
    design = one_channel(LOW_PASS, {"filter": FIRST_ORDER, "dither": 1, "idle_dither": "auto"})
    assert quantised(design, input_bits=8).plan.modulator.idle_dither is None


def test_a_given_peak_is_built_and_its_rounding_is_told(caplog):
    with caplog.at_level(logging.WARNING):
        assert built("first order", 0.5).plan.modulator.idle_dither.peak == pytest.approx(0.5, 0.02)
        assert not caplog.text
        assert built("first order", 0.3).plan.modulator.idle_dither.peak < 0.25
    assert "idle_dither is built as 0.25, a power of two" in caplog.text


def test_an_error_word_that_the_spec_fixes_stays_as_it_is():
    design = one_channel(LOW_PASS, {"filter": SECOND_ORDER, "levels": 5, "idle_dither": 0.5})
    loop = quantised(design, error_bits=5).plan.modulator
    assert loop.error.bits == 5 and loop.idle_dither.fraction <= loop.error.fraction


def test_a_sweep_over_data_words_simulates_the_loop_once(monkeypatch):
    calls, gain = [], GainProbe.gain
    monkeypatch.setattr(GainProbe, "gain", lambda *a: calls.append(1) or gain(*a))
    shared = {}
    fixed = {"quantiser": "round", "loop_tap_bits": 6}
    first = quantised(floating(LOOP), shared, input_bits=14, **fixed)
    simulated = len(calls)
    second = quantised(floating(LOOP), shared, input_bits=16, **fixed)
    assert simulated == len(calls) > 0
    old, new = (design.plan.modulator.idle_dither for design in (first, second))
    assert new == replace(old, faint_bits=old.faint_bits + 2)


@pytest.mark.parametrize("direction", ["transmit", "receive"])
def test_with_no_modulator_the_words_keep_whatever_the_input_word_does(direction):
    keys = {"signal.direction": direction, "signal.interpolation": 1}
    plan = quantised(floating(FILTERS), input_bits=10, tap_bits=10, **keys).plan
    time = np.arange(4096)[:, None]
    # On receive the wave comes from the beam's 17°.
    phases = np.arange(plan.input_stream.channels) * 7.5 * np.sin(np.radians(17)) / 15.3

    def gains_db(size):
        output = run_model(plan, size * np.cos(2 * np.pi * (0.2449 * time + phases)))
        phasors = np.hanning(4096) @ (output * np.exp(-2j * np.pi * 0.2449 * time))
        return 20 * np.log10(np.abs(phasors).sum() / size)

    for steps in (3, 3.5, 5, 20):
        assert gains_db(steps / 2**9) == pytest.approx(gains_db(0.99), abs=1)
