"""AMD (Xilinx) coefficient files: `keyword = value;` statements, of which the data is the last."""

import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.text_file import line_error
from sigmabeam.design.text import read_text

_STATEMENT = re.compile(r"\s*([A-Za-z_]\w*)\s*=(.*)")
_LAYOUT = re.compile(r";\s*layout:\s*(\d{1,9}) x (\d{1,9}) (real|complex)\b")
_WIDE_PUNCTUATION = re.compile("[，；、＝]")
_NUMBER = {
    2: re.compile(r"[01]{1,64}"),
    10: re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII),
    16: re.compile(r"(0x)?[0-9a-f]{1,16}", re.IGNORECASE),
}
_KEYWORDS = {
    "radix": "radix",
    "memory_initialization_radix": "radix",
    "coefficient_width": "width",
    "coefdata": "data",
    "memory_initialization_vector": "data",
    "memdata": "data",
}

Words = list[tuple[int, str]]
"""The words of a value, each with the index of its line."""


def read_coe(path: Path) -> NDArray:
    """The coefficients [tap], or [row, tap] where a `; layout:` comment gives the shape.

    Binary and hexadecimal are two's complement, in `Coefficient_Width` bits or else in as many as
    the longest value has.
    """
    text = read_text(path).replace("−", "-")
    statements = _statements(path, text.split("\n"))
    if not statements.get("radix"):
        raise InputError(f'{path}: no "radix = …;" comes before the data')
    index, radix = statements["radix"][0]
    if radix not in ("2", "10", "16"):
        raise line_error(
            path, index, f'the radix is "{radix[:20]}", but must be 2, 10 or 16, not a word width'
        )
    words = statements["data"]
    _check_numbers(path, words, int(radix))
    if radix == "10":
        taps = np.array([float(word) for _, word in words])
    else:
        taps = _signed(path, words, int(radix), statements.get("width"))
    return _laid_out(path, taps, text)


def _statements(path: Path, lines: list[str]) -> dict[str, Words]:
    """The words of each statement, under its name in `_KEYWORDS`, up to the end of the data."""
    statements: dict[str, Words] = {}
    keyword = None
    for index, line in enumerate(lines):
        # Whatever follows a semicolon is a comment, though people do put a statement there.
        for place, part in enumerate(parts := line.split(";")):
            match = _STATEMENT.fullmatch(part)
            if place and not (match and parts[0].strip() and match[1].lower() in _KEYWORDS):
                break
            if wide := _WIDE_PUNCTUATION.search(part):
                raise line_error(path, index, _wide_cause(wide[0], part, statements))
            if match:
                keyword = _KEYWORDS.get(match[1].lower(), "other")
                part = match[2]
                statements[keyword] = []
            if keyword is None and part.strip():
                raise line_error(
                    path, index, f'expected "keyword = value;", found "{part.strip()[:30]}"'
                )
            if keyword:
                if keyword == "data" and re.search(r",\s*,", part):
                    raise line_error(path, index, "a coefficient is missing between two commas")
                statements[keyword] += [(index, word) for word in re.findall(r"[^\s,]+", part)]
            # A semicolon at the start of a line begins a comment, unless it stands alone.
            ended = place < len(parts) - 1 and (match or part.strip() or line.strip() == ";")
            if ended and keyword == "data":
                _check_rest(path, lines, index, statements["data"])
                return statements
            keyword = None if ended else keyword
    if "data" in statements:
        raise line_error(
            path, index, 'the data does not end with ";", so the file may be cut short'
        )
    raise InputError(f'{path}: found no "coefdata = …;" or "memory_initialization_vector = …;"')


def _wide_cause(mark: str, part: str, statements: dict[str, Words]) -> str:
    cause = f'"{mark}" is a full-width mark, and a .coe file needs the ASCII "," and ";"'
    radix = statements.get("radix") or [(0, "10")]
    if radix[0][1] != "10" and "." in part:
        cause += f"; also, decimal fractions need radix = 10, not {radix[0][1][:20]}"
    return cause


def _check_rest(path: Path, lines: list[str], end: int, data: Words) -> None:
    """Refuse empty data, and values that a semicolon in place of a comma has cut off."""
    if not data:
        raise line_error(path, end, "there are no coefficients")
    rest = [lines[end].partition(";")[2], *(line.partition(";")[0] for line in lines[end + 1 :])]
    if any(re.fullmatch(r"[-+\s,;.\da-fA-F]*\d[-+\s,;.\da-fA-F]*", line[:200]) for line in rest):
        raise line_error(path, end, 'more values follow this ";"; put commas between coefficients')


def _check_numbers(path: Path, words: Words, radix: int) -> None:
    for index, word in words:
        decimal = _NUMBER[10].fullmatch(word)
        if not _NUMBER[radix].fullmatch(word) or (radix == 10 and not math.isfinite(float(word))):
            hint = "; signs and fractions need radix = 10" if decimal and radix != 10 else ""
            raise line_error(path, index, f'"{word[:30]}" is not a number in radix {radix}{hint}')


def _signed(path: Path, words: Words, radix: int, width: Words | None) -> NDArray:
    """Binary or hexadecimal words as two's-complement values."""
    digits = [word.lower().removeprefix("0x") for _, word in words]
    bits = written = max(map(len, digits)) * (radix.bit_length() - 1)
    if width:
        index, stated = width[0]
        if not re.fullmatch(r"[0-9]{1,2}", stated) or not 1 <= int(stated) <= 64:
            raise line_error(path, index, f'the width is "{stated[:20]}", but must be 1 to 64')
        bits = int(stated)
    taps = []
    half = 1 << (bits - 1)
    for (index, word), value in zip(words, (int(d, radix) for d in digits), strict=True):
        signed = (value + half) % (2 * half) - half
        # A negative value may have its sign carried on to the end of the top digit.
        if value >> bits and value != signed % (1 << written):
            raise line_error(path, index, f'"{word}" does not fit the width of {bits} bits')
        taps.append(signed)
    return np.array(taps, dtype=float)


def _laid_out(path: Path, taps: NDArray, text: str) -> NDArray:
    """The flat taps in the shape that a `; layout:` comment gives, if there is one."""
    layout = _LAYOUT.search(text)
    if layout is None:
        return taps
    rows = int(layout[1])
    columns = int(layout[2])
    parts = 1 + (layout[3] == "complex")
    if rows * columns * parts != len(taps):
        cause = f"this layout needs {rows * columns * parts} values, but the file has {len(taps)}"
        raise line_error(path, text.count("\n", 0, layout.start()), cause)
    return (taps.view(complex) if parts == 2 else taps).reshape(rows, columns)
