"""Checking the window, origins and pair that a user asks for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mobility.compute.arrays import Ints
from mobility.config import checks
from mobility.config.clock import DAY, format_time
from mobility.dynamics.timeline import Time
from mobility.errors import ConfigError, LimitError
from mobility.space.cells import Cells

if TYPE_CHECKING:
    from mobility.dynamics.chain import DailyChain

MOST_PAIRS = 25_000_000
MOST_WORK = 1e12
MOST_PATHS = 10_000


def window_slots(time: Time, start: object, end: object) -> Ints:
    """The day's steps from `start` to `end`. None is the start or the end of the day."""
    day_starts = format_time(time.offset_seconds)
    if start is None and end is None:
        return np.arange(time.steps_per_day)
    day_ends = day_starts if time.offset_seconds else "24:00"
    return time.day_window(
        "measures", day_starts if start is None else start, day_ends if end is None else end
    )


def window_seconds(time: Time, slots: Ints) -> tuple[int, int]:
    start = int(time.slot_seconds[slots[0]])
    return start, (start + len(slots) * time.step_seconds) % DAY or DAY


def pair_ids(value: object) -> tuple[str, str]:
    pair = checks.items("measures.pair", value, example="[origin,destination]", length=2)
    if not all(isinstance(cell, str | int) for cell in pair):
        raise ConfigError("measures.pair", value, "give two cell ids, in quotes if they look like numbers.")
    return str(pair[0]).strip(), str(pair[1]).strip()


def origin_cells(cells: Cells, origins: Sequence[str] | None) -> Ints:
    """The indices of the named origins, or of all cells, unless that makes too many pairs."""
    key = "measures.origins"
    chosen = (
        np.arange(len(cells))
        if origins is None
        else np.unique(cells.require(key, checks.cell_ids(key, origins)))
    )
    if (pairs := len(chosen) * len(cells)) > MOST_PAIRS:
        cause = f"{len(chosen):,} origins on {len(cells):,} cells make {pairs:,} pairs"
        raise _too_large(cells, f"{cause}, and the limit is {MOST_PAIRS:,}", MOST_PAIRS // len(cells))
    return chosen


def require_feasible(cells: Cells, chain: DailyChain, slots: Ints, origins: Ints) -> None:
    """On a dense network or over a long window, first arrival can take hours for few pairs."""
    from mobility.measures.arrival import arrival_work

    if (work := arrival_work(chain, slots, origins)) > MOST_WORK:
        cause = f"first arrival from {len(origins):,} origins would follow about {work:.1e} edges"
        raise _too_large(
            cells, f"{cause}, and the limit is {MOST_WORK:.0e}", int(len(origins) * MOST_WORK / work)
        )


def _too_large(cells: Cells, cause: str, most_origins: int) -> LimitError:
    if not most_origins:
        return LimitError(f"Time-elapsed measures: {cause}. Shorten the window, or use larger cells.")
    return LimitError(
        f"Time-elapsed measures: {cause}. Pick at most {most_origins:,} origins, as in "
        f"'measures.origins=[{cells.ids[cells.center]}]' (--origins for a finished run), or use larger cells."
    )
