"""Running the regression on Verilog files under cocotb."""

from collections.abc import Collection
from pathlib import Path

from sigmabeam.design.plan import Plan
from sigmabeam.sim.bench.scenarios import DEFAULT_SEED, write_script
from sigmabeam.sim.bench.script import SCRIPT_NAME
from sigmabeam.sim.simulators import CheckResult, Sources, run_cocotb

CLOCKS = {"verilator": 40_000, "icarus": 4_000}
"""About how many clocks a regression takes, unless the design needs more to reach every tap.

The figures trade coverage against run time. Icarus gets fewer because it is far slower.
"""

_BENCH_MODULE = "sigmabeam.sim.bench.cocotb_tests"
# The bench logs a heartbeat every few seconds, so only a simulator that has hung is this quiet.
_TIMEOUT_S = 120.0


def run_bench(
    plan: Plan,
    sources: Sources,
    latency: int,
    folder: Path,
    *,
    simulator: str = "verilator",
    seed: int = DEFAULT_SEED,
    clocks: int | None = None,
    only: Collection[str] | None = None,
    waves: bool = False,
) -> list[CheckResult]:
    """Compare a top level, exported or synthesised, with the plan's model.

    `latency` is the clocks that it must take. `clocks` sets the length of the regression, and
    `only` picks scenarios by name. `folder` gets the simulator's log and, with `waves`, a waveform.
    The result is never empty, and a scenario that did not run counts as failed.
    """
    script = write_script(plan, latency, seed, clocks or CLOCKS.get(simulator, 1)).only(only)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / SCRIPT_NAME).write_text(script.to_json())
    # The bench has no assert statements, and loading pytest to rewrite them takes a while.
    env = {"COCOTB_REWRITE_ASSERTION_FILES": ""}
    checks = run_cocotb(
        sources,
        _BENCH_MODULE,
        folder,
        simulator=simulator,
        env=env,
        waves=waves,
        timeout_s=_TIMEOUT_S,
    )
    (folder / SCRIPT_NAME).unlink()
    ran = {check.name for check in checks}
    if ran <= set(script.scenarios):
        checks += [CheckResult(name, "did not run") for name in script.scenarios if name not in ran]
    return checks
