import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sigmabeam.design.fixed.lattice.digits import Alphabet
from sigmabeam.design.fixed.lattice.least_squares import (
    pruning_planes,
    reduced_points,
    triangular_form,
)
from sigmabeam.design.fixed.lattice.nearest_plane import nearest_points


def low_pass_rows(size, ridge):
    """Errors count in a narrow band about a tenth of the rate, and `ridge` times as much beyond."""
    turns = 2 * np.pi * np.outer(np.linspace(0.098, 0.102, 12), np.arange(size))
    return np.vstack([np.cos(turns), np.sin(turns), ridge * np.eye(size)])


@settings(max_examples=25)
@given(st.integers(2, 40), st.floats(0, 8), st.integers(0, 99))
def test_the_planes_cost_a_point_what_the_rows_do(size, decades, seed):
    rng = np.random.default_rng(seed)
    rows = low_pass_rows(size, 10**-decades)
    target = rng.normal(0, 100, size)
    factor, found = triangular_form(rows, rows @ target)
    np.testing.assert_allclose(found, target, atol=1e-3)
    planes = pruning_planes(factor[None], target[None])
    point = nearest_points(planes, target[None], Alphabet(40), 1)[0, 0]
    errors = (point - target)[planes.order[0]]
    own = np.linalg.solve(np.eye(size) + planes.moves[0].T, errors)
    assert np.abs(own).max() <= 0.5 + 1e-3
    assert planes.stiffness[0] @ own**2 == pytest.approx(
        np.sum((rows @ (point - target)) ** 2), rel=1e-3
    )


def test_a_reduced_tail_rounds_far_deeper_than_the_step():
    rows = low_pass_rows(32, 1e-6)
    targets = np.random.default_rng(0).normal(0, 100, (3, 32))
    factor = triangular_form(rows, np.zeros(len(rows)))[0][None]
    planes = pruning_planes(factor, targets[:1])
    points = reduced_points(factor, targets, planes, Alphabet(12), 8, aim=1e-6)[:, 0]
    assert np.array_equal(points, points.round())
    reduced, plain = (np.sum(((x - targets) @ rows.T) ** 2, 1) for x in (points, targets.round()))
    assert reduced.max() < 1e-5 and plain.min() > 0.1
