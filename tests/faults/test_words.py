"""Words that lost the signal, and gains that nobody was told of."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sigmabeam
from sigmabeam.sim import stimuli
from sigmabeam.sim.samples import run_model
from support.health import built, built_fault, db, fault, numbers, warning
from support.quantised import own_taps_design, quantised


def wave(design, name, tone_hz):
    direction = design.beam_direction(name)
    return stimuli.plane_wave(design.array, design.spec.signal, tone_hz, direction, 800)


def test_an_output_that_is_always_zero_names_its_word():
    tone = np.cos(2 * np.pi * 0.2497 * np.arange(800))
    design = built_fault("all_zero_output")
    assert not run_model(design.plan, tone).any()
    assert "fixed_point.output_bits" in warning(design, "the output word is dead")
    cured = built(fault("all_zero_output", {"fixed_point.output_bits": 8}))
    assert run_model(cured.plan, tone).any() and "dead" not in str(cured.warnings)


def test_an_output_that_wraps_names_its_word_and_how_far_it_is_out():
    design = built_fault("wrapped_output")
    text = warning(design, "the output word wraps")
    assert design.metrics["beams.b.sndr_db"] < 0
    assert "remove fixed_point.fraction.output" in text
    cured = built(fault("wrapped_output", {"fixed_point.fraction": None}))
    assert cured.verdict == "pass" and cured.metrics["beams.b.sndr_db"] > 45
    outputs = [run_model(cured.plan, wave(cured, "b", hz))[8:] for hz in (194e6, 200e6, 206e6)]
    assert numbers("reaches #,", text) == pytest.approx([np.abs(outputs).max()], rel=0.02)


@pytest.mark.parametrize("taps", [[1.0], [0.25, 0.5, 0.25], [3.0, -12.0, 6.0], [0.1, 0.7, 0.3]])
def test_taps_from_a_file_are_built_at_unity_gain(taps, tmp_path):
    tables = {"fixed_point.tap_gain": "0 dB"}
    design = sigmabeam.quantise(own_taps_design(tmp_path, np.array([taps]), tables=tables))
    samples = np.random.default_rng(0).integers(-128, 128, 200) / 128
    wanted = np.convolve(samples, taps)[:200]
    error = np.abs(run_model(design.plan, samples)[:, 0] - wanted).max()
    assert design.beams["beam0"].gain == 1 and design.verdict == "pass"
    assert error < 1e-4 if 0.1 in taps else error == 0


@settings(max_examples=15)
@given(st.lists(st.integers(-999, 999), min_size=1, max_size=5).filter(any), st.integers(-3, 20))
def test_binary_fractions_are_built_exactly_at_unity_gain(tmp_path_factory, integers, fraction):
    taps = np.array([integers]) * 2.0**-fraction
    design = quantised(own_taps_design(tmp_path_factory.mktemp("taps"), taps), tap_gain=0)
    plan = design.plan.beamformer
    assert np.array_equal(np.array(plan.beams[0].real[0]) * plan.tap.step, taps)


def test_a_microphone_ring_that_comes_out_faint_is_told_its_cure():
    design = built_fault("out_of_band_gain")
    text = warning(design, "dBFS")

    def level_db(design):
        # The tone's sudden start rings in the filters, far above the tone itself.
        output = run_model(design.plan, wave(design, "talker", 1000))[160:, 0]
        return db(2 * np.mean(output * np.exp(2j * np.pi * np.arange(640) / 16)))

    assert numbers("at # dBFS", text) == pytest.approx([level_db(design)], abs=0.7)
    assert 'fixed_point.tap_gain = "0 dB"' in text
    cured = built(fault("out_of_band_gain", {"fixed_point.tap_gain": "0 dB"}))
    assert level_db(cured) == pytest.approx(0, abs=0.5) and "dBFS" not in str(cured.warnings)


def test_with_a_modulator_the_drive_sets_the_gain(transmitter_file):
    spec = sigmabeam.load_spec(transmitter_file, {"fixed_point.tap_gain": 0})
    with pytest.raises(sigmabeam.InputError, match=r"tap_gain.*modulator\.drive"):
        built(spec)
