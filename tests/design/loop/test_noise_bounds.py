import re

import numpy as np
import pytest

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.errors import InfeasibleError, InputError
from sigmabeam.design.loop.reference import solve_with_cvxpy
from support.loops import DIPOLE, LINE, noise_gain_db, problem_of, radiated_noise, small

FRONT = {"azimuth": [-50, -10], "elevation": 0}
ASIDE = {"azimuth": [30, 50], "elevation": 0}
COSINE = {"kind": "cosine"}
UPPER_BAND = [400e6, 410e6]
KEY = "modulator.noise_bounds.0"


def bounded(*tables, array=LINE, **keys):
    tables = [{"sector": ASIDE} | table for table in tables]
    return problem_of(small(array, **{"taps": 3, "sector": FRONT} | keys, noise_bounds=tables))


def measured(problem, loop):
    return problem.measure(loop.skew, loop.ideal_taps)


@pytest.mark.parametrize(
    ("tables", "keys"),
    [
        ([{"worst_noise": -14}], {}),
        ([{"total_noise": -17}], {"objective": "worst-snr", "support": "scanning"}),
        ([{"worst_snr": 10}], {"objective": "total-noise", "support": "strict"}),
        ([{"mean_snr": 13}], {"peak_ntf_gain": 1.8, "array": LINE | {"element": DIPOLE}}),
        ([{"worst_noise": -12, "band": UPPER_BAND}], {"support": "independent"}),
        ([{"worst_noise": -11}, {"total_noise": -2, "band": UPPER_BAND}], {}),
        ([{"worst_noise": -14, "sector": ASIDE | {"range": 0.6}}], {}),
    ],
)
def test_a_bound_binds_and_the_optimum_is_clarabels(tables, keys):
    problem = bounded(*tables, **keys)
    fast = problem.optimise()
    measurement = measured(problem, fast.loop)
    rows = [row for row in measurement.requirements if "noise_bounds" in row.key]
    assert len(rows) == len(tables) and not measurement.unmet
    assert all(row.margin < 0.02 for row in rows)
    assert fast.objective_db > bounded(**keys).optimise().objective_db + 0.3
    assert fast.objective_db - fast.bound_db < 0.005
    # Fewer directions can only lower Clarabel's optimum, so these also check the lower bound.
    directions, *others = fast.optimum.watched
    _, reference_db = solve_with_cvxpy(
        problem, directions=directions, bound_directions=others, points_per_lag=32
    )
    assert fast.bound_db - 0.01 < reference_db < fast.objective_db + 1e-3


def test_clarabel_keeps_a_bound_on_directions_of_its_own():
    problem = bounded({"worst_noise": -14})
    loop, reference_db = solve_with_cvxpy(problem)
    assert measured(problem, loop).metrics[f"{KEY}.worst_noise_db"] == pytest.approx(-14, abs=0.05)
    assert reference_db == pytest.approx(problem.optimise().objective_db, abs=0.05)


def test_a_slack_bound_costs_nothing():
    free_db = bounded().optimise().objective_db
    assert bounded({"worst_noise": 10}).optimise().objective_db == pytest.approx(free_db, abs=0.005)


def test_a_deep_bound_beside_a_peak_gain_is_certified():
    band = {"band": [240e6, 260e6], "sample_rate": 1e9}
    table = {"sector": {}, "band": [312e6, 317e6], "worst_noise": -90}
    problem = problem_of(small({"count": 1}, band, taps=20, peak_gain=5.0, noise_bounds=[table]))
    solution = problem.optimise()
    assert not measured(problem, solution.loop).unmet
    assert solution.objective_db - solution.bound_db < 0.02


