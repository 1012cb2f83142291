"""The commands that start from a spec, and the report."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import sigmabeam
from sigmabeam.cli.console import say, show_table
from sigmabeam.cli.hardware_commands import show_verification
from sigmabeam.cli.options import (
    Folder,
    Jobs,
    Output,
    Scheduler,
    Settings,
    Simulator,
    SpecFile,
    assignments,
    read_spec,
)
from sigmabeam.design.errors import InputError, SigmabeamError
from sigmabeam.design.tables import metric_cells, requirement_cells


def run(
    spec: SpecFile,
    output: Output = Path("out"),
    settings: Settings = None,
    simulator: Simulator = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Design, quantise, write Verilog, verify it and write the report."""
    parsed = read_spec(spec, settings)
    result = sigmabeam.run(parsed, output, simulator=simulator, jobs=jobs, scheduler=scheduler)
    _show_design(result.design)
    say(f"Wrote {result.report}")
    if result.verification:
        say(f"Wrote the Verilog in {output / 'rtl'}")
        show_verification(result.verification)
    _require_spec_met(result.design)


def design(
    spec: SpecFile,
    output: Output = Path("out"),
    settings: Settings = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Write DIR/design.json, quantised if the spec has [fixed_point]."""
    parsed = read_spec(spec, settings)
    result = sigmabeam.make_design(parsed, output, jobs=jobs, scheduler=scheduler)
    _show_design(result)
    say(f"Wrote {output / 'design.json'}")
    _require_spec_met(result)


def sweep(
    spec: SpecFile,
    vary: Annotated[
        list[str],
        Option(metavar="KEY=A,B", help="A key and its values; 4..12 is a range. Repeatable."),
    ],
    more: Annotated[list[str] | None, Argument(metavar="[KEY=A,B]...", hidden=True)] = None,
    output: Output = Path("out"),
    settings: Settings = None,
    quality: Annotated[
        str | None, Option(metavar="COLUMN", help="The quality of the Pareto front.")
    ] = None,
    cost: Annotated[
        str | None, Option(metavar="COLUMN", help="The cost of the Pareto front.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Design each combination of some values into DIR/results.csv."""
    from sigmabeam.sweeps.grid import parse_values

    values = {}
    for key, text in assignments("--vary", vary + (more or [])):
        if key in values:
            raise InputError(f"--vary names {key} twice")
        values[key] = parse_values(text)
    result = sigmabeam.sweep(
        read_spec(spec, settings),
        values,
        output,
        quality=quality,
        cost=cost,
        jobs=jobs,
        scheduler=scheduler,
    )
    if result.front:
        say("Pareto front")
        show_table(result.front_cells())
    statuses = [row.status for row in result.rows]
    counts = ", ".join(f"{statuses.count(status)} {status}" for status in dict.fromkeys(statuses))
    say(f"Wrote {output / 'results.csv'}: {counts}")
    if "ok" not in statuses:
        raise SigmabeamError(f"no point meets the spec; for the first, {result.rows[0].reason}")


def report(folder: Folder) -> None:
    """Write DIR/report.html, one self-contained file."""
    say(f"Wrote {sigmabeam.write_report(folder)}")


def _show_design(design: "sigmabeam.Design") -> None:
    show_table(requirement_cells(design.ideal, design.built))
    show_table(metric_cells(design.ideal, design.built))
    for key, value in design.tuned.items():
        say(f"Tuned {key} = {value}")


def _require_spec_met(design: "sigmabeam.Design") -> None:
    if design.unmet:
        raise SigmabeamError("the spec is not met: " + "; ".join(map(str, design.unmet)))
