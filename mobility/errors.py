"""The errors a user can cause. The command line prints these without a traceback."""

import difflib
import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from mobility.notes import Note, with_quotation
from mobility.passwords import without_password

_Error = TypeVar("_Error", bound=Exception)


class MobilityError(Exception):
    """The base of every error that bad input raises. The message names the cause and the remedy.

    Examples
    --------
    >>> import mobility
    >>> try:
    ...     mobility.Gravity(beta=-1)
    ... except mobility.MobilityError as error:
    ...     print(str(error).partition(":")[0])
    gravity.beta=-1
    """

    notes: Iterable[Note] = ()  # Those that led up to it, for the record of the run that failed.

    def __str__(self) -> str:
        return without_password(super().__str__())


class ConfigError(MobilityError, ValueError):
    """A setting has a value that cannot be used."""

    def __init__(self, key: str, value: object, problem: str) -> None:
        super().__init__(key, value, problem)

    def __str__(self) -> str:
        key, value, problem = self.args
        shown = "null" if value is None else str(list(value) if isinstance(value, tuple) else value)
        shown = without_password(shown)
        return f"{key}={shown if len(shown) <= 200 else shown[:200] + '…'}: {without_password(problem)}"


class InputError(MobilityError, ValueError):
    """A file or folder cannot be read, or does not hold what it should."""


class LimitError(MobilityError):
    """A request is larger than the program's limits or this machine."""


class SolverError(MobilityError):
    """An equation has no unique solution, or the solver did not reach it."""


class VerdictError(MobilityError):
    """Under `verification.strict`, the verdict was FAIL. The run in `folder` is complete all the same."""

    def __init__(self, folder: Path, p_value: float) -> None:
        super().__init__(folder, p_value)
        self.folder = folder

    def __str__(self) -> str:
        return (
            f"The verdict is FAIL (p = {self.args[1]:.3f}), and verification.strict is set. The run's files are "
            f"in {self.folder}. A correct run fails now and then by chance, so try another seed."
        )


@contextmanager
def enough_resources(name: object) -> Iterator[None]:
    """A block that reads the file `name`. A lack of threads, memory or space is a `LimitError`, and so never damage."""
    try:
        yield
    except MobilityError:
        raise
    except Exception as error:
        code = getattr(error, "errno", None)
        # Python and Arrow have no class for a thread that does not start.
        if str(error).startswith(("can't start new thread", "Unknown error: Failed to launch worker thread")):
            lack = (
                "threads. Run fewer jobs at once, or raise the limits on processes and memory (ulimit -u, -v)"
            )
        elif isinstance(error, MemoryError) or code == errno.ENOMEM:
            lack = "memory. Run fewer jobs at once, or use a machine with more"
        elif code in (errno.EMFILE, errno.ENFILE):
            lack = "open files. Raise their limit (ulimit -n)"
        elif code in (errno.ENOSPC, errno.EDQUOT):
            lack = "disk space. Free some, or set TMPDIR to a folder with more"
        else:
            raise
        raise LimitError(f"While reading {name}, this process ran out of {lack}.") from error


def suggest(word: object, known: Iterable[object], *, most: int = 30) -> str:
    """A hint for a misspelt `word`: the closest of the `known` names, if one is close, and then a list of them."""
    names = sorted(str(name) for name in known)
    close = difflib.get_close_matches(str(word), names, n=1)
    return (f"Did you mean {close[0]}? " if close else "") + f"Known: {listing(names, most=most)}."


def listing(items: Iterable[object], *, most: int = 5) -> str:
    """The first `most` items for a message, as in "a, b and 3 more", or "none"."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest if names else "none"


def quoting(error: _Error, row: str) -> _Error:
    """The error with a row's values, which the terminal and tracebacks show. Its text, which is saved, lacks them."""
    if row:
        error.add_note(with_quotation("", row).strip())
    return error
