"""Each check on a design that has its fault, and on one that has been cured of it."""

import logging
from dataclasses import replace

import numpy as np
import pytest

import sigmabeam
from sigmabeam.design.beam import Pattern
from sigmabeam.health import with_health
from sigmabeam.sim.samples import run_model
from support.health import array_factor, db, numbers, warning
from support.quantised import FILTERS, LOOP, floating, own_taps_design, spec_of

BROADSIDE = np.ones((4, 1))


def with_keys(text, **fixed_point):
    design = floating(text)
    keys = {key if "." in key else f"fixed_point.{key}": v for key, v in fixed_point.items()}
    return sigmabeam.quantise(replace(design, spec=sigmabeam.override(design.spec, keys)))


def test_a_sound_design_has_no_warning():
    assert floating(FILTERS).verdict == with_keys(FILTERS).verdict == "pass"


def test_the_findings_on_the_integers_replace_those_in_floating_point(tmp_path):
    design = own_taps_design(tmp_path, BROADSIDE, tables={"beams.beam0.toward.azimuth": 20})
    (before,) = design.warnings
    loaded = sigmabeam.load_design(sigmabeam.save_design(design, tmp_path))
    (after,) = sigmabeam.quantise(sigmabeam.quantise(loaded)).warnings
    assert before.startswith("In floating point, ") and after.startswith("As built, ")
    assert "toward azimuth 0°, elevation 0°" in after and "beams.beam0.toward" in after


def test_a_fault_in_many_banks_is_one_warning_that_names_them_all():
    keys = {
        "signal": {"architecture": "baseband", "band": [16e6, 24e6], "sample_rate": 10e6},
        "array.count": 16,
        "beams.main": {"weights": {}, "steering": [{"azimuth": a} for a in (30, 60, 40, 1, 50)]},
    }
    (text,) = sigmabeam.optimise(spec_of(FILTERS, keys), jobs=1).warnings
    described, listed = text.split("Banks ")
    assert "squints" in described and "beams.main.taps" in described
    assert {*numbers("bank # of", described), *numbers("#, #, # have", listed)} == {1, 2, 3, 5}


def test_an_array_too_small_to_steer_is_told_so():
    keys = {"array.element": {"kind": "cosine", "exponent": 2}, "array.spacing": 3}
    keys["beams.main"] = {"toward": {"azimuth": 60}, "taps": 9, "response": {"rms_error": -30}}
    small, large = (
        sigmabeam.optimise(spec_of(FILTERS, keys | {"array.count": n})) for n in (2, 40)
    )
    assert "array.count" in warning(small, "stronger toward") and large.verdict == "pass"


def test_a_design_that_was_saved_unchecked_is_checked_for_its_report(tmp_path):
    design = own_taps_design(tmp_path, BROADSIDE, tables={"beams.beam0.toward.azimuth": 20})
    sigmabeam.save_design(replace(design, warnings=()), tmp_path)
    page = sigmabeam.write_report(tmp_path).read_text("utf-8")
    assert "Verdict: pass with warnings" in page and design.warnings[0] in page


def test_filters_that_droop_within_the_band():
    keys = {"beams.main": {"taps": 16}, "signal.band": [10e6, 30e6], "array.count": 1}
    design = sigmabeam.optimise(spec_of(FILTERS, keys))
    text = warning(design, "within the band")
    loss_db, mhz = numbers("is # dB down at # MHz", text)
    edge = array_factor(design, design.beams["main"].ideal_taps, 1e6 * mhz, 0)
    assert loss_db == pytest.approx(-db(edge), abs=0.06) and "response.peak_error" in text
    keys["beams.main"]["response"] = {"peak_error": -30}
    assert sigmabeam.optimise(spec_of(FILTERS, keys)).verdict == "pass"


def test_a_receiver_that_passes_the_mirror_image_of_its_band():
    keys = {
        "signal": {"architecture": "upconverting", "direction": "receive"}
        | {"band": [7e6, 9e6], "sample_rate": 80e6},
        "beams.main": {"taps": 8, "response": {"peak_error": -30}},
        "array.count": 1,
    }
    design = sigmabeam.optimise(spec_of(FILTERS, keys))
    text = warning(design, "mirror image")
    response = np.abs(np.fft.fft(design.beams["main"].ideal_taps[0], 8000))
    level_db = db(response[-900:-699].max() / response[700:901].mean())
    assert numbers("at # dB", text) == pytest.approx([level_db], abs=0.06)
    assert "beams.main.images.in_band" in text
    keys["beams.main"]["images"] = {"in_band": -50}
    assert sigmabeam.optimise(spec_of(FILTERS, keys)).verdict == "pass"


