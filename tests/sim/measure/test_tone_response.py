from dataclasses import replace

import numpy as np
import pytest

from sigmabeam.design.errors import InputError
from sigmabeam.design.plan import BeamformerPlan, BeamTaps, Plan, Word
from sigmabeam.design.spec import override
from sigmabeam.sim.measure.purity import measure_signal
from sigmabeam.sim.measure.tone_response import tone_response
from support.verilog import save_plan, small_modulator, small_transmitter


@pytest.mark.parametrize("receive", [False, True])
@pytest.mark.parametrize("architecture", ["passband", "baseband"])
def test_one_rounding_gives_the_textbook_sndr(tmp_path, architecture, receive):
    beam = BeamTaps("main", (((3,),),), None if architecture == "passband" else (((0,),),))
    words = Word(20, 19), Word(3, 2), Word(12, 11)
    plan = Plan(1e6, BeamformerPlan(architecture, (beam,), *words, receive=receive))
    share = 0.2 if architecture == "passband" else 0.1
    wanted = 10 * np.log10(0.75**2 / 2 / (2.0**-22 / 12 * share))
    metrics = measure_signal(save_plan(plan, tmp_path)).metrics
    assert metrics == {"beams.main.sndr_db": pytest.approx(wanted, abs=1)}


def test_a_band_too_narrow_to_resolve_is_reported_and_not_simulated(tmp_path, caplog):
    design = save_plan(small_transmitter(), tmp_path)
    design = replace(design, spec=override(design.spec, {"signal.band": [1e5, 1e5 + 1e-3]}))
    assert measure_signal(design).metrics == {}
    assert "too narrow" in caplog.text


def test_a_design_without_beams_has_no_figure_and_no_response(tmp_path):
    design = save_plan(Plan(1e6, modulator=small_modulator()), tmp_path)
    assert (
        measure_signal(design).metrics == measure_signal(replace(design, plan=None)).metrics == {}
    )
    with pytest.raises(InputError, match="no quantised beam named 'main'"):
        tone_response(design, "main")
