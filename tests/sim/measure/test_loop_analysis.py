from dataclasses import replace

import numpy as np
import pytest

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.errors import InputError
from sigmabeam.sim.measure.loop_analysis import LoopAnalysis
from sigmabeam.sim.measure.loop_assessment import assess_loop
from support.loops import SIGNAL, example, floating, small


@pytest.fixture(scope="module")
def skewed():
    return LoopAnalysis(floating(example("skewed")))


def test_the_dissertations_example_does_as_predicted(skewed, caplog):
    metrics = assess_loop(skewed.design).metrics
    assert metrics["modulator.sndr_db"] == pytest.approx(32.5, abs=0.7)
    assert metrics["modulator.predicted_sndr_db"] == pytest.approx(
        metrics["modulator.sndr_db"], abs=1.5
    )
    assert metrics["modulator.space_time_oversampling"] == pytest.approx(16, rel=1e-4)
    assert not caplog.records


@pytest.mark.parametrize(
    "spec", [example("skewed", power_bound=2.5), example("skewed", support="independent")]
)
def test_overload_and_coherent_errors_are_reported(spec, caplog):
    assess_loop(floating(spec))
    assert "short of the linear prediction" in caplog.text


@pytest.mark.parametrize("keys", [{"levels": 8}, {"levels": 64, "power_bound": 4.0}])
def test_a_dithered_loop_that_never_overloads_matches_the_linear_model(keys):
    analysis = LoopAnalysis(
        floating(small(**{"power_bound": 1.0, "dither": 1.0} | keys)), bins=4096
    )
    np.testing.assert_allclose(
        analysis.simulated_sndr_db(0.4), analysis.predicted_sndr_db(0.4), atol=0.4
    )


@pytest.mark.parametrize(
    ("power_bound", "excess_db"), [(0.25, 7), (0.5, 5.5), (1, 2.5), (1.5, -0.5)]
)
def test_a_one_bit_loop_of_low_gain_beats_the_linear_model_by_what_the_manual_says(
    power_bound, excess_db
):
    design = floating(example("skewed", power_bound=power_bound))
    analysis = LoopAnalysis(design, directions=unit_vectors([20.0, -33.0]))
    excess = analysis.simulated_sndr_db(0.5) - analysis.predicted_sndr_db(0.5)
    assert excess.mean() == pytest.approx(excess_db, abs=0.7)


@pytest.mark.parametrize("shift_hz", [0, 5e8])
def test_simulated_spectra_lie_on_the_predicted_ones(shift_hz):
    spec = small(signal=SIGNAL | {"shift": shift_hz}, levels=16, power_bound=1.0, dither=1.0)
    analysis = LoopAnalysis(floating(spec), directions=[0.5, 0.75**0.5, 0], bins=4096)
    for spectra in (
        analysis.quantiser_spectra(),
        analysis.quantiser_spectra(np.linspace(-3, 3, 7)),
        analysis.far_field_spectra(),
    ):
        assert np.percentile(np.abs(spectra.simulated_db - spectra.predicted_db), 80) < 1


def test_the_composite_ntf_is_low_only_where_the_array_radiates(skewed):
    composite = np.mean(np.abs(skewed.component_ntfs([0, 3], [1e8, 2.5e8])) ** 2, axis=0)
    assert composite[0, 1] < 10**-2.3
    assert min(composite[0, 0], composite[1, 0], composite[1, 1]) > 1


def test_sndr_rises_with_amplitude_and_then_falls(skewed):
    curve = skewed.sndr_curve([0.05, 0.1, 0.5, 0.55, 0.6, 0.8, 1])
    assert curve.simulated_db[1] - curve.simulated_db[0] == pytest.approx(6, abs=1)
    assert curve.largest_stable_input == 0.6
    assert curve.simulated_db[-1] < curve.peak_db - 6


def test_a_burst_needs_millions_of_samples_to_reach_the_floor_of_a_deep_ntf():
    analysis = LoopAnalysis(floating(example("one_channel")))
    gains_db = analysis.burst_noise_gain_db([2**12, 2**18, 2**24, 2**40])
    assert gains_db[-1] == pytest.approx(-62.4, abs=0.1)
    assert gains_db[1] > gains_db[-1] + 10 and gains_db[2] < gains_db[-1] + 3
    assert gains_db[0] - gains_db[1] == pytest.approx(18, abs=0.5)


def test_bad_arguments(skewed):
    with pytest.raises(InputError, match="no modulator"):
        LoopAnalysis(replace(skewed.design, modulator=None))
    with pytest.raises(InputError, match="one sample"):
        skewed.burst_noise_gain_db([0])
