import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_bits, signed_digits


def test_signed_digits_are_the_fewest_of_any_representation():
    fewest = {}
    for digits in itertools.product((-1, 0, 1), repeat=8):
        value = sum(digit << place for place, digit in enumerate(digits))
        fewest[value] = min(fewest.get(value, 9), np.count_nonzero(digits))
    values = range(-128, 129)
    assert signed_digits(values).tolist() == [fewest[value] for value in values]


def test_signed_bits_hold_the_most_negative_value():
    assert [signed_bits(v) for v in ([], [0], [-1], [1], [-128, 127], [128])] == [1, 1, 1, 2, 8, 9]


@given(st.integers(2, 8), st.none() | st.integers(1, 4), st.booleans(), st.floats(-300, 300))
def test_an_alphabet_offers_its_nearest_values_and_no_others(bits, digits, thrifty, target):
    alphabet = Alphabet(bits, digits, thrifty)
    values = np.arange(alphabet.min, alphabet.max + 1)
    values = values[signed_digits(values) <= (digits or bits)]
    offered = alphabet.around(np.array(target))
    assert set(offered[~np.isnan(offered)]) <= set(values)
    nearest = alphabet.nearest(np.array(target))
    assert abs(nearest - target) <= np.abs(values - target).min() + 1e-9
    above, below = values[values > nearest], values[values < nearest]
    assert alphabet.next_to(nearest, 1) == (above.min() if len(above) else nearest)
    assert alphabet.next_to(nearest, -1) == (below.max() if len(below) else nearest)
