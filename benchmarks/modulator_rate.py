"""The modulator core's sample rate on an ECP5-85F at speed 6, beside the direct form of its taps.

python benchmarks/modulator_rate.py [FIRST_LAG:LANES ...]

The loop is that of `pipelined.toml` with eight channels. The direct form is built for the first
case. Needs the `boards` extra, and takes about a quarter of an hour.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from amaranth.sim import Simulator
from direct_loop import DirectLoop
from harness import EXAMPLES, Targets

from sigmabeam.boards.toolchain.flow import measure_core
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.spec import load_spec
from sigmabeam.hdl.modulator import Modulator
from sigmabeam.sim.models import ModulatorModel
from sigmabeam.steps.design.optimise import optimise
from sigmabeam.steps.design.quantise import quantise

CASES = ("4:2", "8:2", "8:4", "8:8")
# One placement in several is far slower than the rest, so the median is reported.
SEEDS = (1, 2, 3)


def check_direct_form(plan: ModulatorPlan) -> None:
    """A baseline counts only if it computes the same codes as the core's model."""
    shape = (plan.delay + 200, plan.channels)
    samples = np.random.default_rng(1).integers(plan.input.min, plan.input.max, shape)
    core = DirectLoop(plan)
    codes = []

    async def bench(ctx):
        for sample in samples.tolist():
            ctx.set(core.samples, sample)
            await ctx.tick()
            codes.append([ctx.get(code) for code in core.codes])

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    np.testing.assert_array_equal(codes, ModulatorModel(plan).process(samples))


def route(targets: Targets, name: str, make_core, lanes: int) -> float:
    """Route a core, print its figures, and return its median rate per channel in MS/s."""
    with tempfile.TemporaryDirectory() as folder:
        runs = [measure_core(make_core(), Path(folder), seed=seed) for seed in SEEDS]
    print(f"{name}: MHz by seed:", *(f"{run.fmax_hz / 1e6:.1f}" for run in runs))
    routed = sorted(runs, key=lambda run: run.fmax_hz)[len(runs) // 2]
    targets.note(f"{name}: LUTs", routed.cells.luts)
    targets.note(f"{name}: flip-flops", routed.cells.flip_flops)
    targets.note(f"{name}: clock", routed.fmax_hz / 1e6, "MHz")
    print(*(f"    {net}" for net in routed.critical_path), sep="\n", flush=True)
    return lanes * routed.fmax_hz / 1e6


def main() -> None:
    targets = Targets()
    for number, case in enumerate(sys.argv[1:] or CASES):
        first_lag, lanes = map(int, case.split(":"))
        changes = {"array.count": 8, "modulator.first_lag": first_lag, "hardware.lanes": lanes}
        # The direct form has no idle dither, and the two must compute the same codes.
        changes["modulator.idle_dither"] = 0
        design = quantise(optimise(load_spec(EXAMPLES / "pipelined.toml", changes)))
        plan = design.plan.modulator
        name = f"first_lag {first_lag}, {lanes} lanes"
        targets.note(f"{name}: taps", len(plan.taps))
        targets.note(f"{name}: simulated SNDR", design.metrics["modulator.sndr_db"], "dB")
        rate = route(targets, name, partial(Modulator, plan, design.plan.schedule), lanes)
        targets.at_least(f"{name}: rate per channel", rate, 200, "MS/s")
        if number == 0:
            check_direct_form(plan)
            direct = route(
                targets, "direct form of the same taps", partial(DirectLoop, plan), lanes=1
            )
            targets.at_least(f"{name}: rate over the direct form's", rate / direct, 4)
    targets.finish()


if __name__ == "__main__":
    main()
