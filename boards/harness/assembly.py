"""The core between its waveform memory, its pins and the serial link."""

from collections.abc import Sequence
from dataclasses import dataclass

from amaranth import Array, Cat, Const, Module, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from sigmabeam.boards.harness.capture import Capture
from sigmabeam.boards.harness.pacer import Pacer
from sigmabeam.boards.harness.player import WaveformPlayer
from sigmabeam.boards.link.decoder import CommandDecoder
from sigmabeam.boards.link.protocol import CAPTURE_DEPTH, PAGE_BITS, TAP_BITS, Command, Info
from sigmabeam.design.plan import Plan
from sigmabeam.hdl import build_core


@dataclass(eq=False)
class BoardHarness(wiring.Component):
    """The core of `plan`, fed from a waveform memory and controlled over the serial link.

    It plays `waveform`, a list of input beats, from the moment that `hold` falls. `depth` is the
    size of the waveform memory in beats, `divisor` the clocks per serial bit, and `identity` the
    bytes by which the client recognises the design. One output beat leaves per `period` clocks;
    with None there are no pins and the core runs freely. The first comes after the latencies of the
    player, the core and the pacer.

    Members
    -------
    hold : In(1)
        Resets everything but the memories.
    rx : In(1), tx : Out(1)
        The serial lines, which idle high.
    pins : Out(plan.output_stream.width)
        The present output beat, [lane][channel][part] from bit 0 up.
    """

    plan: Plan
    waveform: Sequence[int]
    depth: int
    divisor: int
    period: int | None
    identity: bytes

    def __post_init__(self) -> None:
        serial = {"rx": In(1, init=1), "tx": Out(1, init=1)}
        super().__init__({"hold": In(1), **serial, "pins": Out(self.plan.output_stream.width)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan = self.plan
        writable = plan.beamformer is not None and plan.beamformer.writable
        restart = Signal(init=1)
        restarted = ResetInserter(restart)

        core = build_core(plan)
        player = WaveformPlayer(plan.input_stream.width, self.depth, self.waveform, plan.banks)
        capture = Capture(plan.output_stream.width)
        address_bits = (max(self.depth, CAPTURE_DEPTH) - 1).bit_length()
        if writable:
            address_bits = max(address_bits, len(core.registers.awaddr))
        value_bits = max(plan.input_stream.width, address_bits, PAGE_BITS, TAP_BITS * writable)
        link = CommandDecoder(self.divisor, value_bits)
        m.submodules.link = ResetInserter(self.hold)(link)
        m.submodules.core = restarted(core)
        m.submodules.player = restarted(player)
        m.submodules.capture = restarted(capture)

        def setting(command: Command, like: Value, init: int = 0) -> Signal:
            """A register as wide as `like`, which `command` loads with its value."""
            register = Signal(len(like), name=command.name.lower(), init=init)
            with m.If(link.strobes[command]):
                m.d.sync += register.eq(link.value)
            with m.If(self.hold):
                m.d.sync += register.eq(init)
            return register

        pointer = setting(Command.POINTER, Const(0, address_bits))
        with m.If(link.strobes[Command.SAMPLE] | link.strobes[Command.FETCH]):
            m.d.sync += pointer.eq(pointer + 1)
        m.d.sync += restart.eq(self.hold | link.strobes[Command.RESTART])
        m.d.comb += [
            link.rx.eq(self.rx),
            self.tx.eq(link.tx),
            player.write.addr.eq(pointer),
            player.write.data.eq(link.value),
            player.write.en.eq(link.strobes[Command.SAMPLE]),
            player.last.eq(setting(Command.LAST, player.last, len(self.waveform) - 1)),
            player.playing.eq(setting(Command.RESTART, player.playing, 1)),
            player.o.ready.eq(core.i.ready),
            core.i.valid.eq(player.o.valid),
            Value.cast(core.i.payload).eq(player.o.payload),
            capture.column.eq(setting(Command.COLUMN, capture.column)),
            capture.page.eq(setting(Command.PAGE, capture.page)),
            capture.address.eq(pointer),
        ]
        if plan.banks > 1:
            m.d.comb += player.bank.eq(setting(Command.BANK, player.bank))
            m.d.comb += core.bank.eq(player.o_bank)
        if writable:
            _write_taps(m, core.registers, link, pointer)
        underrun = self._drain(m, core, capture, restarted)
        self._answer(m, link, Cat(capture.done, underrun), capture.data)
        return m

    def _drain(
        self, m: Module, core: wiring.Component, capture: Capture, restarted: ResetInserter
    ) -> Value:
        """Take the core's output to the pins and the capture. Returns the underrun flag."""
        if self.period is None:
            m.d.comb += [
                core.o.ready.eq(1),
                capture.i.valid.eq(core.o.valid),
                capture.i.payload.eq(core.o.payload),
            ]
            return Const(0)
        pacer = Pacer(len(self.pins), self.period)
        m.submodules.pacer = restarted(pacer)
        m.d.comb += [
            pacer.i.valid.eq(core.o.valid),
            pacer.i.payload.eq(core.o.payload),
            core.o.ready.eq(pacer.i.ready),
            self.pins.eq(pacer.held),
            capture.i.valid.eq(pacer.fresh),
            capture.i.payload.eq(pacer.held),
        ]
        return pacer.underrun

    def _answer(self, m: Module, link: CommandDecoder, status: Value, captured: Value) -> None:
        """Reply to `INFO` with a byte of the info fields, and to `FETCH` with `captured`."""
        fields = Signal(8 * Info.END)
        m.d.comb += [
            fields[8 * Info.STATUS : 8 * Info.CHECKSUM].eq(status),
            fields[8 * Info.CHECKSUM : 8 * Info.DEPTH].eq(link.checksum),
            fields[8 * Info.DEPTH : 8 * Info.IDENTITY].eq(self.depth),
            fields[8 * Info.IDENTITY :].eq(int.from_bytes(self.identity, "little")),
        ]
        info = Array(fields.word_select(index, 8) for index in range(Info.END))
        m.d.sync += link.answer.valid.eq(link.strobes[Command.INFO] | link.strobes[Command.FETCH])
        m.d.sync += link.answer.payload.eq(captured)
        with m.If(link.strobes[Command.INFO]):
            m.d.sync += link.answer.payload.eq(info[link.value[: Info.END.bit_length()]])


def _write_taps(m: Module, bus: wiring.PureInterface, link: CommandDecoder, address: Value) -> None:
    """One AXI4-Lite write per `TAP` command. It ends long before the next byte can arrive."""
    m.d.comb += [bus.awaddr.eq(address), bus.wstrb.eq(-1), bus.bready.eq(1)]
    with m.If(bus.awready):
        m.d.sync += bus.awvalid.eq(0)
    with m.If(bus.wready):
        m.d.sync += bus.wvalid.eq(0)
    with m.If(link.strobes[Command.TAP]):
        m.d.sync += [bus.awvalid.eq(1), bus.wvalid.eq(1), bus.wdata.eq(link.value)]
