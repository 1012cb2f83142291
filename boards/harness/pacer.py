"""Evening out a core's output for pins, which cannot wait."""

from amaranth import Module, Signal
from amaranth.lib import fifo, stream, wiring
from amaranth.lib.wiring import In, Out

from sigmabeam.hdl.arithmetic.counters import Timer

# Beats held in reserve against a folded core's bursts. The depth is an empirical choice: each beat
# costs storage and start-up delay, and `underrun` shows if it is too small.
QUEUE_DEPTH = 8
# Over I²S a beat lasts hundreds of clocks, so one in reserve is plenty.
I2S_QUEUE_DEPTH = 2


class Pacer(wiring.Component):
    """Holds each beat of `i` on `held` for exactly `period` clocks.

    With a period of 1 the latency is one clock. Otherwise beats pass through a FIFO, and the first
    leaves one period after that has filled. With a period of None, `tick` times the beats instead.

    Members
    -------
    i : In(stream.Signature(width))
        The core's output, of which the FIFO holds `depth` beats.
    armed : In(1)
        The first beat also waits until this is high, as it is by default.
    tick : In(1)
        High for one clock when the next beat is due. Used only with a period of None.
    held : Out(width)
        The present beat, or zero before the first.
    fresh : Out(1)
        High in the first clock of each beat.
    underrun : Out(1)
        High, until the next reset, once a beat has come late.
    """

    def __init__(self, width: int, period: int | None, depth: int = QUEUE_DEPTH) -> None:
        self._period = period
        self._depth = depth
        inputs = {"i": In(stream.Signature(width)), "armed": In(1, init=1), "tick": In(1)}
        outputs = {"held": Out(width), "fresh": Out(1), "underrun": Out(1)}
        super().__init__(inputs | outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        started = Signal()
        if self._period == 1:
            # With `ready` a constant, synthesis drops the core's stall logic.
            source = self.i
            m.d.comb += source.ready.eq(1)
            m.d.sync += started.eq(started | source.valid)
        else:
            queue = fifo.SyncFIFOBuffered(width=len(self.held), depth=self._depth)
            m.submodules.queue = queue
            wiring.connect(m, wiring.flipped(self.i), queue.w_stream)
            source = queue.r_stream
            m.d.sync += started.eq(started | (~queue.w_rdy & self.armed))
            if self._period is None:
                m.d.comb += source.ready.eq(self.tick & started)
            else:
                timer = Timer(m, self._period, "timer")
                m.d.comb += source.ready.eq(timer.expired)
                with m.If(timer.expired | ~started):
                    timer.start(self._period)
        m.d.sync += self.fresh.eq(source.ready & source.valid)
        with m.If(source.ready & source.valid):
            m.d.sync += self.held.eq(source.payload)
        with m.Elif(source.ready & started):
            m.d.sync += self.underrun.eq(1)
        return m
