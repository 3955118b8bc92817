"""What reaches the terminal: notes, errors, no passwords, and nothing that its encoding cannot hold."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import NoReturn, TextIO, cast

from mobility.passwords import without_password

_IN_ASCII = str.maketrans({"×": "x", "…": "...", "−": "-", "–": "-", "→": "->", "α": "alpha", "β": "beta"})
_LOGGER = logging.getLogger("mobility")


class _Screened:
    """A stream whose text is screened, whoever writes it: we, Hydra, argparse or a library's logger."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        shown = printable(text)
        try:
            self._stream.write(shown)
        except UnicodeEncodeError:
            encoding = self._stream.encoding
            self._stream.write(
                shown.translate(_IN_ASCII).encode(encoding, "backslashreplace").decode(encoding)
            )
        return len(text)

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)


class _Once(logging.Filter):
    """Every job of a sweep has the same things to say of its data."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        is_new = record.getMessage() not in self._said
        self._said.add(record.getMessage())
        return is_new


def printable(text: str) -> str:
    return "\n".join(map(without_password, text.split("\n"))) if "://" in text else text


@contextmanager
def terminal() -> Iterator[None]:
    """Screen both streams and show the package's notes, unless an outer block does so already."""
    if isinstance(sys.stderr, _Screened):
        yield
        return
    out, err = (cast(TextIO, _Screened(stream)) for stream in (sys.stdout, sys.stderr))
    handler = logging.StreamHandler(err)
    handler.setFormatter(logging.Formatter("Note: %(message)s"))
    handler.addFilter(_Once())
    with redirect_stdout(out), redirect_stderr(err), _notes_to([handler], propagate=False):
        yield


@contextmanager
def notes_through_logging() -> Iterator[None]:
    """Leave the notes to the handlers that the user has configured, such as Hydra's log file."""
    for handler in logging.getLogger().handlers:
        handler.addFilter(_drop_passwords)
    with _notes_to([], propagate=True):
        yield


@contextmanager
def _notes_to(handlers: list[logging.Handler], *, propagate: bool) -> Iterator[None]:
    before, level = (_LOGGER.handlers, _LOGGER.propagate), _LOGGER.level
    _LOGGER.handlers, _LOGGER.propagate = handlers, propagate
    _LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        _LOGGER.handlers, _LOGGER.propagate = before
        _LOGGER.setLevel(level)


def _drop_passwords(record: logging.LogRecord) -> bool:
    record.msg, record.args = printable(record.getMessage()), None
    return True


def fail(message: str, *, code: int = 1) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(code)
