"""Tables of numbers as people and spreadsheets save them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from numpy.typing import NDArray

from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.dialect import Dialect
from sigmabeam.design.formats.text_file import CONTENT, NUMERIC_START, TextFile, even_sample
from sigmabeam.design.text import read_text

# A spreadsheet's errors, such as #DIV/0!, are damaged cells and not comments.
_COMMENT = re.compile(r'\s*"?(?!#(?:[A-Z/0]+[!?]|N/A))(?:#|%|!|//)+')
_SUMMARY = re.compile(r'[\s",;|]*(?:(?:grand )?totals?|sum|mean|average)\b:?"?(?:[,;|\s]|$)', re.I)
_TRAILING_COMMENT = re.compile(r"\s+(?:#|//|%|!)\s.*|\s+#.*")
_HAS_NUMBER = re.compile(r'(?:^|[\s,;|"(])[+\-−]?\.?\d')
_WITH_UNIT = re.compile(r"[+\-−]?\d[\d.,]* ?[a-zµμ]{1,2}")
_UNIT = re.compile(r"(.*?)\s*(?:[(\[]\s*([^()\[\]]*?)\s*[)\]]|/\s*(\S+))")
# Titles and headers are looked for in so many rows, which bounds the time on a file with no data.
_PREAMBLE_ROWS = 200


@dataclass(frozen=True, eq=False)
class TextTable:
    """A table's `rows` (line indices), each of `width` cells.

    `names` are the header's cells without their `units`, as in `x (mm)` or `x [mm]`; both are
    empty without a header. `numeric` lists the columns that hold numbers rather than labels.
    A header is `doubtful` if it may be a title or a comment that happens to have enough words.
    """

    source: TextFile
    rows: list[int]
    width: int
    numeric: tuple[int, ...]
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    doubtful: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> int | None:
        """The column of the first of `names` that the header has, in any case."""
        folded = [name.casefold() for name in self.names]
        for name in map(str.casefold, names):
            if folded.count(name) > 1:
                raise InputError(f'{self.source.path}: two columns are named "{name}"')
            if name in folded:
                return folded.index(name)
        return None

    def numbers(
        self, columns: Iterable[int] | None = None, *, allow_complex: bool = False
    ) -> NDArray:
        """Finite values [row, column] of `columns` (default: all). Complex cells look like 1+2j."""
        return self.source.block(self.rows, self.width, columns, allow_complex)

    def texts(self, column: int) -> list[str]:
        """One column's cells as they are written."""
        return ["".join(self.source.cells(index)[column : column + 1]) for index in self.rows]

    def error(self, row: int, cause: str) -> InputError:
        """The error that names the file and the line of `row`."""
        return self.source.error(self.rows[row], cause)


def read_table(path: Path, *, min_columns: int | None = None) -> TextTable:
    """The table in a text file.

    Cells may be quoted, and separated by commas, semicolons, tabs, bars or spaces, with decimal
    points or commas. Titles, comments and blank lines are skipped. `min_columns`, where the caller
    knows it, settles whether `1,5` is one number or two.
    """
    lines = read_text(path).split("\n")
    content = _content(lines)
    while len(content) > 2 and _SUMMARY.match(lines[content[-1]]):
        content.pop()
    sample = _sample(lines, content)
    if not sample:
        raise InputError(f"{path}: found no rows of numbers")
    if min_columns is None and not _HAS_NUMBER.search(lines[content[0]]):
        # A comma in the header shows that commas separate the columns.
        above = takewhile(lambda index: not _HAS_NUMBER.search(lines[index]), content)
        min_columns = 1 + ("," in lines[max(above)])
    source = TextFile.sniffed(path, lines, sample, min_columns)
    width, numeric = _shape(source, sample)
    first = _first_row(source, content, width, numeric)
    rows = content[first:]
    header = _header(source, rows[0], width)
    if header is None:
        return TextTable(source, rows, width, numeric)
    place, labels = header
    # Files that were joined repeat their header.
    rows = [index for index in rows if lines[index] != lines[place]]
    names, units = zip(*map(_name_and_unit, labels), strict=True)
    apart = not CONTENT.search(lines[place + 1]) and rows[1:2] == [rows[0] + 1]
    doubtful = bool(_COMMENT.match(lines[place])) or len(source.cells(place)) < width or apart
    return TextTable(source, rows, max(width, len(names)), numeric, names, units, doubtful)


