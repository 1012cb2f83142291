from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sigmabeam.design.errors import InputError, SolverError
from sigmabeam.design.solver import Cones, backends, dense
from sigmabeam.design.solver.backends import solve
from sigmabeam.design.solver.program import ConeProgram, InfeasibleProgramError

# Rows, count, and whether there is a slope, only some columns, and a sum.
KINDS = st.tuples(st.integers(0, 5), st.integers(1, 6), st.booleans(), st.booleans(), st.booleans())


def feasible_program(seed, size, kinds, equalities=0, linear=False):
    rng = np.random.default_rng(seed)
    inside, batches = rng.normal(size=size), []
    for rows, count, sloped, local, summed in kinds:
        summed = summed and rows > 0
        columns = np.sort(rng.choice(size, 3, replace=False)) if local else None
        width, sides = 3 if local else size, 1 if summed else count
        matrix = rng.normal(size=(count, rows, width))
        slope = rng.normal(size=(sides, width)) if sloped or not rows else None
        batch = Cones(matrix, np.zeros((count, rows)), np.zeros(sides), slope, columns, summed)
        batch.target[:] = matrix @ inside[batch.touched] + 0.3 * rng.normal(size=(count, rows))
        batch.bound[:] = 0.1 - batch.slack(inside)
        batches.append(batch)
    matrix = rng.normal(size=(equalities, size))
    return ConeProgram(
        np.eye(size) + np.triu(rng.normal(size=(size, size))) / size,
        tuple(batches),
        (matrix, matrix @ inside) if equalities else None,
        rng.normal(size=size) if linear else None,
    )


def ball(centre, radius):
    return Cones(np.eye(len(centre))[None], np.array([centre], float), np.array([radius], float))


@settings(max_examples=40)
@given(
    st.builds(
        feasible_program,
        st.integers(0, 2**32),
        st.integers(4, 60),
        st.lists(KINDS, min_size=1, max_size=4),
        st.integers(0, 2),
        st.booleans(),
    ),
    st.sampled_from([1.0, 1e6, 1e-6]),
)
def test_the_back_ends_agree_at_any_scale(program, scale):
    expected = program.cost(solve(program, "cvxpy"))
    scaled = ConeProgram(
        program.factor * scale,
        tuple(
            replace(c, matrix=c.matrix * scale, slope=None if c.slope is None else c.slope * scale)
            for c in program.cones
        ),
        program.equalities and (program.equalities[0] * scale, program.equalities[1]),
        None if program.linear is None else program.linear * scale,
    )
    x = solve(scaled, "dense") * scale
    assert program.cost(x) == pytest.approx(expected, rel=1e-5, abs=1e-6)
    assert min(batch.slack(x).min() for batch in program.cones) > -1e-6
    if program.equalities:
        np.testing.assert_allclose(program.equalities[0] @ x, program.equalities[1], atol=1e-8)


@pytest.mark.parametrize("backend", ["dense", "cvxpy"])
class TestKnownAnswers:
    def test_the_nearest_point_of_a_ball(self, backend):
        x = solve(ConeProgram(np.eye(2), (ball([3, 4], 1),)), backend)
        np.testing.assert_allclose(x, [2.4, 3.2], atol=1e-4)

    def test_a_linear_objective(self, backend):
        x = solve(ConeProgram(None, (ball([0, 0], 5),), linear=np.array([3.0, 4.0])), backend)
        np.testing.assert_allclose(x, [-3, -4], atol=1e-3)

    def test_a_sum_of_norms(self, backend):
        diamond = Cones(np.eye(2)[:, None], np.array([[5.0], [0.5]]), np.ones(1), summed=True)
        x = solve(ConeProgram(np.eye(2), (diamond,)), backend)
        np.testing.assert_allclose(x, [4, 0.5], atol=1e-4)

    def test_balls_that_miss_each_other(self, backend):
        with pytest.raises(InfeasibleProgramError):
            solve(ConeProgram(np.eye(2), (ball([3, 0], 1), ball([5.01, 0], 1))), backend)

    def test_equalities_that_contradict(self, backend):
        with pytest.raises(InfeasibleProgramError):
            solve(ConeProgram(np.eye(2), (), (np.ones((2, 2)), np.array([1.0, 2.0]))), backend)


def test_screening_finds_the_optimum_of_the_whole_program(monkeypatch):
    program = feasible_program(1, 30, [(1, 600, False, False, False), (2, 200, True, False, False)])
    whole, counts, inner = solve(program, "dense"), [], backends._solve_dense
    monkeypatch.setattr(backends, "_WORTH_SCREENING_FLOP", 0)
    monkeypatch.setattr(
        backends, "_solve_dense", lambda p, t: counts.append(p.row_count) or inner(p, t)
    )
    np.testing.assert_allclose(solve(program, "dense"), whole, atol=1e-4)
    assert max(counts) < program.row_count / 2


def test_a_stall_is_a_failure_and_cvxpy_takes_over(monkeypatch):
    monkeypatch.setattr(dense, "_MAX_STEPS", 1)
    program = ConeProgram(np.eye(2), (ball([3, 4], 1),))
    with pytest.raises(SolverError, match="stalled"):
        solve(program, "dense")
    np.testing.assert_allclose(solve(program), [2.4, 3.2], atol=1e-4)


@pytest.mark.parametrize(
    ("extra", "cause"),
    [(lambda x: [x[0] ** 2 >= 1], "not convex"), (lambda x: [True], "not a cvxpy constraint")],
)
def test_wrong_extra_constraints_are_named(extra, cause):
    with pytest.raises(InputError, match=cause):
        solve(ConeProgram(np.eye(2), (ball([3, 4], 1),)), extra=extra)


def test_equalities_that_fix_every_unknown_are_checked_against_the_cones():
    def program(bound):
        ball = Cones(np.eye(2)[None], np.zeros((1, 2)), np.array([bound]))
        return ConeProgram(np.eye(2), (ball,), (np.eye(2), np.array([3.0, 4.0])))

    np.testing.assert_allclose(solve(program(5.1), "dense"), [3, 4])
    with pytest.raises(InfeasibleProgramError):
        solve(program(4.9), "dense")


def test_the_dense_back_end_refuses_cvxpy_constraints_as_bad_input():
    with pytest.raises(InputError, match="cannot take cvxpy constraints"):
        solve(ConeProgram(np.eye(2)), "dense", extra=lambda x: [x >= 1])
