import numpy as np
import pytest
from scipy.optimize import brentq

from support.beams import BASEBAND, db, metrics_of, problem_of

EDGES = {"low_edge.": 0.9e9, "": 1e9, "high_edge.": 1.1e9}


def half_power_sine(count, frequency_hz):
    """How far from its peak, in the sine of the angle, a uniform line is at half power."""
    turn = brentq(lambda t: np.sin(count * t) / (count * np.sin(t)) - 0.5**0.5, 1e-6, np.pi / count)
    return turn * 299_792_458 / (np.pi * frequency_hz * 0.13)


def phased(problem, azimuth):
    paths_m = problem.array.positions_m[:, :1] * np.sin(np.radians(azimuth))
    return np.exp(-2j * np.pi * 1e9 / 299_792_458 * paths_m) / len(paths_m)


@pytest.mark.parametrize("count", [8, 200])
def test_a_phased_line_squints_and_narrows_as_theory_says(count):
    problem = problem_of({"count": count, "spacing": 0.13}, toward={"azimuth": 2}, taps=1)
    metrics = metrics_of(problem, phased(problem, 2))
    for prefix, frequency_hz in EDGES.items():
        peak = np.sin(np.radians(2)) * 1e9 / frequency_hz
        edges = np.degrees(
            np.arcsin(peak + np.array([-1, 1]) * half_power_sine(count, frequency_hz))
        )
        assert metrics[f"{prefix}azimuth_beamwidth_deg"] == pytest.approx(np.ptp(edges), rel=1e-3)
    squint = np.degrees(np.arcsin(np.sin(np.radians(2)) / 0.9)) - 2
    assert metrics["pointing_error_deg"] == pytest.approx(squint, abs=2e-3)
    assert "elevation_beamwidth_deg" not in metrics


def test_the_gain_and_level_at_each_edge_are_those_of_that_frequency_alone():
    problem = problem_of(toward={"azimuth": 40}, taps=1)
    taps = phased(problem, 40)
    metrics = metrics_of(problem, taps)
    x_m = problem.array.positions_m[:, 0]
    for prefix in ("low_edge.", "high_edge."):
        per_metre = EDGES[prefix] / 299_792_458
        level = np.exp(2j * np.pi * per_metre * x_m * np.sin(np.radians(40))) @ taps[:, 0]
        mean = (taps.conj().T @ np.sinc(2 * per_metre * (x_m[:, None] - x_m)) @ taps).real.item()
        assert metrics[f"{prefix}level_db"] == pytest.approx(db(abs(level)))
        assert metrics[f"{prefix}gain_db"] == pytest.approx(db(abs(level) / np.sqrt(mean)))


def test_a_grid_has_both_widths_and_an_error_in_both_angles():
    array = {"layout": "grid", "count": [8, 16], "spacing": 0.13}
    signal = BASEBAND | {"band": [1e9 - 1, 1e9 + 1]}
    problem = problem_of(array, signal, toward={"azimuth": 3, "elevation": -1}, taps=1)
    metrics = metrics_of(problem, phased(problem, 0))
    for angle, count in (("azimuth", 8), ("elevation", 16)):
        width = 2 * np.degrees(np.arcsin(half_power_sine(count, 1e9)))
        assert metrics[f"{angle}_beamwidth_deg"] == pytest.approx(width, rel=1e-3)
    assert metrics["pointing_error_deg"] == pytest.approx(np.hypot(3, 1), abs=5e-3)


@pytest.mark.parametrize("array", [{"count": 1}, {"count": 2, "spacing": 0.01}])
def test_a_pattern_with_no_lobe_has_no_width(array):
    problem = problem_of(array, taps=1)
    assert not [name for name in metrics_of(problem, phased(problem, 20)) if name.endswith("_deg")]
