"""The export formats. Each file here has a `FORMATS` of its own, and this module's `FORMATS` gathers them."""

import importlib
import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Option:
    """A keyword of `export`, which is also `--<name>` of the command. From the command its value is text."""

    name: str
    help: str


# `export` itself takes this one, and gives the format the run as seen on that day.
DAY = Option("day", "with calendar=week: weekday, saturday or sunday")


@dataclass(frozen=True)
class Format:
    """An export format. `write` takes a run, a path, the `options` that were given, and `movers` if it names them.

    One that `has_every_day` writes all kinds of day unless it is given one.
    """

    file_name: str
    purpose: str
    write: Callable[..., None]
    options: tuple[Option, ...] = ()
    has_every_day: bool = False

    @property
    def by_mover(self) -> bool:
        return "movers" in inspect.signature(self.write).parameters


FORMATS: dict[str, Format] = {}
for _module in pkgutil.iter_modules(__path__):
    FORMATS |= importlib.import_module(f"{__name__}.{_module.name}").FORMATS
