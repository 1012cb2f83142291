"""From a TOML file and overrides to a validated spec."""

import copy
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sigmabeam.design.errors import InputError
from sigmabeam.design.limits import MAX_SPEC_BYTES
from sigmabeam.design.spec.document import Spec
from sigmabeam.design.spec.messages import explain_syntax, explain_validation
from sigmabeam.design.text import read_text

# Pasted from a web page or a word processor, these look like what TOML wants.
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None, "−": "-"})
# As in TOML, a name that holds a dot is quoted: beams."2.4 GHz".taps.
_UNQUOTED_DOT = re.compile(r'\.(?=(?:[^"]*"[^"]*")*[^"]*$)')


def load_spec(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Spec:
    """Read and validate the TOML spec at `path`.

    `overrides` maps dotted keys, such as `"modulator.taps"`, to values; None removes a key.
    Raises `InputError`, naming each key at fault.
    """
    path = Path(path)
    return parse_spec(with_overrides(read_toml(path), overrides or {}), path.parent, str(path))


def parse_spec(data: Mapping[str, Any], folder: str | Path = ".", source: str = "spec") -> Spec:
    """Validate a spec that is given as nested dicts in `data`.

    Its file names are relative to `folder`, and errors call it `source`.
    """
    try:
        return Spec.model_validate(dict(data), context={"folder": Path(folder).absolute()})
    except ValidationError as error:
        problems = explain_validation(error, data)
        raise InputError("\n".join(f"{source}: {problem}" for problem in problems)) from None


def override(spec: Spec, overrides: Mapping[str, Any]) -> Spec:
    """A copy of `spec` with the dotted keys of `overrides` set anew; None removes a key."""
    return parse_spec(with_overrides(spec.to_dict(), overrides))


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_SPEC_BYTES)
    try:
        try:
            data = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            data = tomllib.loads(text.translate(_LOOKALIKES))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}{explain_syntax(error, text)}") from None
    if not data:
        raise InputError(f"{path}: the spec is empty; `sigmabeam init` writes one to start from")
    return data


def parse_value(text: str) -> Any:
    """A TOML value; anything that is not one stands for itself, as a string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def with_overrides(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `data` with dotted keys set. A list's entry is `name.0` or `name[0]`."""
    result = copy.deepcopy(dict(data))
    for key, value in overrides.items():
        parts = _UNQUOTED_DOT.split(re.sub(r"\[(\d+)\]", r".\1", key.strip()))
        *parents, leaf = (re.sub(r'^"(.+)"$', r"\1", part) for part in parts)
        node: Any = result
        for part in parents:
            slot = _slot(node, part, key)
            node = node.setdefault(slot, {}) if isinstance(node, dict) else node[slot]
        slot = _slot(node, leaf, key)
        if value is not None:
            node[slot] = copy.deepcopy(value)
        elif isinstance(slot, int) or slot in node:
            del node[slot]
    return result


def _slot(node: Any, part: str, key: str) -> str | int:
    if not part:
        raise InputError(f'"{key}" is not a dotted key such as modulator.taps')
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise InputError(f'{key}: what comes before "{part}" is a value, not a table')
    if not part.isdecimal() or int(part) >= len(node):
        raise InputError(f'{key}: "{part}" is not an index of this list of {len(node)}')
    return int(part)
