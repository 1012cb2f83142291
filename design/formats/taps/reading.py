"""Reading taps from NumPy, MATLAB, CSV and .coe files."""

import io
import math
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.table import TextTable, read_table
from sigmabeam.design.formats.taps.coe import read_coe
from sigmabeam.design.limits import MAX_BEAM_TAPS, MAX_ELEMENTS
from sigmabeam.design.text import read_bytes

# 2²⁴ taps, which take 256 MiB as complex numbers.
_MAX_TAPS = MAX_ELEMENTS * MAX_BEAM_TAPS // 16
_MATLAB_NUMBERS = ("double", "single", "int", "uint")
_INDEX_NAMES = ("", "#", "index", "idx", "n", "element", "channel", "tap")


def read_taps(path: str | Path) -> NDArray:
    """The taps in a file, [element, tap] or a flat list, as floats or complex numbers."""
    path = Path(path)
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(f"{path}: taps are read from {', '.join(READ_SUFFIXES)} files")
    taps = reader(path)
    if taps.dtype.kind not in "iufc":
        raise InputError(f"{path}: holds {taps.dtype} values, not numbers")
    _check_shape(path, taps.shape)
    if not np.isfinite(taps).all():
        place = np.argwhere(~np.isfinite(taps))[0]
        raise InputError(f"{path}: the tap at {place.tolist()} is {taps[tuple(place)]}")
    return np.array(taps, dtype=complex if taps.dtype.kind == "c" else float, order="C")


def _check_shape(path: Path, shape: tuple[int, ...]) -> None:
    if len(shape) not in (1, 2) or 0 in shape:
        raise InputError(f"{path}: the shape is {list(shape)}; taps are [element, tap] or [tap]")
    if math.prod(shape) > _MAX_TAPS:
        raise InputError(f"{path}: {math.prod(shape):,} taps are over the limit of {_MAX_TAPS:,}")


def _read_npy(path: Path) -> NDArray:
    if not read_bytes(path).startswith(b"\x93NUMPY"):
        raise InputError(f"{path}: not a NumPy array file; write one with numpy.save")
    try:
        # Mapping checks the stated shape against the file's size before anything is allocated.
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:
        cause = "holds Python objects, not numbers" if "object" in str(error) else "is damaged"
        raise InputError(f"{path}: the array {cause} ({error})") from None


def _read_mat(path: Path) -> NDArray:
    """The variable `taps`, or else the only array of numbers."""
    from scipy.io import loadmat, whosmat

    data = read_bytes(path)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{path}: MATLAB's HDF5 format is not read; save the taps with '-v7'")
    try:
        with warnings.catch_warnings(action="error"):
            found = whosmat(io.BytesIO(data))
            shapes = {name: size for name, size, kind in found if kind.startswith(_MATLAB_NUMBERS)}
            arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1] or [*shapes]
            name = "taps" if "taps" in shapes else arrays[0] if len(arrays) == 1 else None
            if name is None:
                names = ", ".join(name for name, _, _ in found) or "nothing"
                raise InputError(f'{path}: holds {names}; name the array of taps "taps"')
            _check_shape(path, shapes[name])
            return loadmat(io.BytesIO(data), variable_names=[name])[name]
    except InputError:
        raise
    except Exception as error:
        # scipy meets a damaged file with whatever exception the bytes happen to provoke.
        raise InputError(f"{path}: not a whole MATLAB file ({error})") from None


def _read_csv(path: Path) -> NDArray:
    """A row per element; or a row per tap, if the header names real and imaginary columns."""
    table = read_table(path)
    real, imag = table.find("real", "re"), table.find("imag", "im", "imaginary")
    if real is not None and imag is not None:
        return _by_element(table, table.numbers([real, imag]) @ (1, 1j))
    first = 0
    while first < table.width - 1 and _is_label(table, first):
        first += 1
    taps = table.numbers(range(first, table.width), allow_complex=True)
    return _by_element(table, taps[:, 0]) if taps.shape[1] == 1 else taps


def _is_label(table: TextTable, column: int) -> bool:
    """Whether a column names or counts the rows."""
    values = [table.source.dialect.number(text) for text in table.texts(column)]
    named = bool(table.names) and table.names[column].casefold() in _INDEX_NAMES
    if all(value is None for value in values):
        return named or len(values) > 1
    return named and all(isinstance(value, float) and value.is_integer() for value in values)


def _by_element(table: TextTable, taps: NDArray) -> NDArray:
    """A list of taps, arranged by the `element` and `tap` columns where it has both."""
    element, tap = table.find("element", "channel"), table.find("tap", "n")
    if element is None or tap is None or not _is_label(table, tap):
        return taps
    places = table.numbers([element, tap])
    shape = tuple(len(np.unique(column)) for column in places.T)
    if not len(np.unique(places, axis=0)) == math.prod(shape) == len(taps):
        raise table.error(0, "these rows do not give each element each tap exactly once")
    return taps[np.lexsort(places.T[::-1])].reshape(shape)


_READERS = {
    ".npy": _read_npy,
    ".mat": _read_mat,
    ".coe": read_coe,
    ".csv": _read_csv,
    ".tsv": _read_csv,
    ".txt": _read_csv,
}
READ_SUFFIXES = tuple(_READERS)
