import itertools

import numpy as np
import pytest

from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits
from sigmabeam.design.fixed.lattice.minimax import NormBounds
from sigmabeam.design.fixed.lattice.tabu import TabuSearch, short_vectors

EVERY = np.array([*itertools.product(range(-8, 8), repeat=3)], float)


def random_bounds(seed):
    """Ten goals of two rows each, on three taps."""
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(20, 3))
    target = matrix @ random.uniform(-10, 10, 3) + random.normal(size=20)
    return NormBounds(matrix, target, np.full(10, 2), np.ones(10, bool))


@pytest.mark.parametrize(("most", "budget"), [(None, None), (1, None), (None, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_a_walk_finds_the_best_of_all_allowed_points(seed, most, budget):
    bounds, copies = random_bounds(seed), np.array([1, 2, 2])
    digits = signed_digits(EVERY)
    allowed = EVERY[(digits.max(1) <= (most or 9)) & (digits @ copies <= (budget or 99))]
    peaks = np.linalg.norm((allowed @ bounds.matrix.T - bounds.target).reshape(-1, 10, 2), axis=2)
    moves = short_vectors(np.eye(3), np.eye(3), 200)
    walked = TabuSearch(bounds, moves, Alphabet(4, most), copies, budget).walk(np.zeros((1, 3)), 30)
    assert {*map(tuple, walked)} <= {*map(tuple, allowed)}
    assert len({*map(tuple, walked)}) > 20
    assert np.array_equal(bounds.lowest(walked, 1)[0], allowed[peaks.max(1).argmin()])


def test_the_ellipsoid_of_a_box_has_its_centre_and_proportions():
    widths, middle = np.array([2.0, 20.0]), np.array([300.0, -500.0])
    box = NormBounds(np.diag(1 / widths), middle / widths, np.ones(2, int), np.ones(2, bool))
    centre, metric = box.ellipsoid(middle + widths, middle + 0.5 * widths, np.ones(2))
    assert np.all(np.abs(centre - middle) < 0.1 * widths)
    assert metric[0, 0] / metric[1, 1] == pytest.approx(100, rel=0.05)
