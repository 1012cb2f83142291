"""Small designs, quantised."""

import tomllib
from dataclasses import replace
from functools import cache

import numpy as np

from sigmabeam.design.spec import override, parse_spec
from sigmabeam.design.spec.reader import with_overrides
from sigmabeam.steps.design.integers import quantise_design
from sigmabeam.steps.design.optimise import optimise

LOOP = """\
[array]
count = 4
spacing = "1.875 m"

[signal]
band = ["17.5 MHz", "22.5 MHz"]
sample_rate = "80 MHz"

[modulator]
skew = 2
first_lag = 2
taps = 6
reach = 1
power_bound = 1.5
"""

FILTERS = """\
[array]
count = 5
spacing = "7.5 m"

[signal]
band = ["17 MHz", "23 MHz"]
sample_rate = "80 MHz"

[beams.main]
toward = { azimuth = "17 deg" }
taps = 9
response = { rms_error = "-45 dB" }

[[beams.main.sidelobes]]
beyond = "45 deg"
inside = { azimuth = ["-90 deg", "90 deg"], elevation = "0 deg" }
peak = "-25 dB"
"""


def spec_of(text, overrides=None):
    return parse_spec(with_overrides(tomllib.loads(text), overrides or {}))


@cache
def floating(text):
    return optimise(spec_of(text), jobs=1)


def quantised(design, cache=None, **fixed_point):
    """`design` with these keys of `[fixed_point]`; a dotted name, in a dict, reaches any table."""
    keys = {key if "." in key else f"fixed_point.{key}": v for key, v in fixed_point.items()}
    design = replace(design, spec=override(design.spec, keys))
    return quantise_design(design, cache=cache)


def own_taps_design(folder, *beams, tables=None, **signal):
    """A floating design whose beams have the given taps [element, tap], read from files."""
    data = {
        "array": {"count": len(beams[0]), "spacing": 7.5},
        "signal": {"band": [18e6, 22e6], "sample_rate": 80e6, **signal},
        "beams": {},
    }
    for index, taps in enumerate(beams):
        np.save(folder / f"beam{index}.npy", taps)
        data["beams"][f"beam{index}"] = {"taps_file": f"beam{index}.npy"}
    return optimise(parse_spec(with_overrides(data, tables or {}), folder), jobs=1)


def band_filters(elements, length, cycles, seed=0, real=False):
    """Unlike filters [element, tap] that pass `cycles` a sample, roughly in phase."""
    rng, n = np.random.default_rng(seed), np.arange(length) - (length - 1) / 2
    shape = np.hamming(length) * (1 + 0.3 * rng.standard_normal((elements, length)))
    taps = shape * np.exp(2j * np.pi * cycles * n + 0.3j * rng.standard_normal((elements, 1)))
    return taps.real if real else taps
