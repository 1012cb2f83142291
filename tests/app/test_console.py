import io
import logging
import os
import threading
from contextlib import redirect_stderr

import pytest

from sigmabeam.cli import console
from sigmabeam.cli.watchdog import watchdog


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


def test_the_watchdog_speaks_when_it_is_not_reassured_and_ends_with_its_block():
    reading, writing = os.pipe()
    with os.fdopen(reading) as heard:
        with os.fdopen(writing, "w") as stream, redirect_stderr(stream), watchdog(0.01, "alive\n"):
            assert heard.readline() == "alive\n"
        # The pipe ends only once that process has gone.
        assert set(heard.read().split()) <= {"alive"}
