"""Writing taps for NumPy, MATLAB, spreadsheets, FPGA tools and C."""

import io
import re
import textwrap
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.atomic import atomic_file
from sigmabeam.design.errors import InputError

# The length of the free text at the start of a version 5 MAT-file.
_MAT_TITLE_BYTES = 116


@dataclass(frozen=True, eq=False)
class TapSet:
    """Taps to export.

    Attributes:
        name: The beam's name, or "loop". It names the array in a C header.
        taps: Real or complex, [row, column].
        axes: What the rows and columns are, for the comment in the file.
        step: If the taps are quantised, they are whole multiples of this.
        bits: The width of the word that holds those multiples.
    """

    name: str
    taps: NDArray
    axes: str = "element, tap"
    step: float | None = None
    bits: int | None = None

    @property
    def integers(self) -> NDArray:
        """[row, column], or [row, column, (real, imaginary)] for complex taps."""
        assert self.step
        parts = np.stack([self.taps.real, self.taps.imag], -1) if self.is_complex else self.taps
        return np.round(parts / self.step).astype(np.int64)

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.taps)


def write_taps(path: str | Path, taps: TapSet) -> None:
    """Write the format of the file's extension: values for analysis, integers for hardware."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in WRITE_SUFFIXES:
        raise InputError(f"{path}: taps are written to {', '.join(WRITE_SUFFIXES)} files")
    if suffix in _INTEGER_WRITERS and taps.step is None:
        raise InputError(
            f"{path}: a {suffix} file holds integers, but the design is not quantised; "
            "add a [fixed_point] table to its spec"
        )
    content = (_VALUE_WRITERS | _INTEGER_WRITERS)[suffix](taps)
    with atomic_file(path) as scratch:
        scratch.write_bytes(content if isinstance(content, bytes) else content.encode("ascii"))


def _npy(taps: TapSet) -> bytes:
    np.save(buffer := io.BytesIO(), taps.taps)
    return buffer.getvalue()


def _mat(taps: TapSet) -> bytes:
    from scipy.io import savemat

    scale = {"tap_step": taps.step, "tap_bits": taps.bits} if taps.step else {}
    savemat(buffer := io.BytesIO(), {"taps": taps.taps, **scale})
    # The title would otherwise hold the time and the platform.
    return b"MATLAB 5.0 MAT-file".ljust(_MAT_TITLE_BYTES) + buffer.getvalue()[_MAT_TITLE_BYTES:]


def _csv(taps: TapSet) -> str:
    cell = "{0.real!r}{0.imag:+}j" if taps.is_complex else "{0!r}"
    return "".join(",".join(map(cell.format, row)) + "\n" for row in (taps.taps + 0.0).tolist())


def _notes(taps: TapSet, mark: str) -> str:
    """The comment, after the format's comment `mark`, that gives the shape and the step."""
    rows, columns = taps.taps.shape
    kind, parts = ("complex", ", real then imaginary") if taps.is_complex else ("real", "")
    return (
        f"{mark} layout: {rows} x {columns} {kind} ({taps.axes}{parts}; the last varies fastest)\n"
        f"{mark} {taps.bits}-bit two's complement integers, in steps of {taps.step!r}\n"
    )


def _hexadecimal(taps: TapSet) -> list[str]:
    assert taps.bits
    mask = (1 << taps.bits) - 1
    digits = -(-taps.bits // 4)
    return [f"{value & mask:0{digits}x}" for value in taps.integers.ravel().tolist()]


def _coe(taps: TapSet) -> str:
    values = ",\n".join(map(str, taps.integers.ravel().tolist()))
    head = f"radix = 10;\ncoefficient_width = {taps.bits};\ncoefdata =\n"
    return f"{_notes(taps, ';')}{head}{values};\n"


def _mif(taps: TapSet) -> str:
    words = _hexadecimal(taps)
    head = f"WIDTH = {taps.bits};\nDEPTH = {len(words)};\nADDRESS_RADIX = UNS;\nDATA_RADIX = HEX;\n"
    content = "".join(f"  {address} : {word.upper()};\n" for address, word in enumerate(words))
    return f"{_notes(taps, '--')}{head}CONTENT BEGIN\n{content}END;\n"


def _readmemh(taps: TapSet) -> str:
    return _notes(taps, "//") + "".join(f"{word}\n" for word in _hexadecimal(taps))


def _c_header(taps: TapSet) -> str:
    assert taps.bits
    plain = unicodedata.normalize("NFKD", taps.name).encode("ascii", "ignore").decode()
    name = re.sub(r"[^a-z0-9]+", "_", f"{plain.lower()}_taps").strip("_")
    name = name if name[0].isalpha() else f"beam_{name}"
    integers = taps.integers
    macro = name.upper()
    width = max(8, 1 << (taps.bits - 1).bit_length())
    shape = "".join(f"[{size}]" for size in integers.shape)
    rows = (str(row).translate(str.maketrans("[]", "{}")) + "," for row in integers.tolist())
    body = "\n".join(
        textwrap.fill(row, 96, initial_indent=" " * 4, subsequent_indent=" " * 5) for row in rows
    )
    return (
        f"{_notes(taps, '//')}#ifndef {macro}_H\n#define {macro}_H\n\n#include <stdint.h>\n\n"
        f"#define {macro}_BITS {taps.bits}\n#define {macro}_STEP {taps.step!r}\n\n"
        f"static const int{width}_t {name}{shape} = {{\n{body}\n}};\n\n#endif\n"
    )


_Writers = dict[str, Callable[[TapSet], str | bytes]]
_VALUE_WRITERS: _Writers = {".npy": _npy, ".csv": _csv, ".mat": _mat}
_INTEGER_WRITERS: _Writers = {
    ".coe": _coe,
    ".mif": _mif,
    ".mem": _readmemh,
    ".hex": _readmemh,
    ".h": _c_header,
}
WRITE_SUFFIXES = (*_VALUE_WRITERS, *_INTEGER_WRITERS)
