"""The arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import sigmabeam
from sigmabeam.design.errors import InputError

SpecFile = Annotated[Path, Argument(metavar="SPEC", help="A spec file.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A folder that holds a design.json.")]
Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder for results.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a dotted key of the spec. Repeatable."),
]
Jobs = Annotated[
    int | None, Option("--jobs", "-j", min=1, help="Local processes. The default is one per core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use this Dask scheduler, not local processes.")
]
Strict = Annotated[bool, Option("--strict", help="Take a pass with warnings for a failure.")]
Verbose = Annotated[
    bool, Option("--verbose", "-v", help="Show every figure, and every bank's requirements.")
]
Simulator = Annotated[
    str | None,
    Option(metavar="NAME", help="verilator, icarus or amaranth. The default is the first found."),
]


def assignments(flag: str, items: list[str] | None) -> list[tuple[str, str]]:
    """The two sides of each `KEY=VALUE`."""
    pairs = []
    for item in items or ():
        key, _, value = (part.strip() for part in item.partition("="))
        if not key or not value:
            raise InputError(f'{flag} takes KEY=VALUE, not "{item}"')
        pairs.append((key, value))
    return pairs


def read_spec(path: Path, settings: list[str] | None) -> "sigmabeam.Spec":
    from sigmabeam.design.spec.reader import load_spec, parse_value

    return load_spec(path, {key: parse_value(text) for key, text in assignments("--set", settings)})
