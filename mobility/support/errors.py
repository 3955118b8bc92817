"""The errors a user can cause. The command line prints these without a traceback."""

import difflib
from collections.abc import Iterable


class MobilityError(Exception):
    """A failure whose message names its cause and remedy."""


class ConfigError(MobilityError, ValueError):
    """A setting has a value that cannot be used."""

    def __init__(self, key: str, value: object, problem: str) -> None:
        super().__init__(key, value, problem)

    def __str__(self) -> str:
        key, value, problem = self.args
        shown = "null" if value is None else str(list(value) if isinstance(value, tuple) else value)
        return f"{key}={shown if len(shown) <= 200 else shown[:200] + '…'}: {problem}"


class InputError(MobilityError, ValueError):
    """A file or folder cannot be read, or does not hold what it should."""


class LimitError(MobilityError):
    """A request is larger than the program's limits or this machine."""


class SolverError(MobilityError):
    """An equation has no unique solution, or the solver did not reach it."""


def suggest(word: object, known: Iterable[object], *, most: int = 30) -> str:
    """The closest known name, if one is close, and then the known names."""
    names = sorted(str(name) for name in known)
    close = difflib.get_close_matches(str(word), names, n=1)
    return (f"Did you mean {close[0]}? " if close else "") + f"Known: {listing(names, most=most)}."


def listing(items: Iterable[object], *, most: int = 5) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest if names else "none"
