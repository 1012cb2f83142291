"""The bench's scenarios in Amaranth's own simulator, for machines that have no other."""

from collections.abc import Collection
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amaranth.hdl import ClockDomain, Module, Signal
from amaranth.sim import Simulator

from sigmabeam.design.plan import Plan
from sigmabeam.hdl.top import AxiTop
from sigmabeam.sim.bench.player import play
from sigmabeam.sim.bench.scenarios import write_script
from sigmabeam.sim.bench.script import BenchFailure
from sigmabeam.sim.simulators import CheckResult

# Amaranth's simulator runs only a few hundred clocks per second on a real design.
_CLOCKS = 1_000


@dataclass(frozen=True)
class _AmaranthPorts:
    """The bench's `SimulatorPorts` on Amaranth's simulator."""

    context: Any
    signals: dict[str, Signal]

    def set(self, name: str, value: int) -> None:
        if self.get(name) != value:
            self.context.set(self.signals[name], value)

    def get(self, name: str) -> int:
        return self.context.get(self.signals[name])

    async def settle(self) -> None:
        """Amaranth settles the circuit after every change."""

    async def tick(self) -> None:
        await self.context.tick()


def run_in_amaranth(
    plan: Plan,
    latency: int,
    seed: int,
    only: Collection[str] | None = None,
    waveform: Path | None = None,
) -> list[CheckResult]:
    """Compare the plan's Amaranth core, not its Verilog, with the model.

    The arguments are as for `run_bench`. `waveform` is the path of a VCD file to write.
    """
    script = write_script(plan, latency, seed, _CLOCKS).only(only)
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.top = top = AxiTop(plan)
    signals = {name: getattr(top, name) for name in top.signature.members} | {"rst": domain.rst}
    checks = []

    async def bench(context: Any) -> None:
        for name in script.scenarios:
            try:
                await play(_AmaranthPorts(context, signals), script, name)
                checks.append(CheckResult(name))
            except BenchFailure as failure:
                checks.append(CheckResult(name, str(failure)))

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    with simulator.write_vcd(str(waveform)) if waveform else nullcontext():
        simulator.run()
    return checks
