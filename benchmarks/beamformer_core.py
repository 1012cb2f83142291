"""The beamformer core: speed and size after routing, and the cost of generating a huge one.

Usage: beamformer_core.py [CASE ...]. With no case, all but the huge ones run.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import Targets

from sigmabeam.boards.toolchain.flow import measure_core
from sigmabeam.boards.toolchain.parts import ECP5_85F, ICE40_UP5K, cells_by_kind
from sigmabeam.design.plan import BeamformerPlan, BeamTaps, Plan, Schedule, Word
from sigmabeam.hdl import build_core, estimate_resources
from sigmabeam.hdl.export.files import export_files
from sigmabeam.sim.simulators.discovery import verilator_root


def windowed(elements, length, interpolation, architecture="upconverting", **schedule):
    """Nine-bit random taps under a Hann window, on twelve-bit samples."""
    rng = np.random.default_rng(0)
    window = np.hanning(length + 2)[1:-1]

    def table():
        taps = np.round(rng.uniform(-1, 1, (elements, length)) * window * 255).astype(int)
        return (tuple(map(tuple, taps.tolist())),)

    beam = BeamTaps("main", table(), None if architecture == "passband" else table())
    words = Word(12, 11), Word(9, 9), Word(11, 9)
    beamformer = BeamformerPlan(architecture, (beam,), *words, interpolation)
    return Plan(1e6, beamformer, schedule=Schedule(**schedule))


# The plan, the part, the clock that place-and-route aims at, and the least that will do.
ROUTED = {
    "radio": (lambda: windowed(8, 40, 8), ECP5_85F, 120e6, 80e6),
    "acoustic": (lambda: windowed(8, 64, 16, fold=32), ICE40_UP5K, 48e6, 24e6),
}
# Generating must stay practical on a laptop.
MOST_CPU_SECONDS = 120
MOST_MEGABYTES = 1000
HUGE = {
    "huge": lambda: windowed(256, 1024, 1, "passband"),
    "huge-polyphase": lambda: windowed(256, 1024, 32, "passband"),
}


def route(case, folder, targets):
    make_plan, part, aim_hz, needed_hz = ROUTED[case]
    plan = make_plan()
    routed = measure_core(build_core(plan), folder, part, target_hz=aim_hz)
    targets.at_least(
        f"{case}: clock on the {part.name}", routed.fmax_hz / 1e6, needed_hz / 1e6, "MHz"
    )
    for name, used in cells_by_kind(routed.cells).items():
        targets.note(f"{case}: {name}", used)
    targets.note(f"{case}: predicted luts", estimate_resources(plan).luts)


def peak_mb(who):
    return resource.getrusage(who).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def generate(case, folder, targets):
    start = time.process_time()
    files = export_files(HUGE[case]())
    yosys_s = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    seconds = time.process_time() - start + yosys_s
    targets.at_most(f"{case}: generating", seconds, MOST_CPU_SECONDS, "CPU s")
    targets.at_most(
        f"{case}: peak memory of Python", peak_mb(resource.RUSAGE_SELF), MOST_MEGABYTES, "MB"
    )
    verilog = [name for name in files if name.endswith(".v")]
    for name in verilog:
        (folder / name).write_text(files[name], encoding="utf-8")
    targets.note(f"{case}: Verilog", sum(len(files[name]) for name in verilog) / 1e6, "MB")
    verilator = verilator_root() / "bin" / "verilator"
    subprocess.run([verilator, "--lint-only", "-Wall", *verilog], cwd=folder, check=True)
    lint_s = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - yosys_s
    targets.note(f"{case}: linting", lint_s, "CPU s")
    targets.note(f"{case}: peak memory of the tools", peak_mb(resource.RUSAGE_CHILDREN), "MB")


if __name__ == "__main__":
    targets = Targets()
    for case in sys.argv[1:] or ROUTED:
        with tempfile.TemporaryDirectory() as folder:
            (route if case in ROUTED else generate)(case, Path(folder), targets)
    targets.finish()
