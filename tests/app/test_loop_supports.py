"""Each support's design, from the spec to Verilog that equals the model."""

import pytest

from sigmabeam.design.spec import override
from sigmabeam.design.storage import save_design
from sigmabeam.steps.design.optimise import optimise
from sigmabeam.steps.design.quantise import quantise
from sigmabeam.steps.verify.regression import verify
from sigmabeam.steps.verilog import write_verilog
from support.loops import small


@pytest.mark.parametrize(
    "keys",
    [
        {"support": "independent", "dither": 0.25},
        pytest.param({"support": "strict"}, marks=pytest.mark.slow),
        pytest.param({"support": "time-skewed"}, marks=pytest.mark.slow),
        pytest.param({"support": "scanning"}, marks=pytest.mark.slow),
        {"support": "scanning", "skew": [0, 3, 1], "order": [1, 2, 0]},
        {"support": "factorable"},
    ],
    ids=lambda keys: "-".join(map(str, keys.values())),
)
@pytest.mark.icarus
def test_each_support_passes_the_bench(keys, tmp_path):
    spec = small({"count": 3, "spacing": 0.1}, taps=2, **keys)
    words = {"quantiser": "round", "loop_tap_bits": 5, "input_bits": 8}
    design = quantise(optimise(override(spec, {"fixed_point": words})))
    assert design.meets_spec and design.metrics["modulator.noise_gain_db"] < -6
    assert (design.plan.modulator.first_lag == 0) == (keys["support"] in ("scanning", "factorable"))
    save_design(design, tmp_path)
    write_verilog(tmp_path)
    assert verify(tmp_path, simulator="icarus").passed
