"""Loops that sigmabeam finds from a required SNDR alone, beside Schreier's toolbox.

Each spec gives only band, rate, levels and `require.sndr`, 1 dB under the peak SNDR of the
toolbox's `synthesizeNTF` (optimised zeros, H∞ 1.5, one bit). The built loop is then checked here
on tones that neither the search nor the verdict used, with a spectrum of this file's own.
"""

from typing import NamedTuple

import numpy as np
from harness import Targets

import sigmabeam
from sigmabeam.sim.samples import run_model

RATE_HZ = 64e6
SAMPLES = 2**19
TONES = 24


class Row(NamedTuple):
    """The toolbox's SNDR and adders, and the adders of a cheap FIR loop whose keys were picked."""

    band_pass: bool
    oversampling: int
    toolbox_db: float
    toolbox_adders: int
    picked_adders: int


ROWS = {
    "low-pass 2, 64": Row(False, 64, 70.1, 6, 10),
    "low-pass 5, 32": Row(False, 32, 84.4, 14, 31),
    "low-pass 5, 64": Row(False, 64, 117.4, 14, 98),
    "band-pass 4, 64": Row(True, 64, 74.9, 6, 9),
    "band-pass 8, 64": Row(True, 64, 104.9, 12, 30),
}


def design_of(row: Row) -> sigmabeam.Design:
    width_hz = RATE_HZ / 2 / row.oversampling
    low_hz = RATE_HZ / 4 - width_hz / 2 if row.band_pass else 0
    spec = {
        "array": {"count": 1},
        "signal": {"band": [low_hz, low_hz + width_hz], "sample_rate": RATE_HZ},
        "modulator": {"levels": 2},
        "require": {"sndr": row.toolbox_db - 1},
    }
    return sigmabeam.quantise(sigmabeam.optimise(sigmabeam.parse_spec(spec)))


def sndrs_db(design: sigmabeam.Design, tones: int = TONES) -> list[float]:
    """Of tones at `drive` on random bins of the band, under a squared Hann window."""
    low, high = (round(hz / RATE_HZ * SAMPLES) for hz in design.spec.signal.band)
    time = np.arange(SAMPLES + 4096)
    window = np.sin(np.pi * np.arange(SAMPLES) / SAMPLES) ** 4
    levels = []
    for place in np.random.default_rng(0).integers(low + 8, high - 8, tones) | 1:
        tone = design.spec.modulator.drive * np.sin(2 * np.pi * (place * time % SAMPLES) / SAMPLES)
        power = np.abs(np.fft.rfft(window * run_model(design.plan, tone)[-SAMPLES:, 0])) ** 2
        signal = power[place - 2 : place + 3].sum()
        power[place - 2 : place + 3] = 0
        levels.append(10 * np.log10(signal / power[low : high + 1].sum()))
    return levels


def main():
    targets = Targets()
    for name, row in ROWS.items():
        design = design_of(row)
        required_db = row.toolbox_db - 1
        targets.at_least(
            f"{name}: the verdict's SNDR", design.metrics["worst_sndr_db"], required_db, "dB"
        )
        targets.note(f"{name}: worst of {TONES} other tones", min(sndrs_db(design)), "dB")
        targets.at_most(
            f"{name}: adders", design.metrics["modulator.adders"], row.picked_adders, ""
        )
        targets.note(f"{name}: the toolbox's adders", row.toolbox_adders)
        targets.note(f"{name}: drive", design.spec.modulator.drive)
        targets.at_most(f"{name}: warnings", len(design.warnings), 0, "")
    targets.finish()


if __name__ == "__main__":
    main()
