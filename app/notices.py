"""Collecting the warnings that are logged while a design is made, so that it can keep them."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Recorder(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and record.getMessage() not in self.messages:
            self.messages.append(record.getMessage())


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Yield a list that receives each distinct warning that this thread logs in the block."""
    logger = logging.getLogger("sigmabeam")
    recorder = _Recorder()
    logger.addHandler(recorder)
    # Warnings decide the verdict, so they are recorded even where the user has silenced them.
    level, propagate = logger.level, logger.propagate
    if silenced := logger.getEffectiveLevel() > logging.WARNING:
        logger.setLevel(logging.WARNING)
        logger.propagate = False
    try:
        yield recorder.messages
    finally:
        logger.removeHandler(recorder)
        if silenced:
            logger.setLevel(level)
            logger.propagate = propagate
