import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from sigmabeam.design.numerics.peaks import local_maxima


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), axes=st.integers(1, 3), phase=st.floats(1, 40))
def test_the_highest_peak_of_a_band_limited_function(seed, axes, phase):
    rng = np.random.default_rng(seed)
    rates, weights = rng.uniform(-phase, phase, (axes, 6)), rng.normal(size=(6, 2)) @ [1, 1j]

    def level(*along):
        terms = weights
        for axis, rate in zip(along, rates, strict=True):
            terms = terms * np.exp(1j * np.multiply.outer(axis, rate))
        return np.abs(terms.sum(axis=-1))

    points, levels = local_maxima(level, [phase] * axes, np.inf)
    np.testing.assert_allclose(level(*points.T), levels)
    starts = rng.random((axes, 20_000))
    best = starts[:, level(*starts).argmax()]
    truth = -minimize(lambda point: -level(*point), best, bounds=[(0, 1)] * axes).fun
    assert 20 * np.log10(levels.max() / truth) > -0.02


def test_every_peak_above_the_floor_is_found_once_in_each_channel():
    points, levels = local_maxima(
        lambda channel, along: np.abs(np.cos(5 * np.pi * along)) / (1 + channel),
        [5 * np.pi],
        0.4,
        [3],
    )
    assert sorted(levels) == pytest.approx([0.5] * 6 + [1] * 6, rel=1e-3)
    assert sorted(points[levels > 0.9, 1]) == pytest.approx(np.linspace(0, 1, 6), abs=2e-3)


def test_a_ridge_is_followed_to_the_edge():
    def level(a, b):
        return np.abs(np.cos(60 * (b - 0.37 * a))) * (1 + 0.004 * a)

    assert local_maxima(level, [25, 60], np.inf)[1].max() == pytest.approx(1.004, abs=2e-4)


def test_a_plateau_has_few_peaks():
    points, _ = local_maxima(lambda a, b: np.ones_like(a + b), [10, 10], 0.5)
    assert len(points) <= 3
