import logging
from functools import cache

import numpy as np
import pytest
from scipy.optimize import linprog

import sigmabeam
from sigmabeam.design.array import build_array
from sigmabeam.design.beam import beam_problem
from sigmabeam.design.beam.free_phase import with_phase
from sigmabeam.design.beam.refinement import refine
from support.health import array_factor, built, db, warning
from support.loops import EXAMPLES

BAND_HZ = np.linspace(9.95e9, 10.05e9, 5)


def cut(low, high):
    return {"azimuth": [low, high], "elevation": 0}


def sector(more=None, **beam):
    keys = {f"beams.sector.{key.replace('__', '.')}": value for key, value in beam.items()}
    return sigmabeam.load_spec(EXAMPLES / "shaped.toml", keys | (more or {}))


@cache
def example(name):
    return built(sigmabeam.load_spec(EXAMPLES / f"{name}.toml"))


def levels_db(design, taps, low, high, band_hz=BAND_HZ):
    return db([array_factor(design, taps, hz, np.linspace(low, high, 1601)) for hz in band_hz])


def zero_phase(spec):
    ((name, beam),) = spec.beams.items()
    problem = beam_problem(name, beam, spec.signal, build_array(spec.array))
    return problem.taps(refine(with_phase(problem.synthesis, "zero"))), problem


def test_the_sector_example_keeps_its_mask_on_the_integers():
    design = example("shaped")
    taps = design.beams["sector"].taps
    ripple_db = np.abs(levels_db(design, taps, -20, 20)).max()
    assert design.verdict == "pass" and ripple_db <= 0.5
    assert design.metrics["beams.sector.shape.0.ripple_db"] == pytest.approx(ripple_db, abs=1e-3)
    assert max(levels_db(design, taps, *edges).max() for edges in ((33, 90), (-90, -33))) <= -30


def test_the_cosecant_example_follows_its_curve_on_the_integers():
    design = example("cosecant")
    elevation = np.linspace(3, 40, 3701)
    taps = design.beams["search"].taps
    levels = db([array_factor(design, taps, hz, 0, elevation) for hz in (2.79e9, 2.8e9, 2.81e9)])
    levels += db(np.cos(np.radians(elevation)))
    wanted = np.interp(elevation, *np.transpose(design.spec.beams["search"].shape[0].level))
    ripple_db = np.abs(levels - wanted).max()
    assert design.verdict == "pass" and ripple_db <= 0.5
    assert design.metrics["beams.search.shape.0.ripple_db"] == pytest.approx(ripple_db, abs=1e-3)
    cosecant = db(np.sin(np.radians(6)) / np.sin(np.radians(np.maximum(elevation, 6))))
    assert np.abs(levels - cosecant).max() < 0.7


def test_at_zero_phase_the_least_ripple_is_the_known_one():
    taps, problem = zero_phase(sector(minimize="peak-error", shape__0__ripple=None))
    ripple_db = problem.measure(taps).metrics["beams.sector.shape.0.ripple_db"]
    assert ripple_db == pytest.approx(0.11, abs=0.005)


def test_the_free_phase_reaches_the_global_optimum_of_a_uniform_line():
    """There |pattern|² is linear in the autocorrelation, and any such has a spectral factor."""

    def cosines(low, high, count, weight=1.0, last=0.0):
        rows = 2 * np.cos(np.outer(np.linspace(low, high, count), np.arange(16)))
        return np.column_stack([weight * rows * np.r_[0.5, np.ones(15)], np.full(count, last)])

    def turn(hz, azimuth):
        return 2 * np.pi * hz / 299_792_458 * 0.015 * np.sin(np.radians(azimuth))

    top = cosines(0, turn(10.05e9, 20), 300)
    sides = cosines(turn(9.95e9, 33), np.pi, 1000, 1e4, -1)
    rows = np.vstack([top, -top, sides, cosines(0, np.pi, 3000, -1e4)])
    limits = np.r_[[10**0.05] * 300, [-(10**-0.05)] * 300, [0] * 4000]
    best_db = 10 * np.log10(linprog(np.eye(17)[16], rows, limits, bounds=(None, None)).fun / 1e4)
    spec = sector(minimize="peak-sidelobes", sidelobes__0__peak=None)
    found_db = sigmabeam.optimise(spec).metrics["beams.sector.peak_sidelobe_db"]
    taps, problem = zero_phase(spec)
    assert found_db == pytest.approx(best_db, abs=0.1)
    assert found_db < problem.measure(taps).metrics["beams.sector.peak_sidelobe_db"] - 10


def test_the_result_is_no_worse_than_at_zero_phase():
    taps, _ = zero_phase(sector())
    assert np.linalg.norm(example("shaped").beams["sector"].ideal_taps) <= np.linalg.norm(taps)


def test_a_mask_that_zero_phase_cannot_meet_is_met():
    spec = sector(sidelobes__0__beyond=29)
    with pytest.raises(sigmabeam.InfeasibleError):
        zero_phase(spec)
    assert sigmabeam.optimise(spec).verdict == "pass"


