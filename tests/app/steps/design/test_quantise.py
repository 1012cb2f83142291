from dataclasses import replace

import numpy as np
import pytest

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.beam import BeamProblem
from sigmabeam.design.errors import InputError
from sigmabeam.design.fixed.lattice.digits import signed_digits
from sigmabeam.design.fixed.loop.rounding import round_modulator
from sigmabeam.design.plan import Plan
from sigmabeam.design.spec import load_spec
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.design.storage import load_design, save_design
from sigmabeam.sim import stimuli
from sigmabeam.sim.measure import farfield
from sigmabeam.sim.measure.spectra import split_tone
from sigmabeam.sim.measure.tone_response import tone_response
from sigmabeam.sim.samples import run_model
from sigmabeam.steps.design.integers import quantise_design
from sigmabeam.steps.design.optimise import optimise
from support.quantised import FILTERS, floating, quantised, spec_of
from support.specs import TRANSMITTER


def test_a_shared_cache_changes_nothing_and_saves_the_solves(monkeypatch):
    design, cache = floating(TRANSMITTER), {}
    points = [{"tap_bits": 7}, {"tap_bits": 9, "error_bits": 5}, {"tap_bits": 7, "loop_adders": 4}]
    shared = [quantised(design, cache, **point) for point in points]
    for point, result in zip(points, shared, strict=True):
        alone = quantised(design, **point)
        assert (alone.plan, alone.built, alone.noise_budget) == (
            result.plan,
            result.built,
            result.noise_budget,
        )
    monkeypatch.delattr(BeamProblem, "solve")
    assert not quantised(design, cache, tap_bits=10, input_bits=9).unmet


def test_a_quantised_design_survives_its_file(tmp_path):
    design = quantised(floating(TRANSMITTER))
    assert load_design(save_design(design, tmp_path)).plan == design.plan


@pytest.mark.parametrize("drive", [0.3, 0.7])
def test_a_full_scale_tone_reaches_the_drive_on_the_busiest_element(drive):
    design = quantised(floating(TRANSMITTER), tap_bits=8, **{"modulator.drive": drive})
    plan, beam, levels = replace(design.plan, modulator=None), design.beams["main"], []
    for cycles in np.linspace(18, 22, 9) / 80:
        output = run_model(plan, np.cos(2 * np.pi * cycles * np.arange(512)))
        phasors = split_tone(output, cycles)[0]
        response = beam.taps @ np.exp(-2j * np.pi * cycles * np.arange(5))
        assert phasors == pytest.approx(beam.gain * response, abs=0.01)
        levels.append(np.abs(phasors).max())
    assert max(levels) == pytest.approx(drive, rel=0.03)
    assert max(levels) == pytest.approx(design.metrics["modulator.drive"], rel=0.02)


def test_complex_weights_are_filters_of_one_tap():
    keys = {
        "signal": {"architecture": "baseband", "band": [19.9e6, 20.1e6], "sample_rate": 1e6},
        "beams.main.taps": None,
        "beams.main.response": None,
        "beams.main.weights": {},
    }
    design = quantised(optimise(spec_of(FILTERS, keys), jobs=1))
    assert design.plan.beamformer.beams[0].length == 1 and not design.unmet


def test_the_designs_with_margin_keep_the_users_constraints():
    constraints = {"main": lambda unknowns: [unknowns.taps[:, 0] == 0.02]}
    design = optimise(
        spec_of(FILTERS, {"fixed_point.tap_bits": 14}), constraints=constraints, jobs=1
    )
    beam = quantise_design(design, constraints=constraints).beams["main"]
    assert beam.taps[:, 0] == pytest.approx(0.02, abs=1e-3)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"tap_bits": 1}, "fixed_point.tap_bits"),
        ({"rounding": {"ouput": "truncate"}}, "fixed_point.rounding.*output"),
        ({"overflow": "clip"}, "fixed_point.overflow.*saturate"),
        ({"fraction": {"input": 3}}, "fraction.input: the input spans"),
        ({"quantiser": "round", "adders": 9}, "adders: plain rounding cannot prune"),
        ({"tap_bits": 24, "tap_digits": 2}, "at most 18 bits"),
    ],
)
def test_a_wrong_key_is_named(table, message):
    with pytest.raises(InputError, match=message):
        spec_of(FILTERS, {"fixed_point": table})


def sndr_db(design, modulator, amplitude):
    array, signal, toward = design.array, design.spec.signal, unit_vectors(20)
    tone_hz = stimuli.default_tone_hz(signal)
    tone = stimuli.steered_tone(array, signal, tone_hz, toward, 2**16, amplitude)
    output = run_model(Plan(signal.rate_hz, modulator=modulator), tone)[256:]
    return farfield.sndr(array, signal, output, tone_hz, toward)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["transmitter", "pipelined"])
def test_the_examples_need_a_third_of_the_adders_of_eight_bit_taps(examples, name):
    design = quantised(optimise(load_spec(examples / f"{name}.toml"), jobs=1))
    rounded = round_modulator(
        design.modulator, design.spec.modulator, FixedPointSpec(loop_tap_bits=8)
    )
    assert (
        3 * design.metrics["modulator.adders"]
        <= signed_digits([t.value for t in rounded.taps]).sum()
    )
    assert sndr_db(design, design.plan.modulator, 0.6) >= sndr_db(design, rounded, 0.6) - 1
    for tone_hz in np.linspace(*design.spec.signal.band, 12)[1:-1] + 1234 if design.beams else ():
        output = tone_response(design, "main", tone_hz=tone_hz)
        assert (
            farfield.sndr(design.array, design.spec.signal, output, tone_hz, unit_vectors(20))
            >= 38.5
        )


@pytest.mark.slow
def test_the_dissertations_loop_keeps_its_sndr(examples):
    design = quantised(optimise(load_spec(examples / "skewed.toml")))
    assert sndr_db(design, design.plan.modulator, 0.5) >= 31.5
