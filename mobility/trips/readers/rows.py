"""Parsing a table's rows into numbers, and finding the faults for which a row is dropped."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.errors import InputError, quoting
from mobility.files.matrices.matrix import MatrixTable
from mobility.files.tables.alternatives import FILE
from mobility.files.tables.distinct import as_text, cell_text, distinct
from mobility.files.vocabulary import names_a_total
from mobility.space.sites import Sites
from mobility.trips.columns.counts import IMPOSSIBLE_COUNT
from mobility.trips.columns.ends import ENDS
from mobility.trips.columns.meaning import names_home_work, names_no_work
from mobility.trips.counting.commuters import AT_HOME
from mobility.trips.ledger import NOT_IN_WORK, TOTALS, UNKNOWN_PLACE, Example
from mobility.trips.readers.tracks import FIXES
from mobility.trips.readers.trip_table import TripTable
from mobility.trips.readers.where import RowFilter


@dataclass(frozen=True, eq=False, kw_only=True)
class ParsedRows:
    """One piece of a table, parsed. It has n rows and C columns of counts, which is 1 unless they are periods.

    `counts` is (C, n), and `slots` has C arrays (n), with -1 for a bad time. `ends` has (site index or -1, sites)
    for origins and for destinations. `wanted` rows pass `data.where` and are not `skipped`, as totals are, by
    outcome. `file_rows` is how many rows of the file each stands for: 1, or the fixes in a step of a track.
    `rows_before` is the number of rows in earlier pieces.
    """

    trip_table: TripTable
    piece: pd.DataFrame
    file_rows: Ints
    wanted: Bools
    skipped: dict[str, Bools]
    rows_before: int
    day: Ints
    slots: list[Ints]
    counts: Floats
    ends: list[tuple[Ints, Sites]]

    def faults(self) -> Iterator[tuple[str, Bools, Sequence[str]]]:
        """Yield each reason, other than a bad time, to drop a row, with its mask and the columns that show it."""
        counts, ends = self.trip_table.counts.columns, list(self.trip_table.ends.columns.values())
        yield "count is not a number", np.isnan(self.counts.sum(axis=0)), counts
        yield "negative count", self.counts.min(axis=0) < 0, counts
        yield UNKNOWN_PLACE, (self.ends[0][0] < 0) | (self.ends[1][0] < 0), ends
        for codes, sites in self.ends:
            if (nowhere := (sites.lat == 0) & (sites.lng == 0)).any():
                yield "at 0,0", nowhere[codes], ends

    def ends_of(self, which: Ints | slice) -> list[tuple[Ints, Sites]]:
        return [(codes[which], sites) for codes, sites in self.ends]

    def trips(self, which: Ints | Bools | slice) -> float:
        """The total of the selected rows' counts, without those that are negative or not numbers."""
        return float(np.fmax(self.counts[:, which], 0).sum())

    def example(self, row: int, columns: Sequence[str]) -> Example:
        """Where a row stands, counted from the header, and its values in these columns."""
        table = self.trip_table.table
        where = "a cell" if isinstance(table, MatrixTable) else f"row {self.rows_before + row + 1:,}"
        values = ", ".join(cell_text(self.piece[name].iloc[row]) for name in columns)
        return Example(f"{where} of {table.name.rpartition('/')[2]}", values)


