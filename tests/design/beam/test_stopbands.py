import numpy as np
import pytest

import sigmabeam
from support.health import array_factor, built, db
from support.quantised import FILTERS, spec_of

ANGLES = np.linspace(-90, 90, 721)


def spec_with(**stopband):
    beam = {"taps": 15, "response": {"rms_error": -35}, "stopbands": [stopband]}
    return spec_of(FILTERS, {"beams.main": beam, "array.count": 3})


def levels(design):
    """Magnitudes [frequency, azimuth] over 30 to 40 MHz, at the middles of equal steps."""
    taps = design.beams["main"].taps
    return np.abs([array_factor(design, taps, hz, ANGLES) for hz in np.arange(30.01e6, 40e6, 2e4)])


def test_a_peak_holds_on_the_integers_in_every_direction():
    design = built(spec_with(band=["30 MHz", "40 MHz"], peak=-45))
    measured = design.metrics["beams.main.stopbands.0.peak_db"]
    assert measured <= -45 and db(levels(design)).max() == pytest.approx(measured, abs=0.3)


def test_an_rms_holds_in_its_own_region_only():
    inside = {"azimuth": [10, 40], "elevation": 0}
    design = built(spec_with(band=[30e6, 40e6], rms=-60, inside=inside))
    rms_db = db(np.sqrt(np.mean(levels(design) ** 2, axis=0)))
    bounded = (ANGLES >= 10) & (ANGLES <= 40)
    assert -63 < rms_db[bounded].max() < -59.95 and rms_db[ANGLES < -10].max() > -55


@pytest.mark.parametrize(
    ("stopband", "message"),
    [
        ({"band": [22e6, 30e6], "peak": -20}, r"stopbands\.0\.band: this overlaps"),
        ({"band": [30e6, 40e6]}, r"stopbands\.0\.peak: give peak, rms or both"),
        ({"band": [-1e6, 2e6], "peak": -20}, r"stopbands\.0\.band: .* negative"),
    ],
)
def test_a_bad_stopband_names_its_key(stopband, message):
    with pytest.raises(sigmabeam.InputError, match=message):
        sigmabeam.optimise(spec_with(**stopband))
