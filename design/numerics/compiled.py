"""Compiling inner loops with numba, whose import is slow: only kernel modules import this."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Sums may be reordered, so that they vectorise, but NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function as machine code, which is kept on disk where a folder can be written."""
    try:
        # numba unpickles a cache's index before it checks that the source is unchanged, and fails
        # if a class named there is gone. So each version of the source gets files of its own.
        function.__qualname__ += f"_{zlib.crc32(Path(function.__code__.co_filename).read_bytes())}"
        return numba.njit(cache=True, **_OPTIONS)(function)
    except (OSError, RuntimeError):
        return numba.njit(**_OPTIONS)(function)
