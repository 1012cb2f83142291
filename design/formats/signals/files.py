"""Choosing a signal file's format by its name."""

from collections.abc import Iterable
from pathlib import Path

from numpy.typing import NDArray

from sigmabeam.design.atomic import check_output_folder, staged_files
from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.signals.csv import open_csv, write_csv
from sigmabeam.design.formats.signals.model import SignalFile, SignalHeader
from sigmabeam.design.formats.signals.npy import open_npy, write_npy
from sigmabeam.design.formats.signals.sigmf import open_sigmf, write_sigmf
from sigmabeam.design.formats.signals.wav import open_wav, write_wav

_FORMATS = {
    ".npy": (open_npy, write_npy),
    ".csv": (open_csv, write_csv),
    ".txt": (open_csv, write_csv),
    ".wav": (open_wav, write_wav),
    ".sigmf-meta": (open_sigmf, write_sigmf),
    ".sigmf-data": (open_sigmf, write_sigmf),
    ".sigmf": (open_sigmf, write_sigmf),
}
SIGNAL_SUFFIXES = tuple(_FORMATS)


def check_signal_suffix(path: Path) -> None:
    """Raises `InputError` unless the path names a file of a known format of samples."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, not a file of samples")
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a file of samples must end in {', '.join(_FORMATS)}")


def open_signal(path: Path) -> SignalFile:
    """A signal with at least one sample. Only text is read whole; the rest is read as needed."""
    check_signal_suffix(path)
    try:
        if not path.stat().st_size:
            raise InputError(f"{path}: the file is empty")
        signal = _FORMATS[path.suffix.lower()][0](path)
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or 'cannot be read').lower()}") from None
    if not all(signal.header.shape):
        raise InputError(f"{path}: the file holds no samples")
    return signal


def write_signal(path: Path, header: SignalHeader, blocks: Iterable[NDArray]) -> None:
    """Write blocks [sample, channel] that add up to the header's shape, atomically."""
    check_signal_suffix(path)
    check_output_folder(path.parent)
    with staged_files(path.parent, last=f"{path.stem}.sigmf-meta") as staging:
        _FORMATS[path.suffix.lower()][1](staging / path.name, header, blocks)
