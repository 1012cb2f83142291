"""Frid, Hultin and Jonsson's (2024) section IV-A, against direct cvxpy with Clarabel.

The baseline is their equation (25) on a grid of 21 frequencies and 0.25°, with the edges of the
regions. Its time covers that grid only; ours covers refinement over the continuous region.
"""

import time

import cvxpy as cp
import numpy as np
from harness import EXAMPLES, Targets, timed

from sigmabeam.design.array import build_array
from sigmabeam.design.result import Beam
from sigmabeam.design.spec import load_spec
from sigmabeam.design.weights import WeightsProblem

SPEC = load_spec(EXAMPLES / "true_time_delay.toml")
LIGHT = 299_792_458.0
PITCH = SPEC.array.spacing
TOWARD = np.radians(20)
REFERENCE = 15e9


def rows(frequency, angles):
    places = (np.arange(40) - 19.5) * PITCH * frequency / LIGHT
    element = np.sinc(PITCH * frequency / LIGHT * np.sin(angles))
    return element[:, None] * np.exp(2j * np.pi * np.outer(np.sin(angles) - np.sin(TOWARD), places))


def baseline():
    grid = np.radians(np.linspace(-90, 90, 721))
    sidelobes = []
    for frequency in np.linspace(5e9, 25e9, 21):
        width = 1.3 * LIGHT / frequency / (40 * PITCH)
        angles = [*grid[np.abs(grid - TOWARD) > width], TOWARD - width, TOWARD + width]
        sidelobes.append(rows(frequency, np.array(angles)))
    weights = cp.Variable(40, complex=True)
    peak = cp.max(cp.abs(np.vstack(sidelobes) @ weights))
    beam = rows(REFERENCE, np.array([TOWARD])) @ weights == 1
    cp.Problem(cp.Minimize(peak), [beam]).solve(solver=cp.CLARABEL)
    return Beam(weights.value[:, None])


def problem():
    return WeightsProblem("main", SPEC.beams["main"], SPEC.signal, build_array(SPEC.array))


if __name__ == "__main__":
    targets = Targets()
    start = time.process_time()
    ours, design = timed(lambda: problem().solve(), repeats=2)
    middle = time.process_time()
    theirs, gridded = timed(baseline)
    targets.note("sigmabeam, mean processor time", (middle - start) / 2, "s")
    targets.note("cvxpy with Clarabel, processor time", time.process_time() - middle, "s")
    targets.note("sigmabeam", ours, "s")
    targets.note("cvxpy with Clarabel", theirs, "s")
    targets.note("its true peak sidelobe", problem().peak_sidelobe_db(gridded), "dB")
    targets.at_most("our true peak sidelobe", problem().peak_sidelobe_db(design), -25.5, "dB")
    targets.at_least("speed-up", theirs / ours, 10)
    targets.finish()
