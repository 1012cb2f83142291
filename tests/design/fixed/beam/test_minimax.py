import numpy as np
import pytest
from scipy import optimize

from sigmabeam.design.fixed.lattice.digits import signed_digits
from support.quantised import floating, quantised

LOWPASS = """\
array = { count = 1 }
signal = { band = [0, 0.2], sample_rate = 1 }

[beams.filter]
taps = TAPS
minimize = "peak-error"
linear_phase = true
stopbands = [{ band = [0.27, 0.5] }]
"""
CYCLES = np.append(np.linspace(0, 0.2, 120), np.linspace(0.27, 0.5, 120))
WANTED = 1.0 * (CYCLES <= 0.2)


def lowpass(taps):
    return floating(LOWPASS.replace("TAPS", str(taps)))


def cosines(taps):
    return np.cos(2 * np.pi * np.outer(CYCLES, np.arange(taps) - (taps - 1) / 2))


def errors(design):
    (taps,) = design.beams["filter"].taps
    return np.abs(cosines(len(taps)) @ taps - WANTED)


def least_error(taps, step, stop_limit=None):
    """By an integer program: the peak error, or that of the pass band under a `stop_limit`."""
    index = np.arange(taps)
    rows = cosines(taps) @ np.eye((taps + 1) // 2)[np.minimum(index, index[::-1])]
    minimised = (WANTED if stop_limit else np.ones(len(WANTED)))[:, None]
    allowed = (stop_limit or 0) * (1 - WANTED)
    is_tap = np.append(np.ones(rows.shape[1]), 0)
    constraint = optimize.LinearConstraint(
        np.block([[rows, -minimised], [-rows, -minimised]]),
        ub=np.append(allowed + WANTED, allowed - WANTED) / step,
    )
    bounds = optimize.Bounds(-1 / step, 1 / step)
    result = optimize.milp(1 - is_tap, integrality=is_tap, bounds=bounds, constraints=constraint)
    assert result.success
    return result.fun * step


@pytest.mark.parametrize(
    ("taps", "step"),
    [(19, 1 / 48), *(pytest.param(*c, marks=pytest.mark.slow) for c in [(24, 0.01), (29, 2**-8)])],
)
def test_the_peak_error_is_that_of_an_integer_program(taps, step):
    least = least_error(taps, step)
    assert errors(quantised(lowpass(taps), tap_step=step)).max() == pytest.approx(least, rel=0.005)
    assert errors(quantised(lowpass(taps), tap_step=step, quantiser="round")).max() > 1.1 * least


@pytest.mark.slow
def test_a_bounded_band_is_held_while_the_other_is_minimised():
    text = LOWPASS.replace("TAPS", "23").replace("0.5] }", "0.5], peak = -38 }")
    design = quantised(floating(text), tap_step=1 / 256)
    assert not design.unmet
    least = least_error(23, 1 / 256, 10 ** (-38 / 20))
    assert errors(design)[WANTED > 0].max() == pytest.approx(least, rel=0.005)


@pytest.mark.slow
def test_a_given_width_gets_the_best_integers_on_a_step_that_fills_it():
    design = quantised(lowpass(21), tap_bits=6)
    beam = design.beams["filter"]
    assert 28 <= np.rint(beam.taps.max() / beam.tap_step) <= 31
    assert errors(design).max() <= 1.005 * least_error(21, beam.tap_step)


@pytest.mark.parametrize("limit", [{"tap_digits": 1}, {"adders": 14}, {"nonzero_taps": 9}])
def test_the_search_keeps_to_limits_on_cost(limit):
    design = quantised(lowpass(19), tap_step=1 / 128, **limit)
    digits = signed_digits(design.plan.beamformer.beams[0].real)
    costs = {"tap_digits": digits.max(), "adders": digits.sum(), "nonzero_taps": (digits > 0).sum()}
    assert all(0 < costs[key] <= most for key, most in limit.items())
    assert errors(design).max() < 0.25


@pytest.mark.slow
def test_under_a_limit_on_cost_the_automatic_width_still_minimises_the_error():
    cache = {}
    design = quantised(lowpass(19), cache, tap_digits=2)
    bits = design.plan.beamformer.tap.bits
    narrower = quantised(lowpass(19), cache, tap_digits=2, tap_bits=bits - 1)
    assert errors(design).max() < min(0.05, errors(narrower).max())
