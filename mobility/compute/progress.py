"""A progress bar that stays silent when standard error is not a terminal."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

_Item = TypeVar("_Item")


def track(items: Iterable[_Item], description: str, total: int | None = None) -> Iterator[_Item]:
    if not sys.stderr.isatty():
        yield from items
        return
    from rich import console, progress

    yield from progress.track(items, description, total, console=console.Console(stderr=True), transient=True)