def test_a_shape_aims_the_beam_and_moves_with_its_steering_table():
    spec = sector(shape__0__inside=cut(10, 40), sidelobes__0__beyond=32, steering=[{"azimuth": -5}])
    assert spec.beams["sector"].toward.azimuth == 25
    assert "toward" not in spec.to_dict()["beams"]["sector"]
    design = built(spec)
    first, second = design.beams["sector"].banks
    assert design.verdict == "pass"
    assert np.abs(levels_db(design, first.taps, 10, 40)).max() <= 0.5
    assert np.abs(levels_db(design, second.taps, -20, 10)).max() <= 0.5
    assert levels_db(design, second.taps, 27, 90).max() <= -30


def test_real_wideband_filters_hold_a_shape_over_the_band():
    beam = {"taps": 11, "shape": [{"inside": cut(-5, 35), "ripple": 1, "level": -3}]}
    array = {"count": 6, "spacing": 0.05, "wave_speed": 343}
    signal = {"band": [1500, 3000], "sample_rate": 8000}
    design = built(sigmabeam.parse_spec({"array": array, "signal": signal, "beams": {"a": beam}}))
    levels = levels_db(design, design.beams["a"].taps, -5, 35, np.linspace(1500, 3000, 151))
    assert design.meets_spec and np.abs(levels + 3).max() <= 1.001


def test_the_codes_of_analogue_parts_hold_a_shape():
    analogue = {"signal.architecture": "analogue", "signal.sample_rate": None, "fixed_point": None}
    parts = {"attenuator": {"bits": 6}, "phase_shifter": {"bits": 6}, "control": "phase"}
    design = sigmabeam.optimise(sector(analogue, taps=None, weights=parts))
    codes = design.beams["sector"].settings
    weights = 10 ** (-0.025 * np.array(codes["attenuator_code"]))
    weights = weights * np.exp(2j * np.pi * np.array(codes["phase_shifter_code"]) / 64)
    sines = np.sin(np.radians(np.linspace(-20, 20, 401)))
    paths_s = np.outer(sines, design.positions_m[:, 0]) / 299_792_458
    levels = db([np.exp(2j * np.pi * hz * paths_s) @ weights for hz in BAND_HZ])
    assert design.verdict == "pass" and np.ptp(levels) <= 1.005


def test_taps_that_miss_the_ripple_by_a_little_fail(tmp_path):
    design = example("shaped")
    taps = design.beams["sector"].taps
    over_db = 0.52 - levels_db(design, taps, -20, 20).max()
    np.save(tmp_path / "taps.npy", taps * 10 ** (over_db / 20))
    louder = sigmabeam.optimise(sector(taps_file=str(tmp_path / "taps.npy"), sidelobes=None))
    (unmet,) = louder.unmet
    assert (unmet.key, unmet.limit) == ("beams.sector.shape.0.ripple", 0.5)
    assert unmet.value == pytest.approx(0.52, abs=1e-3)


def test_an_impossible_ripple_is_named_with_what_is_within_reach():
    shapes = [
        {"inside": cut(-5, 5), "ripple": 0.5},
        {"inside": cut(0, 9), "ripple": 1, "level": -6},
    ]
    with pytest.raises(sigmabeam.InfeasibleError, match=r"shape\.1\.ripple = 1 dB cannot be met"):
        sigmabeam.optimise(sector({"array.count": 4}, shape=shapes, sidelobes=None))


def test_flatness_that_leaves_the_beam_is_told_about_shape(caplog):
    flatness = {"within": [20, 0], "step": 5, "rms_error": -20}
    with caplog.at_level(logging.ERROR):
        design = sigmabeam.optimise(sector(shape=None, flatness=flatness))
    assert "[[beams.sector.shape]]" in warning(design, "within its flatness grid")
    narrow = sigmabeam.optimise(
        sector(shape=None, flatness=flatness | {"within": [2, 0], "step": 2})
    )
    assert narrow.warnings == ()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shape__0__ripple": None}, r"shape\.0\.ripple: this key is required"),
        ({"shape__0__ripple": -1}, r"shape\.0\.ripple: must be greater"),
        ({"shape__0__level": [[-20, 0], [10, -3]]}, r"shape\.0\.level: .* both edges"),
        ({"shape__0__level": [[20, 0], [-20, -3]]}, r"shape\.0\.level: the angles must rise"),
        (
            {"shape__0__level": [[-20, 0], [20, -3]], "shape__0__inside__elevation": [0, 5]},
            r"shape\.0\.level: a list needs a cut",
        ),
        ({"steering": [{"azimuth": 170}]}, r"steering\.0: the shape moves"),
    ],
)
def test_a_bad_shape_names_its_key(keys, message):
    with pytest.raises(sigmabeam.InputError, match=message):
        sector(**keys)
