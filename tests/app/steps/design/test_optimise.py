import numpy as np
import pytest

from sigmabeam import InputError, load_spec
from sigmabeam.steps.design import optimise as step
from sigmabeam.steps.design.command import make_design

ONE_HERTZ = {"signal.band": [2e7, 2e7 + 1], "fixed_point.quantiser": "round"}


def test_a_bad_loop_is_refused_before_the_beams_are_designed(transmitter_file, monkeypatch):
    monkeypatch.setattr(step, "design_beams", lambda *_: pytest.fail("too late"))
    spec = load_spec(transmitter_file, {"modulator": {"skew": [0, 1]}})
    with pytest.raises(InputError, match=r"modulator.skew: the list has 2 entries"):
        step.optimise(spec, jobs=1)


@pytest.mark.parametrize("tap", [1e-300, 1e300])
def test_own_taps_must_be_of_a_usable_size(beam_file, tap):
    np.save(beam_file.parent / "taps.npy", np.full((4, 5), tap))
    with pytest.raises(InputError, match=r"taps_file: .* no usable filter"):
        step.optimise(load_spec(beam_file, {"beams.main.taps_file": "taps.npy"}), jobs=1)


def test_own_taps_of_zero_are_taken_with_a_warning(beam_file):
    np.save(beam_file.parent / "taps.npy", np.zeros((4, 5)))
    design = step.optimise(load_spec(beam_file, {"beams.main.taps_file": "taps.npy"}), jobs=1)
    assert any("holds only zeros" in warning for warning in design.warnings)


def test_a_very_narrow_band_leaves_a_noise_budget_of_predictions(beam_file, tmp_path):
    design = make_design(load_spec(beam_file, ONE_HERTZ), tmp_path, jobs=1)
    assert {line.simulated_db for line in design.noise_budget} == {None}


def test_a_band_too_narrow_to_simulate_a_modulator_is_refused(transmitter_file, tmp_path):
    with pytest.raises(InputError, match=r"^signal.band: .* too narrow"):
        make_design(load_spec(transmitter_file, ONE_HERTZ), tmp_path, jobs=1)


def test_analogue_weights_ignore_fixed_point_and_say_so(beam_file, tmp_path):
    changes = {"signal.architecture": "analogue", "beams.main": {"weights": {}}, "fixed_point": {}}
    design = make_design(load_spec(beam_file, changes), tmp_path, jobs=1)
    assert design.plan is None
    assert design.warnings == ("fixed_point is ignored: analogue weights have no samples",)
