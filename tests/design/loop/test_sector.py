import numpy as np
import pytest

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.loop.sector import AngularSector
from sigmabeam.design.spec.angles import Region

OFFSETS = np.array([[0, 0, 0], [1.7, 0, 0.4], [-0.6, 0.3, 1.1]])
BOXES = [
    None,
    Region(azimuth=(-120, 100), elevation=(-20, 70)),
    Region(azimuth=(10, 40), elevation=(25, 25)),
    Region(azimuth=(30, 30), elevation=(-10, 80)),
    Region(azimuth=(30, 30), elevation=(5, 5)),
]


def power(directions):
    return np.abs(np.exp(2j * np.pi * directions @ OFFSETS.T) @ [1, 0.7j, -0.5]) ** 2


@pytest.mark.parametrize("box", BOXES)
def test_the_peak_and_the_mean_are_those_of_a_fine_grid(box):
    sector = AngularSector.over(box, False, OFFSETS[1:] - OFFSETS[::2][::-1], 0.0)
    edges = box or Region(azimuth=(-180, 180))
    elevation = np.linspace(*edges.elevation, 1001)[:, None]
    powers = power(unit_vectors(np.linspace(*edges.azimuth, 1001), elevation))
    weights = np.broadcast_to(np.cos(np.radians(elevation)), powers.shape)
    found, levels = sector.peaks(power)
    assert levels[0] == pytest.approx(powers.max(), rel=1e-3) == power(found[0])
    directions, shares = sector.quadrature()
    assert shares @ power(directions) == pytest.approx(
        np.average(powers, weights=weights), rel=2e-3
    )
