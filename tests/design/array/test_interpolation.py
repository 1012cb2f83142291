import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sigmabeam.design.array.interpolation import LagrangeInterpolator


def interpolated(axis, samples, points):
    stencil = axis.stencil(np.asarray(points, dtype=float))
    return np.where(
        stencil.covered, (samples[stencil.indices] * stencil.weights).sum(axis=1), np.nan
    )


@given(st.lists(st.floats(0.1, 2), min_size=1, max_size=9))
def test_polynomials_are_exact_on_uneven_nodes(steps):
    nodes = np.cumsum([0, *steps])
    polynomial = np.polynomial.Polynomial([1, -2, 0.5, 0.25][: len(nodes)])
    points = np.linspace(0, nodes[-1], 23)
    np.testing.assert_allclose(
        interpolated(LagrangeInterpolator(nodes), polynomial(nodes), points),
        polynomial(points),
        atol=1e-8,
    )


def test_a_circle_has_no_seam():
    nodes, points = np.arange(5, 360, 10.0), np.array([-721, 0, 3, 359, 365])
    values = interpolated(
        LagrangeInterpolator(nodes, period=360), np.sin(np.radians(nodes)), points
    )
    np.testing.assert_allclose(values, np.sin(np.radians(points)), atol=3e-5)


def test_nothing_is_taken_from_across_a_gap_or_beyond_the_ends():
    axis = LagrangeInterpolator(
        np.array([0, 1, 5, 9, 10.0]), np.array([True, False, False, True]), tolerance=1e-6
    )
    values = interpolated(axis, np.array([0, 2, 77, 4, 6]), [-0.1, 0.5, 3, 5 - 1e-7, 9.5, 10, 10.1])
    np.testing.assert_allclose(values, [np.nan, 1, np.nan, 77, 5, 6, np.nan])
