"""The whole job in one call: from a spec to verified Verilog and its report."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sigmabeam.design.result import Design
from sigmabeam.design.spec import Spec
from sigmabeam.steps.design.command import design_into

if TYPE_CHECKING:
    from sigmabeam.sim.bench.result import Verification


@dataclass(frozen=True)
class RunResult:
    """What `run` made. Analogue weights have no Verilog, and so no `verification`."""

    design: Design
    verification: "Verification | None"
    report: Path

    @property
    def passed(self) -> bool:
        """Whether the integers meet the spec and the Verilog equals the model."""
        return self.design.meets_spec and (self.verification is None or self.verification.passed)


def run(
    spec: Spec,
    folder: str | Path,
    *,
    simulator: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> RunResult:
    """Design, quantise, write the Verilog, verify it and write the report, all into `folder`."""
    from sigmabeam.steps.report import write_report
    from sigmabeam.steps.verify.regression import check_simulator_name, verify
    from sigmabeam.steps.verilog import write_verilog

    check_simulator_name(simulator)
    design = design_into(spec, Path(folder), True, jobs, scheduler)
    verification = None
    if design.plan:
        write_verilog(folder)
        verification = verify(folder, simulator=simulator)
    return RunResult(design, verification, write_report(folder))
