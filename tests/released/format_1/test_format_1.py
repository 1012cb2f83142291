"""Files saved in format 1 must open whole, and give the same samples, in every later release.

Never make the files beside this one again.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sigmabeam

HERE = Path(__file__).parent


def holds(new, old):
    """Whether everything in `old` is in `new`, which may have gained keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_the_spec_is_the_one_in_the_design():
    assert sigmabeam.load_spec(HERE / "spec.toml") == sigmabeam.load_design(HERE).spec


def test_nothing_is_lost_by_opening_and_saving(tmp_path):
    saved = sigmabeam.save_design(sigmabeam.load_design(HERE), tmp_path)
    assert holds(json.loads(saved.read_bytes()), json.loads((HERE / "design.json").read_bytes()))


@pytest.mark.parametrize("engine", ["model", "rtl"])
def test_the_output_samples(engine, tmp_path):
    shutil.copy(HERE / "design.json", tmp_path)
    if engine == "rtl":
        sigmabeam.write_verilog(tmp_path)
    output = sigmabeam.simulate(tmp_path, np.load(HERE / "input.npy"), engine=engine, bank=1)
    np.testing.assert_array_equal(output, np.load(HERE / "output.npy"))
