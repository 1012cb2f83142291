import pytest

from sigmabeam import optimise
from sigmabeam.sim.measure.loop_analysis import LoopAnalysis
from support.quantised import LOOP, band_filters, floating, own_taps_design, quantised, spec_of

NARROW = {"input_bits": 10, "product_bits": 12, "accumulator_bits": 11, "output_bits": 8}


def assert_confirmed(design, names):
    lines = {line.name: line for line in design.noise_budget}
    for name in names:
        # The products of one sample have errors that are not quite independent.
        tolerance_db = 3 if name == "product" else 1.5
        assert lines[name].simulated_db == pytest.approx(
            lines[name].predicted_db, abs=tolerance_db
        ), name


@pytest.mark.parametrize("rounding", ["nearest", "truncate", "convergent"])
@pytest.mark.parametrize("direction", ["transmit", "receive"])
@pytest.mark.parametrize(
    ("architecture", "centre_hz", "cycles", "interpolation"),
    [("passband", 20e6, 0.25, 1), ("baseband", 20e6, 0, 2), ("upconverting", 13e6, 0.1625, 4)],
)
def test_simulation_confirms_each_beamformer_word(
    tmp_path, architecture, centre_hz, cycles, interpolation, direction, rounding
):
    taps = band_filters(3, 12, cycles, real=architecture == "passband")
    signal = {"architecture": architecture, "interpolation": interpolation, "direction": direction}
    design = own_taps_design(tmp_path, taps, band=[centre_hz - 2e6, centre_hz + 2e6], **signal)
    design = quantised(design, rounding=rounding, mixer_bits=8, tap_bits=9, **NARROW)
    names = [line.name for line in design.noise_budget]
    assert len(names) == 4 + (architecture == "upconverting")
    assert_confirmed(design, names)


def test_an_exact_word_has_a_line_and_no_noise(tmp_path):
    design = quantised(own_taps_design(tmp_path, band_filters(3, 12, 0.25, real=True)))
    (product,) = (line for line in design.noise_budget if line.name == "product")
    assert (product.bits, product.predicted_db, product.simulated_db) == (32, None, None)


def test_elements_with_equal_taps_make_equal_errors(tmp_path):
    taps = band_filters(1, 12, 0.25, real=True).repeat(8, axis=0)
    assert_confirmed(quantised(own_taps_design(tmp_path, taps), output_bits=8), ["output"])


@pytest.mark.parametrize("levels", [2, 5])
def test_simulation_confirms_each_loop_word(levels):
    words = {"loop_product_bits": 12, "loop_accumulator_bits": 11, "error_bits": 8}
    keys = {"quantiser": "round", "loop_tap_bits": 10, "modulator.levels": levels}
    design = quantised(floating(LOOP), **words, **keys)
    assert_confirmed(design, ["input", "loop_product", "loop_accumulator", "error", "quantiser"])


@pytest.mark.parametrize("power_bound", [0.25, 1.5])
def test_the_budget_and_the_loop_analysis_predict_the_same_noise(power_bound):
    design = optimise(spec_of(LOOP, {"modulator.power_bound": power_bound}))
    design = quantised(design, quantiser="round", loop_tap_bits=10)
    full_scale_sndr_db = LoopAnalysis(design).predicted_sndr_db(1.0)[0]
    assert design.noise_budget[-1].predicted_db == pytest.approx(-full_scale_sndr_db, abs=0.01)
