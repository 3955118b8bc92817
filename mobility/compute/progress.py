"""A progress bar that stays silent when standard error is not a terminal."""

import importlib
import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

_Item = TypeVar("_Item")


def track(items: Iterable[_Item], description: str, total: int | None = None) -> Iterator[_Item]:
    """Yield the items while showing a progress bar, which is erased at the end."""
    if not sys.stderr.isatty():
        yield from items
        return
    # Loading rich takes longer than refusing a bad config does.
    console, progress = (importlib.import_module(f"rich.{name}") for name in ("console", "progress"))
    yield from progress.track(items, description, total, console=console.Console(stderr=True), transient=True)
