import pytest

from sigmabeam.design.fixed.loop.prices import toward_loss


class PriceEcho:
    """A search that offers each price as its own filter, until it has explored `most` of them."""

    def __init__(self, most=100):
        self.left = most

    @property
    def is_exhausted(self):
        return self.left <= 0

    def explore(self, price):
        self.left -= 1

    def choose(self, price):
        return price


@pytest.mark.parametrize("highest", [0.006, 0.0195, 0.029, 0.069, 0.25])
def test_the_prices_close_in_on_the_highest_that_is_good(highest):
    tried = list(toward_loss(PriceEcho(), 0.75, lambda price: price <= highest))
    assert max(price for price in tried if price <= highest) > 0.82 * highest
    assert len(tried) <= 9


@pytest.mark.parametrize("verdict", [True, False])
def test_the_prices_end_if_all_are_good_or_none(verdict):
    tried = list(toward_loss(PriceEcho(), 0.75, lambda price: verdict))
    assert tried == sorted(set(tried), reverse=not verdict) and 1 < len(tried) <= 7


def test_no_price_is_tried_once_the_work_is_used_up():
    assert len(list(toward_loss(PriceEcho(most=3), 0.75, lambda price: price < 0.025))) == 3
