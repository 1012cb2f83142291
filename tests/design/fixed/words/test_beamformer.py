from dataclasses import replace

import numpy as np
import pytest

from sigmabeam.design.errors import InputError
from sigmabeam.design.plan import Word
from sigmabeam.sim.models import BeamformerModel
from support.quantised import band_filters, own_taps_design, quantised


def worst_input(plan, taps, rng):
    """Full scale, with the signs that some output's taps have."""
    channels = plan.elements if plan.receive else len(plan.beams)
    parts = 2 if (plan.complex_elements if plan.receive else plan.complex_beams) else 1
    if plan.receive:
        matched = taps[rng.integers(len(taps))].T[::-1]
        matched = np.pad(matched, ((-(len(matched) - 1) % plan.interpolation, 0), (0, 0)))
    else:
        element, phase = rng.integers(plan.elements), rng.integers(plan.interpolation)
        matched = np.array([beam[element, phase :: plan.interpolation][::-1] for beam in taps]).T
    signs = rng.choice([-1, 1]) * np.stack([matched.real, -matched.imag][:parts], -1)
    assert signs.shape[1:] == (channels, parts)
    return np.where(signs > 0, plan.input.max, plan.input.min)


@pytest.mark.parametrize("direction", ["transmit", "receive"])
@pytest.mark.parametrize("architecture", ["passband", "baseband", "upconverting"])
@pytest.mark.parametrize(
    "words",
    [{}, {"product_bits": 5, "accumulator_bits": 7, "output_bits": 6, "input_bits": 5}],
    ids=["automatic", "narrow"],
)
def test_no_word_wraps_and_little_range_is_wasted(tmp_path, architecture, direction, words):
    real, rng = architecture == "passband", np.random.default_rng(0)
    beams = [band_filters(3, 9, 0.25, seed, real) for seed in (0, 1)]
    signal = {"architecture": architecture, "direction": direction}
    design = own_taps_design(tmp_path, *beams, interpolation=1 if real else 4, **signal)
    design = quantised(design, overflow="wrap", tap_bits=6, **words)
    plan = design.plan.beamformer
    roomy = replace(
        plan,
        **{
            name: replace(word, bits=word.bits + 8)
            for name in ("product", "accumulator", "output")
            if (word := getattr(plan, name))
        },
    )
    peak = 0
    for _ in range(40):
        block = worst_input(plan, [beam.taps for beam in design.beams.values()], rng)
        output = BeamformerModel(plan).process(block)
        assert np.array_equal(output, BeamformerModel(roomy).process(block))
        peak = max(peak, np.abs(output).max() * plan.output.step)
    if not words:
        assert 0.4 < peak < 1
        assert plan.input == Word(16, 15)


def test_writable_taps_may_all_be_the_most_negative(tmp_path):
    design = own_taps_design(tmp_path, band_filters(2, 7, 0.25, real=True))
    keys = {"hardware.writable_taps": True}
    plan = quantised(design, tap_bits=6, overflow="wrap", **keys).plan.beamformer
    model = BeamformerModel(plan)
    for tap in range(7):
        model.write_tap(0, 0, 0, tap, plan.tap.min)
    output = model.process(np.full((7, 1, 1), plan.input.min))[-1, 0, 0] * plan.output.step
    assert output == pytest.approx(7 * 32 * plan.tap.step) and output < 1


def test_each_word_takes_the_width_step_and_rules_that_it_is_given(tmp_path):
    design = own_taps_design(tmp_path, band_filters(2, 7, 0.25, real=True))
    rules = {
        "rounding": {"output": "convergent", "input": "truncate"},
        "overflow": {"output": "wrap"},
    }
    plan = quantised(design, input_bits=10, output_bits=8, fraction={"output": 9}, **rules).plan
    assert plan.beamformer.input == Word(10, 9, "truncate")
    assert plan.beamformer.output == Word(8, 9, "convergent", "wrap")


def test_automatic_words_are_the_narrowest_that_keep_to_word_noise(tmp_path):
    design = quantised(
        own_taps_design(tmp_path, band_filters(4, 9, 0.25, real=True)), word_noise=-70
    )
    levels = {line.name: line.simulated_db for line in design.noise_budget}
    assert -77 < levels["input"] < -69.5 and -77 < levels["output"] < -69.5


def test_sums_too_wide_for_the_models_are_refused(tmp_path):
    design = own_taps_design(tmp_path, band_filters(2, 7, 0.25, real=True))
    with pytest.raises(InputError, match="wider than 62 bits; lower input_bits or tap_bits"):
        quantised(design, input_bits=32, tap_bits=32)
