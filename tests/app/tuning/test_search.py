import numpy as np
import pytest

from sigmabeam.design.array import build_array
from sigmabeam.design.spec import override
from sigmabeam.design.spec.modulator import TUNABLE_KEYS
from sigmabeam.sim.measure import trials
from sigmabeam.sim.measure.loop_analysis import LoopAnalysis
from sigmabeam.steps.design.optimise import optimise
from sigmabeam.steps.design.quantise import quantise
from sigmabeam.tuning import tune
from support.loops import LINE, example, floating, small

PAIR = LINE | {"count": 2}


@pytest.fixture
def short_records(monkeypatch):
    monkeypatch.setattr(trials, "SEARCH_VALUES", 2**11)


def tuned(spec):
    return tune(spec, build_array(spec.array))


def peak_sndr_db(design, runs=1):
    """The loop is chaotic: a nudge of the amplitude gives a new run, scattered by 0.09 dB rms."""
    analysis = LoopAnalysis(design, bins=8192)
    assert len(analysis.directions) == 3
    amplitudes = np.array([0.55, 0.6, 0.65, 0.7])
    curves = [analysis.sndr_curve(amplitudes + 2e-4 * run).simulated_db for run in range(runs)]
    return np.mean(curves, axis=0).max()


def test_nothing_is_chosen_unless_asked():
    choices, measured = tuned(small())
    assert not choices and not measured.metrics


def test_the_dissertations_example_reaches_33_db():
    design = optimise(example("skewed", power_bound="auto"))
    assert set(design.tuned) == {"modulator.power_bound", "modulator.drive"}
    assert peak_sndr_db(design) >= 33
    assert design.metrics["modulator.tuning.held_out_tone_sndr_db"] > 30


@pytest.mark.slow
@pytest.mark.parametrize("keys", [["power_bound"], TUNABLE_KEYS])
def test_the_integers_of_the_dissertations_example_reach_33_db(keys):
    design = quantise(optimise(example("skewed", **dict.fromkeys(keys, "auto"))))
    # The integers may lose 0.1 dB of the floating loop's 33.2, so one run could not tell.
    assert peak_sndr_db(design, runs=32) >= 33


def test_every_auto_gets_a_value_even_if_the_support_ignores_it(short_records):
    spec = small({"count": 1}, support="strict", taps=2, **dict.fromkeys(TUNABLE_KEYS, "auto"))
    choices, _ = tuned(spec)
    assert set(choices) == {f"modulator.{key}" for key in TUNABLE_KEYS}
    assert not override(spec, choices).modulator.auto_keys


def test_a_harder_drive_gets_a_tighter_bound(short_records):
    bounds = [tuned(small(PAIR, levels=4, power_bound="auto", drive=d))[0] for d in (0.1, 0.9)]
    assert set(bounds[0]) == {"modulator.power_bound"}
    assert bounds[0]["modulator.power_bound"] > 1.2 * bounds[1]["modulator.power_bound"]


def test_tuned_skew_wins_back_what_a_late_first_lag_costs(short_records):
    spec = small(LINE | {"count": 4}, first_lag=4, taps=4, reach=1, skew="auto", drive=0.5)
    sndr = [
        LoopAnalysis(floating(override(spec, choices))).simulated_sndr_db(0.5).min()
        for choices in (tuned(spec)[0], {"modulator.skew": 0})
    ]
    assert sndr[0] > sndr[1] + 2


def test_tuned_order_is_no_worse_than_the_default(short_records):
    spec = small(support="scanning", taps=2, order="auto", drive=0.5)
    choices, measured = tuned(spec)
    assert sorted(choices["modulator.order"]) == [0, 1, 2]
    design = floating(override(spec, {"modulator.order": None}))
    plan = LoopAnalysis(design).plan
    tones = [t for t in trials.trial_set(spec, design.array, held_out=False) if t.tone_hz]
    default_db = min(trial.sndr_db(plan, 0.5) for trial in tones)
    assert measured.metrics["modulator.tuning.tuned_on_sndr_db"] > default_db - 0.5


def test_the_drive_of_a_given_filter_can_be_tuned(short_records):
    signal = {"band": [0, 1], "sample_rate": 64}
    spec = small({"count": 1}, signal, filter=[[0, 0, 1, 1.0]], levels=5, drive="auto")
    assert tuned(spec)[0]["modulator.drive"] >= 0.7
