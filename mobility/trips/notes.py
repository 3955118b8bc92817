"""Holding back what other modules log during a reading, so that it can be told to every run that uses it."""

import logging
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from mobility.trips.trips import Note

log = logging.getLogger(__name__)


def tell(notes: Iterable[Note]) -> None:
    for level, text in notes:
        log.log(level, "%s", text)


@contextmanager
def held_notes() -> Iterator[list[Note]]:
    """The package's messages from this thread. They are let through after all if the work fails."""
    notes: list[Note] = []
    thread = threading.get_ident()

    def hold(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            notes.append((record.levelno, record.getMessage()))
        return record.thread != thread

    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith("mobility.")]
    loggers = [logging.getLogger(name) for name in names]
    for logger in loggers:
        logger.filters.insert(0, hold)  # The innermost block hears them first.
    failed = True
    try:
        yield notes
        failed = False
    finally:
        for logger in loggers:
            logger.removeFilter(hold)
        if failed:
            tell(notes)
