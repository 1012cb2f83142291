import numpy as np
import pytest

import sigmabeam
from support.health import built, db, numbers, warning
from support.quantised import spec_of

SECTOR = """\
array = { count = 10, spacing = "5 m" }
signal = { band = ["24.5 MHz", "25.5 MHz"], sample_rate = "100 MHz" }
modulator = { support = "independent", taps = 2, drive = 0.6 }

[beams.sea]
taps = 3
shape = [{ inside = { azimuth = [-5, 35], elevation = 0 }, ripple = 0.7 }]
sidelobes = [{ inside = { azimuth = [-90, -35], elevation = 0 }, peak = -50 }]
"""


def test_a_bound_that_only_the_pins_miss_is_warned_of(tmp_path):
    design = built(spec_of(SECTOR))
    assert design.meets_spec
    text = warning(design, "pins miss")
    excess_db, megahertz = numbers("sidelobes.0.peak by # dB at # MHz", text)
    sigmabeam.save_design(design, tmp_path)
    turns = 2 * np.pi * megahertz / 100 * np.arange(2**16)
    window = np.hanning(len(turns))
    phasors = 2 * (window * np.exp(-1j * turns)) @ sigmabeam.simulate(tmp_path, np.cos(turns))
    paths_m = np.outer(np.sin(np.radians(np.linspace(-90, -35, 500))), design.positions_m[:, 0])
    field = np.exp(2j * np.pi * megahertz / 299.792458 * paths_m) @ phasors / window.sum()
    assert db(field / design.beams["sea"].gain).max() == pytest.approx(excess_db - 50, abs=1)


def test_a_finer_quantiser_cures_it():
    design = built(spec_of(SECTOR, {"modulator.levels": 16, "modulator.dither": 1.0}))
    assert design.verdict == "pass"
