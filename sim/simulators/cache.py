"""Compiled files, kept under a hash of all that went into them."""

import atexit
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

# A trade between disk space and compiling again.
_KEPT_BYTES = 512 * 2**20
# A file used more recently than this may still be in use by another process, and is never removed.
_SAFE_AGE_S = 3600


def cached(name: str, key: object, make: Callable[[Path], Path]) -> Path:
    """The path of the cached file called `name` for the `repr` of `key`.

    If there is none yet, `make` is given a scratch folder and returns the file that it made there.
    """
    folder = _cache_folder()
    path = folder / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}-{name}"
    if path.is_file():
        os.utime(path)
        return path
    _prune(folder)
    with tempfile.TemporaryDirectory(prefix="making-", dir=folder) as scratch:
        made = make(Path(scratch))
        with made.open("rb") as file:
            os.fsync(file.fileno())
        made.replace(path)
    return path


def _cache_folder() -> Path:
    """The user's cache folder, or one that lasts for this process if that cannot be written."""
    with suppress(OSError, RuntimeError):
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(os.environ.get("SIGMABEAM_CACHE") or Path(home, "sigmabeam")).absolute()
        folder /= "simulators"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    return _temporary_folder()


@cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="sigmabeam-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _prune(folder: Path) -> None:
    """Remove the least recently used files past the size limit, and what killed builds left."""
    with suppress(OSError):
        kept = 0
        for path in sorted(folder.iterdir(), key=lambda path: -path.stat().st_mtime):
            kept += path.stat().st_size
            age_s = time.time() - path.stat().st_mtime
            if path.name.startswith("making-") and age_s > 24 * _SAFE_AGE_S:
                shutil.rmtree(path)
            elif kept > _KEPT_BYTES and age_s > _SAFE_AGE_S and path.is_file():
                path.unlink()
