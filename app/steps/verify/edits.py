"""Comparing Verilog that was edited by hand with what was exported."""

import hashlib
import logging

from sigmabeam.design.plan import Plan
from sigmabeam.sim.bench.edits import changed_constants_and_operators, tokens
from sigmabeam.sim.manifest import Rtl
from sigmabeam.sim.simulators import CheckResult

log = logging.getLogger(__name__)

# Enough to show what kind of edit was made, and still fit a terminal.
_SHOWN_CHANGES = 5


def check_edits(rtl: Rtl, plan: Plan, simulated: bool) -> CheckResult:
    """The check that fails if a constant or an operator was changed, seen in simulation or not.

    Other edits are left to the simulator. If the files were not `simulated`, those fail too.
    """
    name = "constants_and_operators"
    edited = rtl.edited()
    if not edited:
        return CheckResult(name)
    from sigmabeam.hdl.export.files import export_files

    exported = export_files(plan)
    problems = []
    for file in edited:
        original = exported.get(file, "")
        text = rtl.sources.contents[file].decode(errors="replace")
        if [token.text for token in tokens(original)] == [token.text for token in tokens(text)]:
            continue
        # Another release of the exporter may have written other text for the same plan.
        comparable = hashlib.sha256(original.encode()).hexdigest() == rtl.manifest.sha256.get(file)
        changes = changed_constants_and_operators(original, text) if comparable else []
        problems += [f"{file}, {change}" for change in changes]
        if not (changes or simulated):
            problems.append(f"{file} was edited, and checking it takes Verilator or Icarus")
        elif not changes:
            log.warning("%s was edited after it was written", rtl.folder / file)
    if len(problems) > _SHOWN_CHANGES:
        problems[_SHOWN_CHANGES:] = [f"and {len(problems) - _SHOWN_CHANGES} more"]
    return CheckResult(name, "; ".join(problems) or None)
