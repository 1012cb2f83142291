"""The waveform memory."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out


class Player(wiring.Component):
    """Streams the beats from address 0 to `last`, over and over, while `playing`.

    Members
    -------
    write : the memory's write port, for use while not playing
    bank, o_bank : the bank that is wanted, and the one that goes with the beat on `o`
    """

    def __init__(self, width: int, depth: int, beats: Sequence[int], banks: int) -> None:
        self._memory = memory.Memory(shape=width, depth=depth, init=beats)
        self._write = self._memory.write_port()
        super().__init__(
            {
                "write": Out(self._write.signature),
                "last": In(range(depth)),
                "playing": In(1),
                "bank": In(range(banks)),
                "o": Out(stream.Signature(width)),
                "o_bank": Out(range(banks)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.memory = self._memory
        wiring.connect(m, wiring.flipped(self.write), self._write)
        read, fetched = self._memory.read_port(), Signal()
        # A block RAM's output comes late in the clock, so it gets a register of its own.
        beat = Signal.like(self.o.payload, reset_less=True)
        advance = self.o.ready | ~self.o.valid
        # Never a read with a write, or synthesis adds logic to settle which comes first.
        m.d.comb += [read.en.eq(advance & ~self.write.en), self.o.payload.eq(beat)]
        with m.If(advance):
            m.d.sync += [
                fetched.eq(self.playing),
                self.o.valid.eq(fetched),
                beat.eq(read.data),
                self.o_bank.eq(self.bank),
            ]
            with m.If(self.playing):
                m.d.sync += read.addr.eq(Mux(read.addr == self.last, 0, read.addr + 1))
        return m
