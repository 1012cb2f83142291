"""I²S in Philips's format: left while word select is low, and the top bit one bit after its edge.

A beat's words go to the left and right slots of line 0, then of line 1, and so on.
"""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from sigmabeam.boards.live.ports import i2s_lines
from sigmabeam.design.plan import StreamLayout


class I2sReceiver(wiring.Component):
    """Gives one beat of `layout` per whole frame, in the clock after its last bit.

    Each word is the top of its slot. Where a slot has fewer bits, zeros fill the word's bottom.

    Members
    -------
    strobe : In(1)
        High for one clock per bit, and never in two clocks running.
    word_select : In(1), lines : In(data lines)
        The pins, as they stood at the rising edge of the bit clock that `strobe` marks.
    o : Out(stream.Signature(layout.width, always_ready=True))
        The beats.
    """

    def __init__(self, layout: StreamLayout, slot_bits: int) -> None:
        self._layout = layout
        self._kept = min(layout.bits, slot_bits)
        pins = {"word_select": In(1), "lines": In(i2s_lines(layout))}
        beats = stream.Signature(layout.width, always_ready=True)
        super().__init__({"strobe": In(1), **pins, "o": Out(beats)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        layout = self._layout
        # Word select leads the data by one bit, so its last value names the present bit's slot.
        right = Signal()
        in_frame = Signal()
        # Counts down to −1, so that its sign says when a word is full.
        wanted = Signal(range(-1, self._kept), init=-1)
        taking = self.strobe & ~wanted[-1]
        with m.If(taking):
            m.d.sync += wanted.eq(wanted - 1)
        m.d.sync += self.o.valid.eq(0)
        with m.If(self.strobe):
            m.d.sync += right.eq(self.word_select)
            with m.If(self.word_select != right):
                m.d.sync += wanted.eq(self._kept - 1)
            with m.If(right & ~self.word_select):
                m.d.sync += [in_frame.eq(1), self.o.valid.eq(in_frame)]

        for index in range(layout.channels * layout.parts):
            line, slot = divmod(index, 2)
            word = Signal(self._kept, name=f"word_{index}", reset_less=True)
            with m.If(taking & (right == slot)):
                m.d.sync += word.eq(Cat(self.lines[line], word))
            padded = Cat(Const(0, layout.bits - self._kept), word)
            m.d.comb += self.o.payload.word_select(index, layout.bits).eq(padded)
        return m


class I2sTransmitter(wiring.Component):
    """Sends `beat`, of `layout`, in every frame. Each word is the top of its slot, over zeros.

    A design's only word goes to both slots. Otherwise a slot without a word holds zeros.

    Members
    -------
    strobe : In(1)
        High for one clock per bit. `lines` change in the next clock.
    word_select : In(1)
        Its value at the latest rising edge of the bit clock.
    beat : In(layout.width)
        The words. They may change only in the half frame after `sent`.
    sent : Out(1)
        High for one clock, once a frame's last word has been taken from `beat`.
    lines : Out(data lines)
        The serial data.
    """

    def __init__(self, layout: StreamLayout) -> None:
        self._layout = layout
        inputs = {"strobe": In(1), "word_select": In(1), "beat": In(layout.width)}
        super().__init__({**inputs, "sent": Out(1), "lines": Out(i2s_lines(layout))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = self._layout.bits
        words = [self.beat[start : start + bits] for start in range(0, len(self.beat), bits)]
        words.append(words[0] if len(words) == 1 else Const(0, bits))
        right = Signal()
        slot_starts = self.word_select != right
        m.d.sync += self.sent.eq(self.strobe & slot_starts & self.word_select)
        with m.If(self.strobe):
            m.d.sync += right.eq(self.word_select)
        for line in range(len(self.lines)):
            rest = Signal(bits, name=f"rest_{line}")
            word = Mux(self.word_select, words[2 * line + 1], words[2 * line])
            with m.If(self.strobe):
                m.d.sync += rest.eq(Mux(slot_starts, word, rest << 1))
            m.d.comb += self.lines[line].eq(rest[-1])
        return m
