"""How many changes to exported Verilog the regression's stimuli find, by simulation alone.

    python benchmarks/mutations.py [MUTANTS [DESIGN_FOLDER ...]]

Each mutant has one operator or one bit of one constant changed, and those that survive are listed.
Power-up values are left out, since the reset that starts every test overwrites them. With no
folder, a small transmitter that has every optional part is used.
"""

import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import EXAMPLES, Targets

from sigmabeam.design.storage import load_design
from sigmabeam.sim.bench.edits import changed_constants_and_operators
from sigmabeam.sim.bench.regression import run_bench
from sigmabeam.sim.manifest import read_rtl
from sigmabeam.sim.simulators import Sources
from sigmabeam.steps.verilog import write_verilog

sys.path.append(str(EXAMPLES.parent / "tests"))
from support.verilog import mutated, mutations, save_plan, steerable_transmitter

# Some mutants change nothing that can be seen, such as the reset value of a data register.
LEAST_SHARE_FOUND = 0.8
# Most mutants fail the first of these, which is much the quickest. The second is a quarter as long
# as the regression of `verify`.
PASSES = (
    {"simulator": "icarus", "clocks": 800, "only": ["white_noise"]},
    {"simulator": "verilator", "clocks": 10_000},
)


def line_of(text, token):
    return text[text.rfind("\n", 0, token.start) + 1 : text.find("\n", token.start)].strip()


def study(folder, count, scratch, targets):
    plan = load_design(folder).plan
    rtl = read_rtl(folder / "rtl")
    rng = np.random.default_rng(0)
    texts = {path: path.read_text() for path in rtl.sources.files}
    changes = [
        (path, token, new)
        for path, text in texts.items()
        for token, new in mutations(text, rng)
        if not re.match(r"reg .*=", line_of(text, token))
    ]
    chosen = [changes[index] for index in rng.permutation(len(changes))[:count]]
    simulated = compared = 0
    for path, token, new in chosen:
        mutant = scratch / path.name
        mutant.write_text(mutated(texts[path], token, new))
        sources = Sources(rtl.manifest.top, [mutant if p == path else p for p in texts])
        found = not all(
            outcome.passed
            for options in PASSES
            for outcome in run_bench(plan, sources, rtl.manifest.latency, scratch, **options)
        )
        simulated += found
        compared += bool(changed_constants_and_operators(texts[path], mutant.read_text()))
        if not found:
            line = line_of(texts[path], token)
            print(f"  {path.name}: {token.text[:30]} → {new[:30]} in {line[:120]}", flush=True)
    least = LEAST_SHARE_FOUND * len(chosen)
    targets.at_least(f"{folder.name}: found by simulation", simulated, least, f"of {len(chosen)}")
    targets.at_least(f"{folder.name}: found by comparison", compared, len(chosen), "mutants")


def main():
    count = int(sys.argv[1]) if sys.argv[1:] else 60
    folders = [*map(Path, sys.argv[2:])]
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        if not folders:
            folders = [Path(scratch, "steerable")]
            save_plan(steerable_transmitter(), folders[0])
            write_verilog(folders[0])
        for folder in folders:
            study(folder, count, Path(scratch), targets)
    targets.finish()


if __name__ == "__main__":
    main()
