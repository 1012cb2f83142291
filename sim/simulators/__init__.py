"""Building Verilog for Verilator or Icarus, and running cocotb modules on it."""

from sigmabeam.sim.simulators.cocotb_run import run_cocotb
from sigmabeam.sim.simulators.discovery import SIMULATORS, simulator_version
from sigmabeam.sim.simulators.results import CheckResult
from sigmabeam.sim.simulators.sources import Sources

__all__ = ["SIMULATORS", "CheckResult", "Sources", "run_cocotb", "simulator_version"]
