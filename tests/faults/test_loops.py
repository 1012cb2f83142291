"""Loops that crashed, stalled, or lost their SNDR in silence."""

import numpy as np
import pytest

from sigmabeam.design.fixed.loop import search
from sigmabeam.sim.samples import run_model
from support.health import built, built_fault, fault, numbers, warning
from support.tones import loop_sndr_db


def adders(design):
    return design.metrics["modulator.adders"]


def best_sndr_db(design):
    """At a bound of 1.5 a one-bit loop overloads now and then, in floating point too."""
    return max(loop_sndr_db(design, share) for share in (0.2, 0.37, 0.55, 0.7, 0.9))


@pytest.mark.parametrize(
    "keys", [{}, {"modulator.levels": 16}, {"modulator.levels": 4, "modulator.taps": 16}]
)
def test_a_multibit_audio_loop_beats_one_of_five_levels(keys):
    design = built(fault("multibit_crash", keys))
    assert design.meets_spec and design.metrics["modulator.tap_bits"] <= 18
    assert loop_sndr_db(design) > 112.7


def test_a_deep_loop_is_built_as_good_as_it_floats():
    design = built_fault("deep_loop_crash")
    assert best_sndr_db(design) > 100 and design.metrics["modulator.tap_loss_db"] <= 0.75


def test_a_loop_that_overloads_now_and_then_is_warned_of_and_tuning_cures_it():
    def spread_db(design):
        return np.ptp([loop_sndr_db(design, share) for share in np.linspace(0.05, 0.95, 20)])

    design = built_fault("deep_loop_crash")
    assert spread_db(design) > 20
    assert "modulator.power_bound" in warning(design, "overloads now and then")
    cured = built(fault("deep_loop_crash", {"modulator.power_bound": "auto"}))
    assert spread_db(cured) < 2 and cured.verdict == "pass"


def test_equal_channels_are_searched_as_one(monkeypatch):
    sizes = []
    explore = search.LoopSearch.explore

    def counted(self, *arguments, **options):
        sizes.append(self._channels)
        return explore(self, *arguments, **options)

    monkeypatch.setattr(search.LoopSearch, "explore", counted)
    design = built(fault("quantiser_stall"))
    assert set(sizes) == {1} and design.meets_spec
    assert len({(lag, gain) for _, _, lag, gain in design.modulator.taps}) * 8 == len(
        design.modulator.taps
    )


@pytest.mark.parametrize(("name", "floating_db"), [("rounded_loop", 159), ("loss_as_gain", 141)])
def test_plain_rounding_that_cannot_keep_up_is_a_loss_and_a_warning(name, floating_db):
    design = built_fault(name)
    text = warning(design, "fixed_point.loop_loss")
    (loss_db,) = numbers("lose # dB", text)
    assert loss_db == pytest.approx(design.metrics["modulator.tap_loss_db"], abs=0.01)
    assert loss_db == pytest.approx(floating_db - best_sndr_db(design), abs=3)
    assert 'quantiser = "optimise"' in text and design.verdict == "pass with warnings"


@pytest.mark.slow
def test_the_advice_on_plain_rounding_wins_the_loss_back():
    design = built(fault("loss_as_gain", {"fixed_point.quantiser": "optimise"}))
    assert design.metrics["modulator.noise_gain_db"] < -125
    assert adders(design) < adders(built_fault("loss_as_gain")) / 2


@pytest.mark.slow
def test_more_taps_or_tuning_never_give_a_much_worse_loop():
    fewer = {"modulator.taps": 28}
    base = built(fault("erratic_adders", fewer))
    for keys in ({}, fewer | {"modulator.power_bound": "auto"}):
        design = built(fault("erratic_adders", keys))
        assert adders(design) <= 1.6 * adders(base)
        assert best_sndr_db(design) > best_sndr_db(base) - 3


def test_a_second_order_loop_gets_the_saturation_that_it_needs():
    design = built_fault("second_order")
    assert design.tuned == {"modulator.saturation": 4} and design.verdict == "pass"
    assert loop_sndr_db(design) > 68.4


def test_a_stated_saturation_is_kept_and_named_as_the_cause():
    design = built(fault("second_order", {"modulator.saturation": 2}))
    assert design.metrics["modulator.sndr_db"] == pytest.approx(41.1, abs=1.5)
    assert "raise modulator.saturation" in warning(design, "short of the linear prediction")


def test_a_loop_that_latches_up_after_an_overload_is_warned_of():
    tone = 0.3 * np.sin(0.01 * np.arange(9000))
    tone[:256] = 1
    for name, latches in (("loss_as_gain", True), ("second_order", False)):
        design = built_fault(name)
        error = (run_model(design.plan, tone)[:, 0] - tone)[5000:]
        assert (np.convolve(error, np.hanning(64) / 32, "valid").std() > 0.05) == latches
        assert ("does not recover" in str(design.warnings)) == latches
