"""A small process that shows signs of life while this one cannot.

SciPy's LAPACK holds the interpreter's lock, so no thread can print during a large factorisation.
The process runs this file, which therefore imports only the standard library.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


@contextmanager
def watchdog(patience_s: float, text: str) -> Iterator[Callable[[], None]]:
    """Yield a function to call often. Each `patience_s` without a call, `text` goes to stderr."""
    command = [sys.executable, "-I", "-S", __file__, str(patience_s), text]
    try:
        process = subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE, stderr=sys.stderr)
    except (OSError, ValueError):
        # Standard error is no file, as in a notebook. The work matters more than its progress.
        yield lambda: None
        return

    def reassure() -> None:
        assert process.stdin
        with suppress(OSError):
            process.stdin.write(b".")

    with process:
        yield reassure


def _watch(patience_s: float, text: str) -> None:
    """Runs until standard input closes, which it does however the other process ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    reassured = threading.Event()

    def complain() -> None:
        with suppress(OSError):
            while True:
                if not reassured.wait(patience_s):
                    # Exit is fatal while this thread holds the lock of `sys.stderr`'s buffer.
                    os.write(sys.stderr.fileno(), text.encode())
                reassured.clear()

    threading.Thread(target=complain, daemon=True).start()
    while sys.stdin.buffer.read(1):
        reassured.set()


if __name__ == "__main__":
    _watch(float(sys.argv[1]), sys.argv[2])
