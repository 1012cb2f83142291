"""The quantiser's peak error on plain filters, beside the optimum of an exact integer program.

Both get the same step and symmetric taps. The program is solved by scipy's `milp` (HiGHS) on a
dense grid, and both results are measured with numpy on a far denser one. The targets are to be
within 0.5 dB of the optimum, and ten times faster wherever `milp` takes over a minute. Where
`milp` reaches its time limit, the optimum lies between its lower bound and its best taps: the
target is then judged against those taps, and the distance to the bound is noted.

Filters A to E are the usual ones of the FIR quantisation literature. A35/8 is filter A with 35 taps
in steps of 2⁻⁷, which is 8 bits for a range of ±1. The integer programs take about 15 minutes.

Usage: python benchmarks/quantiser_exact.py [--cache FOLDER] [CASE ...]

With `--cache`, the integer programs' results and times are kept in that folder and reused.
"""

import argparse
import json
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import Targets
from scipy import optimize

import sigmabeam

TIME_LIMIT_S = 180
# Points per tap, from 0 to half the sample rate. On the program's grid a peak is missed by about
# 0.02 dB at most.
PROGRAM_DENSITY = 16
MEASURING_DENSITY = 1024


class Band(NamedTuple):
    """From `low` to `high`, as shares of half the sample rate."""

    low: float
    high: float
    level: float
    weight: float = 1.0


FILTERS = {
    "A": (Band(0, 0.4, 1), Band(0.5, 1, 0)),
    "B": (Band(0, 0.4, 1), Band(0.5, 1, 0, 10)),
    "C": (Band(0, 0.24, 1), Band(0.4, 0.68, 0), Band(0.84, 1, 1)),
    "D": (Band(0, 0.24, 1), Band(0.4, 0.68, 0, 10), Band(0.84, 1, 1)),
    "E": (Band(0.02, 0.42, 1), Band(0.52, 0.98, 0)),
    "F": (Band(0, 0.1, 1), Band(0.3, 1, 0, 3)),
    "G": (Band(0.35, 0.55, 1), Band(0, 0.2, 0), Band(0.7, 1, 0)),
    "H": (Band(0, 0.2, 1), Band(0.35, 0.5, 0.5), Band(0.7, 1, 0, 2)),
}
CASES = (
    *("A25/8", "B25/9", "C25/8", "D25/9", "E25/7"),
    *("A35/8", "B35/9", "C35/8", "D35/9", "E35/8"),
    *("A34/7", "F24/9", "F35/9", "G32/8", "H30/9"),
    *("A45/8", "B45/9", "C45/8", "D45/9"),
)


class Case(NamedTuple):
    bands: tuple[Band, ...]
    taps: int
    step: float

    @staticmethod
    def named(name):
        taps, bits = map(int, name[1:].split("/"))
        return Case(FILTERS[name[0]], taps, 2.0 ** (1 - bits))

    def weighted_system(self, density):
        """The matrix [point, tap] and values [point] whose difference is the weighted error."""
        lags = np.arange(self.taps) - (self.taps - 1) / 2
        rows, values = [], []
        for low, high, level, weight in self.bands:
            grid = np.linspace(low, high, int(density * self.taps * (high - low)) + 2)
            rows.append(weight * np.exp(1j * np.pi * np.outer(grid, lags)))
            values.append(np.full(len(grid), weight * level))
        return np.vstack(rows), np.concatenate(values)

    def peak_error(self, taps):
        rows, values = self.weighted_system(MEASURING_DENSITY)
        return float(np.abs(rows @ taps - values).max())

    def spec(self):
        """Bounds in the ratio of the weights, and so loose that only that ratio matters."""
        beam = {"taps": self.taps, "minimize": "peak-error", "linear_phase": True}
        beam |= {"passbands": [], "stopbands": []}
        for index, (low, high, level, weight) in enumerate(self.bands):
            band, bound_db = [low * 500e3, high * 500e3], 20 * np.log10(0.9 / weight)
            if not index:
                signal = {"band": band, "sample_rate": 1e6}
                beam["response"] = {"peak_error": bound_db}
            elif level:
                mask = {"band": band, "level": 20 * np.log10(level), "peak_error": bound_db}
                beam["passbands"].append(mask)
            else:
                beam["stopbands"].append({"band": band, "peak": bound_db})
        tables = {"array": {"count": 1}, "signal": signal, "beams": {"filter": beam}}
        return sigmabeam.parse_spec(tables | {"fixed_point": {"tap_step": self.step}})


def integer_program(case):
    """The best `error` that `milp` finds, its lower `bound`, if that is `proven`, and `seconds`."""
    start = time.process_time()
    index = np.arange(case.taps)
    mirror = np.eye((case.taps + 1) // 2)[np.minimum(index, index[::-1])]
    rows, values = case.weighted_system(PROGRAM_DENSITY)
    # The unknowns are half of the taps and then the peak error, all in steps.
    rows, values, ones = rows.real @ mirror, values / case.step, np.ones((len(rows), 1))
    is_tap = np.append(np.ones(mirror.shape[1]), 0)
    result = optimize.milp(
        1 - is_tap,
        integrality=is_tap,
        bounds=optimize.Bounds(-1 / case.step, 1 / case.step),
        constraints=optimize.LinearConstraint(
            np.block([[rows, -ones], [-rows, -ones]]), ub=np.append(values, -values)
        ),
        options={"time_limit": TIME_LIMIT_S},
    )
    return {
        "error": case.peak_error(mirror @ np.rint(result.x[:-1]) * case.step),
        "bound": result.mip_dual_bound * case.step,
        "proven": result.status == 0,
        "seconds": time.process_time() - start,
    }


def cached_program(name, folder):
    if folder is None:
        return integer_program(Case.named(name))
    path = folder / f"{name.replace('/', '_')}.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(integer_program(Case.named(name))))
    return json.loads(path.read_text())


def quantiser(case):
    """The built taps' peak error, and the CPU seconds from the spec to them."""
    start = time.process_time()
    taps = sigmabeam.quantise(sigmabeam.optimise(case.spec(), jobs=1)).beams["filter"].taps[0]
    seconds = time.process_time() - start
    assert np.array_equal(taps, np.rint(taps[::-1] / case.step) * case.step)
    return case.peak_error(taps), seconds


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--cache", type=Path)
    parser.add_argument("cases", nargs="*", default=CASES)
    arguments = parser.parse_args()
    targets = Targets()
    # The first design pays for imports and for loading compiled code.
    quantiser(Case.named("A15/6"))
    for name in arguments.cases:
        exact = cached_program(name, arguments.cache)
        error, seconds = quantiser(Case.named(name))
        best = "the optimum" if exact["proven"] else "milp's best at its time limit"
        targets.note(f"{name}: the quantiser's peak error", error)
        targets.note(f"{name}: {best}", exact["error"])
        targets.at_most(f"{name}: over that", 20 * np.log10(error / exact["error"]), 0.5, "dB")
        if not exact["proven"]:
            gap_db = 20 * np.log10(error / exact["bound"])
            targets.note(f"{name}: over milp's lower bound", gap_db, "dB")
        targets.note(f"{name}: the quantiser took", seconds, "CPU s")
        targets.note(f"{name}: milp took", exact["seconds"], "CPU s")
        if exact["seconds"] > 60 or not exact["proven"]:
            targets.at_least(f"{name}: faster by", exact["seconds"] / seconds, 10)
    targets.finish()


if __name__ == "__main__":
    main()
