"""Builds each board example, checks its timing, rate and size, and prints its row of the manual.

python benchmarks/boards.py [BOARD ...]
"""

import json
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from harness import EXAMPLES, Targets

from sigmabeam.design.errors import InfeasibleError
from sigmabeam.design.spec import load_spec
from sigmabeam.steps.build import build
from sigmabeam.steps.design.command import make_design

EXAMPLE_OF = {
    "ulx3s-85f": "transmitter",
    "icebreaker": "ultrasound",
    "orangecrab": "shortwave",
    "tang-nano-9k": "shortwave",
    "arty-a7": "shortwave",
}


def main() -> None:
    targets = Targets()
    rows = []
    for board in sys.argv[1:] or EXAMPLE_OF:
        with tempfile.TemporaryDirectory() as folder:
            design = make_design(load_spec(EXAMPLES / f"{EXAMPLE_OF[board]}.toml"), folder)
            # Missed timing still leaves its figures.
            with suppress(InfeasibleError):
                build(folder, board)
            summary = json.loads(Path(folder, "boards", board, "summary.json").read_text())
        name = f"{EXAMPLE_OF[board]} on {board}"
        fmax_mhz = (summary["fmax_hz"] or 0) / 1e6
        clock_mhz = summary["required_hz"] / 1e6
        if fmax_mhz:
            targets.at_least(f"{name}: highest clock", fmax_mhz, clock_mhz, "MHz")
        error_ppm = 1e6 * abs(summary["sample_rate_hz"] / design.plan.sample_rate_hz - 1)
        targets.at_most(f"{name}: error of the sample rate", error_ppm, 100, "ppm")
        targets.at_most(f"{name}: size", summary["luts"], summary["capacity"]["luts"], "LUTs")
        rows.append(
            [
                f"`{EXAMPLE_OF[board]}`",
                f"`{board}`",
                f"{summary['sample_rate_hz'] / 1e6:g}",
                f"{clock_mhz:g}",
                f"{fmax_mhz:.1f}" if fmax_mhz else "not routed",
                *(f"{summary[kind]:,}" for kind in ("luts", "flip_flops", "dsps", "brams")),
                f"{design.metrics['beams.main.sndr_db']:.1f}",
            ]
        )
    for row in rows:
        print(f"| {' | '.join(row)} |")
    targets.finish()


if __name__ == "__main__":
    main()
