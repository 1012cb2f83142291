"""Prints the table of supports and first lags in docs/loop-filters.md, for skewed.toml's array.

Coupled loops are tuned, on other tones than the one measured. Independent modulators are given the
best of a grid of bounds and dithers, judged on the measured tone itself.
"""

from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
from harness import EXAMPLES, Targets

from sigmabeam.design.spec import load_spec, override
from sigmabeam.sim.measure.loop_analysis import LoopAnalysis
from sigmabeam.steps.design.optimise import optimise

AMPLITUDES = np.arange(4, 21) / 20
BOUNDS = (0.125, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5)
DITHERS = (0.0, 1 / 64, 0.125, 0.25, 0.5)


def changed(spec, **modulator):
    return override(spec, {f"modulator.{key}": value for key, value in modulator.items()})


def peak_sndr_db(design, amplitudes, bins):
    return LoopAnalysis(design, bins=bins).sndr_curve(amplitudes).peak_db


def best_independent(spec):
    designs = [optimise(changed(spec, power_bound=bound)) for bound in BOUNDS]
    dithered = [
        replace(design, spec=changed(design.spec, dither=dither))
        for design, dither in product(designs, DITHERS)
    ]
    dithered.sort(key=lambda design: peak_sndr_db(design, AMPLITUDES[4::4], 256))
    return max(dithered[-8:], key=lambda design: peak_sndr_db(design, AMPLITUDES, 4096))


def row(support, first_lag):
    spec = changed(load_spec(EXAMPLES / "skewed.toml"), support=support, first_lag=first_lag)
    if support == "independent":
        design = best_independent(spec)
    else:
        skew = "auto" if support == "time-skewed" and first_lag > 1 else None
        # A strict loop is mirror-symmetric, so at boresight its halves make equal errors.
        dither = 1 / 64 if support == "strict" else 0.0
        design = optimise(changed(spec, power_bound="auto", skew=skew, dither=dither))
    chosen = design.spec.modulator
    as_written = optimise(changed(spec, skew=chosen.skew))
    return (
        support,
        first_lag,
        design.modulator.skew[1] - design.modulator.skew[0],
        f"{as_written.metrics['modulator.noise_gain_db']:.2f}",
        f"{chosen.power_bound:g}",
        Fraction(chosen.dither),
        f"{design.metrics['modulator.noise_gain_db']:.2f}",
        f"{peak_sndr_db(design, AMPLITUDES, 4096):.1f}",
    )


if __name__ == "__main__":
    # Taps at lag 0 leave nothing to pipeline, so a later first lag is no use to those supports.
    cases = [("factorable", 1), ("scanning", 1)]
    for lag in (1, 2, 4, 8):
        cases += [(support, lag) for support in ("independent", "strict", "time-skewed")]
    sndr_db = {}
    for case in cases:
        cells = row(*case)
        sndr_db[case] = float(cells[-1])
        print("|", " | ".join(map(str, cells)).replace(" -", " −"), "|", flush=True)
    targets = Targets()
    targets.at_least("time-skewed, tuned: peak SNDR", sndr_db["time-skewed", 1], 33, "dB")
    for lag in (1, 2, 4, 8):
        gain_db = sndr_db["time-skewed", lag] - sndr_db["independent", lag]
        targets.at_least(f"first_lag {lag}: time-skewed over independent", gain_db, 3, "dB")
    targets.finish()
