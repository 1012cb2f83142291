"""Staged designs, from the spec to their output samples."""

import json
import re
from functools import cache

import numpy as np
import pytest

import sigmabeam
from sigmabeam.design.errors import InfeasibleError, InputError
from sigmabeam.design.spec.reader import with_overrides
from sigmabeam.sim import pdm
from sigmabeam.sim.measure.loop_analysis import LoopAnalysis
from sigmabeam.sim.samples import run_model
from support.chains import RECORD, Probe, db, phasors
from support.specs import cli

BOUNDS = {"response": {"peak_error": -40}, "images": {"peak": -65}}
BASE = {
    "array": {"count": 3, "spacing": 40},
    "signal": {"sample_rate": 12e6, "interpolation": 12, "stages": "auto"},
    "beams": {"a": {"toward": {"azimuth": 25}, **BOUNDS}},
    "fixed_point": {"input_bits": 18},
}
UP = {"signal.architecture": "upconverting", "signal.band": [2.93e6, 3.41e6]}
RECEIVE = {"signal.direction": "receive"}
SECOND = {"beams.b": {"band": [1.2e6, 1.5e6], "toward": {"azimuth": -40}, **BOUNDS}}
SOUND = {"array.spacing": 300, "signal.band": [2e4, 3.8e5], "hardware.fold": 8}
CASES = {
    "long delays, folded": SOUND | {"array.spacing": 1500, "beams.a.steering": [{"azimuth": -10}]},
    "a real band above the first zone": {"signal.band": [1.6e6, 1.9e6]} | RECEIVE,
    "given factors and taps": UP | {"signal.stages": [3, 4], "beams.a.taps": 3},
    "two carriers": UP | SECOND,
    "two carriers, received": UP | SECOND | RECEIVE | {"signal.stages": [6, 2]},
    "complex elements": UP | SECOND | {"signal.architecture": "baseband"},
    "two carriers and no stages": UP
    | SECOND
    | {"signal.stages": None, "signal.interpolation": 3, "beams.a.taps": 15, "beams.b.taps": 12},
}
PDM = SOUND | RECEIVE | {"signal.input": "pdm", "signal.sample_rate": 64e6, "fixed_point": {}}
PDM |= {"signal.interpolation": 64, "signal.band": [2e4, 2e5]}


def spec_with(keys):
    return sigmabeam.parse_spec(with_overrides(BASE, keys))


def built(keys):
    return sigmabeam.quantise(sigmabeam.optimise(spec_with(keys), jobs=1))


@cache
def case(name):
    return built(CASES.get(name, PDM))


def probes(design):
    return [
        Probe(design, n, bank) for n in design.beams for bank in range(len(design.spec.banks(n)))
    ]


@pytest.mark.parametrize("name", CASES)
def test_the_samples_meet_the_bounds_as_reported(name):
    design = case(name)
    assert (design.verdict, design.warnings) == ("pass", ())
    for probe in probes(design):
        error_db = max(db(probe.pattern(tone_hz) - 1) for tone_hz in probe.tones())
        assert error_db <= -40
        assert probe.worst_image_db(count=3, most=3) <= -65
        if not probe.bank:
            assert error_db <= design.metrics[f"beams.{probe.name}.response.peak_error_db"] + 0.05


@pytest.mark.parametrize("name", CASES)
def test_a_tone_of_four_input_steps_keeps_its_gain(name):
    for probe in probes(case(name)):
        assert abs(db(probe.pattern(probe.tones()[0], amplitude=4 * 2.0**-17))) < 1


