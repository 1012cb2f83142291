"""Reading a design's warnings, and its pattern worked out without the designer."""

import re
from functools import cache
from pathlib import Path

import numpy as np

import sigmabeam

FAULTS = Path(__file__).parents[1] / "faults" / "specs"


def built(spec, **options):
    return sigmabeam.quantise(sigmabeam.optimise(spec, jobs=1, **options))


def fault(name, overrides=None):
    return sigmabeam.load_spec(FAULTS / f"{name}.toml", overrides)


@cache
def built_fault(name):
    return built(fault(name))


def warning(design, words):
    """The one warning that has these words."""
    (found,) = [text for text in design.warnings if words in text]
    return found


def numbers(pattern, text):
    """The numbers that stand where `pattern` has a #."""
    found = re.search(re.escape(pattern).replace(r"\#", r"(-?[\d.]+)"), text)
    assert found, text
    return [float(number) for number in found.groups()]


def array_factor(design, taps, frequency_hz, azimuth, elevation=0.0):
    """The complex sum [...] of filters [element, tap] at one frequency, for isotropic elements."""
    signal = design.spec.signal
    az, el = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    toward = np.stack([np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)], axis=-1)
    lags = np.arange(taps.shape[1]) - (taps.shape[1] - 1) / 2
    drives = taps @ np.exp(-2j * np.pi * (frequency_hz - signal.shift_hz) / signal.rate_hz * lags)
    paths = toward @ design.positions_m.T / design.spec.array.wave_speed
    return np.exp(2j * np.pi * frequency_hz * paths) @ drives


def db(values):
    return 20 * np.log10(np.abs(values))
