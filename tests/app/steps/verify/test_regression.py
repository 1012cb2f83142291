import json
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from sigmabeam.design.errors import InputError, ToolError
from sigmabeam.sim.bench import regression
from sigmabeam.sim.bench.result import load_verification
from sigmabeam.steps.verify.regression import verify
from sigmabeam.steps.verilog import write_verilog
from support.specs import cli
from support.verilog import mutated, mutations, save_plan, small_transmitter, steerable_transmitter

PLAN = small_transmitter()
BEAMFORMER, MODULATOR = "rtl/sigmabeam_beamformer.v", "rtl/sigmabeam_modulator.v"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    save_plan(PLAN, folder)
    write_verilog(folder)
    return folder


@pytest.fixture
def folder(exported, tmp_path, monkeypatch):
    monkeypatch.setitem(regression.CLOCKS, "icarus", 500)
    return shutil.copytree(exported, tmp_path / "mon réseau")


@pytest.fixture
def no_compiler(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")


@pytest.fixture
def no_tools(no_compiler, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def verify_command(folder):
    return cli("verify", folder, "--simulator", "icarus")


def failures(result):
    assert not result.passed
    return {test.name: test.failure for test in result.failures}


@pytest.mark.icarus
def test_a_pass_is_recorded_for_these_files_and_this_plan(folder, no_compiler, caplog):
    (folder / "verify").mkdir()
    (folder / "verify" / "notes.txt").write_text("mine")
    result = verify(folder)
    assert (result.passed, result.simulator) == (True, "icarus")
    assert "Trying Icarus" in caplog.text
    cases = [*ElementTree.parse(folder / "verify" / "results.xml").iter("testcase")]
    assert [(case.get("name"), len(case)) for case in cases] == [(t.name, 0) for t in result.tests]
    assert (folder / "verify" / "notes.txt").read_text() == "mine"
    assert load_verification(folder) == result
    assert result.is_current(PLAN, folder)
    assert not result.is_current(replace(PLAN, sample_rate_hz=2e6), folder)
    edit(folder / MODULATOR, "endmodule", "endmodule ")
    assert not result.is_current(PLAN, folder)


@pytest.mark.icarus
def test_banks_and_written_taps_pass_and_a_lost_strobe_fails(tmp_path, monkeypatch):
    monkeypatch.setitem(regression.CLOCKS, "icarus", 700)
    save_plan(steerable_transmitter(), tmp_path)
    write_verilog(tmp_path)
    edit(tmp_path / "rtl" / "sigmabeam_top.v", "(s_axil_wstrb)", "(4'hf)")
    result = verify(tmp_path, simulator="icarus")
    assert [*failures(result)] == ["tap_writes"]
    assert {"bank_switching", "tap_reads", "tap_writes_while_streaming"} < {
        t.name for t in result.tests
    }


@pytest.mark.icarus
def test_a_mismatch_is_named_and_its_waveform_recorded(folder):
    edit(folder / BEAMFORMER, " * ", " + ")
    result = verify(folder, simulator="icarus", seed=5, waves=True)
    message = failures(result)["white_noise"]
    for part in (
        "stimulus white_noise, seed 5: channel ",
        "sample ",
        "expected ",
        "actual ",
        "waves.vcd",
    ):
        assert part in message
    assert "m_axis_tdata" in (folder / "verify" / "waves.vcd").read_text()
    assert "* became +" in failures(result)["constants_and_operators"]
    assert message in [
        f.text for f in ElementTree.parse(folder / "verify/results.xml").iter("failure")
    ]


@pytest.mark.parametrize(("file", "kind"), [(BEAMFORMER, "operator"), (MODULATOR, "constant")])
@pytest.mark.icarus
def test_any_changed_operator_or_constant_exits_1(folder, file, kind):
    rng, text = np.random.default_rng(0), (folder / file).read_text()
    changes = [change for change in mutations(text, rng) if change[0].kind == kind]
    (folder / file).write_text(mutated(text, *changes[rng.integers(len(changes))]))
    assert verify_command(folder).status == 1
    assert file[4:] in failures(load_verification(folder))["constants_and_operators"]


@pytest.mark.icarus
def test_a_bench_that_fails_to_import_exits_1(folder, monkeypatch):
    (folder / "broken_bench.py").write_text("import no_such_module\n")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(regression, "_BENCH_MODULE", "broken_bench")
    ended = verify_command(folder)
    assert ended.status == 1
    assert "no_such_module" in ended.err


@pytest.mark.icarus
def test_a_run_of_no_tests_exits_1(folder, monkeypatch):
    monkeypatch.setenv("COCOTB_TEST_FILTER", "no_such_test")
    ended = verify_command(folder)
    assert ended.status == 1
    assert "no test ran" in ended.err


@pytest.mark.icarus
def test_an_edit_that_keeps_the_behaviour_passes_with_a_warning(folder, caplog):
    edit(folder / MODULATOR, "endmodule", "wire probe = clk & rst;  // for the analyser\nendmodule")
    assert verify(folder, simulator="icarus").passed
    assert "sigmabeam_modulator.v was edited" in caplog.text


@pytest.mark.icarus
def test_verilog_from_an_older_design_fails(folder):
    save_plan(replace(PLAN, modulator=replace(PLAN.modulator, error_limit=31)), folder)
    assert "older design" in failures(verify(folder))["up_to_date"]
    assert not load_verification(folder).passed


def test_amaranth_stands_in_and_says_what_it_cannot_check(folder, no_tools, caplog):
    result = verify(folder)
    assert (result.passed, result.simulator) == (True, "amaranth")
    assert "not the files" in caplog.text


def test_amaranth_notices_an_edit_and_a_wrong_latency(folder):
    edit(folder / MODULATOR, "endmodule", "wire probe;\nendmodule")
    manifest = json.loads((folder / "rtl/manifest.json").read_text())
    (folder / "rtl/manifest.json").write_text(json.dumps(manifest | {"latency": 99}))
    found = failures(verify(folder, simulator="amaranth"))
    assert "was edited" in found["constants_and_operators"]
    assert "not the stated 99" in found["impulse"]


@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_a_simulator_that_was_asked_for_must_be_there(folder, no_tools, simulator):
    with pytest.raises(ToolError):
        verify(folder, simulator=simulator)


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("rtl/manifest.json", None, "no Verilog"),
        ("rtl/manifest.json", "{", "damaged"),
        ("rtl/manifest.json", '{"top": "t", "files": ["../x.v"]}', "files.0"),
        (MODULATOR, None, "is missing"),
    ],
)
def test_an_incomplete_folder_is_refused(folder, file, text, message):
    (folder / file).unlink()
    if text:
        (folder / file).write_text(text)
    with pytest.raises(InputError, match=f"{message}.*sigmabeam verilog"):
        verify(folder)
