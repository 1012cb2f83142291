"""The commands that look things up or convert them."""

import json
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import sigmabeam
from sigmabeam.cli.console import say, show_table
from sigmabeam.cli.options import Folder
from sigmabeam.design.errors import ToolError

# A longer list is shown by its ends, to fit on one line.
_MOST_LISTED = 8


def init(
    example: Annotated[str, Argument(help="The example to start from.")] = "transmitter",
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="The default is EXAMPLE.toml."),
    ] = None,
    only_list: Annotated[bool, Option("--list", help="Only list the examples.")] = False,
) -> None:
    """Write a commented spec to start from, and list the examples."""
    path = None if only_list else sigmabeam.init(example, output)
    show_table([("Example", "What it is"), *sigmabeam.list_examples().items()])
    if path:
        say(f"Wrote {path}. Next: sigmabeam run {shlex.quote(str(path))} -o out")


def export(
    folder: Folder,
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="FILE", help=".npy, .csv, .mat, .coe, .mif, .mem or .h."),
    ],
    beam: Annotated[str | None, Option(metavar="NAME", help="Needed with several beams.")] = None,
    bank: Annotated[int, Option(help="The direction of the steering table.")] = 0,
    loop: Annotated[bool, Option("--loop", help="The loop filter, not a beam.")] = False,
) -> None:
    """Write the taps or weights in another program's format."""
    sigmabeam.export_taps(sigmabeam.load_design(folder), output, beam=beam, bank=bank, loop=loop)
    say(f"Wrote {output}")


def inspect(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="One file, or a set.")],
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Say what a pattern, layout, S-parameter or tap file holds."""
    facts = sigmabeam.inspect_file(files)
    say(json.dumps(facts) if as_json else "\n".join(_lines(facts)))


def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    print(json.dumps(sigmabeam.spec_schema(), indent=2))


def doctor() -> None:
    """Say which simulators and toolchains work, and what to install."""
    tools = sigmabeam.check_tools()
    rows = [(t.name, t.purpose, t.version or "missing", t.remedy or "") for t in tools]
    show_table([("Tool", "For", "Version", "Remedy"), *rows])
    for tool in tools:
        if tool.essential and not tool.version:
            raise ToolError(f"{tool.name} does not work: {tool.remedy}")


def _lines(facts: dict[str, Any], indent: str = "") -> Iterator[str]:
    for key, value in facts.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = dict(enumerate(value))
        if isinstance(value, dict):
            yield f"{indent}{key}:"
            yield from _lines(value, indent + "  ")
        elif value not in (None, []):
            yield f"{indent}{key}: {_brief(value)}"


def _brief(value: Any) -> str:
    if not isinstance(value, list):
        return f"{value:.6g}" if isinstance(value, float) else str(value)
    if len(value) > _MOST_LISTED:
        return f"[{_brief(value[0])}, {_brief(value[1])}, …, {_brief(value[-1])}] ({len(value)})"
    return f"[{', '.join(map(_brief, value))}]"
