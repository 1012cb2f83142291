import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from sigmabeam.design.numerics.rotation import rotation


@given(st.integers(-1000, 1000), st.integers(0, 5000))
@example(337, 2**20)
@example(5, 1e4)
def test_it_equals_the_exponential_of_the_exact_phase(step, count):
    exact = np.exp(2j * np.pi * (step * np.arange(count) % 1024) / 1024)
    np.testing.assert_allclose(rotation(step / 1024, count), exact, rtol=0, atol=1e-9)
