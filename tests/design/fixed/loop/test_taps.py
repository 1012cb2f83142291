import numpy as np
import pytest

from sigmabeam.design.fixed.lattice.digits import signed_digits
from sigmabeam.design.fixed.loop import search
from sigmabeam.design.fixed.loop.rounding import round_modulator
from sigmabeam.design.plan import Word
from sigmabeam.design.result import Loop
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.design.spec.modulator import ModulatorSpec
from sigmabeam.steps.design.optimise import optimise
from support.quantised import LOOP, floating, quantised, spec_of


@pytest.fixture(scope="module")
def cache():
    return {}


def columns(design):
    channel, _, _, value = np.array(design.plan.modulator.taps).T
    return channel, value


def powers(plan):
    channel, _, _, value = np.array(plan.taps).T
    return np.bincount(channel, value**2) * 4.0**-plan.tap_fraction


def test_the_default_saves_adders_for_little_sndr(cache):
    design = quantised(floating(LOOP), cache)
    rounded = quantised(floating(LOOP), cache, quantiser="round", loop_tap_bits=8)
    adders = signed_digits(columns(design)[1]).sum()
    assert adders == design.metrics["modulator.adders"] < rounded.metrics["modulator.adders"] / 2
    assert design.metrics["modulator.tap_loss_db"] <= 0.75
    assert powers(design.plan.modulator).max() <= 1.5
    assert {tap[:3] for tap in design.modulator.taps} <= {
        t[:3] for t in design.modulator.ideal_taps
    }


@pytest.mark.parametrize(
    ("key", "limit", "count"),
    [
        ("loop_tap_digits", 1, lambda channel, value: signed_digits(value).max()),
        ("loop_nonzero_taps", 2, lambda channel, value: np.bincount(channel).max()),
        ("loop_adders", 12, lambda channel, value: signed_digits(value).sum()),
        ("loop_tap_bits", 4, lambda channel, value: 1 + np.ceil(np.log2(np.abs(value).max()))),
    ],
)
def test_a_limit_binds_and_the_loop_still_shapes_noise(cache, key, limit, count):
    assert count(*columns(quantised(floating(LOOP), cache))) > limit
    design = quantised(floating(LOOP), cache, **{key: limit})
    assert count(*columns(design)) <= limit
    assert powers(design.plan.modulator).max() <= 1.5 and not design.unmet
    assert design.metrics["modulator.noise_gain_db"] < -11


def test_with_no_beam_the_plain_keys_are_the_loops(caplog):
    design = quantised(floating(LOOP), quantiser="round", tap_bits=5, product_bits=9)
    assert design.metrics["modulator.tap_bits"] == 5
    assert "fixed_point.product_bits is ignored: the spec has no beam" in caplog.text


def test_a_larger_budget_buys_less_noise(cache):
    designs = [quantised(floating(LOOP), cache, loop_adders=adders) for adders in (12, 40)]
    lean, rich = (design.metrics["modulator.noise_gain_db"] for design in designs)
    assert rich < lean - 1


@pytest.mark.parametrize("quantiser", ["optimise", "round"])
def test_a_peak_bound_holds_on_the_integers(quantiser):
    keys = {"array.count": 1, "modulator": {"taps": 10, "peak_ntf_gain": 1.5}}
    design = quantised(optimise(spec_of(LOOP, keys)), quantiser=quantiser)
    response = np.zeros(4096)
    response[0] = 1
    for _, _, lag, gain in design.modulator.taps:
        response[lag] -= gain
    assert np.abs(np.fft.rfft(response)).max() <= 1.5
    assert design.metrics["modulator.tap_loss_db"] <= 0.75


def test_a_given_filter_is_kept_exactly():
    taps = ((0, 0, 2, -1.75), (0, 0, 4, -1.0))
    keys = {"array.count": 1, "modulator": {"filter": [*map(list, taps)], "levels": 8}}
    assert quantised(optimise(spec_of(LOOP, keys))).modulator.taps == taps


