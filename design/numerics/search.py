"""Finding the least length at which something works, when each try is dear."""

from collections.abc import Callable
from functools import cache


def least(works: Callable[[int], bool], guess: int, most: int, within: float = 0.0) -> int | None:
    """The least count from 1 to `most` that `works`, or None. Any larger is taken to work too.

    The steps away from `guess` double, and the last of them is then bisected. The result may
    be too large by the share `within`, which saves the dearest tries.
    """
    works = cache(works)
    low = high = min(max(guess, 1), most)
    step = 1 + high // 16
    while not works(high):
        if high == most:
            return None
        low = high
        high = min(high + step, most)
        step *= 2
    while low and works(low):
        high = low
        low = max(low - step, 0)
        step *= 2
    while high - low > max(within * high, 1):
        middle = (low + high) // 2
        if works(middle):
            high = middle
        else:
            low = middle
    return high
