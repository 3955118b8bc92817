"""What a format says of itself."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Option:
    """A keyword of `export`, which is also `--<name>` of the command. There it comes as the text that was typed."""

    name: str
    help: str


@dataclass(frozen=True)
class Format:
    """`write` takes a run, a path, those of `options` that were given, and `movers` if the format is `by_mover`."""

    file_name: str
    purpose: str
    write: Callable[..., None]
    by_mover: bool = False
    options: tuple[Option, ...] = ()
