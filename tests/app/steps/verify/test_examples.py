"""The example designs from spec to Verilog and its far field."""

import numpy as np
import pytest

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.spec import load_spec
from sigmabeam.design.storage import load_design, save_design
from sigmabeam.sim import stimuli
from sigmabeam.sim.measure import farfield
from sigmabeam.steps.design.optimise import optimise
from sigmabeam.steps.design.quantise import quantise
from sigmabeam.steps.simulate import simulate
from sigmabeam.steps.verify.regression import verify
from sigmabeam.steps.verilog import write_verilog
from support.specs import cli

TOWARD = unit_vectors(20.0)
SETTLING = 512


def export(spec, folder):
    save_design(quantise(optimise(load_spec(spec))), folder)
    write_verilog(folder)
    return folder


@pytest.fixture(scope="module")
def transmitter(examples, tmp_path_factory):
    return export(examples / "transmitter.toml", tmp_path_factory.mktemp("transmitter"))


def test_the_transmitter_passes_under_verilator(transmitter):
    result = verify(transmitter)
    assert (result.simulator, result.failures, len(result.tests)) == ("verilator", (), 12)


@pytest.mark.slow
@pytest.mark.icarus
def test_the_transmitter_passes_under_icarus(transmitter):
    assert cli("verify", transmitter, "--simulator", "icarus").status == 0


def test_the_transmitters_verilog_meets_its_sndr_and_sidelobes(transmitter):
    design = load_design(transmitter)
    array, signal = design.array, design.spec.signal
    tones_hz = [stimuli.default_tone_hz(signal), *np.linspace(*signal.band, 6)]
    tones = np.concatenate([stimuli.beam_tone(signal, hz, 4096) for hz in tones_hz])
    output = simulate(transmitter, tones, engine="rtl")
    assert np.array_equal(output, simulate(transmitter, tones))
    records = output.reshape(len(tones_hz), -1, len(array))[:, SETTLING:-SETTLING]
    assert farfield.sndr(array, signal, records[0], tones_hz[0], TOWARD) >= 38.5
    directions = unit_vectors([20, *np.linspace(-90, -30, 121)])
    for tone_hz, record in zip(tones_hz, records, strict=True):
        field = np.linalg.norm(farfield.pattern(array, signal, record, tone_hz, directions), axis=1)
        assert 20 * np.log10(field[1:].max() / field[0]) <= -20


def test_the_dissertations_loop_meets_its_sndr_in_verilog(examples, tmp_path):
    design = load_design(export(examples / "skewed.toml", tmp_path))
    array, signal = design.array, design.spec.signal
    assert design.ideal.metrics["modulator.noise_gain_db"] == pytest.approx(-25.10, abs=0.02)
    tone = stimuli.steered_tone(array, signal, 243.7e6, TOWARD, 2**15, 0.5)
    output = simulate(tmp_path, tone, engine="rtl")
    assert farfield.sndr(array, signal, output[SETTLING:], 243.7e6, TOWARD) >= 31.5
