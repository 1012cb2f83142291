"""The example specs that ship in the package, and starting from one."""

from difflib import get_close_matches
from importlib.resources import files
from pathlib import Path

from sigmabeam.design.atomic import staged_files
from sigmabeam.design.errors import InputError

_HINTS = """\
#
# `sigmabeam run SPEC -o DIR` builds a spec, and `--set KEY=VALUE` tries another value.
# A quantity is a string with a unit, or a bare number in Hz, m, ohm, degrees or dB.
# The array faces +y; azimuth runs toward +x and elevation toward +z.
"""


def list_examples() -> dict[str, str]:
    """Each example's name, with the line that describes it."""
    specs = sorted((file.name, file) for file in files("sigmabeam.examples").iterdir())
    return {
        name.removesuffix(".toml"): file.read_text("utf-8").partition("\n")[0].lstrip("# ")
        for name, file in specs
        if name.endswith(".toml")
    }


def init(example: str = "transmitter", path: str | Path | None = None) -> Path:
    """Write the spec named `example`, with any data files beside it, and return its path.

    `path` is a file or an existing folder, and by default the current folder. Nothing is
    overwritten.
    """
    example = example.removesuffix(".toml")
    if example not in (names := list_examples()):
        near = get_close_matches(example, names, n=1)
        hint = f'did you mean "{near[0]}"?' if near else f"there are: {', '.join(names)}"
        raise InputError(f'no example is named "{example}"; {hint}')
    path = Path(path or ".")
    path = path / f"{example}.toml" if path.is_dir() else path
    contents = {
        file.name: file.read_bytes()
        for file in files("sigmabeam.examples").iterdir()
        if file.name.startswith(f"{example}.")
    }
    heading, _, tables = contents.pop(f"{example}.toml").decode().partition("\n\n")
    contents[path.name] = f"{heading}\n{_HINTS}\n{tables}".encode()
    for name, content in contents.items():
        target = path.parent / name
        if target.exists() and target.read_bytes() != content:
            raise InputError(f"{target} exists already; move it or name another file with -o")
    with staged_files(path.parent) as staging:
        for name, content in contents.items():
            (staging / name).write_bytes(content)
    return path
