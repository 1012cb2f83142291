"""What differs between FPGA families: the PLL, the output registers and the tools."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path

from amaranth import Module, Signal, Value
from amaranth.build import Platform
from amaranth.lib import io

from sigmabeam.boards.catalogue import Board
from sigmabeam.boards.clocks import Clocking, PllLimits
from sigmabeam.boards.parts import CAPACITIES, Part
from sigmabeam.boards.toolchain.tools import run_tool


class Family(ABC):
    """One board's part. `files` below are those that its Amaranth platform prepares."""

    name: str
    lanes: tuple[int, ...]
    """The samples a clock that one pin can carry."""
    tools: tuple[str, ...]
    source = "top.il"
    products: tuple[str, ...]
    """The files worth keeping. Where there is a bitstream, it is the first."""

    def __init__(self, board: Board, platform: Platform) -> None:
        self.board = board
        self.device: str = getattr(platform, "device", None) or platform.part
        capacities = (cells for start, cells in CAPACITIES.items() if self.device.startswith(start))
        self.part = Part(self.device, self.name, capacity=next(capacities, None))

    @abstractmethod
    def pll_limits(self, gear: int) -> PllLimits: ...

    @abstractmethod
    def add_clock(self, m: Module, reference: io.SingleEndedPort, clocking: Clocking) -> Value:
        """Drive `sync` and, where there is gearing, `fast`. Returns whether they are steady."""

    def add_outputs(self, m: Module, port: io.SingleEndedPort, lanes: Sequence[Value]) -> None:
        """Put each of `lanes`, which are as wide as `port`, on the pins in turn in every clock."""
        if len(lanes) == 1:
            m.submodules.outputs = registers = io.FFBuffer("o", port)
            m.d.comb += registers.o.eq(lanes[0])
        elif len(lanes) == 2:
            m.submodules.outputs = ddr = io.DDRBuffer("o", port)
            m.d.comb += [ddr.o[edge].eq(lane) for edge, lane in enumerate(lanes)]
        else:
            for pin in range(len(port)):
                self.add_serialiser(m, port.io[pin], [lane[pin] for lane in lanes])

    def add_serialiser(self, m: Module, pin: Value, bits: Sequence[Value]) -> None:
        """Send four or eight `bits`, the first first, on both edges of `fast`."""
        raise NotImplementedError

    def router_options(self, files: Mapping[str, str]) -> list[str]:
        """nextpnr's options for the device, the constraints and the output."""
        options = commands(files)[1][1:]
        for flag, length in (("--quiet", 1), ("--log", 2), ("--json", 2)):
            if flag in options:
                del options[(start := options.index(flag)) : start + length]
        return options

    def pack(self, files: Mapping[str, str], folder: Path) -> None:
        tool, *arguments = commands(files)[2]
        run_tool(tool, arguments, folder)


def commands(files: Mapping[str, str]) -> list[list[str]]:
    """The platform's own commands: synthesis, place-and-route and packing, in that order."""
    return json.loads(files["build_top.json"])["commands"]


def buffered(m: Module, reference: io.SingleEndedPort) -> Signal:
    m.submodules.reference = buffer = io.Buffer("i", reference)
    return buffer.i