@pytest.mark.parametrize("name", ["worst_noise", "total_noise", "worst_snr", "mean_snr"])
def test_a_bound_measures_what_the_objective_of_its_name_does(name):
    array = LINE | {"element": DIPOLE}
    aimed = bounded(array=array, sector=ASIDE, objective=name.replace("_", "-"))
    solution = aimed.optimise()
    metrics = measured(bounded({name: 0}, array=array), solution.loop).metrics
    expected_db = solution.objective_db * (-1 if "snr" in name else 1)
    assert metrics[f"{KEY}.{name}_db"] == pytest.approx(expected_db, abs=0.005)


def test_a_bound_holds_all_over_its_sector_in_its_own_band():
    box = {"azimuth": [20, 60], "elevation": [-20, 30]}
    problem = bounded({"sector": box, "band": UPPER_BAND, "worst_noise": -12})
    loop = problem.solve()
    grid = unit_vectors(np.linspace(20, 60, 41)[:, None], np.linspace(-20, 30, 26)).reshape(-1, 3)
    level_db = noise_gain_db(problem, loop.skew, loop.ideal_taps, grid, band=UPPER_BAND)
    assert -12.02 < level_db < -11.995


def test_a_filter_of_ones_own_is_measured_and_not_changed():
    taps = [[k, k, 2, -1.0] for k in range(3)]
    problem = bounded({"worst_noise": -20, "worst_snr": 3}, filter=taps, support="factorable")
    loop = problem.solve()
    assert [list(tap) for tap in loop.ideal_taps] == taps
    (missed,) = measured(problem, loop).unmet
    noise = [radiated_noise(problem, loop.skew, g, unit_vectors([40.0]))[0] for g in (taps, ())]
    assert missed.key == f"{KEY}.worst_noise"
    assert missed.value == pytest.approx(10 * np.log10(noise[0] / noise[1]), abs=0.01)


@pytest.mark.parametrize(
    ("tables", "name", "sign", "beside"),
    [
        ([{"worst_noise": -60}], "worst_noise", -1, ""),
        ([{"mean_snr": 60}], "mean_snr", 1, ""),
        (
            [{"worst_noise": -15}, {"sector": FRONT, "total_noise": -13}],
            "worst_noise",
            -1,
            " while it keeps modulator.noise_bounds.1.total_noise",
        ),
    ],
)
def test_a_bound_out_of_reach_is_named_with_the_level_that_is_not(tables, name, sign, beside):
    with pytest.raises(InfeasibleError, match=rf"^{KEY}\.{name}: .* can do{beside} is") as error:
        bounded(*tables).optimise()
    reach_db = float(re.search(r"is (-?[\d.]+) dB\. ", str(error.value))[1])
    problem = bounded(tables[0] | {name: reach_db}, *tables[1:])
    assert not measured(problem, problem.solve()).unmet
    with pytest.raises(InfeasibleError):
        bounded(tables[0] | {name: reach_db + sign * 0.05}, *tables[1:]).optimise()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"band": [400e6, 600e6]}, r"noise_bounds\.0\.band: .* Nyquist"),
        ({"sector": {"azimuth": [120, 150]}}, r"noise_bounds\.0\.sector: the array radiates noth"),
        ({"sector": {"range": 0.15}}, r"noise_bounds\.0\.sector\.range: .* inside element"),
    ],
)
def test_a_bound_that_cannot_be_measured_is_named(table, message):
    with pytest.raises(InputError, match=message):
        bounded(table | {"worst_noise": -10}, array=LINE | {"element": COSINE}).optimise()


def test_slices_leave_the_bound_on_the_unsliced_filter_and_report_their_own_level():
    loop = bounded({"worst_noise": -14}).solve()
    joins = []
    for length in (16, 64):
        measurement = measured(bounded({"worst_noise": -14}, slice_length=length), loop)
        assert not measurement.unmet
        sliced_db = measurement.metrics[f"{KEY}.worst_noise_sliced_db"]
        joins.append(10 ** (sliced_db / 10) - 10**-1.4)
    assert joins[0] == pytest.approx(4 * joins[1], rel=0.1) and joins[1] > 1e-3
