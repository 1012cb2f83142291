"""The dense back end against cvxpy with Clarabel, on `wideband_sidelobes.toml`.

Both get the problem as Scholnik and Coleman (2007) posed it: sidelobes on a fixed grid, and half
the unknowns removed by b(−r, −t) = b(r, t). The baseline takes 4 GB and up to 20 minutes.
Ratios and that cap are in processor time, which other load on the machine changes least.
"""

import json
import resource
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np
from harness import EXAMPLES, Targets, run_python

from sigmabeam.design.array import build_array
from sigmabeam.design.beam import BeamProblem
from sigmabeam.design.beam.symmetry import fir_expansion
from sigmabeam.design.solver import presolve
from sigmabeam.design.solver.backends import solve
from sigmabeam.design.spec import load_spec

SPEC = EXAMPLES / "wideband_sidelobes.toml"
CAP_S = 20 * 60


def grid(problem):
    """About 12,600 points (frequency, azimuth, elevation), evenly spaced in spatial frequency."""
    low, high = problem.signal.band
    steps = np.arange(-30, 31)
    f, u, v = np.meshgrid(np.linspace(low, high, 21), steps * 0.0416, steps * 0.072)
    u = u * high / f
    v = v * high / f
    visible = u**2 + v**2 < 1
    f = f[visible]
    u = u[visible]
    v = v[visible]
    azimuth, elevation = np.degrees([np.arctan2(u, np.sqrt(1 - u**2 - v**2)), np.arcsin(v)])
    hole = problem.beam.sidelobes[0].outside
    inside = (hole.azimuth[0] < azimuth) & (azimuth < hole.azimuth[1])
    inside &= (hole.elevation[0] < elevation) & (elevation < hole.elevation[1])
    return np.column_stack([f, azimuth, elevation])[~inside]


def gridded(mirrors):
    spec = load_spec(SPEC)
    problem = BeamProblem("main", spec.beams["main"], spec.signal, build_array(spec.array))
    expansion = fir_expansion(problem.formulation().pattern, problem.beam, 1, True, mirrors)
    synthesis = replace(problem.synthesis, expansion=expansion)
    *main_beam, sidelobes = synthesis.bounds
    points = {bound: bound.seeds() for bound in main_beam} | {sidelobes: grid(problem)}
    x = synthesis.start
    cones = (batch for b in synthesis.bounds for batch in b.cones(x, points[b], b.limit))
    return (
        problem,
        synthesis,
        synthesis.program(x, synthesis.reduce(cones), []),
        len(points[sidelobes]),
    )


def run_side(side):
    """Prints the times to solve the assembled program, and the figures of the result."""
    resource.setrlimit(resource.RLIMIT_CPU, (CAP_S, CAP_S))
    problem, synthesis, program, points = gridded(mirrors=side == "mirrored")
    if side == "cvxpy":
        from sigmabeam.design.solver.cvxpy_backend import solve_program
    wall = time.perf_counter()
    cpu = time.process_time()
    y = solve_program(presolve.restate(program)) if side == "cvxpy" else solve(program, "dense")
    figures = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
    metrics = problem.measure(problem.taps(synthesis.basis @ y)).metrics
    figures |= {name: metrics[f"beams.main.{name}"] for name in ("gain_db", "peak_sidelobe_db")}
    figures["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(json.dumps(figures | {"points": points, "unknowns": program.size}))


def measure_side(targets, side):
    before = children_cpu()
    ended = subprocess.run([sys.executable, __file__, side], stdout=subprocess.PIPE)
    if -ended.returncode in (signal.SIGXCPU, signal.SIGKILL):
        print(f"{side} was stopped, so the ratios below are lower bounds")
        figures = {"cpu": children_cpu() - before}
    else:
        ended.check_returncode()
        figures = json.loads(ended.stdout)
    for name, value in figures.items():
        targets.note(f"{side}: {name}", value)
    return figures


def children_cpu():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main():
    targets = Targets()
    baseline = measure_side(targets, "cvxpy")
    for side, name in (("dense", "the same program"), ("mirrored", "with the mirror in z")):
        figures = measure_side(targets, side)
        targets.at_least(f"speed-up, {name}", baseline["cpu"] / figures["cpu"], 100)
        if "gain_db" in baseline:
            difference = abs(figures["gain_db"] - baseline["gain_db"])
            targets.at_most("difference in gain", difference, 0.005, "dB")
    with tempfile.TemporaryDirectory() as folder:
        before = children_cpu()
        wall, megabytes = run_python("-m", "sigmabeam", "design", SPEC, "-o", folder)
        figures = {"wall": wall, "cpu": children_cpu() - before}
    for clock, seconds in figures.items():
        targets.note(f"sigmabeam design: {clock}", seconds, "s")
    targets.at_least("speed-up, sigmabeam design", baseline["cpu"] / figures["cpu"], 30)
    targets.at_most("sigmabeam design: memory", megabytes, 1000, "MB")
    targets.finish()


if __name__ == "__main__":
    run_side(sys.argv[1]) if sys.argv[1:] else main()