def test_rounding_gives_way_to_the_power_bound():
    loop = Loop((0,), ((0, 0, 1, 0.7), (0, 0, 2, -0.7), (0, 0, 3, 0.14)))
    plan = round_modulator(loop, ModulatorSpec(power_bound=1.0), FixedPointSpec(loop_tap_bits=4))
    assert 0.9 < powers(plan).max() <= 1.0


def test_the_error_word_spans_the_saturation():
    loop, spec = Loop((0,), ((0, 0, 1, 1.0),)), FixedPointSpec(error_bits=7, rounding="truncate")
    plan = round_modulator(loop, ModulatorSpec(saturation=2.5), spec)
    assert (plan.error, plan.error_limit) == (Word(7, 4, "truncate"), 40)


def test_dither_has_its_peak_and_a_seed_for_each_channel():
    plans = [
        round_modulator(Loop((0, 0, 0), ()), ModulatorSpec(dither=0.25, seed=seed)).dither
        for seed in (1, 1, 2)
    ]
    assert plans[0] == plans[1] and len({*plans[0].seeds, *plans[2].seeds}) == 6
    assert 2.0 ** (plans[0].bits - 1 - plans[0].fraction) == 0.25


def test_dither_that_is_no_power_of_two_is_reported(caplog):
    quantised(floating(LOOP), quantiser="round", loop_tap_bits=8, **{"modulator.dither": 0.3})
    assert "dither is built as 0.25" in caplog.text


DEEP = {
    "array.count": 1,
    "signal": {"band": [0, 1e6], "sample_rate": 100e6},
    "fixed_point": {"quantiser": "optimise"},
}


@pytest.mark.parametrize("bound", [{"power_bound": 5}, {"peak_gain": 2.6}, {"peak_ntf_gain": 3}])
def test_a_loop_near_the_noise_floor_fits_its_bits_and_its_bound(bound):
    ideal = optimise(spec_of(LOOP, DEEP | {"modulator": {"levels": 16, "taps": 32} | bound}))
    design = quantised(ideal, **{"modulator.idle_dither": 0})
    floating_db = ideal.metrics["modulator.noise_gain_db"]
    # The gain at 0 Hz is a whole number of steps, and so must be zero. That costs up to 3.5 dB.
    assert floating_db < -120 and design.metrics["modulator.noise_gain_db"] < floating_db + 3.5
    assert design.metrics["modulator.tap_bits"] <= 18 and not design.unmet


@pytest.mark.parametrize("bits", [6, 10, "auto"])
def test_the_search_never_loses_to_plain_rounding(bits):
    ideal = optimise(spec_of(LOOP, DEEP | {"modulator": {"levels": 8, "taps": 6}}))
    keys = {"loop_tap_bits": bits, "modulator.idle_dither": 0}
    searched, rounded = (
        quantised(ideal, quantiser=how, **keys).metrics for how in ("optimise", "round")
    )
    loss, adders = "modulator.tap_loss_db", "modulator.adders"
    assert searched[loss] <= max(rounded[loss], 0.75)
    assert searched[adders] <= rounded[adders] or searched[loss] < rounded[loss]


def test_a_step_too_coarse_for_the_allowance_is_refined_before_taps_are_only_rounded():
    # This loop shapes so little that its automatic step is an eighth.
    keys = {"modulator.first_lag": 4, "modulator.skew": 6, "signal.band": ["15 MHz", "25 MHz"]}
    ideal = optimise(spec_of(LOOP, keys))
    keys = {"loop_loss": "0.4 dB", "modulator.idle_dither": 0}
    searched, rounded = (
        quantised(ideal, quantiser=how, **keys).metrics for how in ("optimise", "round")
    )
    assert searched["modulator.tap_loss_db"] <= 0.4
    assert searched["modulator.adders"] < 0.7 * rounded["modulator.adders"]


def test_a_search_stops_when_its_work_is_used_up(monkeypatch):
    prices = []
    explore = search.LoopSearch.explore
    monkeypatch.setattr(search, "_MOST_WORK", 0)
    monkeypatch.setattr(
        search.LoopSearch,
        "explore",
        lambda self, price: prices.append(price) or explore(self, price),
    )
    design = quantised(floating(LOOP))
    assert len(prices) == 1 and design.metrics["modulator.tap_loss_db"] <= 0.75
