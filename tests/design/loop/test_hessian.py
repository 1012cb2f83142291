import numpy as np
import pytest

from sigmabeam.design.loop.hessian import DualHessian, source_curvature


def test_skipping_the_zero_slopes_changes_no_curvature():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(6, 6))
    matrix = root @ root.T + np.eye(6)
    slopes = rng.normal(size=(6, 9))
    # The third span is of a channel that no tap feeds.
    slopes[:4, 3:5] = slopes[:, 5:7] = slopes[:2, 7:] = 0
    factor = np.linalg.cholesky(matrix)
    whitened, block = source_curvature(factor, slopes, [(3, 0), (5, 4), (7, 6), (9, 2)])
    assert factor @ whitened == pytest.approx(slopes)
    assert block == pytest.approx(2 * slopes.T @ np.linalg.solve(matrix, slopes))


def test_blocks_add_at_bounds_that_are_not_consecutive():
    rng = np.random.default_rng(1)
    hessian = DualHessian(2, 6, np.array([4, 3]))
    whole = np.eye(8)
    for bounds in (np.array([0, 1, 4, 5]), np.array([1, 2, 5])):
        root = rng.normal(size=(2 + len(bounds),) * 2)
        hessian.add(bounds, root @ root.T)
        places = np.append([0, 1], 2 + bounds)
        whole[np.ix_(places, places)] += root @ root.T
    assert hessian.solver(np.ones(8))(whole) == pytest.approx(np.eye(8), abs=1e-8)
