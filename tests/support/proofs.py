"""Proofs by Yosys's own SAT solver. Inputs, stalls and the reset are all left free."""

from amaranth.back import rtlil
from amaranth.hdl import Assert, Module, Signal, Value
from amaranth.lib import wiring

from sigmabeam.boards.toolchain.tools import run_tool


def holds(m, core, folder, clocks=None):
    """Whether the assertions in `m`, which watches `core`, hold whatever the core's inputs do.

    With `clocks`, for that many clocks from power-up; without, for ever, by induction.
    """
    m.submodules.core = core
    inputs = [
        Value.cast(v) for _, member, v in core.signature.flatten(core) if member.flow == wiring.In
    ]
    ports = [(f"free_{n}", signal, None) for n, signal in enumerate(inputs)]
    (folder / "proof.il").write_text(rtlil.convert(m, ports=ports, emit_src=False))
    method = f"-seq {clocks}" if clocks else "-tempinduct -maxsteps 8"
    script = (
        "read_rtlil proof.il; prep -top top -flatten; memory_map; opt -fast; async2sync; "
        f"chformal -lower; select -assert-min 1 t:$assert; sat {method} -prove-asserts"
    )
    log = run_tool("yosys", ["-p", script], folder)
    assert "SUCCESS!" in log or "FAIL!" in log, "the proof was inconclusive"
    return "FAIL!" not in log


def steady_output(core):
    """A module asserting that a stalled output beat stays as it is."""
    m, payload = Module(), Value.cast(core.o.payload)
    stalled, before = Signal(), Signal(len(payload))
    m.d.sync += [stalled.eq(core.o.valid & ~core.o.ready), before.eq(payload)]
    m.d.comb += Assert(~stalled | core.o.valid & (payload == before))
    return m


def beats_so_far(m, port, limit):
    """A count of the beats that have crossed the stream `port`, in at most `limit` clocks."""
    count = Signal(range(limit + 1))
    m.d.sync += count.eq(count + (port.valid & port.ready))
    return count