@pytest.mark.parametrize("name", ["long delays, folded", "two carriers", "two carriers, received"])
def test_no_word_clips_on_the_worst_input(name):
    design = case(name)
    plan = design.plan
    layout = plan.input_stream
    length = 2 * plan.beamformer.span // (1 if plan.receive else plan.interpolation)
    # The model is linear for small inputs, so each input's share in the last output can be found.
    worst = np.zeros((length, layout.channels), complex)
    for channel, unit in np.ndindex(layout.channels, layout.parts):
        for n in range(length // 3, length):
            impulse = np.zeros(worst.shape, complex)
            impulse[n, channel] = 0.25 * 1j**unit
            worst[n, channel] += np.sign(run_model(plan, impulse)[-1, 0].real) * 1j**unit
    loud, soft = (run_model(plan, scale * worst) for scale in (1 - 2.0**-17, 0.125))
    assert np.abs(loud - 8 * soft).max() < 1e-3
    assert 0.1 < np.abs(loud.real).max() <= 1


@pytest.mark.parametrize("name", ["long delays, folded", "two carriers, received"])
def test_each_word_adds_the_noise_that_is_predicted(name):
    lines = {line.name: line for line in case(name).noise_budget}
    assert {"input", "stage", "output"} <= set(lines)
    for word in ("input", "stage", "output"):
        assert lines[word].simulated_db == pytest.approx(lines[word].predicted_db, abs=3)


def test_element_filters_go_where_they_are_short():
    assert case("long delays, folded").beams["a"].staging.element
    assert not case("two carriers").beams["a"].staging.element
    assert case("two carriers").beams["a"].taps.shape[1] <= 3


def test_given_factors_are_in_the_order_of_the_signal():
    for name, factors in (("given factors and taps", [3, 4]), ("two carriers, received", [6, 2])):
        plan = case(name).plan.beamformer
        sides = [plan.cascade.beams[0].stages, plan.cascade.elements]
        stages = [stage for side in (sides[::-1] if plan.receive else sides) for stage in side]
        assert [stage.filter.factor for stage in stages if stage.filter.factor > 1] == factors


@pytest.mark.parametrize("name", ["two carriers", "two carriers and no stages", "pdm"])
def test_a_saved_design_has_format_3_and_keeps_its_samples(name, tmp_path):
    design = case(name)
    path = sigmabeam.save_design(design, tmp_path)
    assert json.loads(path.read_text())["format"] == 3
    loaded = sigmabeam.load_design(tmp_path)
    assert (loaded.plan, loaded.verdict) == (design.plan, "pass")
    assert loaded.beams["a"].staging == design.beams["a"].staging
    assert sigmabeam.quantise(loaded).plan == design.plan


def test_pdm_comes_out_as_clean_as_a_perfect_decimator_leaves_it():
    design = case("pdm")
    probe = Probe(design)
    tone_hz = 91.3e3
    turns = tone_hz / probe.rate * np.arange(probe.count * 64)
    wave = 0.4 * np.outer(np.exp(2j * np.pi * turns), probe.steering(tone_hz, 25)).real
    bits = pdm.modulate(wave)

    def sndr_db(samples, rate_hz):
        power = np.abs(np.fft.rfft(samples * np.kaiser(len(samples), 20))) ** 2
        frequency_hz = np.fft.rfftfreq(len(samples), 1 / rate_hz)
        tone = np.abs(frequency_hz - tone_hz) < 8 * frequency_hz[1]
        noise = (frequency_hz > 2e4) & (frequency_hz < 2e5) & ~tone
        return 10 * np.log10(power[tone].sum() / power[noise].sum())

    output = run_model(design.plan, bits)[-RECORD:, 0]
    alone_db = np.mean([sndr_db(column[-RECORD * 64 :], probe.rate) for column in bits.T])
    # Three microphones gain 4.8 dB.
    assert sndr_db(output, 1e6) == pytest.approx(alone_db + 4.8, abs=1.5)
    assert design.metrics["beams.a.sndr_db"] == pytest.approx(alone_db + 4.8, abs=2)
    size = abs(phasors(output[:, None], [tone_hz / 1e6], 0)[0, 0])
    assert db(size / 0.4) == pytest.approx(design.metrics["beams.a.io_gain_db"], abs=0.2)
    assert 17 <= design.plan.beamformer.output.bits <= 24


def test_pdm_may_be_zeros_and_ones_but_not_sound():
    plan = case("pdm").plan
    bits = np.random.default_rng(0).integers(0, 2, (2000, 3))
    assert np.array_equal(run_model(plan, bits), run_model(plan, 2.0 * bits - 1))
    with pytest.raises(InputError, match=r"sample 0 of channel 0 is 0\.3; this design takes PDM"):
        run_model(plan, np.full((100, 3), 0.3))


@pytest.mark.parametrize(
    "keys",
    [
        SOUND | {"beams.a.nulls": [{"toward": {"azimuth": -30}, "band": [1e5, 3.8e5]}]},
        UP | {"signal.stages": None, "signal.interpolation": 3},
    ],
    ids=["staged", "one filter"],
)
def test_too_few_taps_are_told_how_many_would_do(keys):
    with pytest.raises(InfeasibleError, match=r"\d+ taps would do") as caught:
        sigmabeam.optimise(spec_with(keys | {"beams.a.taps": 2}))
    enough = int(re.search(r"(\d+) taps would do", str(caught.value))[1])
    assert sigmabeam.optimise(spec_with(keys | {"beams.a.taps": enough})).meets_spec


def test_a_bound_that_no_length_meets_is_named():
    keys = UP | {"beams.a.nulls": [{"toward": {"azimuth": 25}}]}
    with pytest.raises(InfeasibleError, match=r"beams\.a\.nulls\.0\.peak = -60 dB cannot be met"):
        sigmabeam.optimise(spec_with(keys))


def test_a_band_that_fills_its_rate_is_refused():
    with pytest.raises(InfeasibleError, match=r"signal\.stages cannot be met"):
        sigmabeam.optimise(spec_with({"signal.band": [1e4, 5e5]}))


def test_a_null_holds_over_its_own_band_and_no_further():
    null = {"toward": {"azimuth": -30}, "band": [2e5, 3e5], "peak": -50}
    probe = Probe(built(SOUND | {"beams.a.nulls": [null]}))
    assert max(db(probe.pattern(tone_hz, -30)) for tone_hz in (2.03e5, 2.61e5, 2.97e5)) <= -50
    assert db(probe.pattern(4e4, -30)) > -10


def test_stages_take_over_a_stopband_and_the_mirror():
    keys = {
        "beams.a.stopbands": [{"band": [3.5e6, 5e6], "peak": -55}],
        "beams.a.images.in_band": -85,
    }
    design = built(UP | RECEIVE | keys)
    probe = Probe(design)
    assert design.meets_spec
    assert design.beams["a"].taps.shape[1] <= 3
    assert max(db(probe.pattern(tone_hz)) for tone_hz in (3.51e6, 3.63e6, 4.47e6)) <= -55


def test_limits_on_the_taps_are_on_the_whole_filters():
    limits = {"tap_sum": 0, "tap_energy": -10}
    design = sigmabeam.optimise(spec_with(UP | {"beams.a.limits": limits}))
    whole = design.chain("a").whole(design.beams["a"].ideal_taps)
    measured = {"tap_sum": db(np.abs(whole).sum(1).max()), "tap_energy": db(np.linalg.norm(whole))}
    assert {key: design.metrics[f"beams.a.limits.{key}_db"] for key in limits} == pytest.approx(
        measured
    )
    assert design.metrics["beams.a.noise_gain_db"] == pytest.approx(measured["tap_energy"])


def test_a_word_between_stages_that_clips_is_reported():
    keys = {"fixed_point.stage_bits": 16, "fixed_point.fraction": {"stage": 16}}
    assert any("the stage word clips" in warning for warning in built(UP | keys).warnings)


def test_a_mixer_whose_spurs_pass_the_bound_on_images_is_reported():
    keys = {"signal.band": [2.93e6, 3.412345e6], "beams.a.images.peak": -95}
    (warning,) = built(UP | keys).warnings
    assert "the mixer of beams.a has a spur at about -84 dB" in warning


def test_each_band_is_judged_with_the_other_beam_on():
    modulator = {"support": "independent", "taps": 8, "levels": 4, "drive": 0.5}
    design = built(
        UP
        | SECOND
        | {"modulator": modulator, "signal.sample_rate": 48e6, "signal.interpolation": 48}
    )
    a, b = probes(design)
    tones_hz = [3.17e6 - 0.0504 * 0.48e6, 1.35e6 - 0.0504 * 0.3e6]
    cycles = (np.array(tones_hz) - [a.carrier, b.carrier]) / 1e6
    output = run_model(design.plan, np.exp(2j * np.pi * np.outer(np.arange(4200), cycles)))
    record = output[-4096 * 48 :]
    spectra = np.fft.rfft(record * np.kaiser(len(record), 12)[:, None], axis=0)
    frequency_hz = np.fft.rfftfreq(len(record), 1 / 48e6)
    for probe, tone_hz in zip((a, b), tones_hz, strict=True):
        weights = probe.steering(frequency_hz[:, None], probe.beam.toward.azimuth)
        power = np.abs(np.sum(spectra * weights, axis=1)) ** 2
        tone = np.abs(frequency_hz - tone_hz) < 6 * frequency_hz[1]
        noise = (probe.band[0] < frequency_hz) & (frequency_hz < probe.band[1]) & ~tone
        sndr_db = 10 * np.log10(power[tone].sum() / power[noise].sum())
        assert sndr_db == pytest.approx(design.metrics[f"beams.{probe.name}.sndr_db"], abs=0.5)
        # With no shaping in its band, a beam would have about 22 dB.
        assert sndr_db > 45
        assert design.metrics[f"beams.{probe.name}.carrier_hz"] == probe.carrier


@pytest.mark.parametrize(("drive", "overloads"), [(0.5, False), (0.9, True)])
def test_beams_that_overload_the_loop_only_together_are_warned_of(drive, overloads):
    modulator = {"support": "independent", "taps": 16, "levels": 4, "power_bound": 3.5}
    modulator |= {"drive": drive, "saturation": 2}
    keys = {"signal.sample_rate": 48e6, "signal.interpolation": 48, "modulator": modulator}
    design = built(UP | SECOND | keys)
    assert not LoopAnalysis(design).is_overloaded(drive / 2)
    assert any("overloaded" in warning for warning in design.warnings) == overloads


def test_a_beam_leaves_some_of_each_bound_to_its_modulator():
    sidelobe = {"inside": {"azimuth": [-90, -50], "elevation": 0}, "peak": -15}
    keys = UP | {"beams.a.sidelobes": [sidelobe], "beams.a.maximize": "efficiency"}
    modulator = {"support": "independent", "taps": 4, "levels": 16}
    alone = sigmabeam.optimise(spec_with(keys))
    design = built(keys | {"modulator": modulator})
    key = "beams.a.sidelobes.0.peak_db"
    assert alone.metrics[key] == pytest.approx(-15, abs=0.05)
    assert design.ideal.metrics[key] == pytest.approx(-15.3, abs=0.05)
    assert design.built.metrics[key] < -15.29


def test_the_report_lists_the_stages(tmp_path):
    sigmabeam.save_design(case("two carriers, received"), tmp_path)
    assert cli("report", tmp_path).status == 0
    page = (tmp_path / "report.html").read_text()
    assert all(text in page for text in ("Mixer, 3.17 MHz", "Mixer, 1.35 MHz", "Element filters"))
