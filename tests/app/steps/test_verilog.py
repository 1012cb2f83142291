import json
from dataclasses import replace

import pytest

from sigmabeam.design.errors import InputError
from sigmabeam.design.plan import Plan
from sigmabeam.design.storage import save_design
from sigmabeam.steps import verilog
from sigmabeam.steps.verilog import write_verilog
from support.verilog import save_plan, small_beamformer

PLAN = Plan(1e6, small_beamformer("passband"), prefix="old")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    save_plan(PLAN, folder := tmp_path / "mon réseau")
    return folder


def test_only_files_that_the_manifest_listed_are_removed(folder):
    first = write_verilog(folder)
    assert set(first) == contents(folder).keys() - {folder / "design.json"}
    assert {folder / "rtl/old_top.v", folder / "testbench/old_tb.v"} < set(first)
    mine = {folder / "rtl/old_wrapper.v", folder / "testbench/notes.txt", folder / "outside.v"}
    for path in mine:
        path.write_text("mine")
    manifest = json.loads((folder / "rtl/manifest.json").read_text())
    manifest["files"] += ["../outside.v", str(folder / "outside.v"), "..", ""]
    (folder / "rtl/manifest.json").write_text(json.dumps(manifest))

    save_plan(replace(PLAN, prefix="new"), folder)
    second = write_verilog(folder / "design.json")
    assert contents(folder).keys() == {*second, *mine, folder / "design.json"}


@pytest.mark.parametrize("text", ["{", "[]", '{"files": 3}', '{"files": [3]}'])
def test_a_damaged_manifest_vouches_for_nothing(text, folder):
    (folder / "rtl").mkdir()
    (folder / "rtl/manifest.json").write_text(text)
    assert verilog._listed_files(folder) == set()


def test_a_full_disk_leaves_the_earlier_files_whole(folder, monkeypatch):
    write_verilog(folder)
    save_plan(replace(PLAN, prefix="new"), folder)
    before = contents(folder)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_verilog(folder)
    assert contents(folder) == before


def test_a_floating_design_is_refused_with_the_remedy(tmp_path):
    save_design(replace(save_plan(PLAN, tmp_path), plan=None), tmp_path)
    with pytest.raises(InputError, match=r"not quantised; add a \[fixed_point\]"):
        write_verilog(tmp_path)
    assert not (tmp_path / "rtl").exists()


def test_a_file_in_the_way_is_named_before_anything_is_written(folder):
    (folder / "testbench").write_text("mine")
    with pytest.raises(InputError, match="testbench: this is a file"):
        write_verilog(folder)
    assert not (folder / "rtl").exists()
