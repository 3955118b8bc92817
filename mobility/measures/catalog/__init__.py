"""One file a measure. Runs save, log and plot each `MEASURE` that stands in a file here."""

from __future__ import annotations

import importlib
import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mobility.measures.measure import Measure


def all_measures() -> list[Measure]:
    """The `MEASURE` of each file in this folder that has one."""
    files = (importlib.import_module(f"{__name__}.{file.name}") for file in pkgutil.iter_modules(__path__))
    return [file.MEASURE for file in files if hasattr(file, "MEASURE")]