def test_gain_at_the_negative_frequencies_of_complex_taps_counts(tmp_path):
    lags = np.arange(32)
    taps = np.hanning(32) * (np.exp(0.5j * np.pi * lags) + 100 * np.exp(-0.2j * np.pi * lags))
    design = own_taps_design(tmp_path, taps[None], architecture="upconverting")
    text = warning(design, "outside the band")
    assert numbers("has # dB more gain at # MHz", text) == pytest.approx([40, 8], abs=0.2)
    assert "taps_file" in text


def test_a_set_width_that_loses_more_than_the_allowance():
    design = with_keys(FILTERS, tap_bits=5)
    loss_db = design.metrics["beams.main.tap_loss_db"]
    text = warning(design, "fixed_point.tap_loss")
    assert numbers("lose # dB", text) == pytest.approx([loss_db], abs=0.005)
    assert "fixed_point.tap_bits" in text
    assert not with_keys(FILTERS, tap_bits=5, tap_loss=loss_db + 0.01).warnings


def test_taps_from_a_file_that_are_rounded_beyond_recognition(tmp_path):
    taps = np.array([[1.0, 0.1, 0.1, 0.1]])
    design = sigmabeam.quantise(own_taps_design(tmp_path, taps, tables={"fixed_point.tap_bits": 3}))
    (level_db,) = numbers("are # dB off", warning(design, "fixed_point.tap_bits"))
    assert level_db == pytest.approx(db(np.sqrt(0.03 / 1.03)), abs=0.06)


@pytest.mark.parametrize("word", ["product", "accumulator", "output"])
@pytest.mark.parametrize(
    ("fraction", "overflow", "fault"),
    [(14, "saturate", "clips"), (14, "wrap", "wraps"), (-2, "saturate", "is dead")],
)
def test_a_word_of_the_beamformer_that_does_not_fit(word, fraction, overflow, fault):
    keys = {f"{word}_bits": 10, "fraction": {word: fraction}, "overflow": {word: overflow}}
    design = with_keys(FILTERS, **keys)
    assert design.metrics["beams.main.sndr_db"] < 30
    assert f"fixed_point.fraction.{word}" in warning(design, f"the {word} word {fault}")
    assert with_keys(FILTERS, **keys | {"fraction": {}}).verdict == "pass"


def test_beams_that_overflow_only_together(tmp_path):
    word = {"tap_gain": 0, "output_bits": 12, "fraction": {"output": 11}}
    one, two = (
        sigmabeam.quantise(own_taps_design(tmp_path, *beams, tables={"fixed_point": word}))
        for beams in ([0.75 * BROADSIDE], [0.75 * BROADSIDE] * 2)
    )
    assert one.verdict == "pass" and "every beam reaches 1.5" in warning(two, "output word clips")
    assert run_model(two.plan, np.full((4, 2), 0.9)).max() < 1


@pytest.mark.parametrize(
    ("word", "keys"),
    [
        ("error", {"fraction": {"error": -1}}),
        ("loop_product", {"loop_product_bits": 8, "fraction": {"loop_product": -1}}),
        ("loop_accumulator", {"loop_accumulator_bits": 8, "fraction": {"loop_accumulator": 9}}),
    ],
)
def test_a_word_of_the_loop_that_does_not_fit(word, keys):
    # The search for a dither takes long on a loop that is broken.
    plain = {"modulator.idle_dither": 0}
    design = with_keys(LOOP, **keys, **plain)
    text = warning(design, f"the {word} word")
    ample_db, narrow_db = numbers("from # dB down to # dB", text)
    assert ample_db > narrow_db + 6 and f"fixed_point.fraction.{word}" in text
    assert " word " not in str(with_keys(LOOP, **{f"{word}_bits": 14}, **plain).warnings)


def test_a_requirement_that_needs_the_integers_is_not_passed_without_them():
    design = sigmabeam.optimise(spec_of(FILTERS, {"require.sndr": 40}))
    assert design.verdict == "pass with warnings" and "require.sndr" in design.warnings[0]
    assert sigmabeam.quantise(design).verdict == "pass"


def test_silencing_the_log_does_not_change_the_verdict(caplog):
    spec = spec_of(FILTERS, {"beams.main.images.peak": -40})
    with caplog.at_level(logging.ERROR):
        caplog.handler.setLevel(logging.NOTSET)
        design = sigmabeam.optimise(spec)
    assert warning(design, "is ignored") and not caplog.records


def test_a_huge_sparse_array_is_searched_within_bounds(tmp_path, monkeypatch):
    positions = np.random.default_rng(0).uniform(-3e3, 3e3, (24, 3)) * [1, 0, 1]
    tables = {"array": {"layout": "positions", "positions": positions.tolist()}}
    design = own_taps_design(tmp_path, np.ones((24, 1)), tables=tables, band=[20e6, 20.01e6])
    sizes = []
    magnitudes = Pattern.magnitudes
    monkeypatch.setattr(
        Pattern, "magnitudes", lambda *a: sizes.append((found := magnitudes(*a)).size) or found
    )
    assert not with_health(design).warnings
    assert 1e5 < 24 * sum(sizes) < 1e8
