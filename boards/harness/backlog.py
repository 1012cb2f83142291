"""Holding live input, which cannot wait, for a core that takes it at its own pace."""

from amaranth import Module, Signal
from amaranth.lib import fifo, stream, wiring
from amaranth.lib.wiring import In, Out

# The output starts once half of these frames are waiting. One of the two is a reserve for a core
# that looks ahead, and the empty half takes up the wait for the first output frame and any bursts.
BACKLOG_FRAMES = 4


class Backlog(wiring.Component):
    """A FIFO of `BACKLOG_FRAMES` I²S frames, of `frame_beats` beats each.

    Members
    -------
    i : In(stream.Signature(width, always_ready=True))
        The live beats, which are ignored unless `playing` is high.
    playing : In(1)
        High to take beats.
    bank : In(range(banks))
        The bank of taps to use from the next beat on.
    o : Out(stream.Signature(width))
        The same beats, at least two clocks later.
    o_bank : Out(range(banks))
        The bank that goes with the beat on `o`.
    primed : Out(1)
        High while the FIFO is at least half full.
    overrun : Out(1)
        High, until the next reset, once a beat has been lost.
    """

    def __init__(self, width: int, frame_beats: int, banks: int) -> None:
        self._depth = BACKLOG_FRAMES * frame_beats
        super().__init__(
            {
                "i": In(stream.Signature(width, always_ready=True)),
                "playing": In(1),
                "bank": In(range(banks)),
                "o": Out(stream.Signature(width)),
                "o_bank": Out(range(banks)),
                "primed": Out(1),
                "overrun": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        queue = fifo.SyncFIFOBuffered(width=len(self.i.payload), depth=self._depth)
        m.submodules.queue = queue
        m.d.comb += [queue.w_data.eq(self.i.payload), queue.w_en.eq(self.i.valid & self.playing)]
        wiring.connect(m, queue.r_stream, wiring.flipped(self.o))
        # A register keeps the level's adder and its comparator out of one path.
        level = Signal.like(queue.level)
        m.d.sync += [level.eq(queue.level), self.primed.eq(level >= self._depth // 2)]
        with m.If(queue.w_en & ~queue.w_rdy):
            m.d.sync += self.overrun.eq(1)
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += self.o_bank.eq(self.bank)
        return m
