"""The quick start from cold caches, and the far field of the Verilog that it writes."""

import os
import tempfile
from pathlib import Path

import numpy as np
from harness import COMMAND, EXAMPLES, Targets, children_cpu_seconds, run_python

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.storage import load_design
from sigmabeam.sim import stimuli
from sigmabeam.sim.measure import farfield
from sigmabeam.steps.simulate import simulate

QUICK_START = "staged_transmitter.toml"
TOWARD = unit_vectors(20.0)
# Evenly spaced from edge to edge. 127 is prime, so the inner tones fall on no round frequency.
TONES = 128


def quick_start(folder, targets):
    for state in ("cold", "warm"):
        start = children_cpu_seconds()
        seconds, _ = run_python(*COMMAND, "run", EXAMPLES / QUICK_START, "-o", folder)
        targets.at_most(f"run {QUICK_START}, {state} caches", seconds, 120, "s")
        targets.note(f"run {QUICK_START}, {state} caches, CPU", children_cpu_seconds() - start, "s")


def transmitter(folder, targets):
    design = load_design(folder)
    array = design.array
    signal = design.spec.signal
    directions = unit_vectors([20, *np.linspace(-90, -30, 241)])
    sndrs = []
    sidelobes = []
    for tone_hz in np.linspace(*signal.band, TONES):
        output = simulate(folder, stimuli.beam_tone(signal, tone_hz, 2**13), engine="rtl")[512:]
        sndrs.append(farfield.sndr(array, signal, output, tone_hz, TOWARD))
        field = np.linalg.norm(farfield.pattern(array, signal, output, tone_hz, directions), axis=1)
        sidelobes.append(20 * np.log10(field[1:].max() / field[0]))
    targets.at_least(f"transmitter: SNDR at 20°, worst of {TONES} tones", min(sndrs), 38.5, "dB")
    targets.note("transmitter: SNDR at 20°, median", np.median(sndrs), "dB")
    targets.note("transmitter: SNDR at 20°, best", max(sndrs), "dB")
    targets.at_most("transmitter: highest sidelobe", max(sidelobes), -20, "dB")


def skewed(folder, targets):
    run_python(*COMMAND, "run", EXAMPLES / "skewed.toml", "-o", folder)
    design = load_design(folder)
    array = design.array
    signal = design.spec.signal
    tone = stimuli.steered_tone(array, signal, 243.7e6, TOWARD, 2**16, 0.5)
    sndr = farfield.sndr(array, signal, simulate(folder, tone, engine="rtl")[512:], 243.7e6, TOWARD)
    targets.at_least("skewed: SNDR of a tone of 0.5 at 20°", sndr, 31.5, "dB")


def main():
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["SIGMABEAM_CACHE"] = os.environ["NUMBA_CACHE_DIR"] = f"{scratch}/cache"
        quick_start(Path(scratch, "transmitter"), targets)
        transmitter(Path(scratch, "transmitter"), targets)
        skewed(Path(scratch, "skewed"), targets)
    targets.finish()


if __name__ == "__main__":
    main()
