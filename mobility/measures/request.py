"""What is to be measured, and checks of the window, origins and pair that a user asks for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import ConfigError, LimitError
from mobility.notes import Notes
from mobility.timeline import DAY, format_time

if TYPE_CHECKING:
    from mobility.compute.arrays import Floats, Ints
    from mobility.dynamics.chain import DailyChain
    from mobility.network.network import Network
    from mobility.space.cells import Cells
    from mobility.timeline import Time

START, END, PATHS = (defaults("measures/elapsed")[key] for key in ("start", "end", "paths"))
MOST_PAIRS = 25_000_000
MOST_PATHS = 10_000
_PAIRS_AT_ONCE = 500_000


class RunOrModel(Protocol):
    """What a `Run` and a `Model` have in common."""

    @property
    def time(self) -> Time: ...
    @property
    def network(self) -> Network: ...
    @property
    def chain(self) -> DailyChain: ...
    @property
    def movers(self) -> int: ...
    @property
    def has_residents(self) -> bool: ...
    @property
    def day_population(self) -> Floats: ...
    @property
    def mean_length_m(self) -> Floats: ...


@dataclass(frozen=True, eq=False)
class MeasureRequest:
    """What to measure, and the `notes` that arise. Each property checks its input when a measure first needs it."""

    source: RunOrModel
    start: str | None = None
    end: str | None = None
    origin_ids: Sequence[str] | None = None
    pair_ids: Sequence[str] | None = None
    paths: int = PATHS
    threads: int | None = None
    notes: Notes = field(default_factory=Notes)

    @property
    def cells(self) -> Cells:
        return self.source.network.cells

    @cached_property
    def slots(self) -> Ints:
        """The steps of the day from `start` to `end`."""
        return window_slots(self.source.time, self.start, self.end)

    @cached_property
    def population(self) -> Floats:
        """The expected movers in each cell when the window starts."""
        return np.asarray(self.source.movers * self.source.day_population[self.slots[0]])

    @cached_property
    def origins(self) -> Ints:
        """The indices of the named origins, or of all cells. Refuses too many pairs."""
        cells, key, chosen = self.cells, "measures.origins", np.arange(len(self.cells))
        if self.origin_ids is not None:
            chosen = np.unique(cells.require(key, checks.cell_ids(key, self.origin_ids)))
        if (pairs := len(chosen) * len(cells)) > MOST_PAIRS:
            cause = f"{len(chosen):,} origins on {len(cells):,} cells make {pairs:,} pairs"
            raise limit_error(cells, f"{cause}, and the limit is {MOST_PAIRS:,}", MOST_PAIRS // len(cells))
        return chosen

    @cached_property
    def pair(self) -> Ints:
        return self.cells.require("measures.pair", checked_pair(self.pair_ids))

    def origin_blocks(self) -> list[Ints]:
        """The origins in blocks, each small enough that all its pairs fit in memory."""
        width = max(1, _PAIRS_AT_ONCE // len(self.cells))
        return [self.origins[first : first + width] for first in range(0, len(self.origins), width)]

    def warn_if_residents(self) -> None:
        if self.source.has_residents:
            self.notes.warn(
                "The time-elapsed measures assume movers with no memory. They describe this chain's flows, and "
                "not its residents, who head home. For those, see presence.parquet and the trajectory statistics."
            )


def window_slots(time: Time, start: object, end: object) -> Ints:
    """The day's steps from `start` to `end`. None is the start or the end of the day."""
    if start is None and end is None:
        return np.arange(time.steps_per_day)
    if start is None:
        start = format_time(time.offset_seconds)
    if end is None:
        end = format_time(time.offset_seconds) if time.offset_seconds else "24:00"
    return time.day_window("measures", start, end)


def window_seconds(time: Time, slots: Ints) -> tuple[int, int]:
    """The seconds of the day at which these steps start and end."""
    start = int(time.slot_seconds[slots[0]])
    return start, (start + len(slots) * time.step_seconds) % DAY or DAY


def checked_pair(value: object) -> tuple[str, str]:
    pair = checks.items("measures.pair", value, example="[origin,destination]", length=2)
    if not all(isinstance(cell, str | int) for cell in pair):
        raise ConfigError("measures.pair", value, "give two cell ids, in quotes if they look like numbers.")
    return str(pair[0]).strip(), str(pair[1]).strip()


def limit_error(cells: Cells, cause: str, most_origins: int) -> LimitError:
    """The error for time-elapsed measures that are too large, with a remedy."""
    if not most_origins:
        return LimitError(f"Time-elapsed measures: {cause}. Shorten the window, or use larger cells.")
    return LimitError(
        f"Time-elapsed measures: {cause}. Pick at most {most_origins:,} origins, as in "
        f"'measures.origins=[{cells.ids[cells.center]}]' (--origins for a finished run), or use larger cells."
    )
