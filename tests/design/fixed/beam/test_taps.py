import itertools

import numpy as np
import pytest

from sigmabeam.design.beam import BeamProblem
from sigmabeam.design.errors import InfeasibleError
from sigmabeam.design.fixed.beam import bank_set
from sigmabeam.design.fixed.beam.bank_set import common_step
from sigmabeam.design.fixed.beam.ties import Ties
from sigmabeam.design.fixed.lattice.digits import signed_digits
from sigmabeam.design.spec import load_spec
from sigmabeam.steps.design.optimise import optimise
from support.quantised import FILTERS, floating, own_taps_design, quantised, spec_of

TINY = """\
array = { count = 3, spacing = "7.5 m" }
signal = { band = ["19.5 MHz", "20.5 MHz"], sample_rate = "80 MHz" }
beams.main = { taps = 2, response = { rms_error = "-14 dB" } }
"""


@pytest.fixture(scope="module")
def cache():
    return {}


def integers(design, name="main"):
    beam = design.beams[name]
    whole = np.round(beam.taps / beam.tap_step)
    assert np.allclose(beam.taps, whole * beam.tap_step, rtol=1e-12, atol=0)
    return whole


def bits(design):
    return design.metrics["beams.main.tap_bits"]


def test_auto_is_the_fewest_bits_and_fewer_than_rounding_needs(cache):
    found = quantised(floating(FILTERS), cache)
    assert all(requirement.margin >= 0 for requirement in found.built.requirements)
    assert np.abs(integers(found)).max() <= 2 ** (bits(found) - 1)
    assert found.metrics["beams.main.tap_loss_db"] <= 0.1
    fewer = quantised(floating(FILTERS), cache, tap_bits=bits(found) - 1)
    assert fewer.unmet or fewer.metrics["beams.main.tap_loss_db"] > 0.1
    assert quantised(floating(FILTERS), cache, tap_bits=2).unmet
    assert quantised(floating(FILTERS), cache, tap_bits=bits(found) + 1, quantiser="round").unmet
    rounded = quantised(floating(FILTERS), cache, quantiser="round")
    assert not rounded.unmet and bits(rounded) >= bits(found) + 2
    beam = rounded.beams["main"]
    assert np.abs(beam.taps - beam.ideal_taps).max() <= beam.tap_step / 2


STEERED = {"beams.main.steering": [{"azimuth": 0}]}


@pytest.mark.parametrize(
    ("keys", "images"),
    [
        ({}, {"point"}),
        ({"beams.main.toward.azimuth": 0}, {"point", "mirror"}),
        ({"signal.architecture": "baseband", "signal.direction": "receive"} | STEERED, {"point"}),
        # No core could share these products, so the taps stay free.
        (STEERED, set()),
    ],
)
def test_integers_keep_the_symmetries_that_save_multipliers(keys, images):
    design = quantised(optimise(spec_of(FILTERS, keys), jobs=1), tap_bits=12)
    assert not design.unmet
    (beam,) = design.plan.beamformer.beams
    taps = np.array(beam.real) + 1j * np.array(beam.imag or 0)
    mirrored = {"point": taps[:, ::-1, ::-1].conj(), "mirror": taps[:, ::-1]}
    assert {name for name, image in mirrored.items() if np.array_equal(image, taps)} == images


def test_symmetric_integers_that_miss_a_bound_are_not_built(monkeypatch):
    def all_equal(banks):
        size = len(banks[0].ideal_x)
        return Ties(np.zeros(size, int), np.ones(size))

    monkeypatch.setattr(bank_set, "useful_ties", all_equal)
    assert not quantised(floating(FILTERS), tap_bits=12).unmet


def test_many_bits_give_up_next_to_nothing(cache):
    design = quantised(floating(FILTERS), cache, tap_bits=16)
    key = "beams.main.noise_gain_db"
    assert not design.unmet
    assert design.built.metrics[key] == pytest.approx(design.ideal.metrics[key], abs=0.02)


@pytest.mark.parametrize("azimuth", [5, 21, 33, 47])
def test_the_search_is_near_the_best_of_every_set_of_integers(azimuth):
    spec = spec_of(TINY, {"beams.main.toward.azimuth": azimuth})
    design = quantised(optimise(spec, jobs=1), tap_bits=3)
    problem = BeamProblem("main", spec.beams["main"], spec.signal, design.array)
    every = design.beams["main"].tap_step * np.array([*itertools.product(range(-4, 4), repeat=6)])
    (bound,) = problem.formulation().bounds
    (cones,) = bound.cones(every[0], bound.seeds(), bound.limit)
    feasible = every[cones.ratio(every).max(1) <= 1]
    assert len(feasible) and not design.unmet
    energy = np.sum(design.beams["main"].taps ** 2)
    assert 10 * np.log10(energy / np.sum(feasible**2, axis=1).min()) < 0.5


