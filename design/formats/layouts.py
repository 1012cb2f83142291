"""Element positions from tables and from acoular's XML."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.table import TextTable, read_table
from sigmabeam.design.spec import units
from sigmabeam.design.text import read_text

_AXES = (
    ("x", "e", "east", "easting", "eastings"),
    ("y", "n", "north", "northing", "northings"),
    ("z", "u", "up", "h", "height", "alt", "altitude"),
)
_UNITS = units.LENGTH.units | {
    name + plural: units.LENGTH.units[symbol]
    for symbol, stem in (("m", ""), ("mm", "milli"), ("cm", "centi"), ("km", "kilo"))
    for name in (f"{stem}metre", f"{stem}meter")
    for plural in ("", "s")
} | {"µm": 1e-6, "inch": 0.0254, "inches": 0.0254, "feet": 0.3048, "mils": 2.54e-5}  # fmt: skip
_WAVELENGTHS = ("λ", "lambda", "wl", "wavelength", "wavelengths")
# A header with one of these words is not a coordinate, even beside an axis: `x_err`, say.
_NOT_POSITIONS = {"err", "error", "sigma", "std", "rcu", "index", "idx", "id", "size", "normal"}
_TRUE, _FALSE = ("true", "yes", "y", "1", "1.0"), ("false", "no", "n", "0", "0.0", "")
# From a little below the polar radius to well above the highest mountain on the equator.
_EARTH_RADIUS_M = (6.33e6, 6.40e6)


@dataclass(frozen=True, eq=False)
class ElementLayout:
    """`positions_m` [element, 3] in the file's own frame, and its other `columns` as text."""

    path: Path
    positions_m: NDArray
    columns: dict[str, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.positions_m)

    @property
    def earth_centred(self) -> bool:
        """True if every position is about one Earth radius from the origin."""
        radii = np.linalg.norm(self.positions_m, axis=1)
        return bool(((radii > _EARTH_RADIUS_M[0]) & (radii < _EARTH_RADIUS_M[1])).all())

    @property
    def flagged(self) -> int:
        """How many rows a column named `flagged` or `flag` marks."""
        names = [name for name in self.columns if name.lower() in ("flagged", "flag")]
        return sum(cell.lower() in _TRUE for cell in self.columns[names[0]]) if names else 0

    def select(self, wanted: Mapping[str, object]) -> "ElementLayout":
        """The rows whose cell in each named column is the value given, or one of a list of them."""
        keep = np.ones(len(self), dtype=bool)
        by_name = {name.casefold(): cells for name, cells in self.columns.items()}
        for name, value in wanted.items():
            if name.casefold() not in by_name:
                known = ", ".join(self.columns) or "none"
                raise InputError(
                    f'{self.path}: no column "{name}" to select by; there are: {known}'
                )
            cells = by_name[name.casefold()]
            values = value if isinstance(value, list | tuple) else [value]
            allowed = {text for one in values for text in _spellings(one)}
            left = list(dict.fromkeys(np.array(cells)[keep]))
            keep &= [cell.casefold() in allowed for cell in cells]
            if not keep.any():
                some = ", ".join(left[:8]) + ", …" * (len(left) > 8)
                raise InputError(f"{self.path}: no row has {name} = {value}; there are: {some}")
        columns = {name: np.array(cells)[keep].tolist() for name, cells in self.columns.items()}
        return ElementLayout(self.path, self.positions_m[keep], columns)


def _spellings(value: object) -> tuple[str, ...]:
    if isinstance(value, bool):
        return _TRUE if value else _FALSE
    return (str(value).casefold(),)


def read_layout(path: Path | str, *, unit_m: float | None = None) -> ElementLayout:
    """The positions in a file. `unit_m` is the size of its unit where it names none (default 1)."""
    path = Path(path)
    layout = (_read_xml if path.suffix.lower() == ".xml" else _read_text)(path, unit_m)
    if not (np.abs(layout.positions_m) <= 1e8).all():
        raise InputError(f"{path}: a position is more than 100,000 km from the origin")
    return layout


def _read_xml(path: Path, unit_m: float | None) -> ElementLayout:
    from defusedxml import ElementTree

    # The text is decoded already, and the parser knows neither every encoding nor XML 1.1.
    text = re.sub(r"<\?xml[^>]*\?>", "", read_text(path), count=1)
    try:
        points = list(ElementTree.fromstring(text).iterfind(".//{*}pos"))
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path}: not plain, well-formed XML: {error}") from None
    if not points:
        raise InputError(f"{path}: found no <pos x=… y=… z=…> elements")
    positions = []
    names = []
    for place, point in enumerate(points):
        given = {"z": "0"} | {key.lower(): value for key, value in point.attrib.items()}
        try:
            positions.append([_length(given.get(axis, ""), unit_m or 1) for axis in "xyz"])
        except ValueError as error:
            raise InputError(f"{path}: <pos> number {place + 1}: {error}") from None
        names.append(given.get("name", ""))
    return ElementLayout(path, np.array(positions), {"name": names})


