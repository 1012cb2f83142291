"""One channel beside pydsm: the least in-band noise of an FIR NTF whose gain stays below 1.5.

pydsm is under the GPL and is no dependency. Install it in an environment of its own, and give that
environment's Python as the argument. Times are CPU seconds; pydsm gets the faster of its modellers.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import EXAMPLES, Targets
from loop_solver import cpu_seconds

from sigmabeam.design.array import build_array, unit_vectors
from sigmabeam.design.fixed.loop.rounding import round_modulator
from sigmabeam.design.loop import LoopProblem
from sigmabeam.design.plan import Plan
from sigmabeam.design.solver.threads import blas_threads
from sigmabeam.design.spec import load_spec, override
from sigmabeam.sim import stimuli
from sigmabeam.sim.measure import farfield
from sigmabeam.sim.samples import run_model

TAPS, PEAK, SAMPLES = 24, 1.5, 2**17
AMPLITUDES = np.arange(4, 9) / 10


def run_peer(python, signal, inputs):
    low, high = np.array(signal.band) / signal.rate_hz
    lags = np.arange(TAPS + 1)
    q0 = np.sinc((high - low) * lags) * np.cos(np.pi * (high + low) * lags)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "exchange.npz")
        np.savez(path, q0=q0, peak=PEAK, inputs=inputs)
        script = Path(__file__).with_name("loop_pydsm_peer.py")
        subprocess.run([python, script, path], check=True, stdout=subprocess.DEVNULL)
        return dict(np.load(path))


def main(python):
    changes = {"taps": TAPS, "peak_gain": None, "peak_ntf_gain": PEAK, "saturation": 8.0}
    spec = load_spec(EXAMPLES / "one_channel.toml")
    spec = override(spec, {f"modulator.{key}": value for key, value in changes.items()})
    array, signal, toward = build_array(spec.array), spec.signal, unit_vectors(0.0)
    tone_hz = stimuli.default_tone_hz(signal)
    inputs = np.outer(AMPLITUDES, stimuli.steered_tone(array, signal, tone_hz, toward, SAMPLES))

    problem = LoopProblem(spec.modulator, signal, array)
    design_s, loop = cpu_seconds(problem.solve)
    plan = Plan(signal.rate_hz, modulator=round_modulator(loop, spec.modulator))
    run_model(plan, inputs[0, :64])
    simulate_s, outputs = cpu_seconds(lambda: [run_model(plan, x)[:, 0] for x in inputs])
    peer = run_peer(python, signal, inputs)
    peer_taps = [(0, 0, lag, -value) for lag, value in enumerate(peer["impulse"]) if lag]

    targets = Targets()
    gains_db = []
    for name, taps, seconds, streams in (
        ("sigmabeam", loop.ideal_taps, (design_s, simulate_s), outputs),
        (
            f"pydsm {peer['version']}",
            peer_taps,
            (peer["design_s"], peer["simulate_s"]),
            peer["outputs"],
        ),
    ):
        metrics = problem.measure([0], taps).metrics
        gains_db.append(metrics["modulator.noise_gain_db"])
        sndr = [farfield.sndr(array, signal, y[1024:, None], tone_hz, toward) for y in streams]
        targets.note(f"{name}: design", seconds[0], "s")
        targets.note("  noise gain", metrics["modulator.noise_gain_db"], "dB")
        targets.note("  peak NTF gain", metrics["modulator.peak_ntf_gain"])
        targets.note("  simulation", inputs.size / seconds[1] / 1e6, "million samples per second")
        targets.note("  peak SNDR", max(sndr), "dB")
    targets.at_most("noise gain above pydsm's", gains_db[0] - gains_db[1], 0.05, "dB")
    targets.at_least("design, times faster", peer["design_s"] / design_s, 1)
    targets.at_least("simulation, times faster", peer["simulate_s"] / simulate_s, 1)
    targets.finish()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with blas_threads():
        main(sys.argv[1])
