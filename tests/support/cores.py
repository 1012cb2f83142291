"""Simulating, exporting and linting the cores, as plain functions."""

import os
import random
import subprocess
from dataclasses import dataclass, field

import numpy as np
from amaranth.hdl import ClockDomain, Module, Value
from amaranth.sim import Simulator

from sigmabeam.design.plan import BeamformerPlan, BeamTaps, Word
from sigmabeam.hdl.export.files import export_files
from sigmabeam.sim.beats import pack
from sigmabeam.sim.bench.regression import run_bench
from sigmabeam.sim.manifest import read_rtl
from sigmabeam.sim.models import Model
from sigmabeam.sim.simulators.discovery import verilator_root
from support.plans import random_input, tap_table


def wide_beamformer(
    elements, length, interpolation, architecture="upconverting", banks=1, **fields
):
    """Random nine-bit taps on twelve-bit samples, as wide as a real design's."""
    shape = (2, banks, elements, length)
    real, imag = map(tap_table, np.random.default_rng(0).integers(-256, 256, shape))
    beam = BeamTaps("main", real, None if architecture == "passband" else imag)
    words = Word(12, 11), Word(9, 9), Word(12, 9)
    return BeamformerPlan(architecture, (beam,), *words, interpolation, **fields)


@dataclass
class Trace:
    """The output payloads, and the clocks at which beats were taken and given."""

    payloads: list[int] = field(default_factory=list)
    taken: list[int] = field(default_factory=list)
    given: list[int] = field(default_factory=list)


def simulate(core, bench):
    """Run `await bench(ctx, reset)`, where `await reset()` resets the core for one clock."""
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.core = core

    async def run(ctx):
        async def reset():
            ctx.set(domain.rst, 1)
            await ctx.tick()
            ctx.set(domain.rst, 0)

        await bench(ctx, reset)

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(run)
    simulator.run()


async def stream(ctx, core, payloads, count, *, banks=None, stall=0.0, seed=0):
    """Feed `payloads` until `count` beats have come out, stalling either side at that rate.

    The input carries noise while it is not valid, and a stalled output must hold still.
    """
    rng, trace = random.Random(seed), Trace()
    source, sink = Value.cast(core.i.payload), Value.cast(core.o.payload)
    offering, waiting, clock, last_move = False, None, 0, 0
    while len(trace.payloads) < count:
        sent = len(trace.taken)
        offering = sent < len(payloads) and (offering or rng.random() >= stall)
        ctx.set(core.i.valid, offering)
        ctx.set(source, payloads[sent] if offering else rng.getrandbits(len(source)))
        if banks is not None:
            ctx.set(core.bank, int(banks[sent]) if offering else rng.getrandbits(len(core.bank)))
        ctx.set(core.o.ready, accepting := rng.random() >= stall)
        *_, ready, valid, payload = await ctx.tick().sample(core.i.ready, core.o.valid, sink)
        assert waiting is None or (valid and payload == waiting), "a stalled output changed"
        waiting = payload if valid and not accepting else None
        if offering and ready:
            trace.taken.append(clock)
            offering, last_move = False, clock
        if valid and accepting:
            trace.payloads.append(payload)
            trace.given.append(last_move := clock)
        clock += 1
        assert clock - last_move < 200 + 20 * core.latency, "the core has stopped"
    ctx.set(core.i.valid, 0)
    ctx.set(core.o.ready, 0)
    return trace


def stimulus(plan, beats, seed, model=None):
    """Random input payloads and banks, and the output payloads that the model gives for them."""
    samples = random_input(plan, beats, seed)
    count = plan.beamformer.banks if plan.beamformer else 1
    banks = np.random.default_rng(seed).integers(0, 2 ** (count - 1).bit_length(), beats)
    output = (model or Model(plan)).process(samples, np.repeat(banks, plan.input_stream.lanes))
    expected = pack(output, plan.output_stream)
    return pack(samples, plan.input_stream), banks if count > 1 else None, expected


def check_against_model(core, plan, seed=0, frames=12):
    """Hold `core` to the model: at full rate, and then, after a reset in mid-stream, with stalls.

    The first run also checks the latency and the throughput.
    """
    phases = max(1, plan.interpolation // plan.schedule.lanes)
    count = frames if plan.receive else frames * phases
    beats = (frames * phases if plan.receive else frames) + core.latency

    async def bench(ctx, reset):
        for run, stall in enumerate((0.0, 0.4)):
            payloads, banks, expected = stimulus(plan, beats, seed + run)
            trace = await stream(ctx, core, payloads, count, banks=banks, stall=stall, seed=seed)
            assert trace.payloads == expected[:count]
            if not stall:
                assert trace.given[0] - trace.taken[0] == core.latency
                fast_side = trace.taken if plan.receive else trace.given
                assert np.diff(fast_side).max() <= plan.schedule.fold
            await reset()

    simulate(core, bench)


def export(plan, folder):
    """Write the plan's Verilog into `folder`, and return it as the simulators take it."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in export_files(plan).items():
        (folder / name).write_text(text, encoding="utf-8")
    return read_rtl(folder)


def lint(files, *options):
    """What `verilator --lint-only -Wall` objects to; empty if nothing."""
    root = verilator_root()
    result = subprocess.run(
        [root / "bin" / "verilator_bin", "--lint-only", "-Wall", *options, *files],
        env=os.environ | {"VERILATOR_ROOT": str(root)},
        capture_output=True,
        text=True,
    )
    return (result.stderr or f"exit status {result.returncode}") if result.returncode else ""


def bench_failures(plan, sources, latency, folder, only=None):
    outcomes = run_bench(plan, sources, latency, folder, simulator="icarus", clocks=600, only=only)
    return [outcome for outcome in outcomes if outcome.failure]
