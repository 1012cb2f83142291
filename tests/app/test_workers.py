import math
import os

import pytest

from sigmabeam.workers import WorkerDied, open_workers


def test_results_keep_their_order_and_errors_come_back():
    with open_workers(2) as workers:
        assert workers.map(math.factorial, [5, 1, 3, 4, 2]) == [120, 1, 6, 24, 2]
        with pytest.raises(ValueError, match="negative"):
            workers.map(math.factorial, [-1])


def test_only_the_task_that_kills_its_process_is_lost():
    with open_workers(2) as workers:
        results = dict(workers.run(lambda n: os._exit(1) if n == 2 else n * n, range(6)))
    assert isinstance(results.pop(2), WorkerDied)
    assert results == {0: 0, 1: 1, 3: 9, 4: 16, 5: 25}
