"""The capture memory."""

from amaranth import Array, Const, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from sigmabeam.boards.link.protocol import CAPTURE_DEPTH, PAGE_BITS
from sigmabeam.hdl.arithmetic import Pipeline
from sigmabeam.hdl.arithmetic.buffers import SyncMemory
from sigmabeam.hdl.arithmetic.counters import modulo_counter


class Capture(wiring.Component):
    """Records one byte of each beat, for one page of `CAPTURE_DEPTH` beats counted from the reset.

    Playback repeats exactly, so the host gathers any width and length by restarting, and one block
    RAM serves every design. Because any byte can be chosen, synthesis cannot drop any part of the
    core. It takes one beat per clock, and stores it one clock later per two bits of `column`.

    Members
    -------
    i : In(stream.Signature(width, always_ready=True))
        The beats to record.
    column : In(range(bytes per beat))
        Which byte of each beat to record.
    page : In(PAGE_BITS)
        Which page to record.
    done : Out(1)
        High once that page is complete.
    address : In(range(CAPTURE_DEPTH))
        The beat to read back.
    data : Out(8)
        Its byte, two clocks after `address`.
    """

    def __init__(self, width: int) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(width, always_ready=True)),
                "column": In(range(-(-width // 8))),
                "page": In(PAGE_BITS),
                "done": Out(1),
                "address": In(range(CAPTURE_DEPTH)),
                "data": Out(8),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        flags = Pipeline(m, Const(1), reset=True)

        # One register for each four-way choice keeps a wide output off the critical path.
        choices = [self.i.payload[bit : bit + 8] for bit in range(0, len(self.i.payload), 8)]
        valid = self.i.valid
        for bit in range(0, len(self.column), 2):
            groups = [choices[first : first + 4] for first in range(0, len(choices), 4)]
            choices = [Signal(8, name="choice", reset_less=True) for _ in groups]
            for choice, group in zip(choices, groups, strict=True):
                m.d.sync += choice.eq(Array(group)[self.column[bit : bit + 2]])
            valid = flags.delay(valid, 1, "valid")

        write = valid & ~self.done
        address = modulo_counter(m, CAPTURE_DEPTH, write, "write_address")
        page_ends = write & address.all()
        page = modulo_counter(m, 2**PAGE_BITS, page_ends, "page_count")
        flags.update(self.done, flags.delay(page == self.page, 1, "on_page"), page_ends)
        memory = SyncMemory(m, "memory", 8, CAPTURE_DEPTH)
        memory.write(address, choices[0], write)
        m.d.sync += self.data.eq(memory.read(self.address, ~write))
        return m
