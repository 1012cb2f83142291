from dataclasses import replace

import pytest

import sigmabeam
from sigmabeam.design.measurement import Measurement, Requirement
from sigmabeam.report import figures, overview
from support import weights
from support.health import built_fault
from support.quantised import FILTERS, floating, spec_of


def by_first_cell(cells):
    return {row[0]: dict(zip(cells[0], row, strict=True)) for row in cells[1:]}


def test_a_steered_beam_has_a_row_per_bank_and_each_bound_once():
    design = built_fault("bank_beside_null")
    _, *banks = overview.bank_cells(design)
    assert len(banks) == 8 and banks[7][:4] == ["rx", "7", "35°", "-5°"]
    nulls = [each for each in design.built.requirements if "nulls" in each.key]
    rows = by_first_cell(overview.worst_requirement_cells(design))
    worst = f"{max(each.value for each in nulls):.2f} dB"
    assert len(rows) == 2 and rows["beams.rx.nulls.0.peak (worst bank)"]["As built"] == worst


def test_one_bank_that_misses_shows_in_both_tables():
    design = built_fault("bank_beside_null")
    design = design.measured(
        Measurement((Requirement("beams.rx.steering.4.nulls.0.peak", -50, -9),))
    )
    assert [row[-1] for row in overview.bank_cells(design)[1:]].index("FAIL") == 5
    assert overview.worst_requirement_cells(design)[2][-2:] == ["-9.00 dB", "FAIL"]


def test_key_figures_have_their_units():
    metrics = {"beams.main.group_delay_s": 2.438e-7, "signal.carrier_hz": 20.125e6}
    design = replace(floating(FILTERS), built=Measurement(metrics=metrics))
    rows = by_first_cell(overview.key_figure_cells(design))
    assert rows["Group delay"]["As built"] == "243.8 ns"
    assert rows["Carrier"]["As built"] == "20.125 MHz"
    assert overview.bank_cells(design)[1:] == []


def test_the_codes_of_analogue_weights_are_as_built():
    design = sigmabeam.optimise(weights.spec_of({"phase_shifter": {"bits": 3}, "control": "phase"}))
    beam = design.beams["main"]
    row = by_first_cell(overview.key_figure_cells(design))["Peak sidelobe"]
    for column, taps in ("Floating", beam.ideal_taps), ("As built", beam.taps):
        true_db = weights.sidelobe_db(taps[:, 0], beam.delays_s)
        assert float(row[column].removesuffix(" dB")) == pytest.approx(true_db, abs=0.03)
    assert row["Floating"] != row["As built"]


def test_one_element_gets_no_plots_against_angle():
    keys = {"array.count": 1, "beams.main.sidelobes": None, "modulator": {"taps": 2}}
    galleries = figures.galleries(sigmabeam.optimise(spec_of(FILTERS, keys)))
    captions = " ".join(picture.caption for each in galleries for picture in each.pictures)
    assert "response" in captions and "SNDR" in captions
    assert not [word for word in ("azimuth", "direction", "space", "far-field") if word in captions]


def test_an_error_that_is_only_minimised_is_a_key_figure():
    beam = {
        "taps": 15,
        "minimize": "peak-error",
        "response": {"peak_error": -20},
        "stopbands": [{"band": [0.3, 0.5]}],
    }
    signal = {"band": [0, 0.2], "sample_rate": 1}
    spec = sigmabeam.parse_spec({"array": {"count": 1}, "signal": signal, "beams": {"f": beam}})
    design = sigmabeam.optimise(spec)
    rows = by_first_cell(overview.key_figure_cells(design))
    reached_db = design.metrics["beams.f.stopbands.0.peak_db"]
    assert rows["Peak in stop band 0"]["Floating"] == f"{reached_db:.2f} dB"
    assert "Peak error" not in rows
