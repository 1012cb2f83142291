from hypothesis import given
from hypothesis import strategies as st

from sigmabeam.design.loop.filters import LoopFilter


@given(st.lists(st.integers(-(2**24), 2**24), max_size=6), st.integers(-4, 30))
def test_quantised_taps_become_the_smallest_integers_that_hold_them(values, fraction):
    rows = [(0, 0, lag, value * 2.0**-fraction) for lag, value in enumerate(values, 1) if value]
    taps, found = LoopFilter.from_taps(1, rows).to_integers()
    assert [(k, j, t, value * 2.0**-found) for k, j, t, value in taps] == rows
    assert any(tap.value % 2 for tap in taps) or (taps, found) == ((), 0)
