"""The dual method, held to Clarabel."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sigmabeam.design.errors import InfeasibleError
from sigmabeam.design.loop import hessian
from sigmabeam.design.loop.reference import solve_with_cvxpy
from support.loops import DIPOLE, problem_of, small

CROSSED = [DIPOLE, DIPOLE | {"axis": [1, 0, 1]}]
SCATTERED = [[0, 0, 0], [0.1, 0.05, 0], [0.02, 0, 0.17]]
arrays = st.sampled_from(
    [
        {"count": 3, "spacing": 0.15},
        {"count": 1},
        {"count": 2, "spacing": 0.5, "element": DIPOLE},
        {"count": 1, "element": CROSSED},
        {"count": 2, "spacing": 0.1, "elements": [{}, {"kind": "cosine"}]},
        {"layout": "grid", "count": [2, 2], "spacing": 0.1, "element": {"kind": "cosine"}},
        {"layout": "positions", "positions": SCATTERED},
    ]
)
bounds = st.one_of(
    st.fixed_dictionaries({"power_bound": st.floats(0.05, 8)}),
    st.fixed_dictionaries({"peak_gain": st.floats(0.5, 3)}),
    st.fixed_dictionaries({"peak_ntf_gain": st.floats(1.1, 3), "power_bound": st.floats(0.5, 3)}),
)
loops = st.fixed_dictionaries(
    {
        "support": st.sampled_from(["time-skewed", "scanning", "strict", "independent"]),
        "objective": st.sampled_from(["worst-noise", "worst-snr", "total-noise", "mean-snr"]),
        "skew": st.integers(-1, 2),
        "first_lag": st.integers(1, 3),
        "taps": st.integers(1, 3),
        "reach": st.integers(1, 2),
    }
)


@settings(max_examples=16)
@given(arrays, bounds, loops, st.sampled_from([0, 1e8, 2.2e8]), st.floats(3e7, 1.2e8))
def test_the_dual_method_finds_clarabels_optimum(array, bound, loop, low_hz, width_hz):
    if loop["objective"] in ("total-noise", "mean-snr"):
        # A mean over the whole sphere makes one cone too large for a quick test.
        loop = loop | {"sector": {"azimuth": [-10, 50], "elevation": [0, 10]}}
    signal = {"band": [low_hz, low_hz + width_hz], "sample_rate": 1e9}
    problem = problem_of(small(array, signal, **bound, **loop))
    fast = problem.optimise()
    assert not problem.measure(fast.loop.skew, fast.loop.ideal_taps).unmet
    assert fast.objective_db - fast.bound_db < 0.005
    # Fewer directions can only lower Clarabel's optimum, so these also check the bound.
    _, reference_db = solve_with_cvxpy(
        problem, directions=fast.optimum.directions, points_per_lag=32
    )
    assert fast.bound_db - 0.01 < reference_db < fast.objective_db + 1e-3


def test_clarabels_filter_measures_as_it_says():
    problem = problem_of(small(taps=3))
    loop, reference_db = solve_with_cvxpy(problem)
    measured_db = problem.measure(loop.skew, loop.ideal_taps).metrics["modulator.noise_gain_db"]
    assert measured_db == pytest.approx(reference_db, abs=0.05)
    assert problem.optimise().bound_db <= measured_db


def test_constraints_of_ones_own():
    problem = problem_of(small({"count": 1}, taps=4))
    loop, _ = solve_with_cvxpy(problem, constraints=lambda g, index: [g[index[:, 2] == 2] == -0.5])
    assert {tap[2]: tap[3] for tap in loop.ideal_taps}[2] == pytest.approx(-0.5)
    with pytest.raises(InfeasibleError):
        solve_with_cvxpy(problem, constraints=lambda g, index: [g[0] == 5])


def test_sparse_and_dense_steps_agree(monkeypatch):
    spec = small({"count": 12, "spacing": 0.15}, taps=2, reach=1)
    dense = problem_of(spec).solve()
    monkeypatch.setattr(hessian, "_ALWAYS_DENSE", 0)
    np.testing.assert_allclose(problem_of(spec).solve().ideal_taps, dense.ideal_taps, atol=1e-6)
