"""An 8N1 serial receiver and transmitter, each at `divisor` clocks per bit."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.wiring import In, Out

from sigmabeam.hdl.arithmetic.counters import Timer

# A start bit, eight data bits and a stop bit.
FRAME_BITS = 10


class UartReceiver(wiring.Component):
    """Receives up to one byte per frame, and gives it in the middle of its stop bit.

    Members
    -------
    line : In(1)
        The serial line, which may be asynchronous.
    o : Out(stream.Signature(8, always_ready=True))
        Each byte that has a good stop bit, for one clock.
    """

    line: In(1, init=1)  # type: ignore[valid-type]
    o: Out(stream.Signature(8, always_ready=True))  # type: ignore[valid-type]

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        line = Signal(init=1)
        m.submodules.synchroniser = cdc.FFSynchronizer(self.line, line, init=1)
        timer = Timer(m, self._divisor, "timer")
        remaining = Signal(range(FRAME_BITS + 1))
        m.d.sync += self.o.valid.eq(0)
        with m.If(remaining == 0):
            # Half a bit after the start bit's edge, so that every bit is sampled in its middle.
            timer.start(self._divisor // 2)
            with m.If(~line):
                m.d.sync += remaining.eq(FRAME_BITS)
        with m.Elif(timer.expired):
            timer.start(self._divisor)
            m.d.sync += remaining.eq(remaining - 1)
            with m.If(remaining == 1):
                m.d.sync += self.o.valid.eq(line)
            with m.Elif((remaining == FRAME_BITS) & line):
                m.d.sync += remaining.eq(0)  # A glitch, not a start bit.
            with m.Else():
                m.d.sync += self.o.payload.eq(Cat(self.o.payload[1:], line))
        return m


class UartTransmitter(wiring.Component):
    """Sends each byte at once: its start bit begins two clocks later.

    Members
    -------
    i : In(stream.Signature(8, always_ready=True))
        The bytes. There is no buffer, so they must come at least one frame apart.
    line : Out(1)
        The serial line.
    """

    i: In(stream.Signature(8, always_ready=True))  # type: ignore[valid-type]
    line: Out(1, init=1)  # type: ignore[valid-type]

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timer = Timer(m, self._divisor, "timer")
        frame = Signal(9, init=0x1FF)
        m.d.sync += self.line.eq(frame[0])
        with m.If(self.i.valid | timer.expired):
            timer.start(self._divisor)
            m.d.sync += frame.eq(Mux(self.i.valid, Cat(0, self.i.payload), Cat(frame[1:], 1)))
        return m
