"""The waveform memory."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out


class WaveformPlayer(wiring.Component):
    """Repeats addresses 0 to `last` of a memory of `depth` beats, which starts as `beats`.

    It gives one beat per clock, the first two clocks after `playing` rises.

    Members
    -------
    write : Out(memory.WritePort.Signature)
        The memory's write port, driven from outside. Use it only while not playing.
    last : In(range(depth))
        The address after which the waveform starts again.
    playing : In(1)
        High to play.
    bank : In(range(banks))
        The bank of taps to use from the next beat on.
    o : Out(stream.Signature(width))
        The beats.
    o_bank : Out(range(banks))
        The bank that goes with the beat on `o`.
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
        read = self._memory.read_port()
        fetched = Signal()
        # A block RAM's output comes late in the clock, so it gets a register of its own.
        beat = Signal.like(self.o.payload, reset_less=True)
        advance = self.o.ready | ~self.o.valid
        # Reads pause during a write, or synthesis would add logic to settle a collision.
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
