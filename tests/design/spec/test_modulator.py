import pytest

from sigmabeam.design.errors import InputError
from sigmabeam.design.spec import parse_spec
from support.loops import small


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"order": [0, 0, 1]}, r"modulator\.order: list each channel once"),
        ({"skew": [0, 1, 2], "skew_z": 1}, r"modulator\.skew_z"),
        ({"skew": [0, -1, 2]}, r"modulator\.skew"),
        ({"power_bound": 0}, r"modulator\.power_bound"),
        ({"peak_ntf_gain": 1.0}, r"modulator\.peak_ntf_gain"),
        ({"drive": 1.5}, r"modulator\.drive"),
        ({"extra_bands": [[1e8, 1e8]]}, r"modulator\.extra_bands"),
        ({"analogue_response": [[2e8, 0], [1e8, -3]]}, "frequencies must rise"),
        ({"filter": [[0, 0, 1]]}, r"a tap is \[k, j, t, g\]"),
        ({"filter": [[0, 0, 1.5, 1]]}, r"modulator\.filter"),
        ({"filter": [[0, 0, 1, 1]], "power_bound": "auto"}, r"power_bound: cannot be \"auto\""),
    ],
)
def test_a_bad_key_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        small(**keys)


def test_every_key_survives_being_written_out():
    spec = small(
        filter=[[0, 1, 2, -0.5]],
        skew=[0, 2, 1],
        sector={"azimuth": ["-30 deg", "30 deg"]},
        extra_bands=[["10 MHz", "20 MHz"]],
        analogue_response=[["1 MHz", "-3 dB"]],
        noise_bounds=[{"sector": {"range": "2 m"}, "band": [1e6, 2e6], "worst_snr": "0 dB"}],
        drive="auto",
    )
    assert parse_spec(spec.to_dict()) == spec
    assert spec.modulator.auto_keys == ("drive",)


@pytest.mark.parametrize(
    ("tables", "keys", "message"),
    [
        ([{"worst_noise": -20}], {}, r"noise_bounds\.0\.sector"),
        ([{"sector": {}}], {}, r"noise_bounds\.0: give worst_noise, total_noise, worst_snr or"),
        ([{"sector": {}, "mean_snr": 9, "band": [1e8, 1e8]}], {}, r"0\.band: the band has no w"),
        ([{"sector": {}, "mean_snr": 9, "band": [-1e8, 1e8]}], {}, r"0\.band: .* be negative"),
        ([{"sector": {}, "mean_snr": 9}] * 17, {}, r"modulator\.noise_bounds: .*16"),
        ([{"sector": {}, "mean_snr": 9}], {"support": "factorable"}, r"noise_bounds: a factorab"),
    ],
)
def test_a_bad_noise_bound_is_named(tables, keys, message):
    with pytest.raises(InputError, match=message):
        small(noise_bounds=tables, **keys)
