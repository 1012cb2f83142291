"""What the benchmarks share: timing, peak memory, and a table of targets."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples"
COMMAND = ("-c", "from sigmabeam.cli import main; main()")
"""The arguments of `run_python` that stand for `sigmabeam`."""

# A child's peak memory starts from its parent's, so a parent that is next to nothing launches it.
_LAUNCHER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def timed(work: Callable, repeats: int = 1):
    """The best wall-clock seconds of `repeats` calls, and the last result."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def run_python(*arguments) -> tuple[float, float]:
    """Seconds and peak resident megabytes of `python ARGUMENTS` in a fresh process."""
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    seconds, output = timed(lambda: subprocess.check_output(command))
    return seconds, int(output) / (1e6 if sys.platform == "darwin" else 1e3)


def children_cpu_seconds() -> float:
    """The CPU time of all the processes that this one has started and waited for."""
    return os.times().children_user + os.times().children_system


class Targets:
    """Prints each figure beside its target; `finish` exits 1 if any was missed."""

    def __init__(self):
        self.missed = 0

    def note(self, name: str, value: float, unit: str = "") -> None:
        print(f"{name:<64}{value:>12.4g} {unit}", flush=True)

    def at_least(self, name: str, value: float, target: float, unit: str = "×") -> None:
        self._judge(name, value, f"{unit} (target ≥ {target:g})", value >= target)

    def at_most(self, name: str, value: float, target: float, unit: str = "×") -> None:
        self._judge(name, value, f"{unit} (target ≤ {target:g})", value <= target)

    def _judge(self, name: str, value: float, unit: str, met: bool) -> None:
        self.missed += not met
        self.note(name, value, unit if met else f"{unit} MISSED")

    def finish(self) -> None:
        sys.exit(1 if self.missed else 0)
