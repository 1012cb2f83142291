import numpy as np
import pytest
from scipy.signal import freqz, remez

from sigmabeam.design.chain import moving_sum_gain, stage_taps
from sigmabeam.design.stages.filters import design_compensator, design_filter, estimate_filter
from sigmabeam.design.stages.mask import StageMask


def mask_for(factor, band, level_db, ripple=0.003):
    """An interpolator's mask for a real `band`, in cycles per sample of the lower rate."""
    points = np.linspace(*band, 300)

    def folded(cycles):
        return np.abs(cycles - np.rint(cycles))

    stops = np.concatenate([folded((points + k) / factor) for k in range(1, factor)])
    empty = StageMask(factor, factor, (folded(points / factor),), ripple, [], [], True)
    return empty.with_stops(stops, np.full(len(stops), 10 ** (level_db / 20)))


def magnitudes(stage, band, image):
    """Over a far finer grid than the mask's, and with a passband of 1."""
    cycles = (np.linspace(*band, 5001) + image) / stage.factor
    return np.abs(freqz(stage_taps(stage), worN=2 * np.pi * cycles)[1]) / stage.factor


@pytest.mark.parametrize(
    ("kind", "factor", "band", "level_db"),
    [
        ("half-band", 2, (0, 0.4), -90),
        ("half-band", 2, (0.62, 0.9), -60),
        ("fir", 2, (0.1, 0.3), -70),
        ("fir", 5, (0, 0.35), -80),
        ("fir", 3, (1.1, 1.35), -50),
        ("fir", 31, (0, 0.42), -80),
    ],
    ids=["half-band", "high-pass", "short", "by five", "band-pass", "windowed"],
)
def test_the_integers_meet_the_mask_between_its_points(kind, factor, band, level_db):
    stage = design_filter(kind, mask_for(factor, band, level_db))
    assert (stage.kind, stage.factor) == (kind, factor)
    assert np.abs(magnitudes(stage, band, 0) - 1).max() <= 0.003 * 1.02
    worst = max(magnitudes(stage, band, image).max() for image in range(1, factor))
    assert 20 * np.log10(worst) <= level_db + 0.2


def test_a_half_band_is_as_short_as_parks_and_mcclellan_allow():
    stage = design_filter("half-band", mask_for(2, (0, 0.4), -90))
    shorter = remez(len(stage.taps) - 12, [0, 0.2, 0.3, 0.5], [1, 0])
    assert np.abs(freqz(shorter, worN=np.linspace(0.6, 1, 2000) * np.pi)[1]).max() > 10 ** (
        -90 / 20
    )


def test_a_narrow_band_gets_the_classic_taps():
    stage = design_filter("half-band", mask_for(2, (0, 0.06), -70))
    assert (stage.taps, stage.fraction) == ((-1, 0, 9, 16, 9, 0, -1), 4)


def test_a_cic_has_the_least_order_that_rejects_enough():
    # With a band of 1/16 of the lower rate, each order rejects the nearest image 15-fold: 23.5 dB.
    orders = [design_filter("cic", mask_for(32, (0, 1 / 16), db)).order for db in (-70, -72, -93)]
    assert orders == [3, 4, 4]


@pytest.mark.parametrize("kind", ["half-band", "cic", "fir"])
def test_no_filter_parts_a_band_from_an_image_that_touches_it(kind):
    assert estimate_filter(kind, mask_for(2, (0.3, 0.5), -40)) is None


def test_a_compensator_flattens_a_cic():
    cycles = np.linspace(0, 0.2, 200)
    droop = moving_sum_gain(16, cycles / 16) ** 4
    stage = design_compensator(cycles, droop, 0.001)
    total = droop / droop.max() * np.abs(freqz(stage_taps(stage), worN=2 * np.pi * cycles)[1])
    assert droop.min() / droop.max() < 0.8
    assert np.abs(total - 1).max() <= 0.001
