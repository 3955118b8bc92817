"""What a step has to say to the user: a choice that it made, or something in the input that may be wrong."""

import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple

log = logging.getLogger(__name__)


class Note(NamedTuple):
    """`level` is `logging.INFO` or `logging.WARNING`."""

    level: int
    text: str


class _QuotingNote(Note):
    """A note with the values of a row in a user's file. They may name a person, so they are shown and never saved."""

    quoted = ""


def shown(note: Note) -> str:
    """A note as the terminal shows it."""
    return with_quotation(note.text, getattr(note, "quoted", ""))


def with_quotation(text: str, quoted: str) -> str:
    return f"{text} It reads: {quoted[:120]}" if quoted else text


class Notes:
    """Distinct notes, in order. A value carries those that arose in making it, and a run records them all.

    A new note is also logged at once, unless these notes are `quiet`, so it is seen even if the work then fails.
    """

    def __init__(self, *, quiet: bool = False) -> None:
        self.quiet, self._notes = quiet, dict[Note, None]()

    def __iter__(self) -> Iterator[Note]:
        return iter(list(self._notes))

    def inform(self, text: str) -> None:
        self.announce([Note(logging.INFO, text)])

    def warn(self, text: str, quoted: str = "") -> None:
        note = _QuotingNote(logging.WARNING, text)
        note.quoted = quoted
        self.announce([note])

    def announce(self, notes: Iterable[Note]) -> None:
        """Keep and log notes that this run has not logged yet, such as those of a cached value."""
        for note in notes:
            if note not in self._notes and not self.quiet:
                log.log(note.level, "%s", shown(note), extra={"saved": note.text})
            self._notes[note] = None

    def include(self, notes: Iterable[Note]) -> None:
        """Keep notes that were logged as they arose."""
        self._notes.update(dict.fromkeys(notes))
