"""The cocotb module: one test for each scenario of the script in the working folder."""

import time
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import Timer

from sigmabeam.sim.bench.player import play
from sigmabeam.sim.bench.script import SCRIPT_NAME, BenchFailure, Script

_SCRIPT = Script.from_json(Path(SCRIPT_NAME).read_text())
# The parent process takes a long silence in the log for a hang, so the bench logs this often.
_HEARTBEAT_S = 2.0


class _CocotbPorts:
    """`SimulatorPorts` that set inputs as the clock falls, and read outputs before it rises."""

    def __init__(self, top: Any) -> None:
        self._top = top
        self._handles: dict[str, Any] = {}
        self._driven: dict[str, int] = {}
        self._half_period = Timer(5, "ns")
        self._last_heartbeat = time.monotonic()
        if not cocotb.simtime.get_sim_time():
            for name in ("s_axis_tvalid", "s_axis_tdata", "m_axis_tready"):
                self.set(name, 0)
            if _SCRIPT.bank_width:
                self.set("s_axis_tuser", 0)

    def set(self, name: str, value: int) -> None:
        if self._driven.get(name) != value:
            self._driven[name] = value
            self._handle(name).value = int(value)

    def get(self, name: str) -> int:
        bits = str(self._handle(name).value)
        try:
            return int(bits, 2)
        except ValueError:
            raise BenchFailure(f"{name} has X or Z in it: {bits[-64:]}") from None

    async def settle(self) -> None:
        self.set("clk", 0)
        await self._half_period

    async def tick(self) -> None:
        self.set("clk", 1)
        await self._half_period
        if time.monotonic() > self._last_heartbeat + _HEARTBEAT_S:
            self._last_heartbeat = time.monotonic()
            cocotb.log.warning("still running")

    def _handle(self, name: str) -> Any:
        if name not in self._handles:
            try:
                self._handles[name] = getattr(self._top, name)
            except AttributeError:
                raise BenchFailure(f"the top level has no port {name}") from None
        return self._handles[name]


def _scenario_test(name: str) -> Any:
    @cocotb.test(name=name)
    async def test(top: Any) -> None:
        ports = _CocotbPorts(top)
        try:
            await play(ports, _SCRIPT, name)
        except BenchFailure:
            # One more half clock puts the values at fault into the waveform.
            await ports.settle()
            raise

    return test


globals().update({name: _scenario_test(name) for name in _SCRIPT.scenarios})