def read_rows(
    trip_table: TripTable, where: RowFilter, piece_rows: int, extra: Sequence[str] = ()
) -> Iterator[ParsedRows]:
    """Parse all rows in pieces, with the `extra` columns. Mark those that `where` wants, and refuse absurd counts."""
    table, counts, rows_before = trip_table.table, trip_table.counts, 0
    is_tracks = trip_table.kind == "tracks"
    filter_columns, extra = where.columns(table), [FIXES] if is_tracks else extra
    labels = counts.columns if counts.by_period else [trip_table.period] if trip_table.period else []
    period_numbers = trip_table.periods.numbers(labels, table.name)
    people = trip_table.person_columns if trip_table.is_diary or trip_table.follows_people else []
    watched = [
        name
        for name in (*trip_table.watched, *people, *trip_table.labels.columns.values())
        if name in table.columns
    ]
    for piece in table.pieces([*trip_table.needed, *filter_columns, *watched, *extra], piece_rows):
        if not len(piece):
            continue
        if FILE in trip_table.watched and FILE not in table.columns:
            piece = piece.assign(
                **{FILE: pd.Categorical([trip_table.file]).take(np.zeros(len(piece), np.intp))}
            )
        ends = [trip_table.ends.sites(piece, end) for end in ENDS]
        skipped = {TOTALS: _are_totals(trip_table, piece, (ends[0][0] < 0) | (ends[1][0] < 0))}
        at_home = None
        if trip_table.kind == "commuting":
            at_home, skipped[NOT_IN_WORK] = _not_commuting(trip_table, piece, ends[1][0] < 0)
            if at_home.any():
                ends[1] = _at_origin(ends, at_home)
        wanted = where.keeps(piece, filter_columns) & ~np.any(list(skipped.values()), axis=0)
        day, slot = trip_table.departures.day_and_slot(piece, wanted)
        if at_home is not None:
            slot[at_home] = AT_HOME
        if (diary := trip_table.meaning.diary_days) and diary.column in piece:
            ids = pd.util.hash_pandas_object(piece.loc[wanted, trip_table.person_columns], index=False)
            day[wanted] = diary.numbers(ids.tolist(), as_text(piece[diary.column][wanted]).tolist())
        rows = ParsedRows(
            trip_table=trip_table,
            piece=piece,
            file_rows=piece[FIXES].to_numpy() if is_tracks else np.ones(len(piece), np.uint8),
            wanted=wanted,
            skipped=skipped,
            rows_before=rows_before,
            day=day,
            slots=[np.where(slot < 0, -1, number) for number in period_numbers] or [slot],
            counts=counts.read(piece),
            ends=ends,
        )
        _require_possible_counts(rows)
        rows_before += len(piece)
        yield rows


def _require_possible_counts(rows: ParsedRows) -> None:
    if (huge := rows.wanted & (rows.counts >= IMPOSSIBLE_COUNT).any(axis=0)).any():
        row, trip_table = int(huge.argmax()), rows.trip_table
        where, values = rows.example(
            row, [name for name in trip_table.table.columns if name in trip_table.needed]
        )
        problem = (
            f"{where[0].upper()}{where[1:]} has a count of {np.nanmax(rows.counts[:, row]):g}, more than any "
            "two places exchange in a day. Correct or remove that row, or if the column holds no counts, "
            "set data.columns.count."
        )
        raise quoting(InputError(problem), values)


def _are_totals(trip_table: TripTable, piece: pd.DataFrame, unplaced: Bools) -> Bools:
    """A mask of the rows of totals: in a category that is known to be one, or with "Total" in place of an end."""
    found = np.zeros(len(piece), bool)
    for name, labels in trip_table.meaning.totals.items():
        found |= _matching(piece[name], labels.__contains__) if name in piece else "" in labels
    for name in trip_table.key_columns if unplaced.any() else ():
        if isinstance(piece[name].dtype, pd.CategoricalDtype):
            found[unplaced] |= _matching(piece[name][unplaced], _is_no_place)
    return found


def _is_no_place(label: str) -> bool:
    """Whether an unknown end is a total's label, and not a name such as All Saints."""
    return names_a_total(label) and not label.lower().startswith("all ")


def _not_commuting(trip_table: TripTable, piece: pd.DataFrame, no_workplace: Bools) -> tuple[Bools, Bools]:
    """Masks of a commuting table's rows of those who work at home, and of those who do not work."""
    at_home, not_in_work = np.zeros((2, len(piece)), bool)
    if (workplace := trip_table.ends.columns.get("destination")) and no_workplace.any():
        at_home[no_workplace] = _matching(piece[workplace][no_workplace], names_home_work)
        not_in_work[no_workplace] = _matching(piece[workplace][no_workplace], names_no_work)
    if (category := trip_table.meaning.at_home) and category[0] in piece:
        at_home |= _matching(piece[category[0]], category[1].__eq__)
    return at_home, not_in_work


def _at_origin(ends: list[tuple[Ints, Sites]], which: Bools) -> tuple[Ints, Sites]:
    """The destinations, with those of some rows moved to their origins."""
    (origin, starts), (destination, stops) = ends
    if starts is stops:
        return np.where(which, origin, destination), stops
    return np.where(which & (origin >= 0), origin + len(stops), destination), Sites.joined([stops, starts])


def _matching(column: pd.Series, test: Callable[[str], bool]) -> Bools:
    codes, text = distinct(column)
    return np.array(list(map(test, text)), bool)[codes]
