"""What embedded patterns, wideband design and scan-plane reconstruction are worth.

Every figure here comes from stand-in data: computed short dipoles, not measurements.
"""

import tempfile
from pathlib import Path

from harness import Targets

from sigmabeam.design.array import build_array
from sigmabeam.design.array.standins import mixed_size_scans, write_coupled_dipoles
from sigmabeam.design.formats.scans import write_scans
from sigmabeam.design.spec import override, parse_spec
from sigmabeam.design.weights import WeightsProblem, bandwidth_trade

IDEAL = {
    "layout": "grid",
    "count": [8, 6],
    "spacing": 299_792_458 / 24e9,
    "element": {"kind": "short-dipole", "length": "3 mm", "ground": 299_792_458 / 40e9},
}
BEAM = {"toward": {"azimuth": 20}, "minimize": "peak-sidelobes", "weights": {}}
SUM = {"beyond": [28, 35], "scale_from": "10 GHz"}
MONOPULSE = {
    "beams.main.weights.differences": ["azimuth", "elevation"],
    "beams.main.sidelobes": [
        SUM | {"pattern": "sum"},
        SUM | {"pattern": "azimuth", "beyond": [44, 35]},
        SUM | {"pattern": "elevation", "beyond": [28, 52]},
    ],
}


def analogue(array, band, beam):
    signal = {"architecture": "analogue", "band": band}
    return parse_spec({"array": array, "signal": signal, "beams": {"main": beam}})


def problem(spec, array):
    return WeightsProblem("main", spec.beams["main"], spec.signal, array)


def coupled(targets, folder):
    patterns, ports = write_coupled_dipoles(folder)
    files = {"patterns": patterns, "s_parameters": ports}
    spec = analogue(files, [8e9, 12e9], BEAM | {"sidelobes": [SUM]})
    array = build_array(spec.array)
    ideal = build_array(analogue(IDEAL, [8e9, 12e9], BEAM | {"sidelobes": [SUM]}).array)
    for name, each in (("sum", spec), ("monopulse", override(spec, MONOPULSE))):
        real = problem(each, array)
        naive = real.peak_sidelobe_db(problem(each, ideal).solve())
        targets.note(f"{name}: peak sidelobe, designed on ideal patterns", naive, "dB")
        embedded = real.peak_sidelobe_db(real.solve())
        targets.note(f"{name}: designed on embedded patterns", embedded, "dB")
        targets.at_least(f"{name}: what embedded patterns gain", naive - embedded, 1.5, "dB")
    trade(targets, spec, array)


def trade(targets, spec, array):
    cut = {"inside": {"elevation": 0}, "beyond": 28, "scale_from": "10 GHz"}
    spec = override(spec, {"beams.main.sidelobes": [cut], "beams.main.limits.sensitivity": -14})
    bands = [(10e9, 10e9), (8e9, 12e9)]
    levels = bandwidth_trade(spec, array, "main", bands)
    for designed, row in zip(bands, levels, strict=True):
        for used, level in zip(bands, row, strict=True):
            widths = [(high - low) / 1e9 for low, high in (designed, used)]
            targets.note(
                "azimuth cut: designed for {:g} GHz, used over {:g} GHz".format(*widths),
                level,
                "dB",
            )
    targets.at_least(
        "what wideband design gains over the band", levels[0, 1] - levels[1, 1], 15, "dB"
    )


def scanned(targets, folder):
    write_scans(folder / "stand-in-scans.npz", mixed_size_scans())
    beam = {
        "toward": {"azimuth": 10, "elevation": 10},
        "polarisation": {"basis": "ludwig3"},
        "weights": {"control": "phase"},
    }
    spec = analogue({"scans": folder / "stand-in-scans.npz"}, [2e9, 2e9], beam)
    array = build_array(spec.array)
    notch = {"inside": {"elevation": [-42, -38]}, "peak": -60}
    cases = {"no bounds": [], "the notch": [notch]} | {
        f"the notch and {peak} dB sidelobes": [notch, {"beyond": beyond, "peak": peak}]
        for peak, beyond in ((-20, 17), (-30, 22), (-40, 33))
    }
    for name, regions in cases.items():
        weights = problem(override(spec, {"beams.main.sidelobes": regions}), array)
        measured = weights.measure(weights.solve())
        loss_db = measured.metrics["beams.main.taper_loss_db"]
        targets.at_most(f"taper loss with {name}", loss_db, 2, "dB")
        targets.at_most("    bounds missed", len(measured.unmet), 0, "")


if __name__ == "__main__":
    table = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        scanned(table, Path(scratch))
        coupled(table, Path(scratch))
    table.finish()
