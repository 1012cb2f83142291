"""Word lengths, regressions and builds as rows of text, for the terminal and the report."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sigmabeam.design.result import Design
from sigmabeam.design.tables import ABSENT, Cells, verdict

if TYPE_CHECKING:
    from sigmabeam.sim.bench.result import Verification

_CELL_NAMES = {
    "luts": "LUTs",
    "flip_flops": "Flip-flops",
    "dsps": "DSP blocks",
    "brams": "Block RAMs",
}


def word_cells(design: Design) -> Cells:
    """Each word's format, and its line in the noise budget."""
    header = ["Word", "Bits", "Fraction", "Rounding", "Overflow"]
    return [[*header, "Noise, predicted", "Noise, simulated"]] + [
        [word.name, str(word.bits), str(word.fraction), word.rounding, word.overflow]
        + [
            ABSENT if db is None else f"{db:.1f} dB"
            for db in (word.predicted_db, word.simulated_db)
        ]
        for word in design.noise_budget
    ]


def verification_cells(result: "Verification") -> Cells:
    """Each test of the regression, with the cause of any failure."""
    return [["Test", "Result", "Cause"]] + [
        [test.name, verdict(test.passed), test.failure or ""] for test in result.tests
    ]


def build_cells(summaries: Sequence[dict[str, Any]]) -> Cells:
    """Timing and cells from each board's `summary.json`."""
    cells = [["Board", "Clock needed", "Clock reached", "Timing", *_CELL_NAMES.values()]]
    for summary in summaries:
        clocks = (summary["required_hz"], summary["fmax_hz"])
        cells.append(
            [summary["board"]]
            + [f"{hertz / 1e6:.1f} MHz" if hertz else ABSENT for hertz in clocks]
            + [verdict(summary["meets_timing"]) if summary["fmax_hz"] else "not routed"]
            + [f"{summary[kind]} of {summary['capacity'][kind]}" for kind in _CELL_NAMES]
        )
    return cells
