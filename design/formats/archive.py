"""Reading `.npz` files as plain arrays: nothing is unpickled."""

import zipfile
import zlib
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.atomic import atomic_file
from sigmabeam.design.errors import InputError
from sigmabeam.design.limits import MAX_FILE_BYTES
from sigmabeam.design.text import read_bytes

# What zipfile and numpy raise on a damaged archive, depending on where the damage is.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, TokenError, SyntaxError, EOFError, OSError),
    *(ValueError, RuntimeError, MemoryError, OverflowError),
)


@dataclass(frozen=True, eq=False)
class NpzArchive:
    """The `arrays` of the file at `path`, with checked access whose errors name the file."""

    path: Path
    arrays: dict[str, NDArray]

    def __contains__(self, name: str) -> bool:
        return name in self.arrays

    def numbers(self, name: str, *shape: int | None, kind: type = float) -> NDArray:
        """A finite array of `shape`, in which None stands for any length."""
        if name not in self.arrays:
            raise InputError(f'{self.path}: the array "{name}" is missing')
        array = self.arrays[name]
        if array.dtype.kind not in ("iufc" if kind is complex else "iuf"):
            raise InputError(f'{self.path}: "{name}" holds {array.dtype}, not {kind.__name__}')
        fits = all(want in (None, have) for want, have in zip(shape, array.shape, strict=False))
        if array.ndim != len(shape) or not fits or not array.size:
            wanted = ", ".join("any" if length is None else str(length) for length in shape)
            raise InputError(f'{self.path}: "{name}" has shape {array.shape}, not ({wanted})')
        if not np.isfinite(array).all():
            raise InputError(f'{self.path}: "{name}" holds NaN or infinity')
        return array.astype(kind)

    def ascending(self, name: str) -> NDArray:
        """A strictly ascending list of positive numbers."""
        values = self.numbers(name, None)
        if (np.diff(values, prepend=0) <= 0).any():
            raise InputError(f'{self.path}: "{name}" must be positive and ascending')
        return values


def read_archive(path: Path) -> NpzArchive:
    data = BytesIO(read_bytes(path))
    arrays = {}
    try:
        with zipfile.ZipFile(data) as members:
            if sum(member.file_size for member in members.infolist()) > MAX_FILE_BYTES:
                raise InputError(f"it unpacks to over {MAX_FILE_BYTES // 2**20} MiB")
            for name in members.namelist():
                with members.open(name) as member:
                    array = np.lib.format.read_array(member, allow_pickle=False)
                arrays[name.removesuffix(".npy")] = array
    except _DAMAGE as error:
        raise InputError(f"{path}: not a readable .npz of plain arrays ({error})") from None
    return NpzArchive(path, arrays)


def write_archive(path: Path, **arrays: NDArray | None) -> None:
    """Write the arrays that are not None."""
    with atomic_file(path) as scratch, scratch.open("wb") as file:
        given = {name: array for name, array in arrays.items() if array is not None}
        np.savez(file, **given)  # type: ignore[arg-type]
