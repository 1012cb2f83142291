from dataclasses import replace

import numpy as np
import pytest

from sigmabeam.design.beam.far_field import Polarisation
from support.beams import (
    BASEBAND,
    CROSSED,
    LINE,
    PASSBAND,
    band_of,
    db,
    example_problem,
    field,
    filters,
    metrics_of,
    problem_of,
    random_taps,
)


@pytest.mark.parametrize("signal", [BASEBAND, PASSBAND | {"shift": 0.5e9}])
@pytest.mark.parametrize(
    "array",
    [
        LINE,
        {"count": 1},
        {"layout": "triangular", "count": [4, 3], "spacing": 0.1, "element": CROSSED},
        {"layout": "circular", "count": 5, "spacing": 0.1, "plane": "xy", "element": CROSSED},
        {"layout": "positions", "positions": [[0.1, 0.2, 0], [0.3, 0.2, 0.1], [0.1, 0.2, 0]]},
    ],
)
def test_the_pattern_is_the_sum_over_elements_and_taps(array, signal):
    problem = problem_of(array, signal)
    taps, band = random_taps(problem), band_of(problem, 3)
    azimuth, elevation = np.random.default_rng(1).uniform(-90, 90, (2, 20)) * [[2], [1]]
    # The default polarisation lists the vertical component first.
    pattern = replace(problem.formulation().pattern, polarisation=Polarisation())
    found = pattern.values(problem.parameters(taps), band[:, None], azimuth, elevation)[..., ::-1]
    np.testing.assert_allclose(found, field(problem, taps, band, azimuth, elevation), atol=1e-9)


def image_db(problem, taps, offset_hz):
    passband = np.abs(filters(problem, taps, band_of(problem, middles=True))).mean(axis=0)
    return db(np.max(np.abs(filters(problem, taps, band_of(problem, 401) + offset_hz)) / passband))


def test_the_transmitters_images_hold_on_every_filter(examples):
    problem = example_problem(examples / "transmitter.toml")
    taps = problem.solve()
    metrics = metrics_of(problem, taps)
    assert min(requirement.margin for requirement in problem.measure(taps).requirements) > -1e-3
    worst = max(image_db(problem, taps, copy * 10e6) for copy in range(1, 8))
    assert metrics["images.peak_db"] == pytest.approx(worst, abs=0.01)
    assert metrics["images.in_band_db"] == pytest.approx(image_db(problem, taps, -40e6), abs=0.01)


def test_an_interpolated_real_tone_comes_out_clean():
    signal = {"band": [0.3e9, 0.4e9], "sample_rate": 4e9, "interpolation": 4}
    problem = problem_of({"count": 2, "spacing": 0.3}, signal, taps=41, images={"peak": -45})
    stuffed = np.zeros(800)
    stuffed[::4] = np.cos(2 * np.pi * 0.39 * np.arange(200))
    output = np.convolve(stuffed, problem.solve()[0])[400:800]
    *_, image, tone = np.sort(np.abs(np.fft.rfft(output)))
    assert db(image / tone) < -44.5


def test_an_element_that_is_off_has_no_images_to_speak_of():
    signal = {"architecture": "upconverting", "band": [0.95e9, 1.05e9], "sample_rate": 3.2e9}
    array = {"count": 2, "spacing": 0.13, "element": CROSSED}
    problem = problem_of(array, signal | {"interpolation": 4}, taps=12, images={"peak": -40})
    taps = problem.solve()
    assert np.abs(taps[::2]).max() < 1e-3 * np.abs(taps).max()
    assert not problem.measure(taps).unmet


def test_images_that_cannot_occur_are_ignored_with_a_warning(caplog):
    problem = problem_of(images={"peak": -40, "in_band": -60})
    assert len(problem.measure(problem.solve()).requirements) == 1
    assert "images.peak is ignored" in caplog.text
    assert "images.in_band is ignored" in caplog.text
