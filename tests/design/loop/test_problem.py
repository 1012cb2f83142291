from functools import cache

import numpy as np
import pytest

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.errors import InputError
from sigmabeam.design.loop import exchange
from sigmabeam.design.loop.filters import LoopFilter
from support.loops import DIPOLE, LINE, example, noise_gain_db, problem_of, small

SCAN = (0, 5, 1, 4, 3, 2)


@cache
def solved(name, **modulator):
    problem = problem_of(example(name, **modulator))
    return problem, problem.optimise()


@pytest.mark.parametrize(
    ("name", "modulator", "expected_db"),
    [
        ("skewed", {"support": "independent"}, -13.59),
        ("skewed", {"support": "strict"}, -20.03),
        ("skewed", {}, -25.10),
        ("skewed", {"support": "scanning", "order": SCAN}, -26.33),
        ("pipelined", {}, -15.61),
        ("pipelined", {"support": "independent"}, -5.54),
        ("pipelined", {"support": "independent", "first_lag": 1}, -12.39),
        ("one_channel", {}, -62.4),
    ],
)
def test_known_noise_gains(name, modulator, expected_db):
    problem, solution = solved(name, **modulator)
    loop = solution.loop
    measured = problem.measure(loop.skew, loop.ideal_taps)
    assert measured.metrics["modulator.noise_gain_db"] == pytest.approx(expected_db, abs=0.05)
    assert measured.requirements and not measured.unmet
    assert 0 <= solution.certificate.metrics["modulator.duality_gap_db"] < 0.005
    cut = unit_vectors(np.linspace(-90, 90, 61))
    slow_db = noise_gain_db(problem, loop.skew, loop.ideal_taps, cut, points=400)
    assert slow_db == pytest.approx(expected_db, abs=0.05)


def test_factorable_is_slightly_better_than_independent():
    independent = solved("skewed", support="independent")[1].objective_db
    strict = solved("skewed", support="strict")[1].objective_db
    problem, solution = solved("skewed", support="factorable")
    assert strict < independent - 2.5 < solution.objective_db < independent - 1
    assert not problem.measure(solution.loop.skew, solution.loop.ideal_taps).unmet
    assert not solution.certificate.metrics


@pytest.mark.parametrize(
    "bound", [{"power_bound": 1.5}, {"peak_gain": 1.5}, {"peak_ntf_gain": 2.0}]
)
def test_a_factorable_loop_factors_and_uses_all_of_its_bound(bound):
    problem = problem_of(small(LINE | {"spacing": 0.05}, support="factorable", taps=3, **bound))
    loop = problem.solve()
    responses = LoopFilter.from_taps(3, loop.ideal_taps).impulse_responses()
    assert len(responses) == 6 and np.linalg.matrix_rank(responses, tol=1e-9) == 1
    (requirement,) = problem.measure(loop.skew, loop.ideal_taps).requirements
    assert requirement.met and requirement.value > 0.99 * requirement.limit


def test_one_tap_on_a_narrow_low_band_is_the_first_order_modulator():
    spec = small({"count": 1}, {"band": [0, 1e3], "sample_rate": 1e6}, taps=1, power_bound=4.0)
    solution = problem_of(spec).optimise()
    assert solution.loop.ideal_taps == ((0, 0, 1, pytest.approx(1, abs=1e-3)),)
    assert solution.objective_db == pytest.approx(10 * np.log10(np.pi**2 / 3 / 500**2), abs=0.01)


def test_the_same_spec_gives_the_same_taps():
    assert problem_of(small(taps=4)).solve() == problem_of(small(taps=4)).solve()


@pytest.mark.parametrize(("levels", "power"), [(2, 1), (4, 3)])
def test_the_default_bound_grows_with_the_levels(levels, power):
    problem = problem_of(small(levels=levels))
    loop = problem.solve()
    metrics = problem.measure(loop.skew, loop.ideal_taps).metrics
    assert metrics["modulator.power"] == pytest.approx(power, rel=1e-3)


