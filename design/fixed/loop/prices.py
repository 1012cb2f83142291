"""Which prices of an adder the search tries: toward a loss, or toward a budget of adders.

A price is the relative rise in noise that is accepted to save one adder per channel.
"""

import math
from collections.abc import Callable, Iterator

from sigmabeam.design.fixed.loop.search import LoopSearch
from sigmabeam.design.loop.filters import LoopFilter

# An empirical start for a loss of up to 0.75 dB: 0.09 dB per adder. A larger loss starts higher in
# proportion, up to the most.
_FIRST_PRICE = 0.02
_FIRST_LOSS_DB = 0.75
_MOST_FIRST_PRICE = 0.3
# Multiples of the first price. Each costs a search and a simulation, so they climb by about half.
_RISING = (1.5, 2.25, 3.5, 5.5, 8.5, 15)
_FALLING = (0.85, 0.55, 0.25, 0.075)
# One such step can drop a quarter of the adders, so the step that crosses the allowance is split.
_BISECTIONS = 2
# At the least price adders are all but free, and at the most one is worth 6 dB.
_LEAST_PRICE = 0.0005
_MOST_PRICE = 3.0
# Each try at a budget costs a search, and the pools of all tries serve the final choice.
_BUDGET_TRIES = 6
# One channel's pool gives its whole front at once, so it is filled from this spread of prices.
_FRONT_PRICES = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)


def toward_loss(
    search: LoopSearch, loss_db: float, good: Callable[[LoopFilter], bool]
) -> Iterator[LoopFilter]:
    """Filters at prices that close in on the highest at which they are still `good`."""
    first = min(_FIRST_PRICE * max(loss_db / _FIRST_LOSS_DB, 1), _MOST_FIRST_PRICE)

    def attempt(price: float) -> list[LoopFilter]:
        search.explore(price)
        choice = search.choose(price)
        return [choice] if choice else []

    yield from (found := attempt(first))
    rising = any(map(good, found))
    low, high = (first, math.inf) if rising else (0.0, first)
    ladder = [first * multiple for multiple in (_RISING if rising else _FALLING)]
    bisections = _BISECTIONS
    while not search.is_exhausted:
        if low and high < math.inf and bisections:
            price = math.sqrt(low * high)
            bisections -= 1
        elif ladder and bisections:
            price = ladder.pop(0)
        else:
            return
        yield from (found := attempt(price))
        low, high = (price, high) if any(map(good, found)) else (low, price)


def toward_budget(search: LoopSearch, adders: int) -> Iterator[LoopFilter]:
    """Filters at prices that close in on the one which spends `adders`."""
    price = _FIRST_PRICE
    low, high = 0.0, math.inf
    for _ in range(_BUDGET_TRIES):
        share = search.explore(price) / adders
        # The choice among the candidates can make up for a small excess.
        if share < 1.15 and (choice := search.choose(price)):
            yield choice
        low, high = (price, high) if share > 1 else (low, price)
        # The guess takes adders to go as price^−0.4; bisection takes over where it is wrong.
        guess = min(max(price * max(share, 0.3) ** 2.5, _LEAST_PRICE), _MOST_PRICE)
        if abs(share - 1) < 0.03 or guess == price:
            break
        price = guess if low < guess < high else math.sqrt(low * high)
    if choice := search.choose(price):
        yield choice


def single_front(search: LoopSearch, loss_db: float) -> list[LoopFilter]:
    """The front of a loop of one channel, which is densest where it loses about `loss_db`."""
    for price in _FRONT_PRICES:
        search.explore(price, level=10 ** (loss_db / 10))
    return search.front()
