import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import wavfile

from sigmabeam.design.errors import InputError, SigmabeamError
from sigmabeam.design.formats.signals.files import open_signal
from sigmabeam.design.plan import Plan, Schedule
from sigmabeam.design.storage import save_design
from sigmabeam.steps.simulate import simulate, simulate_file
from sigmabeam.steps.verilog import write_verilog
from support.verilog import save_plan, small_beamformer, small_transmitter, steerable_transmitter

X = np.random.default_rng(0).integers(-20, 20, (101, 2)) / 32
RECEIVER = Plan(1e6, small_beamformer(receive=True, banks=2), schedule=Schedule(lanes=4))


@pytest.fixture
def folder(tmp_path):
    save_plan(small_transmitter(), tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("plan", "x"),
    [(RECEIVER, X), pytest.param(steerable_transmitter(), X @ [1, 1j], marks=pytest.mark.slow)],
)
def test_the_verilog_equals_the_model_on_a_chosen_bank(tmp_path, plan, x):
    folder = tmp_path / "mon réseau"
    save_plan(plan, folder)
    x = np.concatenate([x] * 701)
    wanted = simulate(folder, x, bank=1)
    assert np.array_equal(simulate(folder, x, engine="rtl", bank=1), wanted)
    assert not np.array_equal(simulate(folder, x), wanted)
    assert np.array_equal(simulate(folder, x[:1], engine="rtl"), simulate(folder, x[:1]))


def test_the_rtl_engine_runs_the_files_on_disk_and_notices_old_ones(folder):
    write_verilog(folder)
    top = folder / "rtl" / "sigmabeam_top.v"
    top.write_text(top.read_text().replace("(s_axis_tvalid)", "(1'b0)"))
    with pytest.raises(SigmabeamError, match="the Verilog hung"):
        simulate(folder, X[:, 0], engine="rtl")
    save_plan(small_transmitter(lanes=2), folder)
    with pytest.raises(InputError, match="older design"):
        simulate(folder, X[:, 0], engine="rtl")


def test_two_wav_channels_are_one_complex_beam_and_a_wrong_rate_is_reported(folder, caplog):
    wavfile.write(folder / "in.wav", 48000, (X * 2**15).astype(np.int16))
    assert simulate_file(folder, folder / "in.wav", folder / "out.sigmf-meta") == (202, 2)
    output = open_signal(folder / "out.sigmf-meta")
    assert np.array_equal(output.read(0, 202), simulate(folder, X @ [1, 1j]))
    assert output.header.sample_rate_hz == 1e6
    assert "sampled at 48000 Hz, but the design's input runs at 500000 Hz" in caplog.text


@pytest.mark.parametrize(
    ("x", "message"), [(X, r"in.npy has the shape \[101, 2\]"), ([0, np.inf], "in.npy: sample 1")]
)
def test_bad_input_leaves_the_earlier_output(folder, x, message):
    np.save(folder / "in.npy", x)
    (folder / "out.npy").write_text("earlier")
    with pytest.raises(InputError, match=message):
        simulate_file(folder, folder / "in.npy", folder / "out.npy")
    assert (folder / "out.npy").read_text() == "earlier"


@pytest.mark.parametrize("options", [{"engine": "spice"}, {"bank": 1}])
def test_an_unknown_engine_or_bank_is_refused(folder, options):
    with pytest.raises(InputError, match="there is no"):
        simulate(folder, X[:, 0], **options)


def test_a_design_that_is_not_quantised_is_refused(tmp_path):
    save_design(replace(save_plan(RECEIVER, tmp_path), plan=None), tmp_path)
    with pytest.raises(InputError, match="not quantised"):
        simulate(tmp_path, X)


def test_memory_does_not_grow_with_the_number_of_samples(folder):
    def peak(count):
        np.save(folder / "in.npy", np.zeros(count, complex))
        tracemalloc.start()
        simulate_file(folder, folder / "in.npy", folder / "out.npy")
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(10)
    assert peak(1_000_000) < 1.1 * peak(100_000)
