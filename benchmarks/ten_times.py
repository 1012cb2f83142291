"""Time and memory of whole commands at the usual size, and at ten times that in one respect."""

import tempfile
from pathlib import Path

import numpy as np
from harness import EXAMPLES, Targets, run_python

# A beam's matrices are dense, so its time may grow as the square of its unknowns at these sizes.
DENSE_SOLVE = 100

targets = Targets()
scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)


def compare(name, usual, larger, time=10, memory=10):
    """By default, neither time nor memory may grow faster than the size."""
    runs = [run_python("-m", "sigmabeam", *arguments) for arguments in (usual, larger)]
    print(f"{name}:", " → ".join(f"{seconds:.1f} s, {mb:.0f} MB" for seconds, mb in runs))
    targets.at_most("  time", runs[1][0] / runs[0][0], time)
    targets.at_most("  memory", runs[1][1] / runs[0][1], memory)


def design(example, *settings):
    return ["design", EXAMPLES / example, "-o", folder, *(f"--set={s}" for s in settings)]


def simulate(count):
    np.save(folder / f"{count}.npy", np.exp(0.2j * np.arange(count)))
    return ["simulate", folder, "--input", folder / f"{count}.npy", "--output", folder / "y.npy"]


def sweep(*words):
    spans = {"input": "8..17", "error": "6..15", "loop_accumulator": "20..29"}
    vary = (f"--vary=fixed_point.{word}_bits={spans[word]}" for word in words)
    return ["sweep", EXAMPLES / "skewed.toml", *vary, "-o", folder / str(len(words))]


def inspect(rows):
    np.savetxt(folder / f"{rows}.csv", np.random.default_rng(1).random((rows, 2)), header="re im")
    return ["inspect", folder / f"{rows}.csv"]


compare(
    "design, 112 → 1,120 elements",
    design("wideband_gain.toml"),
    design("wideband_gain.toml", "array.count=[40, 28]"),
    time=DENSE_SOLVE,
)
compare(
    "design, 11 → 110 taps",
    design("receive15.toml"),
    design("receive15.toml", "beams.main.taps=110"),
    time=DENSE_SOLVE,
)
compare(
    "design and quantise, 16 → 160 channels",
    design("pipelined.toml", "fixed_point={}"),
    design("pipelined.toml", "fixed_point={}", "array.count=160"),
)
run_python("-m", "sigmabeam", *design("transmitter.toml"))
compare("simulate, 0.1 → 1 million samples in", simulate(10**5), simulate(10**6), memory=1.2)
compare(
    "sweep, 100 → 1,000 points",
    sweep("input", "error"),
    sweep("input", "error", "loop_accumulator"),
)
compare("inspect, a CSV file of 10 → 100 MB", inspect(200_000), inspect(2_000_000))
targets.finish()
