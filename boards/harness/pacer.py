"""Evening out a core's output for pins, which cannot wait."""

from amaranth import Module, Signal
from amaranth.lib import fifo, stream, wiring
from amaranth.lib.wiring import In, Out

QUEUE_DEPTH = 8


class Pacer(wiring.Component):
    """Holds each beat of `i` on `held` for exactly `period` clocks.

    Members
    -------
    held : zero until the first beat
    fresh : high in the first clock of each beat
    underrun : set for good once a beat has come late
    """

    def __init__(self, width: int, period: int) -> None:
        self._period = period
        super().__init__(
            {
                "i": In(stream.Signature(width)),
                "held": Out(width),
                "fresh": Out(1),
                "underrun": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        started = Signal()
        if self._period == 1:
            # With `ready` a constant, synthesis drops the core's stall logic.
            source = self.i
            m.d.comb += source.ready.eq(1)
            m.d.sync += started.eq(started | source.valid)
        else:
            m.submodules.queue = queue = fifo.SyncFIFOBuffered(
                width=len(self.held), depth=QUEUE_DEPTH
            )
            wiring.connect(m, wiring.flipped(self.i), queue.w_stream)
            source = queue.r_stream
            timer = Signal(range(-1, self._period), init=self._period - 2)
            m.d.sync += started.eq(started | ~queue.w_rdy)
            m.d.comb += source.ready.eq(timer[-1])
            with m.If(timer[-1]):
                m.d.sync += timer.eq(timer.init)
            with m.Elif(started):
                m.d.sync += timer.eq(timer - 1)
        m.d.sync += self.fresh.eq(source.ready & source.valid)
        with m.If(source.ready & source.valid):
            m.d.sync += self.held.eq(source.payload)
        with m.Elif(source.ready & started):
            m.d.sync += self.underrun.eq(1)
        return m
