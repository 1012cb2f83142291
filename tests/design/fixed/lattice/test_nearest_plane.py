import itertools

import numpy as np
import pytest

from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits
from sigmabeam.design.fixed.lattice.least_squares import pruning_planes
from sigmabeam.design.fixed.lattice.nearest_plane import Planes, nearest_points
from sigmabeam.design.fixed.lattice.reduction import gram_factor, reduce_basis


def skewed_metric(rng, size):
    rows = rng.standard_normal((size // 2, size))
    return rows.T @ rows + 0.01 * np.eye(size)


def planes_in_order(metrics):
    order = np.tile(np.arange(metrics.shape[1]), (len(metrics), 1))
    return Planes.from_factors(np.linalg.cholesky(metrics[:, ::-1, ::-1]), order)


def distances(points, target, metric):
    return np.einsum("pi,ij,pj->p", points - target, metric, points - target)


@pytest.mark.parametrize("price", [0.0, 0.2])
def test_many_paths_mostly_find_what_exhaustive_search_finds(price):
    every, exact = np.array(list(itertools.product(range(-4, 4), repeat=4))), 0
    for rng in map(np.random.default_rng, range(20)):
        metric, target = skewed_metric(rng, 4) + 0.1 * np.eye(4), rng.uniform(-3, 3, 4)
        planes = pruning_planes(np.linalg.cholesky(metric).T[None], target[None])
        found = nearest_points(planes, target[None], Alphabet(3, thrifty=True), 500, price)[0]
        costs, all_costs = (
            distances(points, target, metric) + price * signed_digits(points).sum(1)
            for points in (found, every)
        )
        assert np.all(np.diff(costs) > -1e-9)
        exact += costs[0] == pytest.approx(all_costs.min())
    assert exact >= 17


def test_problems_in_a_batch_do_not_meet():
    rng = np.random.default_rng(0)
    metrics, targets = np.array([skewed_metric(rng, 8) for _ in range(3)]), rng.normal(0, 9, (3, 8))
    together = nearest_points(planes_in_order(metrics), targets, Alphabet(8), 16)
    alone = nearest_points(planes_in_order(metrics[1:2]), targets[1:2], Alphabet(8), 16)
    assert np.array_equal(together[1], alone[0])


def test_pruning_starts_with_the_tap_that_a_twin_can_replace():
    metric = np.array([[1, 0.999, 0], [0.999, 1, 0], [0, 0, 1]])
    planes = pruning_planes(np.linalg.cholesky(metric).T[None], np.array([[5.0, 4.0, 1.0]]))
    assert planes.order.tolist() == [[1, 2, 0]]


def test_a_reduced_basis_spans_the_same_lattice_with_less_rounding_error():
    metric = skewed_metric(np.random.default_rng(1), 24) - 0.0099 * np.eye(24)
    basis = reduce_basis(metric, np.eye(24))
    assert np.array_equal(basis, basis.round())
    assert abs(np.linalg.det(basis)) == pytest.approx(1)
    before, after = (
        planes_in_order(form[None]).stiffness.sum() for form in (metric, basis @ metric @ basis.T)
    )
    assert after < before / 20


def test_a_basis_too_skewed_for_its_gram_matrix_is_still_factored():
    basis = np.array([[2.0**30, 1.0], [2.0**30 + 1, 1.0]])
    with pytest.raises(np.linalg.LinAlgError):
        np.linalg.cholesky(basis @ basis.T)
    factor = gram_factor(np.eye(2), basis)
    np.testing.assert_allclose(factor @ factor.T, basis @ basis.T)
    assert np.prod(np.diagonal(factor)) == pytest.approx(1, rel=1e-5)
