import numpy as np
import pytest

import sigmabeam
from sigmabeam.design.errors import InfeasibleError, InputError
from sigmabeam.design.fixed.lattice.digits import signed_bits
from sigmabeam.health import with_health
from sigmabeam.steps.design.optimise import optimise
from support.quantised import FILTERS, LOOP, floating, own_taps_design, quantised, spec_of


@pytest.fixture(scope="module")
def cache():
    return {}


def built(design):
    """The first beam's integers [bank, element, tap], as the plan holds them."""
    return np.array(design.plan.beamformer.beams[0].real)


def test_the_lowpass_example_passes_on_its_step(examples):
    design = with_health(quantised(optimise(sigmabeam.load_spec(examples / "lowpass.toml"))))
    assert design.verdict == "pass"
    taps = built(design)[0, 0]
    assert np.array_equal(taps, taps[::-1]) and design.plan.beamformer.tap.bits == 7
    cycles = np.linspace(0, 0.5, 10_001)
    response = np.cos(2 * np.pi * np.outer(cycles, np.arange(35) - 17)) @ taps / 128
    errors = np.append(response[cycles <= 0.2] - 1, response[cycles >= 0.25])
    assert np.abs(errors).max() <= 10 ** (-30.2 / 20)


@pytest.mark.parametrize("quantiser", ["optimise", "round"])
def test_each_step_of_a_sweep_is_built_in_the_narrowest_word(cache, quantiser):
    for step in (1e-4, 3e-5):
        design = quantised(floating(FILTERS), cache, tap_step=step, quantiser=quantiser)
        beam = design.beams["main"]
        assert beam.tap_step == step and np.array_equal(beam.taps, built(design)[0] * step)
        assert design.plan.beamformer.tap.bits == signed_bits(built(design))
        if quantiser == "round":
            assert np.array_equal(built(design)[0], np.rint(beam.ideal_taps / step))
        else:
            assert not design.unmet


def test_a_set_width_is_kept_and_holds_the_integers(cache):
    step = np.abs(floating(FILTERS).beams["main"].ideal_taps).max() / 520
    for bits in (10, 14):
        design = quantised(floating(FILTERS), cache, tap_step=step, tap_bits=bits)
        assert design.plan.beamformer.tap.bits == bits >= signed_bits(built(design))
        assert design.beams["main"].tap_step == step and not design.unmet


def test_a_step_that_is_too_coarse_fails_and_is_named(examples):
    spec = sigmabeam.load_spec(examples / "lowpass.toml")
    spec = sigmabeam.override(spec, {"beams.filter.linear_phase": True})
    design = with_health(quantised(optimise(spec), tap_step=1 / 64))
    assert design.verdict == "fail"
    (warning,) = (text for text in design.warnings if "fixed_point.tap_step" in text)
    assert str(min(design.unmet, key=lambda each: each.margin)) in warning


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tap_step": 50.0, "quantiser": "round"}, "all taps of beams.main are zero"),
        ({"tap_step": 1e-13}, r"need \d+ bits, and they may have 32"),
        ({"tap_step": 1e-8, "tap_digits": 3}, r"need \d+ bits, and they may have 18"),
        ({"tap_step": 1e-4, "tap_bits": 6, "quantiser": "round"}, "fixed_point.tap_bits is 6"),
    ],
)
def test_a_step_that_cannot_hold_the_taps_is_refused(cache, keys, message):
    with pytest.raises(InfeasibleError, match=f"fixed_point.tap_step: .*{message}"):
        quantised(floating(FILTERS), cache, **keys)


def test_a_file_is_rounded_to_the_step_and_never_clipped(tmp_path):
    design = own_taps_design(tmp_path, np.array([[8.0, -20.0, 4.0], [12.0, 0.0, 4.0]]))
    assert built(quantised(design, tap_step=2)).tolist() == [[[4, -10, 2], [6, 0, 2]]]
    assert built(quantised(design, tap_step=3)).tolist() == [[[3, -7, 1], [4, 0, 1]]]
    with pytest.raises(InfeasibleError, match="need 5 bits"):
        quantised(design, tap_step=2, tap_bits=4)


def test_tap_gain_must_make_a_count_a_power_of_two(cache):
    design = quantised(floating(FILTERS), cache, tap_step=2**-13, tap_gain="6 dB")
    assert design.beams["main"].gain == 2 and design.plan.beamformer.tap.fraction == 12
    with pytest.raises(InputError, match=r'fixed_point.tap_gain: .*"-0.21 dB"'):
        spec_of(FILTERS, {"fixed_point": {"tap_step": 0.001, "tap_gain": 0}})


def test_banks_and_beams_all_get_the_step():
    keys = {"beams.main.steering": [{"azimuth": -10}], "beams.other": {"taps": 4}}
    design = quantised(optimise(spec_of(FILTERS, keys), jobs=1), tap_step=1e-4)
    assert {bank.tap_step for beam in design.beams.values() for bank in beam.banks} == {1e-4}
    assert not design.unmet


@pytest.mark.slow
def test_a_modulator_is_never_overdriven_and_the_step_that_reaches_its_drive_is_named(caplog):
    design = optimise(spec_of(LOOP, {"beams.main.taps": 5, "modulator.drive": 0.5}), jobs=1)
    cache = {}
    coarse = quantised(design, cache, tap_step=0.0006)
    assert coarse.beams["main"].tap_step == 0.0006
    assert 0.25 < coarse.metrics["modulator.drive"] < 0.45
    advised = float(caplog.text.split("A step of ")[1].split()[0])
    caplog.clear()
    drive = quantised(design, cache, tap_step=advised).metrics["modulator.drive"]
    assert drive == pytest.approx(0.5, rel=0.015) and "tap_step" not in caplog.text
