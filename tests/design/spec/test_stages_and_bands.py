import pytest

from sigmabeam.design.errors import InputError
from sigmabeam.design.loop.bands import noise_bands
from sigmabeam.design.spec import load_spec, override


@pytest.mark.parametrize(
    ("example", "keys", "message"),
    [
        ("audio_dac", {"signal.stages": [2, 4, 4]}, "signal.stages: .* multiply to 32, but .* 64"),
        ("audio_dac", {"signal.stages": []}, "signal.stages: "),
        ("audio_dac", {"signal.input": "pdm"}, "signal.input: PDM is what .* a receiver"),
        ("audio_dac", {"signal.stages": None}, "beams.audio.taps: this key is required"),
        ("audio_dac", {"beams.audio.taps_file": "a.csv"}, "beams.audio.taps_file: stages"),
        ("audio_dac", {"signal.band": None}, "signal.band: this key is required$"),
        ("audio_dac", {"beams.audio.band": [20, 30e3]}, "beams.audio.band: .* fold the band"),
        ("pdm_microphones", {"signal.architecture": "baseband"}, "signal.input: PDM is real"),
        ("pdm_microphones", {"beams.talker.nulls.0.band": [-1, 1]}, "nulls.0.band: .* negative"),
        ("two_bands", {"beams.low.band": [7e6, 8.2e6]}, "beams.low.band: .* too slow"),
        ("two_bands", {"beams.high.band": [50e6, 50.1e6]}, "beams.high.band: .* Nyquist"),
        ("two_bands", {"beams.high.band": None}, "signal.band: .* unless every beam has"),
        ("one_channel", {"signal.stages": "auto"}, "signal.stages: stages need a beam"),
    ],
)
def test_is_refused_by_key(examples, example, keys, message):
    with pytest.raises(InputError, match=message):
        load_spec(examples / f"{example}.toml", keys)


def test_the_modulator_quiets_the_beams_bands_and_not_an_unused_default(examples):
    spec = load_spec(examples / "two_bands.toml", {"signal.band": [1e6, 20e6]})
    assert noise_bands(spec.modulator, spec.signal) == [(7e6, 7.2e6), (14e6, 14.35e6)]


def test_a_band_that_was_left_out_is_not_saved(examples):
    spec = load_spec(examples / "two_bands.toml")
    assert "band" not in spec.to_dict()["signal"]
    moved = override(spec, {"beams.low.band": [3.5e6, 3.8e6]})
    assert moved.signal.bands == ((3.5e6, 3.8e6), (14e6, 14.35e6))


def test_complex_elements_share_one_centre_and_each_beam_has_its_own(examples):
    keys = {"signal.architecture": "baseband", "modulator": None}
    spec = load_spec(examples / "two_bands.toml", keys)
    assert [(each.shift_hz, each.carrier_hz) for each in spec.signals] == [
        (10.675e6, 7.1e6),
        (10.675e6, 14.175e6),
    ]
