"""The exported Verilog of cascades, under the bench."""

from dataclasses import replace

import pytest
from hypothesis import given, settings

from sigmabeam.design.plan import BeamPath, Plan, Schedule, Stage, Word
from sigmabeam.hdl.export.datasheet import datasheet
from support.cores import bench_failures, export, lint
from support.staged_plans import (
    FIFTHS,
    HALF_BAND,
    cic,
    fir,
    pdm_decimator,
    radio_interpolator,
    small_cascade,
    staged_plans,
)
from support.verilog import small_modulator


def transmitter(path):
    beamformer = small_cascade([path], [cic(2, 2, False)], banks=2, writable=True)
    return Plan(1e6, replace(beamformer, output=Word(7, 6)), small_modulator(), Schedule(fold=2))


def check_verilog(plan, folder):
    rtl = export(plan, folder)
    assert lint(rtl.sources.files) == ""
    assert bench_failures(plan, rtl.sources, rtl.manifest.latency, folder / "bench") == []


@pytest.mark.icarus
def test_a_transmitter_lints_and_passes_the_bench(tmp_path):
    check_verilog(transmitter(BeamPath((HALF_BAND,), FIFTHS)), tmp_path)


@pytest.mark.icarus
def test_a_pdm_receiver_whose_lanes_have_their_own_banks_lints_and_passes_the_bench(tmp_path):
    path = BeamPath((HALF_BAND,), FIFTHS)
    fields = {"receive": True, "pdm": True, "banks": 2, "writable": True, "complex_taps": False}
    beamformer = small_cascade([path], [cic(3, 2, True)], **fields)
    check_verilog(Plan(1e6, beamformer, schedule=Schedule(lanes=2)), tmp_path)


@pytest.mark.icarus
@pytest.mark.slow
@settings(max_examples=40)
@given(staged_plans())
def test_random_plans_lint_and_pass_the_bench(tmp_path_factory, plan):
    check_verilog(plan, tmp_path_factory.mktemp("rtl"))


@pytest.mark.icarus
@pytest.mark.parametrize(
    "faulty",
    [
        BeamPath((Stage(replace(fir(2).filter, taps=(-2, 5, 13, 13, 5, -2)), Word(8, 6)),), FIFTHS),
        BeamPath((fir(2),), replace(FIFTHS, sin=(0, 15, 9, -10, -15))),
    ],
    ids=["tap", "mixer entry"],
)
def test_one_step_in_a_constant_fails_the_bench(faulty, tmp_path):
    rtl = export(Plan(1e6, small_cascade([faulty])), tmp_path)
    plan = Plan(1e6, small_cascade([BeamPath((fir(2),), FIFTHS)]))
    (failure,) = bench_failures(plan, rtl.sources, rtl.manifest.latency, tmp_path, ["white_noise"])
    assert "expected" in failure.failure


def test_the_data_sheet_follows_the_samples_through_the_stages():
    sheet = datasheet(pdm_decimator(), {}, 0, {})
    assert "is a PDM bit: 1 stands for +1" in sheet
    assert "| each element | CIC | ÷ 16 | order 4 | 64 kS/s | 20 bits, step 2^-18 |" in sheet
    assert sheet.index("| 19 taps | 16 kS/s") < sheet.index("| 48 real taps | 16 kS/s")
    sheet = datasheet(radio_interpolator(), {}, 0, {})
    assert sheet.index("× 2 | 11 taps | 20 MS/s") < sheet.index("1/4 turn per sample | 80 MS/s")
