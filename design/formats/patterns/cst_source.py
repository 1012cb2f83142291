"""CST far-field source files, `.ffs`. Their comments vary, so values are found by position."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from sigmabeam.design.formats.arrays import as_complex
from sigmabeam.design.formats.patterns.model import Patterns, PowerKind
from sigmabeam.design.formats.patterns.tables import FieldTable, axes_of, element_patterns
from sigmabeam.design.formats.text_file import TextFile


def read_ffs(path: Path) -> dict[str, Patterns]:
    source = TextFile.read(path)
    filled = [index for index in source.filled() if "//" not in source.lines[index][:8]]
    start = next((place for place, index in enumerate(filled) if source.is_numeric(index)), 0)
    lines = iter(filled[start:])
    version = _next(source, lines, "the version")
    kind = _next(source, lines, "the data type")
    if source.is_numeric(kind):
        raise source.error(version, "only version 3 and later can be read; export the file again")
    if "farfield" not in source.lines[kind].lower():
        raise source.error(kind, 'the data type is not "Farfield"')
    index = _next(source, lines, "the number of frequencies")
    count = source.count(index, *source.values(index, 1, "the number of frequencies"))
    # The position is the same for every port of a model, so it shifts no phase between them.
    _, z_axis, x_axis = (_values(source, lines, 3, name) for name in ("a position", "z", "x"))
    axes = axes_of(np.array(x_axis), np.array(z_axis))
    if axes is None:
        raise source.error(index, "the z and x axes that follow are not at right angles")
    names = ("the radiated power", "the accepted power", "the stimulated power", "a frequency")
    headings = np.array([[_values(source, lines, 1, n)[0] for n in names] for _ in range(count)])
    # Use the last of the three powers that is stated at every frequency.
    kinds: tuple[PowerKind, ...] = ("radiated", "accepted", "incident")
    best = max((column for column in range(3) if (headings[:, column] > 0).all()), default=2)
    tables = [
        replace(_table(source, lines), frequency_hz=row[3], power_w=row[best], accepted_w=row[1])
        for row in headings
    ]
    if (extra := next(lines, None)) is not None:
        raise source.error(extra, f"more rows follow the {count} frequencies that are stated")
    return {"": replace(element_patterns(path, tables, kinds[best]), axes=axes)}


def _next(source: TextFile, lines: Iterator[int], meaning: str) -> int:
    index = next(lines, None)
    if index is None:
        raise source.error(max(source.filled(), default=0), f"the file ends before {meaning}")
    return index


def _values(source: TextFile, lines: Iterator[int], count: int, meaning: str) -> list[float]:
    return source.values(_next(source, lines, meaning), count, meaning)


def _table(source: TextFile, lines: Iterator[int]) -> FieldTable:
    meaning = "the numbers of φ and θ samples"
    index = _next(source, lines, meaning)
    phis, thetas = (source.count(index, value) for value in source.values(index, 2, meaning))
    rows = list(islice(lines, min(phis * thetas, len(source.lines))))
    if len(rows) < phis * thetas:
        raise source.error(
            rows[-1] if rows else index,
            f"the file ends after {len(rows):,} rows, but {phis} φ × {thetas} θ "
            f"need {phis * thetas:,}",
        )
    table = source.block(rows, 6)
    return FieldTable(rows[-1], table[:, 1], table[:, 0], as_complex(table[:, 2:]))