def test_a_smaller_support_is_kept():
    problem = problem_of(small(taps=6))
    full = problem.optimise()
    even = {tuple(tap) for tap in problem.support.tolist() if tap[2] % 2 == 0 and tap[1] != 2}
    cold = problem.optimise(support=even)
    warm = problem.optimise(support=even, start=full)
    assert {tap[:3] for tap in cold.loop.ideal_taps} <= even
    assert LoopFilter.from_taps(3, cold.loop.ideal_taps).powers.max() <= 1
    assert full.objective_db < cold.objective_db == pytest.approx(warm.objective_db, abs=0.005)
    assert problem.optimise(support=[]).objective_db == pytest.approx(0)


def test_a_given_filter_is_kept_and_measured():
    taps = [[k, k, 2, -1.0] for k in range(3)] + [[1, 0, 0, 0.25]]
    problem = problem_of(small(LINE | {"element": DIPOLE}, filter=taps, skew=0))
    loop = problem.solve()
    assert loop.ideal_taps == tuple(sorted(map(tuple, taps)))
    measured = problem.measure(loop.skew, loop.ideal_taps)
    assert not measured.requirements
    expected_db = noise_gain_db(problem, loop.skew, taps)
    assert measured.metrics["modulator.noise_gain_db"] == pytest.approx(expected_db, abs=0.02)


def test_a_given_filter_can_break_a_stated_bound():
    problem = problem_of(small({"count": 1}, filter=[[0, 0, 1, 2], [0, 0, 2, -1]], power_bound=4.0))
    measured = problem.measure((0,), problem.solve().ideal_taps)
    assert [(r.key, r.value) for r in measured.unmet] == [("modulator.power_bound", 5)]
    assert measured.metrics["modulator.peak_ntf_gain"] == pytest.approx(4)
    assert measured.metrics["modulator.peak_gain"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("count", "oversampling", "keys"),
    [
        (1, 64, {"taps": 64, "peak_ntf_gain": 2.0}),
        (1, 62, {"taps": 54, "peak_gain": 2.47}),
        (2, 236, {"taps": 48, "support": "strict", "peak_ntf_gain": 3.38}),
        (6, 156, {"taps": 53, "support": "scanning", "reach": 1, "power_bound": 8}),
    ],
)
def test_shaping_reaches_the_floor_within_its_bounds(caplog, count, oversampling, keys):
    signal = {"band": [0, 1e6], "sample_rate": 2e6 * oversampling}
    problem = problem_of(small({"count": count, "spacing": 100}, signal, **keys))
    loop = problem.solve()
    measured = problem.measure(loop.skew, loop.ideal_taps)
    assert measured.metrics["modulator.noise_gain_db"] < -135
    assert not measured.unmet and not caplog.text


def test_a_search_that_is_cut_short_keeps_its_bounds_and_says_so(caplog, monkeypatch):
    signal = {"band": [0, 1e6], "sample_rate": 64e6}
    problem = problem_of(small({"count": 2, "spacing": 100}, signal, taps=24, peak_ntf_gain=2.0))
    best_db = problem.optimise().objective_db
    monkeypatch.setattr(exchange, "_MOST_WORK", 0)
    solution = problem.optimise()
    assert solution.bound_db < best_db < solution.objective_db < best_db + 4
    assert not problem.measure(solution.loop.skew, solution.loop.ideal_taps).unmet
    assert "the search was cut short" in caplog.text


@pytest.mark.parametrize("objective", ["worst-noise", "total-noise", "worst-snr", "mean-snr"])
def test_equal_channels_solved_once_are_as_good_as_solved_together(objective):
    problem = problem_of(small(support="independent", peak_gain=1.5, objective=objective))
    assert len(problem.one_channel.array) == 1
    once, together = problem.optimise(), problem.optimise(support=problem.support)
    measured = problem.measure(once.loop.skew, once.loop.ideal_taps).metrics
    assert measured["modulator.objective_db"] == pytest.approx(together.objective_db, abs=0.01)
    assert once.objective_db == pytest.approx(together.objective_db, abs=0.01)


def test_auto_must_be_tuned_first():
    with pytest.raises(InputError, match=r"modulator\.skew"):
        problem_of(small(skew="auto"))
