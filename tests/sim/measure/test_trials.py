import numpy as np
import pytest

from sigmabeam.design.array import angles_of, build_array, unit_vectors
from sigmabeam.sim.measure import farfield
from sigmabeam.sim.measure.loop_analysis import LoopAnalysis
from sigmabeam.sim.measure.records import STEADY_BINS, record_length
from sigmabeam.sim.measure.trials import Trial, steering_directions, trial_set
from support.loops import SIGNAL, example, floating, small


def test_a_tone_measures_as_the_far_field_module_does():
    design = floating(small())
    plan, direction = LoopAnalysis(design).plan, unit_vectors(30.0)
    trial = Trial(design.array, design.spec.signal, direction, 8192, 2.2e8)
    expected = farfield.sndr(trial.array, trial.signal, trial.run(plan, 0.5), 2.2e8, direction)
    assert trial.sndr_db(plan, 0.5) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("shift_hz", [0, 5e8])
def test_band_noise_is_steered_and_has_the_sndr_that_its_power_deserves(shift_hz):
    design = floating(small(signal=SIGNAL | {"shift": shift_hz}, levels=16, power_bound=0.5))
    plan, setting = (
        LoopAnalysis(design).plan,
        (design.array, design.spec.signal, unit_vectors(60.0)),
    )
    tone, noise = Trial(*setting, 16384, 2.37e8), Trial(*setting, 16384)
    assert noise.waveform.std() == pytest.approx(1 / 3, rel=0.02)
    assert tone.sndr_db(plan, 0.6) - noise.sndr_db(plan, 0.6) == pytest.approx(6.5, abs=0.5)


def test_one_direction_gets_more_tones_in_the_same_number_of_samples():
    spec = example("one_channel")
    trials = trial_set(spec, build_array(spec.array), held_out=False)
    assert len({trial.tone_hz for trial in trials} - {None}) == 8
    assert sum(trial.count for trial in trials) == 3 * record_length(spec.signal, 1, STEADY_BINS)


def test_the_held_out_set_shares_no_stimulus():
    spec = small()
    sets = [trial_set(spec, build_array(spec.array), held_out=flag) for flag in (False, True)]
    stimuli = [{trial.tone_hz or trial.seed for trial in trials} for trials in sets]
    assert len(stimuli[0]) == len(stimuli[1]) == 9 and not stimuli[0] & stimuli[1]


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        (example("skewed"), [(0, 0), (-45, 0), (45, 0)]),
        (example("transmitter"), [(20, 0), (15, 0), (25, 0)]),
        (example("one_channel"), [(0, 0)]),
        (example("planar_modulator"), [(0, 0), (-45, 0), (45, 0), (0, -45), (0, 45)]),
        (small(sector={"azimuth": [0, 40], "elevation": 10}), [(20, 10), (10, 10), (30, 10)]),
    ],
)
def test_steering_directions(spec, expected):
    directions = steering_directions(spec, build_array(spec.array))
    np.testing.assert_allclose(np.transpose(angles_of(directions)), expected, atol=1e-9)