def _length(text: str, unit_m: float) -> float:
    return units.parse_quantity(text, units.LENGTH) * (1 if text.strip()[-1].isalpha() else unit_m)


def _read_text(path: Path, unit_m: float | None) -> ElementLayout:
    table = read_table(path, min_columns=2)
    geodetic = any(name.lower().startswith(("lat", "lon")) for name in table.names)
    if table.doubtful and not geodetic and not names_positions(table):
        table = replace(table, names=(), units=())
    columns = _named_columns(table) or _plain_columns(table)
    stated = {axis: _unit(table, column, unit_m) for axis, column in columns.items()}
    # A unit on one coordinate only is meant for them all.
    default = next(filter(None, stated.values()), unit_m or 1.0)
    positions = np.zeros((len(table), 3))
    for axis, column in columns.items():
        positions[:, axis] = _lengths(table, column, stated[axis] or default)
    others = [column for column in range(len(table.names)) if column not in columns.values()]
    return ElementLayout(path, positions, {table.names[c]: table.texts(c) for c in others})


def _words(name: str) -> list[str]:
    """The lower-case words of a header, so that `posX`, `xpos` and `pos_x` all hold `x`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    spaced = re.sub(r"\b([xyz])(pos|coord|loc)|\b(pos|coord)([xyz])\b", r"\1\4 \2\3", spaced)
    return re.findall(r"[^\W_]+", spaced)


def names_positions(table: TextTable) -> bool:
    """Whether a table's header names coordinates."""
    return bool(_named_columns(table))


def _named_columns(table: TextTable) -> dict[int, int]:
    """The column of each axis that the header names, as in `x`, `pos_x`, `ETRS-X` or `East`."""
    words = [_words(name) for name in table.names]
    columns = {}
    for axis, names in enumerate(_AXES):
        # The plainest name wins: `x` before `east`, and `x` before `x_old`.
        ranked = sorted(
            (min(map(names.index, found)) > 0, len(set(own) - set(_UNITS) - found), column)
            for column, own in enumerate(words)
            if (found := set(own) & set(names)) and not _NOT_POSITIONS & set(own)
        )
        if len(ranked) > 1 and ranked[0][:2] == ranked[1][:2]:
            both = " or ".join(f'"{table.names[column]}"' for _, _, column in ranked[:2])
            raise InputError(f"{table.source.path}: {names[0]} could be {both}; rename one")
        if ranked:
            columns[axis] = ranked[0][2]
    # Beside a column named x, `n` is a count and not northing.
    if 0 in columns and "x" in words[columns[0]] and 1 in columns and words[columns[1]] == ["n"]:
        del columns[1]
    return columns if 0 in columns or len(columns) > 1 else {}


def _plain_columns(table: TextTable) -> dict[int, int]:
    """Without names, x, y and z are the first numbers in a row, after any running index."""
    path = table.source.path
    numeric = list(table.numeric)
    if table.names:
        raise InputError(
            f"{path}: found no columns x, y, z or east, north, up among {', '.join(table.names)}"
        )
    counts = [str(place) for place in range(len(table) + 1)]
    if len(numeric) > 2 and len(table) > 2 and table.texts(numeric[0]) in (counts[1:], counts[:-1]):
        if len(numeric) == 3 and any(len(set(table.texts(c))) > 1 for c in numeric[1:]):
            raise InputError(
                f"{path}: the first column could be an index or x; add a header such as id,x,y"
            )
        if len(numeric) > 3:
            numeric = numeric[1:]
    # Up to three rows of many numbers are x, y and z written across.
    if len(numeric) > 6 and len(table) <= 3:
        raise InputError(f"{path}: expected a row for each element, not a column")
    return dict(enumerate(numeric[:3]))


def _unit(table: TextTable, column: int, unit_m: float | None) -> float | None:
    """The metres in a column's unit, if its header names one."""
    if not table.names:
        return None
    known = [word for word in _words(table.names[column]) if word in (*_UNITS, *_WAVELENGTHS)]
    unit = (table.units[column] or "".join(known[-1:])).lower()
    if not unit or unit in _UNITS:
        return _UNITS.get(unit)
    if unit_m is None:
        raise InputError(
            f'{table.source.path}: the column "{table.names[column]}" is in "{unit}"; '
            "give the length of that unit as array.unit"
        )
    return unit_m


def _lengths(table: TextTable, column: int, unit_m: float) -> NDArray:
    cells = table.texts(column)
    if not any(cell[-1:].isalpha() and cell[:1] in "+-−.0123456789" for cell in cells):
        return table.numbers([column])[:, 0] * unit_m
    lengths = []
    for row, cell in enumerate(cells):
        try:
            lengths.append(_length(cell, unit_m))
        except ValueError as error:
            raise table.error(row, str(error)) from None
    return np.array(lengths)
