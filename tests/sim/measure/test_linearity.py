from dataclasses import replace

import numpy as np
import pytest

from sigmabeam.design.spec import override
from sigmabeam.sim.measure.linear_range import measure_linear_range
from sigmabeam.sim.measure.linearity import Gain, GainCurve, gain_probes
from sigmabeam.steps.design.optimise import optimise
from support.quantised import FILTERS, LOOP, floating, own_taps_design, quantised, spec_of
from support.specs import TRANSMITTER

ROUNDED = {"quantiser": "round", "loop_tap_bits": 6}


def rounding_gain(steps):
    """The describing function of a uniform quantiser, for a sine whose peak is so many steps."""
    edges = np.arange(0.5, steps)
    return 4 / (np.pi * steps) * np.sqrt(1 - (edges / steps) ** 2).sum()


@pytest.fixture(scope="module")
def loop():
    return quantised(floating(LOOP), **ROUNDED)


def test_the_gain_of_a_rounded_tone_is_the_quantisers_describing_function(tmp_path):
    design = quantised(own_taps_design(tmp_path, np.ones((1, 1))), input_bits=10)
    probe = gain_probes(design)["beams.beam0"]
    for steps in (0.4, 0.8, 1.4, 2.4, 3.4, 20):
        gain = probe.gain(20 * np.log10(steps / 2**9))
        assert gain.ratio == pytest.approx(rounding_gain(steps), abs=0.01)
    metrics = measure_linear_range(design).metrics
    # The gain first leaves 1 dB at 1.6 steps, and the levels are 3 dB apart.
    assert -51 <= metrics["linear_to_db"] == metrics["beams.beam0.linear_to_db"] <= -45


def test_the_stated_deviation_is_the_scatter_between_seeds(loop):
    probe = gain_probes(loop)["modulator"]
    modulator = loop.plan.modulator

    def gain(seed):
        idle = replace(modulator.idle_dither, seeds=(seed * 0x9E3779B9 % 2**32,))
        plan = replace(loop.plan, modulator=replace(modulator, idle_dither=idle))
        return replace(probe, plan=plan).gain(-40, effort=0)

    _, ratios, deviations = np.array([gain(seed) for seed in range(1, 41)]).T
    assert ratios.std() == pytest.approx(deviations.mean(), rel=0.35)


def test_an_idle_pattern_that_a_weak_dither_cannot_break_is_found():
    leaky = {"array.count": 1, "modulator": {"filter": [[0, 0, 2, -0.75]], "idle_dither": "auto"}}
    loop = quantised(optimise(spec_of(LOOP, leaky), jobs=1))
    probe = gain_probes(loop)["modulator"]
    built = loop.plan.modulator
    weak = replace(built.idle_dither, bits=1, fraction=built.error.fraction)

    def can_lose(idle_dither, level_db):
        plan = replace(loop.plan, modulator=replace(built, idle_dither=idle_dither))
        return replace(probe, plan=plan).can_lose(level_db)

    assert can_lose(None, -36) and can_lose(weak, -36)
    assert not (can_lose(None, -6) or can_lose(built.idle_dither, -36))


def test_a_gain_that_the_noise_hides_is_not_called_linear():
    gains = (Gain(-3, 1.02, 0.001), Gain(-6, 0.95, 0.03), Gain(-9, 1.0, 0.2), Gain(-12, 1.0, 0.0))
    curve = GainCurve(0.0, gains)
    assert (curve.linear_to_db, curve.limit) == (-6, gains[2])


def test_a_modulator_alone_is_linear_to_12_db_below_its_noise(loop):
    metrics = measure_linear_range(loop).metrics
    noise_db = next(line for line in loop.noise_budget if line.name == "quantiser").simulated_db
    assert metrics["linear_to_db"] == metrics["modulator.linear_to_db"] <= noise_db - 11


@pytest.mark.parametrize("required_db", [-70, -110])
def test_automatic_words_meet_a_required_range_with_no_bit_to_spare(required_db):
    keys = {"require.linear_to": required_db, "tap_bits": 10, "word_noise": -40}
    design = quantised(floating(FILTERS), **keys)
    (requirement,) = measure_linear_range(design).requirements
    assert (requirement.key, requirement.met) == ("require.linear_to", True)
    # Rounding is sure to keep a tone of three steps, and to spoil one of a step and a half.
    assert 3 <= 10 ** (required_db / 20) / design.plan.beamformer.input.step < 6


def test_a_loop_is_dithered_to_meet_a_required_range_below_its_usual_one():
    design = quantised(floating(LOOP), **ROUNDED, **{"require.linear_to": -57})
    assert not measure_linear_range(design).unmet


@pytest.mark.parametrize(
    ("text", "keys", "advice"),
    [
        (FILTERS, {"input_bits": 8, "tap_bits": 10}, "needs fixed_point.input_bits = 11"),
        (FILTERS, {"output_bits": 7, "tap_bits": 10}, "raise fixed_point.output_bits"),
        (LOOP, ROUNDED | {"modulator.idle_dither": 0}, 'set modulator.idle_dither = "auto"'),
    ],
    ids=["input", "output", "dither"],
)
def test_a_miss_says_what_would_help(text, keys, advice, caplog):
    design = quantised(floating(text), **keys, **{"require.linear_to": -50})
    (missed,) = measure_linear_range(design).unmet
    assert missed.value > -50 and advice in caplog.text


def test_a_range_too_deep_to_measure_does_not_pass(caplog, monkeypatch):
    monkeypatch.setattr("sigmabeam.sim.measure.linear_range._REQUIRED_EFFORT", 0.1)
    linear = {"modulator.levels": 17, "modulator.dither": 1, "modulator.idle_dither": 0}
    design = quantised(floating(LOOP), **ROUNDED, **linear, input_bits=28, error_bits=24)
    design = replace(design, spec=override(design.spec, {"require.linear_to": -120}))
    assert measure_linear_range(design).unmet
    assert "noise hides the gain" in caplog.text


def test_a_dead_zone_that_dither_cannot_cure_is_a_warning_even_if_nothing_is_required(loop, caplog):
    measure_linear_range(loop)
    assert "dead zone" not in caplog.text
    measure_linear_range(quantised(floating(TRANSMITTER), tap_bits=10, output_bits=4))
    assert "has a dead zone" in caplog.text and "raise fixed_point.output_bits" in caplog.text
