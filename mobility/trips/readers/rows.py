"""A piece of a table as numbers, with what is wrong with each row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.errors import InputError
from mobility.files.tables.distinct import cell_text, distinct
from mobility.space.allocation.sites import Sites
from mobility.trips.columns.counts import IMPOSSIBLE_COUNT
from mobility.trips.columns.departures import Periods
from mobility.trips.columns.double_counting import SUM
from mobility.trips.columns.ends import ENDS
from mobility.trips.readers.trip_table import TripTable
from mobility.trips.readers.where import Where

BAD_TIME = "bad time"
FIXES = "fixes"


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """`counts` has a line for each column of counts, and `slots` the slot of each line's rows; -1 is a bad time.

    `ends` are each row's place among some sites, or -1, for the origin and the destination.
    """

    layout: TripTable
    piece: pd.DataFrame
    wanted: Bools
    are_totals: Bools
    day: Ints
    slots: list[Ints]
    counts: Floats
    ends: list[tuple[Ints, Sites]]

    def faults(self) -> Iterator[tuple[str, Bools, Sequence[str]]]:
        """Each reason to drop a row whose time is good, the rows that have it, and the columns that show it."""
        counts, ends = self.layout.counts.columns, list(self.layout.ends.columns.values())
        yield "count is not a number", np.isnan(self.counts.sum(axis=0)), counts
        yield "negative count", self.counts.min(axis=0) < 0, counts
        yield "unknown place", (self.ends[0][0] < 0) | (self.ends[1][0] < 0), ends
        for codes, sites in self.ends:
            if (nowhere := (sites.lat == 0) & (sites.lng == 0)).any():
                yield "at 0,0", nowhere[codes], ends

    @cached_property
    def lines(self) -> Ints:
        """How many of the file's rows each row stands for: one, or the fixes of a step of a track."""
        return (
            self.piece[FIXES].to_numpy()
            if self.layout.kind == "tracks"
            else np.ones(len(self.piece), np.uint8)
        )

    def trips(self, which: Ints | Bools | slice) -> float:
        return float(np.fmax(self.counts[:, which], 0).sum())

    def show(self, row: int, columns: Sequence[str]) -> str:
        cells = ", ".join(cell_text(self.piece[name].iloc[row]) for name in columns)
        return f"'{cells}' in {self.layout.table.name.rpartition('/')[2]}"


def read_rows(
    layout: TripTable, periods: Periods, where: Where, piece_rows: int, also: Sequence[str] = ()
) -> Iterator[Rows]:
    """All rows of a table, piece by piece. The pieces hold the columns `also` too."""
    table, amounts, before = layout.table, layout.counts, 0
    deciding, also = where.columns(table), [FIXES] if layout.kind == "tracks" else also
    labels = amounts.columns if amounts.by_period else [layout.period] if layout.period else []
    fixed = periods.numbers(labels, table.name)
    for piece in table.pieces([*layout.needed, *deciding, *also], piece_rows):
        if not len(piece):
            continue
        ends = [layout.ends.sites(piece, end) for end in ENDS]
        sums = _are_totals(layout, piece, (ends[0][0] < 0) | (ends[1][0] < 0))
        wanted = where.keeps(piece, deciding) & ~sums
        day, slot = layout.departures.day_and_slot(piece, wanted)
        rows = Rows(
            layout=layout,
            piece=piece,
            wanted=wanted,
            are_totals=sums,
            day=day,
            slots=[np.where(slot < 0, -1, number) for number in fixed] or [slot],
            counts=amounts.read(piece),
            ends=ends,
        )
        if (huge := wanted & (rows.counts >= IMPOSSIBLE_COUNT).any(axis=0)).any():
            row = int(huge.argmax())
            shown = rows.show(row, [name for name in table.columns if name in layout.needed])
            raise InputError(
                f"Row {before + row + 1:,} under the header, {shown}, has a count of "
                f"{np.nanmax(rows.counts[:, row]):g}, more than any two places exchange in a day. Mend or remove "
                "that row, or if the column holds no counts, set data.columns.count."
            )
        before += len(piece)
        yield rows


def _are_totals(layout: TripTable, piece: pd.DataFrame, unplaced: Bools) -> Bools:
    """Rows that lack a place and say Total hold trips that other rows hold too."""
    found = np.zeros(len(piece), bool)
    for name in (
        (*layout.ends.columns.values(), *layout.departures.columns.values()) if unplaced.any() else ()
    ):
        if isinstance(piece[name].dtype, pd.CategoricalDtype):
            codes, text = distinct(piece[name][unplaced])
            found[unplaced] |= text.str.fullmatch(SUM).to_numpy(bool)[codes]
    return found
