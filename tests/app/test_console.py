import io
import logging
import threading
from contextlib import redirect_stderr

import pytest

from sigmabeam.cli import console


class Watched(io.StringIO):
    def __init__(self):
        super().__init__()
        self.beat = threading.Event()

    def write(self, text):
        if "so far" in text:
            self.beat.set()
        return super().write(text)


@pytest.mark.parametrize("terminal", [None, "xterm", "dumb"])
def test_a_step_that_logs_nothing_still_shows_life(terminal, monkeypatch):
    monkeypatch.setattr(console, "_REPEAT_SECONDS", 0.02)
    monkeypatch.setenv("TERM", terminal or "xterm")
    stream = Watched()
    stream.isatty = lambda: bool(terminal)
    with redirect_stderr(stream), console.showing_progress():
        logging.getLogger("sigmabeam.test").info("Solving [bold]")
        # Returns at the first heartbeat. The limit only keeps a failure from hanging.
        assert stream.beat.wait(60)
    assert "Solving [bold] (" in stream.getvalue()
