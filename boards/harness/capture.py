"""The capture memory."""

from amaranth import Array, Module, Signal
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out

from sigmabeam.boards.link.protocol import CAPTURE_DEPTH, PAGE_BITS


class Capture(wiring.Component):
    """Keeps byte `column` of the beats in page `page` of its input, counted from the reset.

    Playback repeats exactly, so the host gathers any width and length by restarting, and one block
    RAM serves every design. As any byte can be chosen, synthesis can drop no part of the core.

    Members
    -------
    done : the page is complete
    address, data : the byte at `address`, two clocks later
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
        m.submodules.memory = store = memory.Memory(shape=8, depth=CAPTURE_DEPTH, init=[])
        write, read = store.write_port(), store.read_port()

        # One register for each four-way choice keeps a wide output off the critical path.
        choices = [self.i.payload[bit : bit + 8] for bit in range(0, len(self.i.payload), 8)]
        valid = self.i.valid
        for bit in range(0, len(self.column), 2):
            groups = [choices[first : first + 4] for first in range(0, len(choices), 4)]
            choices = [Signal(8, name="choice", reset_less=True) for _ in groups]
            for choice, group in zip(choices, groups, strict=True):
                m.d.sync += choice.eq(Array(group)[self.column[bit : bit + 2]])
            earlier, valid = valid, Signal()
            m.d.sync += valid.eq(earlier)

        page, on_page = Signal(PAGE_BITS), Signal()
        m.d.sync += [on_page.eq(page == self.page), self.data.eq(read.data)]
        m.d.comb += [
            write.data.eq(choices[0]),
            write.en.eq(valid & ~self.done),
            read.addr.eq(self.address),
            # Never both at once, or synthesis adds logic to settle which comes first.
            read.en.eq(~write.en),
        ]
        with m.If(write.en):
            m.d.sync += write.addr.eq(write.addr + 1)
            with m.If(write.addr.all()):
                m.d.sync += [page.eq(page + 1), self.done.eq(on_page)]
        return m
