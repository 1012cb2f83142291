"""The loop filter's dual method: against cvxpy with Clarabel, and on large arrays.

Times are CPU seconds, which a busy machine disturbs less than it does the clock.
"""

import sys
import time

from harness import EXAMPLES, Targets, run_python

from sigmabeam.design.array import build_array, unit_vectors
from sigmabeam.design.loop import LoopProblem
from sigmabeam.design.solver.threads import blas_threads
from sigmabeam.design.spec import load_spec, override


def problem(example, channels=None):
    spec = load_spec(EXAMPLES / f"{example}.toml")
    spec = override(spec, {"array.count": channels} if channels else {})
    return LoopProblem(spec.modulator, spec.signal, build_array(spec.array))


def cpu_seconds(work):
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def against_clarabel(targets):
    from sigmabeam.design.loop.reference import solve_with_cvxpy

    runs = [cpu_seconds(problem("skewed").optimise) for _ in range(3)]
    fast_s, fast = min(runs, key=lambda run: run[0])
    targets.note("skewed.toml, dual method", fast_s, "s")
    targets.note("  noise gain over the whole sphere", fast.objective_db, "dB")
    targets.note("  duality gap", fast.objective_db - fast.bound_db, "dB")
    direct = problem("skewed")
    # The baseline is given only the horizontal cut, in which the worst noise lies.
    cut = unit_vectors(range(-90, 91, 4))
    slow_s, (loop, _) = cpu_seconds(lambda: solve_with_cvxpy(direct, directions=cut))
    measured = direct.measure(loop.skew, loop.ideal_taps).metrics["modulator.noise_gain_db"]
    targets.note(f"skewed.toml, cvxpy and Clarabel on {len(cut)} directions", slow_s, "s")
    targets.note("  noise gain over the whole sphere", measured, "dB")
    targets.at_least("speed-up", slow_s / fast_s, 30)


def large_arrays(targets):
    seconds = {}
    for channels in (64, 128, 256):
        seconds[channels], solution = cpu_seconds(problem("pipelined", channels).optimise)
        targets.note(f"pipelined.toml with {channels} channels", seconds[channels], "s")
        targets.note("  duality gap", solution.objective_db - solution.bound_db, "dB")
    targets.at_most("256 channels", seconds[256], 60, "s")
    targets.at_most("time per channel, 256 over 64", seconds[256] / seconds[64] / 4, 1.5)
    targets.at_most("256 channels, peak memory", run_python(__file__, 256)[1], 2000, "MB")
    planar_s, planar = cpu_seconds(problem("planar_modulator").optimise)
    targets.note("planar_modulator.toml, 8 × 8", planar_s, "s")
    targets.note("  noise gain", planar.objective_db, "dB")
    targets.note("  duality gap", planar.objective_db - planar.bound_db, "dB")


if __name__ == "__main__":
    if sys.argv[1:]:
        problem("pipelined", int(sys.argv[1])).solve()
        sys.exit()
    targets = Targets()
    with blas_threads():
        large_arrays(targets)
        against_clarabel(targets)
    targets.finish()
