"""Time and memory against size, for the highest gain of `wideband_gain.toml` on larger grids."""

import resource
import sys

from harness import EXAMPLES, Targets, run_python

# Elements along x and z, and the beam's elevation: away from 0 it costs the mirror in z. Each
# case's target is its megabytes, about 1.4 times those in the manual.
CASES = {
    (8, 8, 10): 150,
    (16, 16, 10): 350,
    (24, 24, 10): 700,
    (32, 32, 0): 1000,
    (32, 32, 10): 1500,
}


def design(columns, rows, elevation):
    from sigmabeam.design.array import build_array
    from sigmabeam.design.beam import BeamProblem
    from sigmabeam.design.spec import load_spec
    from sigmabeam.design.spec.angles import Direction

    spec = load_spec(EXAMPLES / "wideband_gain.toml")
    array = build_array(spec.array.model_copy(update={"count": (columns, rows)}))
    toward = Direction(azimuth=45, elevation=elevation)
    beam = spec.beams["main"].model_copy(update={"toward": toward})
    problem = BeamProblem("main", beam, spec.signal, array)
    measurement = problem.measure(problem.solve())
    gain_db = measurement.metrics["beams.main.gain_db"]
    unknowns = problem.synthesis.basis.shape[1]
    print(f"{unknowns} unknowns, gain {gain_db:.2f} dB", file=sys.stderr)
    sys.exit(bool(measurement.unmet))


def main():
    targets = Targets()
    for case, most_megabytes in CASES.items():
        name = "{} × {}, 16 taps, elevation {}°".format(*case)
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        seconds, megabytes = run_python(__file__, *case)
        targets.note(f"{name}: wall", seconds, "s")
        targets.note(
            f"{name}: cpu", sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, "s"
        )
        targets.at_most(f"{name}: memory", megabytes, most_megabytes, "MB")
    targets.finish()


if __name__ == "__main__":
    design(*map(int, sys.argv[1:])) if sys.argv[1:] else main()