@pytest.mark.parametrize(
    ("key", "limit", "count"),
    [
        ("tap_digits", 2, lambda taps: signed_digits(taps).max()),
        ("nonzero_taps", 6, lambda taps: np.count_nonzero(taps, axis=1).max()),
        ("adders", 60, lambda taps: signed_digits(taps).sum()),
    ],
)
def test_a_limit_on_cost_binds_and_the_spec_still_holds(cache, key, limit, count):
    assert count(integers(quantised(floating(FILTERS), cache, tap_bits=9))) > limit
    design = quantised(floating(FILTERS), cache, tap_bits=9, **{key: limit})
    assert count(integers(design)) == design.metrics[f"beams.main.{key}"] <= limit
    assert not design.unmet


def test_auto_names_what_no_width_can_meet(cache):
    with pytest.raises(InfeasibleError, match=r"fixed_point.adders = 3; at \d+ bits, beams.main"):
        quantised(floating(FILTERS), cache, adders=3)


def test_banks_and_beams_share_one_step():
    keys = {
        "beams.main.steering": [{"azimuth": -10}],
        "beams.other": {"taps": 4, "toward": {"azimuth": 30}},
    }
    design = quantised(optimise(spec_of(FILTERS, keys), jobs=1), tap_bits=9)
    main, other = design.beams.values()
    assert len({(b.tap_step, b.gain) for b in (main, *main.steering, other)}) == 1
    assert not design.unmet
    assert "beams.main.steering.0.response.rms_error" in {r.key for r in design.built.requirements}


@pytest.mark.parametrize(
    ("objective", "metric", "rms_error_db", "tap_loss_db"),
    [
        ("peak-sidelobes", "peak_sidelobe_db", -45, 0.3),
        # A loose response lets the main beam grow, which must not excuse a higher figure.
        ("peak-sidelobes", "peak_sidelobe_db", -20, 0.3),
        ("integrated-sidelobes", "sidelobes.0.integrated_db", -20, 0.3),
    ],
)
def test_a_minimised_level_rises_by_no_more_than_tap_loss(
    objective, metric, rms_error_db, tap_loss_db
):
    keys = {
        "beams.main.minimize": objective,
        "beams.main.sidelobes.0.peak": None,
        "beams.main.response.rms_error": rms_error_db,
    }
    design = quantised(optimise(spec_of(FILTERS, keys), jobs=1), tap_loss=tap_loss_db)
    key = f"beams.main.{metric}"
    assert not design.unmet
    assert design.built.metrics[key] <= design.ideal.metrics[key] + tap_loss_db


def test_own_integers_are_built_as_they_are(tmp_path):
    taps = np.array([[197, -469, 50], [3, 0, -512]])
    design = quantised(own_taps_design(tmp_path, taps))
    assert design.plan.beamformer.beams[0].real == (((197, -469, 50), (3, 0, -512)),)
    assert design.plan.beamformer.tap.bits == 10


def test_own_taps_are_rounded_to_sixteen_bits_without_the_optimiser(tmp_path, monkeypatch):
    monkeypatch.delattr(BeamProblem, "solve")
    taps = np.random.default_rng(0).standard_normal((3, 5))
    design = quantised(own_taps_design(tmp_path, taps))
    assert np.array_equal(integers(design, "beam0"), np.round(taps / np.abs(taps).max() * 32767))


def test_own_taps_that_are_all_zero_still_give_a_plan(tmp_path):
    design = quantised(own_taps_design(tmp_path, np.zeros((2, 3))))
    assert not integers(design, "beam0").any()


def test_common_step():
    assert common_step(np.array([0.0, 0.3, -0.5, 1.2])) == pytest.approx(0.1)
    assert common_step(np.array([1.0, np.pi, np.e])) is None


@pytest.mark.slow
@pytest.mark.parametrize("tap_bits", [6, 5])
def test_wideband_flat_holds_with_few_bits(examples, cache, tap_bits):
    design = optimise(load_spec(examples / "wideband_flat.toml"), jobs=1, cache=cache)
    design = quantised(design, cache, tap_bits=tap_bits)
    assert all(requirement.margin >= 0 for requirement in design.built.requirements)
    assert design.metrics["beams.main.gain_db"] >= 21.95
