"""Integer taps under `modulator.noise_bounds`."""

import numpy as np
import pytest

import sigmabeam
from sigmabeam.design.array import unit_vectors
from sigmabeam.design.errors import InfeasibleError
from sigmabeam.design.spec import override
from sigmabeam.sim.measure.loop_analysis import LoopAnalysis
from sigmabeam.sim.models import ModulatorModel
from sigmabeam.steps.design.loop import with_loop
from support.loops import SIGNAL, example, small

ASIDE = {"azimuth": [30, 50], "elevation": 0}
FRONT = {"azimuth": [-50, -10], "elevation": 0}
LEVEL = "modulator.noise_bounds.0.worst_noise_db"


def spec_of(level_db, changes=None, **keys):
    tables = [{"sector": ASIDE, "worst_noise": level_db}]
    return override(
        small(**{"taps": 3, "sector": FRONT} | keys, noise_bounds=tables), changes or {}
    )


def built(spec):
    return sigmabeam.quantise(sigmabeam.optimise(spec))


def level_db(design, azimuth=None):
    """From the plan's integers by numpy alone; by default the worst of the bounded sector."""
    plan = design.plan.modulator
    frequency_hz = np.interp((np.arange(200) + 0.5) / 200, (0, 1), SIGNAL["band"])
    delay = np.exp(-2j * np.pi * frequency_hz / SIGNAL["sample_rate"])
    ntf = np.tile(np.eye(plan.channels, dtype=complex), (len(delay), 1, 1))
    for k, j, t, value in plan.taps:
        ntf[:, k, j] -= value / 2**plan.tap_fraction * delay ** (t + plan.skew[j] - plan.skew[k])
    sines = np.sin(np.radians(np.linspace(30, 50, 81) if azimuth is None else [azimuth]))
    leads_s = np.outer(sines, design.positions_m[:, 0]) / 299_792_458
    radiated = np.exp(2j * np.pi * frequency_hz[:, None, None] * leads_s) @ ntf
    return 10 * np.log10(np.mean(np.abs(radiated) ** 2, axis=(0, 2)).max())


def test_the_integers_keep_the_bound_and_the_simulated_noise_follows():
    # With so many levels and full dither, the loop behaves as the linear model says.
    keys = {"levels": 16, "dither": 1.0, "power_bound": 1.0, "saturation": 8.0}
    free, bounded = (built(spec_of(limit_db, **keys)) for limit_db in (10, -13.5))
    assert level_db(bounded) == pytest.approx(bounded.metrics[LEVEL], abs=0.01)
    assert level_db(bounded) < -13.5 and not bounded.unmet
    for azimuth, sign in ((40.0, -1), (-30.0, 1)):
        rise_db = level_db(bounded, azimuth) - level_db(free, azimuth)
        before_db, after_db = (
            LoopAnalysis(design, directions=unit_vectors(azimuth)).simulated_sndr_db(0.3)[0]
            for design in (free, bounded)
        )
        assert sign * rise_db > 2
        assert before_db - after_db == pytest.approx(rise_db, abs=0.6)
    rounded = built(spec_of(-13.5, {"fixed_point.quantiser": "round"}, **keys))
    assert level_db(rounded) < -13.5 and not rounded.unmet
    assert bounded.metrics["modulator.adders"] < rounded.metrics["modulator.adders"]


def test_taps_too_short_to_keep_the_bound_are_a_miss():
    design = built(
        spec_of(-15.5, {"fixed_point.quantiser": "round", "fixed_point.loop_tap_bits": 3})
    )
    (missed,) = design.unmet
    assert missed.key == "modulator.noise_bounds.0.worst_noise"
    assert missed.value == pytest.approx(level_db(design), abs=0.01)


def test_a_filter_of_ones_own_gets_the_bits_to_keep_a_bound_that_it_meets():
    taps = [[k, k, 2, -0.8] for k in range(3)]
    coarse = built(spec_of(10, filter=taps))
    limit_db = coarse.ideal.metrics[LEVEL] + 0.002
    assert level_db(coarse) > limit_db + 0.01
    assert not built(spec_of(limit_db, filter=taps)).unmet


def test_a_calmer_loop_is_not_taken_if_it_cannot_keep_the_bound():
    design = sigmabeam.optimise(spec_of(-13.5))
    assert with_loop(design, {"modulator.power_bound": 0.1}) is design
    assert with_loop(design, {"modulator.power_bound": 0.95}).metrics["modulator.power"] <= 0.95


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({}, {"support": "scanning"}),
        ({}, {"peak_ntf_gain": 2.0}),
        ({}, {"slices": 2, "slice_length": "auto"}),
        ({"fixed_point.loop_adders": 40}, {}),
        ({"require.sndr": 15}, {}),
    ],
)
def test_the_bound_is_kept_beside_other_keys(changes, keys):
    design = built(spec_of(-13.5, changes, **keys))
    assert level_db(design) < -13.5 and not design.unmet


@pytest.mark.slow
def test_tuning_climbs_to_a_stability_bound_that_brings_the_noise_bound_within_reach():
    with pytest.raises(InfeasibleError):
        sigmabeam.optimise(spec_of(-19.5, levels=3))
    design = built(spec_of(-19.5, levels=3, power_bound="auto"))
    assert level_db(design) < -19.5 and not design.unmet
    with pytest.raises(InfeasibleError, match=r"noise_bounds\.0\.worst_noise: -120\.00 dB"):
        sigmabeam.optimise(spec_of(-120, power_bound="auto"))


@pytest.mark.slow
@pytest.mark.parametrize("channels", [1, 3])
def test_equal_channels_keep_a_deep_bound_in_another_band(channels):
    table = {"sector": {}, "band": [20e6, 20.3e6], "worst_noise": -100}
    spec = example(
        "one_channel", support="independent", levels=16, peak_gain=5.0, noise_bounds=[table]
    )
    design = built(override(spec, {"array.count": channels, "array.spacing": 5}))
    assert design.metrics[LEVEL] < -100 and not design.unmet
    assert design.metrics["modulator.tap_loss_db"] <= 0.75


@pytest.mark.slow
def test_the_words_do_not_fill_a_bound_far_below_the_signals_noise():
    band = (20e6, 20.3e6)
    table = {"sector": {}, "band": band, "worst_noise": -100}
    keys = {"levels": 16, "dither": 1.0, "peak_gain": 5.0, "saturation": 4.0}
    plan = built(example("one_channel", noise_bounds=[table], **keys)).plan.modulator
    count = 2**18
    tone = 0.2 * np.sin(2 * np.pi * 0.2512345 * np.arange(count)) / plan.input.step
    codes = ModulatorModel(plan).process(np.rint(tone).astype(np.int64)[:, None])[:, 0]
    steps = (codes - codes.mean()) / np.diff(np.unique(codes)).min()
    window = np.kaiser(count, 25)
    density = np.abs(np.fft.rfft(steps * window)) ** 2 / (window @ window)
    frequency_hz = np.fft.rfftfreq(count, 1 / 64e6)
    # The error and the dither are each uniform over one step.
    gain = density[(band[0] < frequency_hz) & (frequency_hz < band[1])].mean() / (2 / 12)
    assert 10 * np.log10(gain) < -99.5
