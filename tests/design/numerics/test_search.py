from hypothesis import given
from hypothesis import strategies as st

from sigmabeam.design.numerics.search import least

counts = st.integers(1, 300)


@given(counts, counts, counts)
def test_finds_the_threshold_from_any_guess(threshold, guess, most):
    tried = []

    def works(count):
        tried.append(count)
        return count >= threshold

    assert least(works, guess, most) == (threshold if threshold <= most else None)
    assert len(tried) == len(set(tried)) <= 18
    assert min(tried) >= 1
    assert max(tried) <= most


@given(counts, counts)
def test_a_tolerance_only_lengthens_the_result(threshold, guess):
    found = least(lambda count: count >= threshold, guess, 400, within=0.1)
    assert threshold <= found <= threshold / 0.9
