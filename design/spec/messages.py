"""Turning the parser's and the validator's errors into lines that name the key and the cause."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sigmabeam.design.spec.fields import SpecKeyError

# More would scroll the first off a terminal, and are usually one mistake repeated.
_MOST_PROBLEMS = 8
_EXPECTED = {
    "int_type": "a whole number",
    "float_type": "a number",
    "bool_type": "true or false",
    "string_type": "a string",
    "path_type": "a file name",
    "tuple_type": "a list",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
}


def explain_syntax(error: Exception, text: str) -> str:
    """What follows the file's name in the message for a file that is not TOML."""
    match = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
    if not match:
        return f": not valid TOML: {error}"
    line = text.split("\n")[int(match[2]) - 1].strip()
    cause = match[1][0].lower() + match[1][1:]
    if re.search("[“”„‘’]", line):
        cause = 'curly quotes; TOML needs straight ones (")'
    elif re.search(r"[=\[,]\s*[-+−]?[\d.]+\s*[A-Za-z°]", line):
        cause = 'a value with a unit needs quotes, like "400 MHz"'
    elif re.search(r"=\s*[-+]?\d+,\d", line):
        cause = "a number takes a decimal point, not a comma"
    elif re.search(r'"[^"]*\\', line):
        cause = "write a path with forward slashes, or in 'single quotes'"
    return f", line {match[2]}: {cause}: {line[:120]}"


def explain_validation(error: ValidationError, data: Mapping[str, Any]) -> list[str]:
    """One line for each key at fault."""
    by_key: dict[tuple[str, ...], list[ErrorDetails]] = {}
    for detail in error.errors(include_url=False):
        by_key.setdefault(_key(detail, data), []).append(detail)
    # A value that fits no branch of a union fails in each; the deepest failure says most.
    parents = {key[:length] for key in by_key for length in range(len(key))}
    lines = [
        f"{'.'.join(key)}: {_cause(details)}" if key else _cause(details)
        for key, details in by_key.items()
        if key not in parents
    ]
    return lines[:_MOST_PROBLEMS]


def _key(detail: ErrorDetails, data: Any) -> tuple[str, ...]:
    """The error's location without the names of union branches, which the user never typed."""
    key = []
    for position, part in enumerate(detail["loc"], 1):
        in_table = isinstance(data, Mapping) and part in data
        in_list = isinstance(data, list | tuple) and isinstance(part, int) and part < len(data)
        if in_table or in_list:
            key.append(str(part))
            data = data[part]
        elif detail["type"] == "missing" and position == len(detail["loc"]):
            key += [part] if isinstance(part, str) else []
    problem = detail.get("ctx", {}).get("error")
    return (*key, *problem.key.split(".")) if isinstance(problem, SpecKeyError) else tuple(key)


def _cause(details: list[ErrorDetails]) -> str:
    expected = []
    for detail in details:
        context = detail.get("ctx", {})
        if detail["type"] == "literal_error":
            expected.append(context["expected"].replace("'", '"'))
        elif detail["type"] in _EXPECTED:
            expected.append(_EXPECTED[detail["type"]])
        elif detail["type"] == "missing":
            named = isinstance(detail["loc"][-1], str)
            return "this key is required" if named else "the list is too short"
        elif "error" in context:
            return str(context["error"])
        else:
            cause = re.sub("^(Input|Tuple|Dictionary|String) should", "must", detail["msg"])
            cause = cause.replace(" after validation", "")
            return cause if "length" in str(context) else f"{cause}, not {_shown(detail['input'])}"
    return f"expected {' or '.join(dict.fromkeys(expected))}, not {_shown(details[0]['input'])}"


def _shown(value: Any) -> str:
    if isinstance(value, Mapping | list):
        return "a list" if isinstance(value, list) else "a table"
    return f'"{value[:60]}"' if isinstance(value, str) else str(value).lower()[:60]
