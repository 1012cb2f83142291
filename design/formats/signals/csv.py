"""Samples as text: a row for each sample and a column for each channel or part."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.arrays import as_complex, as_pairs
from sigmabeam.design.formats.signals.model import SignalFile, SignalHeader
from sigmabeam.design.formats.table import TextTable, read_table

_AXIS = re.compile(r"|t|n|index|idx|sample|seconds?|time\w*|unnamed: 0", re.IGNORECASE)
_IMAGINARY = re.compile(r"(?<![a-z])(im|imag|imaginary|q|quadrature)(?![a-z])", re.IGNORECASE)
_REAL = re.compile(r"(?<![a-z])(re|real|i|in-?phase)(?![a-z])", re.IGNORECASE)


def open_csv(path: Path) -> SignalFile:
    """A header may name columns of time, which are dropped, and real and imaginary parts."""
    table = read_table(path)
    columns = _sample_columns(table)
    real, imaginary = (
        [column for column in columns if table.names and pattern.search(table.names[column])]
        for pattern in (_REAL, _IMAGINARY)
    )
    values = table.numbers(columns, allow_complex=True)
    if np.iscomplexobj(values) and not values.imag.any():
        values = values.real
    if len(real) == len(imaginary) and sorted(real + imaginary) == columns:
        if np.iscomplexobj(values):
            raise InputError(f"{path}: a column of real or imaginary parts holds complex numbers")
        order = [columns.index(c) for pair in zip(real, imaginary, strict=True) for c in pair]
        values = as_complex(values[:, order])
    header = SignalHeader(values.shape, np.iscomplexobj(values))
    # Unnamed columns that start with a ramp are more likely time and value than I and Q.
    pairable = not header.is_complex and (bool(table.names) or not _is_ramp(values[:, 0]))
    return SignalFile(path, header, lambda start, count: values[start : start + count], pairable)


def write_csv(path: Path, header: SignalHeader, blocks: Iterable[NDArray]) -> None:
    parts = ("_re", "_im") if header.is_complex else ("",)
    names = [f"channel_{channel}{part}" for channel in range(header.channels) for part in parts]
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f"# {','.join(names)}\n")
        for block in blocks:
            file.writelines(f"{','.join(map(repr, row))}\n" for row in as_pairs(block).tolist())


def _sample_columns(table: TextTable) -> list[int]:
    """All columns but those that a header shows to be time, an index or remarks."""

    def holds_samples(column: int, name: str) -> bool:
        if _REAL.search(name) or _IMAGINARY.search(name):
            return True
        return column in table.numeric and not _AXIS.fullmatch(name)

    named = [column for column, name in enumerate(table.names) if holds_samples(column, name)]
    return named or list(range(table.width))


def _is_ramp(column: NDArray) -> bool:
    """True if a column rises in equal steps, within 1 % for times printed with few digits."""
    steps = np.diff(column)
    return len(steps) > 2 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01, atol=0)
