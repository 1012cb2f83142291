import numpy as np
import pytest

import sigmabeam
from sigmabeam.design.spec import override
from sigmabeam.sim.measure import purity
from support.health import built, numbers, warning
from support.quantised import spec_of
from support.tones import loop_sndr_db, tone_ratios_db

DAC = """\
array = { count = 1 }
signal = { band = [0, 1e6], sample_rate = 32e6 }
modulator = { levels = 3 }
"""

FILTER = """\
array = { count = 1 }
signal = { band = [5e6, 25e6], sample_rate = 80e6 }
beams.main = { taps = 9, response = { rms_error = -30 } }
"""

BANKS = """\
array = { count = 3, spacing = 4 }
signal = { band = [18e6, 22e6], sample_rate = 80e6 }
beams.main = { steering = [{ azimuth = 30 }], taps = 7, response = { rms_error = -30 } }
"""


def row(design, key):
    (found,) = [one for one in design.built.requirements if one.key == key]
    return found


@pytest.fixture(scope="module")
def dacs():
    return {db: built(spec_of(DAC, {"require.sndr": db})) for db in (45, 60)}


def test_a_loop_is_found_from_its_requirement_alone(dacs):
    for required_db, design in dacs.items():
        assert design.verdict == "pass"
        assert {"modulator.taps", "modulator.power_bound", "modulator.drive"} <= set(design.tuned)
        worst_db = min(loop_sndr_db(design, share) for share in (0.04, 0.3, 0.6, 0.9))
        assert worst_db > required_db - 0.5
        assert row(design, "require.sndr").value == pytest.approx(worst_db, abs=1.5)


def test_asking_for_less_costs_less(dacs):
    for key in ("modulator.adders", "cost.built.luts"):
        assert dacs[45].metrics[key] < dacs[60].metrics[key] / 1.5


def test_the_verdict_survives_saving(dacs, tmp_path):
    loaded = sigmabeam.load_design(sigmabeam.save_design(dacs[60], tmp_path))
    assert row(loaded, "require.sndr") == row(dacs[60], "require.sndr")


def test_stated_keys_are_kept_and_a_miss_names_them():
    design = built(spec_of(DAC, {"require.sndr": 70, "modulator.taps": 2}))
    assert design.spec.modulator.taps == 2 and design.verdict == "fail"
    text = warning(design, "require.sndr is missed")
    assert numbers("by # dB", text) == pytest.approx([70 - loop_sndr_db(design)], abs=2)
    assert "leave out modulator.taps" in text


@pytest.mark.parametrize("stated", [2.0, 2.4], ids=["overloads", "latches up"])
def test_a_stated_bound_that_is_too_high_for_one_bit_is_lowered(stated):
    loop = {"levels": 2, "taps": 12, "power_bound": stated, "drive": 0.5}
    design = built(spec_of(DAC, {"require.sndr": 45, "modulator": loop}))
    assert design.verdict == "pass" and design.tuned["modulator.power_bound"] < stated
    assert loop_sndr_db(design) > 45


@pytest.mark.parametrize("required_db", [40, 75, 110])
def test_a_beams_words_are_as_narrow_as_the_sndr_allows(required_db):
    design = built(spec_of(FILTER, {"require.sndr": required_db}))
    assert design.meets_spec
    assert required_db <= tone_ratios_db(design, 0.999)[0] < required_db + 7


def test_sfdr_is_the_largest_spur():
    design = built(spec_of(FILTER, {"require.sfdr": 80}))
    assert design.meets_spec and design.metrics["worst_sndr_db"] < 75
    assert tone_ratios_db(design, 0.999)[1] > 78
    clipped = {"require.sfdr": 40, "fixed_point.output_bits": 12, "fixed_point.fraction.output": 13}
    design = built(spec_of(FILTER, clipped))
    measured_db = min(tone_ratios_db(design, 0.999, share)[1] for share in (0.06, 0.24, 0.45))
    assert not design.meets_spec
    assert row(design, "require.sfdr").value == pytest.approx(measured_db, abs=1.5)


def test_the_advice_on_a_narrow_word_cures_the_miss():
    spec = spec_of(FILTER, {"require.sndr": 70, "fixed_point.input_bits": 8})
    (bits,) = numbers("fixed_point.input_bits to #", warning(built(spec), "is missed"))
    assert built(override(spec, {"fixed_point.input_bits": int(bits)})).meets_spec


@pytest.mark.parametrize("direction", ["transmit", "receive"])
def test_every_bank_is_judged(direction):

    design = built(spec_of(BANKS, {"require.sndr": 60, "signal.direction": direction}))
    tones_hz = purity.verdict_tones_hz(design.spec.signal)
    banks_db = [
        min(purity.beam_purity(design, "main", bank, hz, 2**15).sndr_db for hz in tones_hz)
        for bank in (0, 1)
    ]
    assert banks_db[0] != banks_db[1]
    assert row(design, "require.sndr").value == pytest.approx(np.min(banks_db), abs=0.01)


def test_a_transmitter_spends_its_margin_on_fewer_adders():
    loop = {"modulator": {"taps": 6, "power_bound": 1.0, "skew": 2}}
    usual = built(spec_of(BANKS, loop))
    required_db = round(usual.metrics["beams.main.sndr_db"]) - 8
    design = built(spec_of(BANKS, loop | {"require.sndr": required_db}))
    assert design.meets_spec and design.metrics["beams.main.sndr_db"] >= required_db
    assert design.metrics["modulator.adders"] < 0.7 * usual.metrics["modulator.adders"]
