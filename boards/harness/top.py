"""A board's top level: a station behind the board's PLL and pins."""

from collections.abc import Sequence

from amaranth import ClockDomain, Elaboratable, Module, Signal
from amaranth.build import Attrs, Pins, Platform, Resource
from amaranth.lib import cdc, io

from sigmabeam.boards.clocks import Clocking
from sigmabeam.boards.families import Family
from sigmabeam.boards.harness import Station
from sigmabeam.boards.pins import OutputPin, package_pins


class Top(Elaboratable):
    def __init__(
        self, station: Station, family: Family, clocking: Clocking, pins: Sequence[OutputPin]
    ) -> None:
        self._station, self._family, self._clocking, self._pins = station, family, clocking, pins

    def elaborate(self, platform: Platform) -> Module:
        m, station, board = Module(), self._station, self._family.board
        # With no reset of its own here, the core's comes straight from the station's register.
        m.domains.sync = ClockDomain(reset_less=True)
        if self._clocking.gear > 1:
            m.domains.fast = ClockDomain()
        reference = platform.request(platform.default_clk, dir="-")
        steady = self._family.add_clock(m, reference, self._clocking)
        m.submodules.steady = cdc.FFSynchronizer(~steady, station.hold, init=1)
        m.submodules.station = station

        def request(name: str, pins: Sequence[str], direction: str) -> io.SingleEndedPort:
            wires = Pins(" ".join(package_pins(board, pins)), dir=direction)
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
        m.d.comb += [station.rx.eq(receive.i), transmit.o.eq(station.tx)]

        if board.file.high_pins:
            m.submodules.high = high = io.Buffer("o", request("high", board.file.high_pins, "o"))
            m.d.comb += high.o.eq(-1)
        if self._pins:
            port = request("elements", [pin.name for pin in self._pins], "o")
            # One more register, since the pins may lie across the die from the core.
            beat = Signal.like(station.pins)
            m.d.sync += beat.eq(station.pins)
            lanes = [beat.word_select(lane, len(port)) for lane in range(self._clocking.lanes)]
            self._family.add_outputs(m, port, lanes)
        return m