def _content(lines: list[str]) -> list[int]:
    """The indices of the lines that are not blank, rules or comments. Strips trailing comments."""
    content = []
    for index, line in enumerate(lines):
        # A plain row of numbers skips the slower patterns.
        if not line[-1:].isdigit() or not NUMERIC_START.match(line) or "#" in line:
            if _COMMENT.match(line) or not CONTENT.search(line) or line.startswith("sep="):
                continue
            if '"' not in line and not _TRAILING_COMMENT.match(line):
                lines[index] = _TRAILING_COMMENT.sub("", line)
        content.append(index)
    return content


def _sample(lines: list[str], content: list[int]) -> list[int]:
    """Rows that show the dialect. The first few may be titles, unless they start with a number."""
    top = min(len(content) // 2, 8)
    sample = [index for index in content[:top] if NUMERIC_START.match(lines[index])]
    return sample + [i for i in even_sample(content[top:]) if _HAS_NUMBER.search(lines[i])]


def _shape(source: TextFile, sample: list[int]) -> tuple[int, tuple[int, ...]]:
    """The usual number of cells in a row, and the columns that mostly hold numbers."""
    rows = [source.cells(index) for index in sample]
    counts = Counter(map(len, rows))
    width = max(counts, key=lambda count: (counts[count], count))
    rows = [cells for cells in rows if len(cells) == width]
    numeric = tuple(
        column
        for column in range(width)
        if 2 * sum(_is_value(source.dialect, cells[column]) for cells in rows) >= len(rows)
    )
    if not numeric:
        raise source.error(sample[0], "expected a row of numbers")
    return width, numeric


def _is_value(dialect: Dialect, cell: str) -> bool:
    """Whether a cell is a number, alone or with a unit."""
    return dialect.number(cell) is not None or bool(_WITH_UNIT.fullmatch(cell))


def _first_row(source: TextFile, content: list[int], width: int, numeric: tuple[int, ...]) -> int:
    """Where in `content` the data starts. A damaged first row counts as data, not as a title."""
    start = None
    for place, index in enumerate(content[:_PREAMBLE_ROWS]):
        cells = source.cells(index)
        values = [_is_value(source.dialect, cell) for cell in cells]
        wanted = [values[column] for column in numeric if column < len(cells)]
        if len(cells) >= width and all(wanted):
            return place if start is None else start
        if len(cells) >= width and not any(wanted):
            start = None
        elif start is None and wanted and (all(values) or 2 * sum(wanted) >= len(numeric)):
            # A row that is partly numbers is damaged data, unless it reads like a title.
            titled = len(cells) != width and not all(values)
            worded = width <= 2 and not wanted[0] and not source.dialect.separator
            start = None if titled or worded else place
    raise source.error(content[0], "expected a row of numbers")


def _header(source: TextFile, first: int, width: int) -> tuple[int, list[str]] | None:
    """The nearest line above the data that names every column, with any row of units joined on."""
    units: list[str] = []
    for index in reversed(range(max(first - _PREAMBLE_ROWS, 0), first)):
        line = source.lines[index]
        if not CONTENT.search(line):
            continue
        comment = _COMMENT.match(line)
        cells = _labels(source.dialect, line[comment.end() :] if comment else line, width)
        if not units and _are_units(cells):
            units = [cell.strip("()[] ") for cell in cells] + [""] * width
        elif len(cells) == width or (len(cells) > width and source.dialect.separator):
            return index, [
                f"{cell} [{units[column]}]" if any(units[column : column + 1]) else cell
                for column, cell in enumerate(cells)
            ]
    return None


def _labels(dialect: Dialect, line: str, width: int) -> list[str]:
    cells = dialect.split(line)
    if len(cells) == width or (dialect.separator and len(cells) > 1):
        return cells
    # A unit belongs to the name before it, even where spaces separate the columns.
    return re.findall(r"[^\s(\[,;]+(?:\s*[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]", line)


def _are_units(cells: list[str]) -> bool:
    unit = r"[(\[].*[)\]]|[kcmuµμ]?m|in|ft|[kMG]?Hz|deg|rad|dB|[munp]?s|V|-|"
    return len(cells) > 1 and all(re.fullmatch(unit, cell) for cell in cells)


def _name_and_unit(label: str) -> tuple[str, str]:
    match = _UNIT.fullmatch(unicodedata.normalize("NFKC", label))
    return (match[1], match[2] or match[3] or "") if match else (label, "")
