import pytest

from sigmabeam.design.errors import InputError, ToolError
from sigmabeam.sim.simulators import Sources, run_cocotb
from sigmabeam.steps.doctor import check_tools

MODULE = """
import cocotb
from cocotb.triggers import Timer

@cocotb.test()
async def adds(top):
    top.a.value = 2
    await Timer(1, "ns")
    assert top.y.value == 9

@cocotb.test()
async def fails(top):
    raise ValueError("as it should")

@cocotb.test(skip=True)
async def skipped(top):
    pass
"""
VERILOG = """`include "h.vh"
module top(input [7:0] a, output [7:0] y); assign y = a + `A + `B; endmodule
"""


@pytest.fixture
def run(tmp_path):
    def run(module=MODULE, verilog=VERILOG, simulator="icarus", **options):
        for name, text in {"mine.py": module, "top.v": verilog, "h.vh": "`define A 3\n"}.items():
            (tmp_path / name).write_text(text)
        sources = Sources("top", [tmp_path / "top.v"], {"B": 4}, [tmp_path / "h.vh"])
        outcomes = run_cocotb(
            sources, "mine", tmp_path, simulator=simulator, python_path=[tmp_path], **options
        )
        return {outcome.name: outcome.failure for outcome in outcomes}

    return run


@pytest.mark.parametrize("simulator", ["icarus", pytest.param("verilator", marks=pytest.mark.slow)])
def test_a_module_of_ones_own_runs_with_defines_headers_and_waves(run, tmp_path, simulator):
    failures = run(simulator=simulator, waves=True)
    assert failures["adds"] is None
    assert "as it should" in failures["fails"]
    assert failures["skipped"]
    assert "b00001001" in (tmp_path / "waves.vcd").read_text().replace("b1001", "b00001001")


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_verilog_that_does_not_compile_fails_with_its_line(run, simulator):
    assert "top.v:2" in run(verilog=VERILOG.replace("= a", "= = a"), simulator=simulator)["compile"]


@pytest.mark.icarus
def test_missing_tools_are_named_with_their_remedy(run, monkeypatch, tmp_path):
    assert all(tool.version for tool in check_tools() if tool.name in ("verilator", "icarus"))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    found = {tool.name: tool for tool in check_tools()}
    assert "install g++" in found["verilator"].remedy
    assert "apt install iverilog" in found["icarus"].remedy
    with pytest.raises(ToolError, match="Icarus"):
        run()
    with pytest.raises(InputError, match="no simulator 'vcs'"):
        run(simulator="vcs")
