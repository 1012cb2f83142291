"""A board's top level: the harness behind the board's PLL and pins."""

from collections.abc import Sequence
from dataclasses import dataclass

from amaranth import ClockDomain, Elaboratable, Module, Signal
from amaranth.build import Attrs, Pins, Platform, Resource
from amaranth.lib import cdc, io

from sigmabeam.boards.catalogue.pins import OutputPin, package_pins
from sigmabeam.boards.families import Family
from sigmabeam.boards.families.clocks import Clocking
from sigmabeam.boards.harness.assembly import BoardHarness


@dataclass(eq=False)
class BoardTop(Elaboratable):
    """Has no ports: it requests the clock, the serial lines and `pins` from the platform.

    Output beats reach the I/O cells' registers one clock after they leave the harness.
    """

    harness: BoardHarness
    family: Family
    clocking: Clocking
    pins: Sequence[OutputPin]

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        board = self.family.board
        # The domain has no reset, so that the core's comes straight from the harness's register.
        m.domains.sync = ClockDomain(reset_less=True)
        if self.clocking.gear > 1:
            m.domains.fast = ClockDomain()
        reference = platform.request(platform.default_clk, dir="-")
        steady = self.family.add_clock(m, reference, self.clocking)
        m.submodules.harness = harness = self.harness
        m.submodules.steady = cdc.FFSynchronizer(~steady, harness.hold, init=1)

        def request(name: str, pins: Sequence[str], direction: str) -> io.SingleEndedPort:
            wires = Pins(" ".join(package_pins(board, pins)), dir=direction)
            # Drive strength and slew rate apply only to outputs.
            attributes = {
                key: value
                for key, value in board.file.attributes.items()
                if direction == "o" or not key.startswith(("DRIVE", "SLEW"))
            }
            platform.add_resources([Resource(name, 0, wires, Attrs(**attributes))])
            return platform.request(name, dir="-")

        if board.file.uart:
            rx = request("serial_rx", board.file.uart[:1], "i")
            tx = request("serial_tx", board.file.uart[1:], "o")
        else:
            uart = platform.request("uart", dir="-")
            rx, tx = uart.rx, uart.tx
        m.submodules.rx = receive = io.Buffer("i", rx)
        m.submodules.tx = transmit = io.Buffer("o", tx)
        m.d.comb += [harness.rx.eq(receive.i), transmit.o.eq(harness.tx)]

        if board.file.high_pins:
            m.submodules.high = high = io.Buffer("o", request("high", board.file.high_pins, "o"))
            m.d.comb += high.o.eq(-1)
        if self.pins:
            port = request("elements", [pin.name for pin in self.pins], "o")
            # One more register, since the pins may lie across the die from the core.
            beat = Signal.like(harness.pins)
            m.d.sync += beat.eq(harness.pins)
            lanes = [beat.word_select(lane, len(port)) for lane in range(self.clocking.lanes)]
            self.family.add_outputs(m, port, lanes)
        return m
