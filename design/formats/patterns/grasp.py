"""TICRA GRASP spherical cuts, `.cut`."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.arrays import as_complex
from sigmabeam.design.formats.patterns.model import UNIT_GAIN_POWER_W, Patterns
from sigmabeam.design.formats.patterns.polarisation import from_circular, from_ludwig3
from sigmabeam.design.formats.patterns.tables import FieldTable, element_patterns
from sigmabeam.design.formats.text_file import TextFile
from sigmabeam.design.spec import units

log = logging.getLogger(__name__)

_HEADER = "V_INI V_INC V_NUM C ICOMP ICUT NCOMP"
_FREQUENCY = re.compile(r"(?<![\d.,])(\d+(?:\.\d*)?(?:e[+-]?\d\d?)?)\s*([kmg]?hz)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class _GraspCut:
    """One cut, which ends at line `end`. `angles_deg` [2, row] are θ and φ; one is constant."""

    title: str
    end: int
    constant_deg: float
    angles_deg: NDArray
    fields: NDArray
    near: bool


def read_cut(path: Path) -> dict[str, Patterns]:
    source = TextFile.read(path)
    groups: list[list[_GraspCut]] = []
    for cut in _cuts(source):
        # A repeated constant angle starts the next frequency.
        if not groups or cut.constant_deg in [other.constant_deg for other in groups[-1]]:
            groups.append([])
        groups[-1].append(cut)
    if not groups:
        raise InputError(f"{path}: found no line of {_HEADER}")
    if groups[0][0].near:
        log.warning("%s: three components mark a near field; the third is left out", path.name)
    frequencies = [_frequency(cuts[0].title) for cuts in groups]
    stated = all(frequencies) and len(set(frequencies)) == len(groups)
    tables = []
    for cuts, frequency in zip(groups, frequencies, strict=True):
        theta, phi = np.concatenate([cut.angles_deg for cut in cuts], axis=1)
        fields = np.concatenate([cut.fields for cut in cuts])
        frequency = frequency if stated else None
        tables.append(FieldTable(cuts[-1].end, theta, phi, fields, frequency, UNIT_GAIN_POWER_W))
    return {"": element_patterns(path, tables, "accepted")}


def _cuts(source: TextFile) -> Iterator[_GraspCut]:
    lines = iter(source.filled())
    titles: list[int] = []
    for index in lines:
        words = source.words(index)
        numbers = all(source.dialect.number(word) is not None for word in words)
        if numbers and len(words) == 7:
            yield _cut(source, source.lines[titles[-1]] if titles else "", index, lines)
            titles = []
        elif numbers and len(words) > 3:
            raise source.error(index, f"expected a line of text and then {_HEADER}")
        else:
            titles.append(index)
    if titles and titles[0] > 0:
        raise source.error(titles[-1], f"the file ends before a line of {_HEADER}")


def _cut(source: TextFile, title: str, index: int, lines: Iterator[int]) -> _GraspCut:
    start, step, stated, constant, basis, kind, components = source.values(index, 7, _HEADER)
    if basis not in (1, 2, 3):
        raise source.error(
            index,
            f"the field cannot be rebuilt from ICOMP = {basis:g}; "
            "export θ/φ (1), circular (2) or linear (3) components",
        )
    if kind not in (1, 2) or components not in (2, 3):
        raise source.error(index, "expected ICUT 1 or 2, and NCOMP 2 or 3")
    count = source.count(index, stated)
    rows = list(islice(lines, min(count, len(source.lines))))
    fields = as_complex(source.block(rows, 2 * int(components)))[:, :2]
    if len(rows) < count:
        raise source.error(max([index, *rows]), f"the cut ends after {len(rows)} of {count} rows")
    angles = np.array([start + step * np.arange(count), np.full(count, constant)])
    angles = angles if kind == 1 else angles[::-1]
    if basis > 1:
        fields = from_ludwig3(from_circular(fields) if basis == 2 else fields, angles[1])
    return _GraspCut(title, rows[-1], constant, angles, fields, near=components == 3)


def _frequency(title: str) -> float | None:
    match = _FREQUENCY.search(title)
    return float(match[1]) * units.FREQUENCY.units[match[2].lower()] if match else None
