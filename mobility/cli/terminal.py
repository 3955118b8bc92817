"""Output to the terminal: notes and errors, without passwords or characters that its encoding lacks."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import NoReturn, TextIO, cast

from mobility.passwords import without_password

_IN_ASCII = str.maketrans({"×": "x", "…": "...", "−": "-", "–": "-", "→": "->", "α": "alpha", "β": "beta"})
_LOGGER = logging.getLogger("mobility")


class _FilteredStream:
    """Wraps a stream, to remove passwords from whatever is written and replace characters that it cannot encode."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        shown = printable(text)
        try:
            self._stream.write(shown)
        except UnicodeEncodeError:
            escaped = shown.translate(_IN_ASCII).encode(self._stream.encoding, "backslashreplace")
            self._stream.write(escaped.decode(self._stream.encoding))
        return len(text)

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)


class _DropRepeats(logging.Filter):
    """Lets each message pass only once, since the jobs of a sweep log the same notes about their data."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        is_new = record.getMessage() not in self._seen
        self._seen.add(record.getMessage())
        return is_new


def printable(text: str) -> str:
    """The text without the password of any address in it."""
    return "\n".join(map(without_password, text.split("\n"))) if "://" in text else text


@contextmanager
def terminal() -> Iterator[None]:
    """Filter stdout and stderr, and print our log messages as notes, unless an outer block does so already."""
    if isinstance(sys.stderr, _FilteredStream):
        yield
        return
    out, err = (cast(TextIO, _FilteredStream(stream)) for stream in (sys.stdout, sys.stderr))
    handler = logging.StreamHandler(err)
    handler.setFormatter(logging.Formatter("Note: %(message)s"))
    handler.addFilter(_DropRepeats())
    with redirect_stdout(out), redirect_stderr(err), _notes_to([handler], propagate=False):
        yield


@contextmanager
def notes_through_logging() -> Iterator[None]:
    """Send our log messages to the handlers that the user has configured, such as Hydra's log file."""
    for handler in logging.getLogger().handlers:
        if isinstance(handler, logging.FileHandler):
            handler.addFilter(_drop_quoted_rows)
        handler.addFilter(_drop_passwords)
    with _notes_to([], propagate=True):
        yield


@contextmanager
def _notes_to(handlers: list[logging.Handler], *, propagate: bool) -> Iterator[None]:
    """Give the package's logger these handlers, and the level INFO, within the block."""
    before, level = (_LOGGER.handlers, _LOGGER.propagate), _LOGGER.level
    _LOGGER.handlers, _LOGGER.propagate = handlers, propagate
    _LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        _LOGGER.handlers, _LOGGER.propagate = before
        _LOGGER.setLevel(level)


def _drop_passwords(record: logging.LogRecord) -> bool:
    """A logging filter that removes passwords from a record, and lets it pass."""
    record.msg, record.args = printable(record.getMessage()), None
    return True


def _drop_quoted_rows(record: logging.LogRecord) -> bool:
    """A logging filter that leaves of a note only what may be saved."""
    record.msg, record.args = getattr(record, "saved", record.getMessage()), None
    return True


def fail(message: str, *, code: int = 1) -> NoReturn:
    """Print an error, and exit with this status."""
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(code)
