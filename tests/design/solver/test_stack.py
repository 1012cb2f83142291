import numpy as np
import pytest

from sigmabeam.design.solver import Cones
from sigmabeam.design.solver.stack import ConeStack

SIZE = 5


def batches():
    """One batch of each kind: plain, with slopes on some columns, summed, and without rows."""
    draw = np.random.default_rng(0).uniform
    columns = np.array([3, 0])
    return [
        Cones(draw(size=(3, 2, SIZE)), draw(size=(3, 2)), draw(size=3)),
        Cones(draw(size=(2, 4, 2)), draw(size=(2, 4)), draw(size=2), draw(size=(2, 2)), columns),
        Cones(np.zeros((2, 0, SIZE)), np.zeros((2, 0)), draw(size=2), draw(size=(2, SIZE))),
        Cones(draw(size=(3, 2, SIZE)), draw(size=(3, 2)), draw(size=1), summed=True),
    ]


def by_definition(batch, x):
    x = x if batch.columns is None else x[batch.columns]
    norms = [np.linalg.norm(a @ x - b) for a, b in zip(batch.matrix, batch.target, strict=True)]
    right = batch.bound + (0 if batch.slope is None else batch.slope @ x)
    return (sum(norms) if batch.summed else norms) / right


@pytest.mark.parametrize("batch", batches())
def test_one_point_and_many_give_the_ratio_of_the_definition(batch):
    trials = np.random.default_rng(1).uniform(size=(4, SIZE))
    expected = [by_definition(batch, x) for x in trials]
    np.testing.assert_allclose(batch.ratio(trials), expected)
    np.testing.assert_allclose(batch.ratio(trials[0]), expected[0])


def test_a_stack_numbers_the_constraints_of_its_batches_in_order():
    stack = ConeStack([batch.dense(SIZE) for batch in batches()])
    x = np.random.default_rng(1).uniform(size=SIZE)
    expected = np.concatenate([by_definition(batch, x) for batch in batches()])
    np.testing.assert_allclose(stack.ratio(x), expected)
    np.testing.assert_allclose(stack.norms(stack.residuals(x)) / stack.allowance(x), expected)
    assert stack.row_counts.tolist() == [2, 2, 2, 4, 4, 0, 0, 6]
    assert stack.matrix.shape == (20, SIZE)
