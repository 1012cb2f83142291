"""The terminal: results go to standard output, and progress and warnings to standard error.

rich is imported where it is used, so that `--help` does not wait for it.
"""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

# In a log file, a progress line is repeated only this often.
_REPEAT_SECONDS = 5.0
# Wide enough that a table's rows are not folded, so that they can be searched line by line.
_PIPE_COLUMNS = 200


def _console(stderr: bool = False) -> "Console":
    """Markup is off, since messages carry users' text."""
    from rich.console import Console

    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPE_COLUMNS
    if hasattr(console.file, "reconfigure"):
        console.file.reconfigure(errors="backslashreplace")
    return console


class _ProgressHandler(logging.Handler):
    """Shows the latest step beside a spinner on a terminal, and as sparse lines elsewhere."""

    def __init__(self) -> None:
        from rich.live import Live
        from rich.spinner import Spinner

        super().__init__(logging.INFO)
        self._console = _console(stderr=True)
        self._spinner = Spinner("dots")
        self._live = Live(self._spinner, console=self._console, transient=True)
        self._warned: set[str] = set()
        self._last_shown: dict[str, float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno >= logging.WARNING:
            if message not in self._warned:
                self._warned.add(message)
                self._console.print(f"warning: {message}", style="yellow", soft_wrap=True)
        elif self._console.is_terminal:
            self._spinner.update(text=self._console.render_str(message))
            self._live.start()
        elif time.monotonic() >= self._last_shown.get(str(record.msg), 0) + _REPEAT_SECONDS:
            self._last_shown[str(record.msg)] = time.monotonic()
            self._console.print(message, soft_wrap=True)

    def clear(self) -> None:
        self._live.stop()


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the package's log while the block runs."""
    logger = logging.getLogger("sigmabeam")
    progress = _ProgressHandler()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(progress)
    try:
        yield
    finally:
        progress.clear()
        logger.removeHandler(progress)
        logger.setLevel(level)


def _results() -> "Console":
    for handler in logging.getLogger("sigmabeam").handlers:
        if isinstance(handler, _ProgressHandler):
            handler.clear()
    return _console()


def say(text: str, style: str | None = None) -> None:
    """Print one line of results."""
    _results().print(text, style=style, soft_wrap=True)


def show_table(cells: Sequence[Sequence[str]]) -> None:
    """Print rows under their header, which comes first. Without rows, print nothing."""
    from rich.box import SIMPLE_HEAD
    from rich.table import Table
    from rich.text import Text

    header, *rows = cells
    table = Table(box=SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text(c, {"pass": "green", "FAIL": "bold red"}.get(c, "")) for c in row))
    if rows:
        _results().print(table, "")
