import json
import re

import pytest
from amaranth import Module
from amaranth.lib import wiring

from sigmabeam.boards.toolchain import flow, tools
from sigmabeam.boards.toolchain.flow import check_fit, measure_core, synthesise_netlist
from sigmabeam.boards.toolchain.parts import ICE40_UP5K, count_cells
from sigmabeam.design.errors import InfeasibleError, ToolError
from sigmabeam.hdl.resources import CellCounts


class Accumulator(wiring.Component):
    x: wiring.In(16)
    total: wiring.Out(16)

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.total.eq(self.total + self.x)
        return m


def test_carries_and_small_memories_count_as_luts():
    cells = {"LUT4": 10, "CCU2C": 4, "TRELLIS_DPR16X4": 1, "TRELLIS_FF": 7, "DP16KD": 2, "IB": 3}
    assert count_cells("ecp5", cells) == CellCounts(luts=24, flip_flops=7, dsps=0, brams=2)


def test_every_shortage_is_named():
    check_fit(ICE40_UP5K.capacity, ICE40_UP5K)
    with pytest.raises(InfeasibleError, match=r"6,000 LUTs .* has 5,280.* 9 DSP blocks .* has 8$"):
        check_fit(CellCounts(luts=6000, flip_flops=10, dsps=9, brams=0), ICE40_UP5K)


def test_a_missing_tool_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setitem(tools._TOOLS, "yosys", ("sigmabeam-absent", ""))
    assert tools.find_tools()["yosys"] is None
    with pytest.raises(ToolError, match=r"not installed: yosys.*\[boards\]"):
        synthesise_netlist({}, tmp_path)


@pytest.mark.toolchain
def test_a_core_is_measured_with_nothing_optimised_away(tmp_path):
    routed = measure_core(Accumulator(), tmp_path, ICE40_UP5K)
    assert routed.cells.flip_flops == 3 * 16 + 1
    assert 50e6 < routed.fmax_hz < 200e6
    assert routed.critical_path


@pytest.mark.toolchain
def test_a_tools_failure_gives_its_cause(tmp_path):
    with pytest.raises(ToolError, match=r"yosys failed: .*syntax error"):
        synthesise_netlist({"top.v": "module top(; endmodule"}, tmp_path)


# Amaranth names the elements of an array so, and Yosys the bits of a word.
NAMED_LIKE_A_BIT = r"""
module top(input clk, input [7:0] x, output reg [3:0] y);
    reg [3:0] word, \word[1] ;
    always @(posedge clk) {word, \word[1] , y} <= {x, word ^ \word[1] };
endmodule
"""


@pytest.mark.toolchain
def test_a_wire_may_be_named_like_a_bit_of_another(tmp_path):
    cells = synthesise_netlist({"top.v": NAMED_LIKE_A_BIT}, tmp_path)
    assert (cells.luts, cells.flip_flops) == (4, 12)


@pytest.mark.toolchain
def test_a_failure_after_mapping_gives_its_cause_too(monkeypatch, tmp_path):
    mapping = flow._mapping
    monkeypatch.setattr(flow, "_mapping", lambda *given: [*mapping(*given), "no_such_pass"])
    with pytest.raises(ToolError, match=r"yosys failed: .*no_such_pass"):
        synthesise_netlist({"top.v": NAMED_LIKE_A_BIT}, tmp_path)


@pytest.mark.toolchain
def test_a_partly_used_block_ram_keeps_its_contents(tmp_path):
    words = [n * 2654435761 >> 7 & 2**18 - 1 for n in range(256)]
    contents = " ".join(f"rom[{n}] = {word};" for n, word in enumerate(words))
    verilog = f"""
        module top(input clk, input [7:0] address, output reg [17:0] word);
          reg [17:0] rom [0:255];
          initial begin {contents} end
          always @(posedge clk) word <= rom[address];
        endmodule"""
    assert synthesise_netlist({"top.v": verilog}, tmp_path, ICE40_UP5K).brams == 2
    cells = json.loads((tmp_path / "netlist.json").read_text())["modules"]["top"]["cells"]
    stored = "".join(
        value
        for cell in cells.values()
        for name, value in cell["parameters"].items()
        if re.fullmatch("INIT_[0-9A-F]", name)
    )
    assert stored.count("1") == sum(word.bit_count() for word in words)
