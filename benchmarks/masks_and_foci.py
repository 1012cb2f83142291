"""What it takes to design the examples of shapes, stop bands, foci and interference.

Each is a whole `sigmabeam design`, start-up and workers included, once the compiled models are
cached. The baseline is `transmitter.toml` in the same run. For the shapes, the zero-phase design
stands beside the one with a free phase.

Usage: python benchmarks/masks_and_foci.py
"""

import tempfile

from harness import COMMAND, EXAMPLES, Targets, children_cpu_seconds, run_python

import sigmabeam
from sigmabeam.design.beam import beam_problem
from sigmabeam.design.beam.free_phase import with_phase
from sigmabeam.design.beam.refinement import refine

NAMES = ("shaped", "cosecant", "lowpass", "focused", "jammers")
# Other objectives for the sector of `shaped.toml`: the metric, and the keys that minimise it.
OBJECTIVES = {
    "noise_gain_db": {},
    "shape.0.ripple_db": {"minimize": "peak-error", "shape.0.ripple": None},
    "peak_sidelobe_db": {"minimize": "peak-sidelobes", "sidelobes.0.peak": None},
}


def cpu_seconds(name):
    start = children_cpu_seconds()
    with tempfile.TemporaryDirectory() as folder:
        run_python(*COMMAND, "design", EXAMPLES / f"{name}.toml", "-o", folder, "--strict")
    return children_cpu_seconds() - start


def phases(targets, metric, keys):
    keys = {f"beams.sector.{key}": value for key, value in keys.items()}
    design = sigmabeam.optimise(sigmabeam.load_spec(EXAMPLES / "shaped.toml", keys))
    spec = design.spec
    problem = beam_problem("sector", spec.beams["sector"], spec.signal, design.array)
    zero = problem.measure(problem.taps(refine(with_phase(problem.synthesis, "zero"))))
    name = f"beams.sector.{metric}"
    targets.note(f"{metric}, zero phase", zero.metrics[name], "dB")
    targets.at_most(f"{metric}, free phase", design.metrics[name], zero.metrics[name], "dB")


def main():
    targets = Targets()
    cpu_seconds("transmitter")
    baseline_s = cpu_seconds("transmitter")
    targets.note("transmitter: CPU", baseline_s, "s")
    for name in NAMES:
        seconds = cpu_seconds(name)
        targets.at_most(f"{name}: CPU", seconds, 20, "s")
        targets.note(f"{name}: that over the transmitter's", seconds / baseline_s, "×")
    for metric, keys in OBJECTIVES.items():
        phases(targets, metric, keys)
    targets.finish()


if __name__ == "__main__":
    main()
