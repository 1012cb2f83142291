"""Reading PDM microphones."""

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from sigmabeam.boards.live.edges import find_edges


class PdmReceiver(wiring.Component):
    """Gives one bit per microphone in the clock after each falling edge of `clock`.

    A microphone drives its line for half a cycle, and its data is valid only late in that half. So
    each line is read just before the edge that ends it. With `per_pin` = 2, the even microphone
    of a pair is read before the rising edge and the odd one before the falling edge that follows.
    With 1, all are read before the rising edge.

    Members
    -------
    clock : In(1), lines : In(data lines)
        The pins, synchronised and equally delayed.
    o : Out(stream.Signature(microphones, always_ready=True))
        The bits, with microphone 0 lowest.
    """

    def __init__(self, microphones: int, per_pin: int) -> None:
        self._per_pin = per_pin
        pins = {"clock": In(1), "lines": In(-(-microphones // per_pin))}
        super().__init__({**pins, "o": Out(stream.Signature(microphones, always_ready=True))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        edges = find_edges(m, self.clock, self.lines)
        m.d.sync += self.o.valid.eq(edges.fell)
        for microphone, bit in enumerate(self.o.payload):
            line, second = divmod(microphone, self._per_pin)
            with m.If(edges.fell if second else edges.rose):
                m.d.sync += bit.eq(edges.data[line])
        return m
