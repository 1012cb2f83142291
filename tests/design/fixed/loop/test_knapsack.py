import itertools

import numpy as np
import pytest

from sigmabeam.design.fixed.loop.knapsack import Knapsack, OptionList


@pytest.mark.parametrize("seed", range(5))
def test_the_choice_keeps_its_limits_and_is_near_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    charges, costs = rng.uniform(0.1, 0.42, (4, 8, 5)), rng.uniform(0, 0.05, (4, 8))
    lists = [OptionList(np.arange(5), c, k, c.mean(0)) for c, k in zip(charges, costs, strict=True)]
    knapsack = Knapsack(3, 1.0, np.array([1, 1, 1, 0.3, 0.3]) / 3, np.arange(5) >= 3)

    def merit(picks):
        totals = charges[range(4), picks].sum(0)
        return (
            np.inf if knapsack.breach(totals) else totals[:3].max() + costs[range(4), picks].sum()
        )

    best = min(map(merit, itertools.product(range(8), repeat=4)))
    assert merit(knapsack.solve(lists)) <= 1.03 * best < np.inf
