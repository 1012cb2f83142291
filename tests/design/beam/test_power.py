import numpy as np
import pytest
from scipy import sparse

from sigmabeam.design.beam import power
from support.beams import (
    CROSSED,
    LINE,
    PASSBAND,
    band_of,
    db,
    magnitude,
    metrics_of,
    problem_of,
    random_taps,
    rms,
)

ARRAYS = [
    LINE | {"count": 4},
    {"layout": "triangular", "count": [2, 2], "spacing": 0.1, "element": CROSSED},
    {
        "layout": "circular",
        "count": 3,
        "spacing": 0.1,
        "plane": "xy",
        "element": {"kind": "cosine"},
    },
]


@pytest.mark.parametrize("array", ARRAYS)
def test_directivity_is_the_beam_over_the_mean_of_the_sphere(array):
    problem = problem_of(array)
    taps, band = random_taps(problem, 2), band_of(problem, 21, middles=True)
    heights = np.degrees(np.arcsin(np.linspace(-1, 1, 121)[1::2]))
    sphere = magnitude(problem, taps, band, np.arange(-178.5, 180, 3), heights[:, None])
    expected = db(rms(magnitude(problem, taps, band, 20)) / rms(sphere))
    assert metrics_of(problem, taps)["directivity_db"] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("array", ARRAYS)
@pytest.mark.parametrize("shared_basis", [True, False])
def test_the_matrix_gives_the_value(array, shared_basis, monkeypatch):
    monkeypatch.setattr(power, "_CHUNK_ENTRIES", 200)
    figures = problem_of(array, PASSBAND).formulation().figures
    pattern = figures.pattern if shared_basis else figures.delay_steered
    total = (
        power.radiated_power(pattern) + power.drive_power(pattern, 0.3) + power.tap_energy(pattern)
    )
    rng = np.random.default_rng(0)
    expansion, y = (
        sparse.csr_array(rng.normal(size=(pattern.drive_map.size, 3))),
        rng.normal(size=3),
    )
    assert y @ total.matrix(expansion) @ y == pytest.approx(total.value(expansion @ y))


def test_time_delay_steering_of_a_half_wave_line_gains_its_count():
    signal = {"architecture": "baseband", "band": [1e9, 1e9 + 1], "sample_rate": 1e6}
    problem = problem_of({"count": 10, "spacing": 0.5, "wave_speed": 1e9}, signal, taps=1)
    metrics = metrics_of(problem, problem.solve())
    assert metrics["time_delay.directivity_db"] == pytest.approx(10, abs=1e-4)
    assert metrics["taper_loss_db"] == pytest.approx(0, abs=1e-4)
