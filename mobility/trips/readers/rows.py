"""Parsing a table's rows into numbers, and finding the faults for which a row is dropped."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.errors import InputError
from mobility.files.tables.distinct import cell_text, distinct
from mobility.space.sites import Sites
from mobility.trips.columns.counts import IMPOSSIBLE_COUNT
from mobility.trips.columns.ends import ENDS
from mobility.trips.columns.unused import SUM_VALUE
from mobility.trips.readers.tracks import FIXES
from mobility.trips.readers.trip_table import TripTable
from mobility.trips.readers.where import RowFilter

BAD_TIME = "bad time"


@dataclass(frozen=True, eq=False, kw_only=True)
class ParsedRows:
    """One piece of a table, parsed. It has n rows and C columns of counts, which is 1 unless they are periods.

    `counts` is (C, n), and `slots` has C arrays (n), with -1 for a bad time. `ends` has (site index or -1, sites)
    for origins and for destinations. `wanted` rows pass `data.where` and are not totals. `file_rows` is how many
    rows of the file each stands for: 1, or the fixes in a step of a track.
    """

    trip_table: TripTable
    piece: pd.DataFrame
    file_rows: Ints
    wanted: Bools
    are_totals: Bools
    day: Ints
    slots: list[Ints]
    counts: Floats
    ends: list[tuple[Ints, Sites]]

    def faults(self) -> Iterator[tuple[str, Bools, Sequence[str]]]:
        """Yield each reason, other than a bad time, to drop a row, with its mask and the columns that show it."""
        counts, ends = self.trip_table.counts.columns, list(self.trip_table.ends.columns.values())
        yield "count is not a number", np.isnan(self.counts.sum(axis=0)), counts
        yield "negative count", self.counts.min(axis=0) < 0, counts
        yield "unknown place", (self.ends[0][0] < 0) | (self.ends[1][0] < 0), ends
        for codes, sites in self.ends:
            if (nowhere := (sites.lat == 0) & (sites.lng == 0)).any():
                yield "at 0,0", nowhere[codes], ends

    def ends_of(self, which: Ints | slice) -> list[tuple[Ints, Sites]]:
        return [(codes[which], sites) for codes, sites in self.ends]

    def trips(self, which: Ints | Bools | slice) -> float:
        """The total of the selected rows' counts, without those that are negative or not numbers."""
        return float(np.fmax(self.counts[:, which], 0).sum())

    def show(self, row: int, columns: Sequence[str]) -> str:
        """One row's values in these columns and its file's name, as an example for a message."""
        cells = ", ".join(cell_text(self.piece[name].iloc[row]) for name in columns)
        return f"'{cells}' in {self.trip_table.table.name.rpartition('/')[2]}"


def read_rows(
    trip_table: TripTable, where: RowFilter, piece_rows: int, extra: Sequence[str] = ()
) -> Iterator[ParsedRows]:
    """Parse all rows in pieces, with the `extra` columns. Mark those that `where` wants, and refuse absurd counts."""
    table, counts, rows_before = trip_table.table, trip_table.counts, 0
    is_tracks = trip_table.kind == "tracks"
    filter_columns, extra = where.columns(table), [FIXES] if is_tracks else extra
    labels = counts.columns if counts.by_period else [trip_table.period] if trip_table.period else []
    period_numbers = trip_table.periods.numbers(labels, table.name)
    for piece in table.pieces([*trip_table.needed, *filter_columns, *extra], piece_rows):
        if not len(piece):
            continue
        ends = [trip_table.ends.sites(piece, end) for end in ENDS]
        are_totals = _are_totals(trip_table, piece, (ends[0][0] < 0) | (ends[1][0] < 0))
        wanted = where.keeps(piece, filter_columns) & ~are_totals
        day, slot = trip_table.departures.day_and_slot(piece, wanted)
        rows = ParsedRows(
            trip_table=trip_table,
            piece=piece,
            file_rows=piece[FIXES].to_numpy() if is_tracks else np.ones(len(piece), np.uint8),
            wanted=wanted,
            are_totals=are_totals,
            day=day,
            slots=[np.where(slot < 0, -1, number) for number in period_numbers] or [slot],
            counts=counts.read(piece),
            ends=ends,
        )
        if (huge := wanted & (rows.counts >= IMPOSSIBLE_COUNT).any(axis=0)).any():
            row = int(huge.argmax())
            shown = rows.show(row, [name for name in table.columns if name in trip_table.needed])
            raise InputError(
                f"Row {rows_before + row + 1:,} under the header, {shown}, has a count of "
                f"{np.nanmax(rows.counts[:, row]):g}, more than any two places exchange in a day. Correct or "
                "remove that row, or if the column holds no counts, set data.columns.count."
            )
        rows_before += len(piece)
        yield rows


def _are_totals(trip_table: TripTable, piece: pd.DataFrame, unplaced: Bools) -> Bools:
    """A mask of the rows of totals: those with an unknown end, and a label such as "Total" as an end or a time."""
    found = np.zeros(len(piece), bool)
    for name in trip_table.key_columns if unplaced.any() else ():
        if isinstance(piece[name].dtype, pd.CategoricalDtype):
            codes, text = distinct(piece[name][unplaced])
            found[unplaced] |= text.str.fullmatch(SUM_VALUE).to_numpy(bool)[codes]
    return found
