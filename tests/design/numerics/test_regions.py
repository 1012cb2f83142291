"""Regions, and the search and quadrature over them, against masks on a fine grid."""

import numpy as np
import pytest

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.numerics.regions import sidelobe_area
from sigmabeam.design.spec.angles import Direction
from sigmabeam.design.spec.masks import SidelobeSpec
from support.beams import band_of, db, magnitude, metrics_of, problem_of, random_taps, rms

RING = {"layout": "circular", "count": 5, "spacing": 0.12, "plane": "xy"}
GRID = {"layout": "grid", "count": [3, 2], "spacing": 0.14}
ALL_ROUND = {"azimuth": [-180, 180]}


def off_beam(azimuth, elevation, toward):
    return np.degrees(
        np.arccos(np.clip(unit_vectors(azimuth, elevation) @ unit_vectors(*toward), -1, 1))
    )


CASES = {
    "box": (
        GRID,
        (20, 10),
        {"outside": {"azimuth": [0, 42], "elevation": [-12, 30]}},
        lambda f, az, el: (abs(az) <= 90) & ~((az > 0) & (az < 42) & (el > -12) & (el < 30)),
    ),
    "slot": (
        GRID,
        (20, 0),
        {"outside": {"azimuth": [-90, 42]}},
        lambda f, az, el: (az >= 42) & (az <= 90),
    ),
    "cone": (
        GRID,
        (60, 40),
        {"beyond": 35},
        lambda f, az, el: (abs(az) <= 90) & (off_beam(az, el, (60, 40)) >= 35),
    ),
    "cone over the pole": (
        RING,
        (0, 70),
        {"beyond": 45, "inside": ALL_ROUND},
        lambda f, az, el: off_beam(az, el, (0, 70)) >= 45,
    ),
    "cone across the back": (
        RING,
        (170, 0),
        {"beyond": 40},
        lambda f, az, el: off_beam(az, el, (170, 0)) >= 40,
    ),
    "cone that scales": (
        GRID,
        (0, 0),
        {"beyond": 30, "scale_from": 1.1e9},
        lambda f, az, el: (abs(az) <= 90) & (off_beam(az, el, (0, 0)) >= 30 * 1.1e9 / f),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_peak_and_mean_over_a_region(case):
    array, toward, region, mask = CASES[case]
    problem = problem_of(
        array,
        toward={"azimuth": toward[0], "elevation": toward[1]},
        sidelobes=[region | {"integrated": 0}],
    )
    # A beam that points into the hole puts the peak on the region's edge.
    steered = problem.array.fields(1e9, unit_vectors(*toward)).conj().T
    taps = steered + 0.1 * random_taps(problem, 2)
    metrics = metrics_of(problem, taps)

    def masked(band, azimuth, elevation):
        azimuth, elevation = np.meshgrid(azimuth, elevation)
        inside = np.array([mask(f, azimuth, elevation) for f in band])
        weights = inside * np.cos(np.radians(elevation))
        return magnitude(problem, taps, band, azimuth, elevation) * inside, weights

    levels, _ = masked(band_of(problem, 7), np.arange(-180, 180, 2), np.arange(-90, 91, 2))
    assert -0.005 < metrics["peak_sidelobe_db"] - db(levels.max()) < 0.3
    levels, weights = masked(
        band_of(problem, 9, True), np.arange(-179, 180, 2), np.arange(-89, 90, 2)
    )
    mean = rms(levels * np.sqrt(weights / weights.mean()))
    assert metrics["sidelobes.0.integrated_db"] == pytest.approx(db(mean), abs=0.05)


def test_what_is_outside_a_cut_is_the_rest_of_that_cut():
    spec = SidelobeSpec(outside={"azimuth": [10, 30], "elevation": 0})
    area = sidelobe_area(spec, Direction(azimuth=20), (1e9, 2e9))
    inside = area.contains(1e9, np.array([-90, 10, 20, 30, 90, 100, 0]), np.array([0] * 6 + [1]))
    assert inside.tolist() == [True, True, False, True, True, False, False]
