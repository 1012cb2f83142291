import numpy as np
import pytest

import sigmabeam
from sigmabeam.design.errors import InputError
from sigmabeam.design.fixed.beam import metric
from sigmabeam.design.fixed.lattice.digits import signed_digits
from sigmabeam.steps.design.optimise import optimise
from support.quantised import own_taps_design, quantised, spec_of

# Elements that are not evenly spaced, so that no other symmetry ties the taps.
BEAM = """\
array = { layout = "positions", positions = [[0, 0, 0], [7, 0, 0], [16, 0, 0]] }
signal = { band = ["17 MHz", "23 MHz"], sample_rate = "80 MHz" }

[beams.main]
toward = { azimuth = 4 }
taps = 9
linear_phase = true
response = { peak_error = "-24 dB" }
"""
COMPLEX = {"signal.architecture": "upconverting"}
POLYPHASE = COMPLEX | {"signal.interpolation": 2, "array": {"count": 4, "spacing": 7.5}}
STEERED = {"beams.main.steering": [{"azimuth": 0}], "array": {"count": 4, "spacing": 7.5}}
EVEN = {"beams.main.taps": 8}
slow = pytest.mark.slow


def symmetric_integers(design):
    """The plan's integers [bank, element, tap], once it is checked that they have linear phase."""
    (beam,) = design.plan.beamformer.beams
    taps = np.array(beam.real) + 1j * np.array(beam.imag or 0)
    assert taps.any() and np.array_equal(taps, taps[..., ::-1].conj())
    return taps


@pytest.mark.parametrize(
    "keys",
    [
        {},
        COMPLEX | EVEN,
        pytest.param(POLYPHASE, marks=slow),
        pytest.param(STEERED, marks=slow),
        pytest.param(COMPLEX | STEERED | {"signal.direction": "receive"}, marks=slow),
        pytest.param({"signal.interpolation": 4, "signal.stages": "auto"} | COMPLEX, marks=slow),
    ],
)
def test_integers_have_linear_phase_and_keep_to_their_limits(keys):
    design, cache = optimise(spec_of(BEAM, keys), jobs=1), {}
    for fixed in ({"tap_bits": 8}, {"tap_step": 0.002}):
        found = quantised(design, cache, **fixed)
        assert not found.unmet
        symmetric_integers(found)
    for fixed in ({"tap_bits": 2}, {"tap_bits": 4, "quantiser": "round"}):
        symmetric_integers(quantised(design, cache, **fixed))
    taps = symmetric_integers(quantised(design, cache, tap_bits=5, tap_digits=1))
    assert signed_digits([taps.real, taps.imag]).max() == 1
    for limit in (3, 4):
        taps = symmetric_integers(quantised(design, cache, tap_bits=8, nonzero_taps=limit))
        assert np.count_nonzero(taps, axis=-1).max() <= limit
    found = quantised(design, cache, tap_bits=8, adders=16)
    symmetric_integers(found)
    assert found.metrics["beams.main.adders"] <= 16


def test_a_beam_too_large_to_search_is_rounded_symmetrically(monkeypatch):
    monkeypatch.setattr(metric, "MAX_SEARCHED_TAPS", 4)
    design = optimise(spec_of(BEAM, COMPLEX), jobs=1)
    for bits in (2, 3, 4):
        symmetric_integers(quantised(design, tap_bits=bits))


def test_one_tap_of_an_odd_filter_is_the_middle_one():
    design = quantised(optimise(spec_of(BEAM), jobs=1), tap_bits=8, nonzero_taps=1)
    assert not np.delete(symmetric_integers(design), 4, axis=-1).any()


def test_one_tap_of_an_even_filter_is_refused():
    with pytest.raises(InputError, match=r"fixed_point\.nonzero_taps: .*at least 2"):
        quantised(optimise(spec_of(BEAM, EVEN), jobs=1), nonzero_taps=1)


@slow
def test_linear_phase_holds_beside_own_constraints():
    constraints = {"main": lambda unknowns: [unknowns.taps[0, 0] >= 0.02]}
    design = sigmabeam.optimise(spec_of(BEAM), jobs=1, constraints=constraints)
    design = sigmabeam.quantise(design, constraints=constraints)
    symmetric_integers(design)
    assert not design.unmet and design.beams["main"].taps[0, -1] >= 0.02


def test_a_file_keeps_its_linear_phase_or_fails(tmp_path):
    tables = {"beams.beam0.linear_phase": True}
    # In three bits, −4 has no opposite, and halves that differ in their last digit round apart.
    taps = np.array([[0.5 + 1e-12 - 3.9j, 2, 0.5 - 1e-12 + 3.9j]])
    design = own_taps_design(tmp_path, taps, tables=tables, architecture="upconverting")
    for fixed in ({"tap_bits": 3}, {"tap_step": 1}, {"nonzero_taps": 2}, {}):
        symmetric_integers(found := quantised(design, **fixed))
        assert not found.unmet
    design = quantised(own_taps_design(tmp_path, np.array([[1.0, 5, 2]]), tables=tables))
    assert design.plan.beamformer.beams[0].real == (((1, 5, 2),),)
    assert [each.key for each in design.unmet] == ["beams.beam0.linear_phase"]
