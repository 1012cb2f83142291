"""The bench's scenarios in Amaranth's own simulator, for machines that have no other."""

from collections.abc import Collection
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from amaranth.hdl import ClockDomain, Module, Signal
from amaranth.sim import Simulator

from sigmabeam.design.plan import Plan
from sigmabeam.hdl.top import AxiTop
from sigmabeam.sim.bench.player import play
from sigmabeam.sim.bench.scenarios import write_script
from sigmabeam.sim.bench.script import BenchFailure
from sigmabeam.sim.simulators import Outcome

_CLOCKS = 1_000


class _AmaranthPorts:
    def __init__(self, context: Any, signals: dict[str, Signal]) -> None:
        self._context, self._signals = context, signals

    def set(self, name: str, value: int) -> None:
        if self.get(name) != value:
            self._context.set(self._signals[name], value)

    def get(self, name: str) -> int:
        return self._context.get(self._signals[name])

    async def settle(self) -> None:
        """Amaranth settles the circuit after every change."""

    async def tick(self) -> None:
        await self._context.tick()


def run_in_amaranth(
    plan: Plan,
    latency: int,
    seed: int,
    only: Collection[str] | None = None,
    waveform: Path | None = None,
) -> list[Outcome]:
    """Hold the plan's core, not its Verilog, to the model. `only` picks scenarios by name."""
    script = write_script(plan, latency, seed, _CLOCKS).only(only)
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.top = top = AxiTop(plan)
    signals = {name: getattr(top, name) for name in top.signature.members} | {"rst": domain.rst}
    outcomes = []

    async def bench(context: Any) -> None:
        for name in script.scenarios:
            try:
                await play(_AmaranthPorts(context, signals), script, name)
                outcomes.append(Outcome(name))
            except BenchFailure as failure:
                outcomes.append(Outcome(name, str(failure)))

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    with simulator.write_vcd(str(waveform)) if waveform else nullcontext():
        simulator.run()
    return outcomes
