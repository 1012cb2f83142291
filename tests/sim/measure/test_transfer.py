"""The stated gain, delay and carrier, against the phases and sizes of simulated tones."""

import numpy as np
import pytest

from sigmabeam.design.storage import save_design
from sigmabeam.sim.measure.transfer import measure_transfer
from sigmabeam.sim.models import Model
from sigmabeam.sim.samples import from_integers, to_integers
from sigmabeam.steps.verilog import write_verilog
from support.quantised import LOOP, band_filters, floating, own_taps_design, quantised

RATE_HZ = 80e6
CENTRE_HZ = 19e6
COUNT = 2**15


def raw_output(plan, samples):
    """The output stream as the core gives it, with the skew delay left in."""
    return from_integers(plan, Model(plan).process(to_integers(plan, samples)))


def tone(cycles, count):
    return np.exp(2j * np.pi * cycles * np.arange(count))


def phasors(samples, cycles):
    window = np.hanning(len(samples))
    scale = 1 if np.iscomplexobj(samples) else 2
    return scale * (window * tone(-cycles, len(samples))) @ samples / window.sum()


def check(metrics, name, response):
    """`response(hertz)` gives a gain, and a phasor whose phase turns with the delay."""
    step_hz = 0.2e6
    (_, below), (gain, _), (_, above) = (response(CENTRE_HZ + n * step_hz) for n in (-1, 0.01, 1))
    assert metrics[f"{name}.io_gain_db"] == pytest.approx(20 * np.log10(gain), abs=0.15)
    delay_s = -np.angle(above / below) / (4 * np.pi * step_hz)
    assert metrics[f"{name}.group_delay_s"] == pytest.approx(delay_s, abs=0.15 / RATE_HZ)


@pytest.mark.parametrize(
    ("architecture", "direction", "factor", "carrier_hz", "tables"),
    [
        ("passband", "transmit", 1, None, {}),
        ("passband", "receive", 1, None, {}),
        ("baseband", "transmit", 2, CENTRE_HZ, {}),
        ("baseband", "receive", 4, CENTRE_HZ, {}),
        ("upconverting", "transmit", 4, CENTRE_HZ, {}),
        ("upconverting", "receive", 4, CENTRE_HZ, {}),
        ("upconverting", "transmit", 4, CENTRE_HZ, {"levels": 16, "skew": 3, "taps": 4}),
    ],
)
def test_a_beam(architecture, direction, factor, carrier_hz, tables, tmp_path):
    shift_hz = CENTRE_HZ if architecture == "baseband" else 0
    taps = band_filters(3, 15, (CENTRE_HZ - shift_hz) / RATE_HZ, real=architecture == "passband")
    signal = {"architecture": architecture, "direction": direction, "interpolation": factor}
    tables = {"modulator": tables | {"idle_dither": 0}} if tables else {}
    design = own_taps_design(tmp_path, taps, tables=tables, band=[18e6, 20e6], **signal)
    design = quantised(design, quantiser="round", tap_bits=12)
    metrics = measure_transfer(design).metrics
    assert metrics.get("signal.carrier_hz") == carrier_hz

    def response(hertz):
        slow = (hertz - (carrier_hz or 0)) * factor / RATE_HZ
        fast = (hertz - shift_hz) / RATE_HZ
        if direction == "transmit":
            given = 0.9 * tone(slow, COUNT)
            given = given.real if architecture == "passband" else given
            elements = phasors(raw_output(design.plan, given), fast) / 0.9
            return np.abs(elements).max(), elements.sum()
        wave = 0.9 * np.outer(tone(fast, COUNT), np.ones(3))
        wave = wave if architecture == "baseband" else wave.real
        (beam,) = phasors(raw_output(design.plan, wave), slow) / 0.9
        return abs(beam), beam

    check(metrics, "beams.beam0", response)


def test_a_modulator_alone_is_late_by_its_skew():
    design = quantised(floating(LOOP), quantiser="round", **{"modulator.idle_dither": 0})
    metrics = measure_transfer(design).metrics

    def response(hertz):
        given = 0.5 * np.outer(tone(hertz / RATE_HZ, COUNT).real, np.ones(4))
        field = phasors(raw_output(design.plan, given), hertz / RATE_HZ).mean() / 0.5
        return abs(field), field

    check(metrics, "modulator", response)
    assert metrics["modulator.group_delay_s"] == 6 / RATE_HZ and "signal.carrier_hz" not in metrics


def test_ports_md_states_what_the_one_tap_filter_does(tmp_path):
    design = quantised(own_taps_design(tmp_path, np.array([[0, 0, 1.0]])))
    gain = raw_output(design.plan, np.full(3, 0.5))[2, 0] / 0.5
    save_design(design, tmp_path)
    write_verilog(tmp_path)
    text = (tmp_path / "rtl" / "ports.md").read_text("utf-8")
    assert f"(× {gain:.4g}) | 25 ns (2 samples at the elements)" in text and "no carrier" in text
