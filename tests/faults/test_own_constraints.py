"""A user's cvxpy constraints hold on the integers, and are rows of the verdict."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import sigmabeam
from support import weights
from support.health import array_factor, built, db, fault

AZIMUTH = np.arange(6, 41)
WANTED = np.sin(np.radians(6)) / np.sin(np.radians(AZIMUTH))
KEY = "beams.csc.constraints.0"


def shaped(u):
    return [cp.abs(u.pattern(10e9, AZIMUTH) - WANTED) <= 0.06 * WANTED]


def pattern(design):
    return array_factor(design, design.beams["csc"].final_taps, 10e9, AZIMUTH)


def excess_db(design):
    return db((pattern(design) - WANTED) / (0.06 * WANTED)).max()


def row(measurement, key=KEY):
    return next(each for each in measurement.requirements if each.key == key)


@pytest.fixture(scope="module")
def floating():
    return sigmabeam.optimise(fault("own_constraint"), constraints={"csc": shaped})


def test_a_shaped_beam_holds_on_its_integers_without_being_passed_again(floating):
    design = sigmabeam.quantise(floating)
    assert excess_db(design) < 0.001 and design.meets_spec
    assert design.plan.beamformer.tap.bits <= 12
    assert row(design.built).value == pytest.approx(excess_db(design), abs=0.01)
    assert row(design.ideal).value == pytest.approx(excess_db(floating), abs=0.01)


def test_too_few_bits_fail_on_the_constraint():
    spec = fault("own_constraint", {"fixed_point.tap_bits": 4})
    design = built(spec, constraints={"csc": shaped})
    assert design.verdict == "fail" and row(design.built) in design.unmet
    assert row(design.built).value == pytest.approx(excess_db(design), abs=0.01)


def test_a_saved_or_pickled_design_needs_its_constraints_again(floating, tmp_path):
    loaded = sigmabeam.load_design(sigmabeam.save_design(floating, tmp_path))
    for design in loaded, pickle.loads(pickle.dumps(floating)):
        with pytest.raises(sigmabeam.InputError, match="beam 'csc' was optimised under"):
            sigmabeam.quantise(design)
    with pytest.raises(sigmabeam.InputError, match="no beam named 'cs'"):
        sigmabeam.quantise(floating, constraints={"cs": shaped})
    assert excess_db(sigmabeam.quantise(loaded, constraints={"csc": shaped})) < 0.001


def with_a_variable(u):
    sizes = cp.Variable(3)
    return [cp.abs(u.pattern(10e9, AZIMUTH[-3:])) <= sizes, cp.sum(sizes) <= 0.003]


@pytest.mark.parametrize(
    ("constraints", "holds", "most_bits"),
    [
        (lambda u: [u.taps[2] == 0], lambda taps, _: taps[2] == 0, 8),
        (lambda u: [cp.real(u.taps) >= 0], lambda taps, _: taps.real >= 0, 12),
        (
            lambda u: [cp.norm(u.taps[:4, 0]) <= 0.02],
            lambda taps, _: np.linalg.norm(taps[:4]) <= 0.02,
            9,
        ),
        (lambda u: [u.pattern(10e9, 20) == 0.3], lambda _, p: abs(p[14] - 0.3) <= 0.0015, 10),
        (
            lambda u: [cp.real(u.pattern(10e9, 20)) >= 0.3, cp.real(u.pattern(10e9, 20)) <= 0.301],
            lambda _, p: 0.29996 <= p[14].real <= 0.30104,
            16,
        ),
        (with_a_variable, lambda _, p: np.abs(p[-3:]).sum() <= 0.003001, 16),
        (
            lambda u: [cp.SOC(cp.Constant(0.02), cp.real(u.taps[:4, 0]))],
            lambda taps, _: np.linalg.norm(taps[:4].real) <= 0.0201,
            14,
        ),
    ],
    ids=["dead", "signs", "norm", "equal", "narrow", "variable", "cone"],
)
def test_each_kind_of_constraint_holds(constraints, holds, most_bits):
    design = built(fault("own_constraint"), constraints={"csc": constraints})
    assert design.meets_spec and row(design.built).met
    assert np.all(holds(design.beams["csc"].taps, pattern(design)))
    assert design.plan.beamformer.tap.bits <= most_bits


def test_every_bank_has_its_row():
    spec = fault("own_constraint", {"beams.csc.steering": [{"azimuth": 12}]})
    design = built(spec, constraints={"csc": lambda u: [cp.abs(u.pattern(10e9, 40)) <= 1e-3]})
    assert row(design.built, "beams.csc.steering.0.constraints.0").met
    assert abs(array_factor(design, design.beams["csc"].steering[0].taps, 10e9, 40)) < 1.001e-3


@pytest.mark.parametrize(("bits", "verdict"), [(8, "pass"), (2, "fail")])
def test_the_codes_of_analogue_weights_are_judged_on_them(bits, verdict):
    parts = {"attenuator": {"bits": bits, "step": 32 / 2**bits}, "phase_shifter": {"bits": bits}}
    notch = {"main": lambda u: [cp.abs(u.pattern([1300, 1400, 1500], -30)) <= 0.004]}
    design = sigmabeam.optimise(weights.spec_of(parts), constraints=notch)
    beam = design.beams["main"]
    levels = weights.line_rows(beam.delays_s, [1300, 1400, 1500], np.array(-30)) @ beam.taps
    judged = row(design.built, "beams.main.constraints.0")
    assert judged.value == pytest.approx(db(levels / 0.004).max(), abs=0.01)
    assert design.verdict == verdict and row(design.ideal, judged.key).met
