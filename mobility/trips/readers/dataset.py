"""The tables that make up one data set, each taken once, with the clock and the places that they share."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from mobility.compute.progress import track
from mobility.errors import InputError, MobilityError, listing
from mobility.files.sources import Source, source_name
from mobility.files.tables.table import PIECE_ROWS, Table
from mobility.notes import Notes
from mobility.space.places.place_file import PlaceFile
from mobility.trips.columns.departures import Periods, clock_columns
from mobility.trips.columns.names import Header
from mobility.trips.columns.places import Places
from mobility.trips.ledger import FILTERED
from mobility.trips.readers.opening import Sheet, open_sheets, passed_over, sources, table_options
from mobility.trips.readers.rows import Rows, read_rows
from mobility.trips.readers.tracks import track_columns, track_steps
from mobility.trips.readers.trip_table import TripTable
from mobility.trips.readers.where import KeptRows, Where
from mobility.trips.settings import TripSettings
from mobility.trips.times.clock import Clock, ClockOptions

_MAY_BE_PROSE = (".txt", ".dat")
_FIRST_ROWS, _SMALL_BYTES = 100, 10_000_000


class DataSet:
    """The tables that `data.path` names. `left_out` says which files were passed over, and why."""

    def __init__(self, data: TripSettings, notes: Notes, piece_rows: int = PIECE_ROWS) -> None:
        self.data, self.notes, self.sources, self._piece_rows = data, notes, sources(data), piece_rows
        self.name = source_name(data.source)
        self.periods, self.where = Periods(data.periods), Where(data.where)
        self.left_out: list[str] = []
        self._clock = Clock(
            self.name, ClockOptions(data.date_order, data.zone, data.time_unit), self._all_dates, notes
        )
        places = PlaceFile.of_places(data, notes)
        self._places = cache(lambda path: Places(replace(places, given=path) if path else places))
        self._tracks: list[KeptRows] = []
        self._by_first_rows: dict[int, list[Source]] = {}

    def layouts(self) -> Iterator[TripTable]:
        """One file is open at a time, since a folder may hold thousands."""
        if others := passed_over(self.data):
            self._warn(
                f"{self.name} also holds {listing(others, most=12)}, which is not read. To read such files, name "
                "them with a pattern, as in 'data.path=folder/**/*.csv'."
            )
        first = None
        for layout in chain(self._each_once(), self._track_layouts()):
            first = first or layout
            if layout.timing != first.timing:
                raise InputError(
                    f"{first.table.name} has {first.timing}, but {layout.table.name} has {layout.timing}. "
                    "Name files of one kind with a pattern, as in 'data.path=folder/trips*.csv'."
                )
            yield layout

    def rows(self, layout: TripTable, also: Sequence[str] = ()) -> Iterator[Rows]:
        where = Where(None) if layout.kind == "tracks" else self.where
        return read_rows(layout, self.periods, where, self._piece_rows, also)

    def _each_once(self) -> Iterator[TripTable]:
        # A large file shows its own progress, and two bars cannot run at once.
        small = len(self.sources) > 1 and all(
            file.stat().st_size < _SMALL_BYTES for file in self.data.files()
        )
        for source in track(self.sources, "Reading trips", len(self.sources)) if small else self.sources:
            layouts = self._open_unless_prose(source)
            if layouts and (len(self.sources) == 1 or not self._is_copy(source, layouts)):
                yield from layouts

    def _track_layouts(self) -> Iterator[TripTable]:
        """A person's track may run on from one file into the next, so all are read together."""
        if not self._tracks:
            return
        steps = track_steps(self._tracks, self.data, self.notes)
        steps.dropped[FILTERED] = sum(table.left_out for table in self._tracks)
        yield TripTable(Sheet(steps), TripSettings(), self._clock, self.periods, self._places)

    def _open(self, source: Source) -> list[TripTable]:
        """Tables of tracks are put by for later."""
        data, layouts = self.data, []
        for sheet in open_sheets(source, data, self.notes, one_of_several=len(self.sources) > 1):
            if not len(sheet.table.head) and not self._has_rows(sheet.table):
                continue
            if data.kind == "tracks" or (data.kind == "auto" and track_columns(sheet.table, data.columns)):
                self._tracks.append(KeptRows(sheet.table, self.where, table_options(data, self.notes)))
            else:
                layouts.append(TripTable(sheet, data, self._clock, self.periods, self._places))
        return layouts

    def _has_rows(self, table: Table) -> bool:
        if any(len(piece) for piece in table.pieces(table.columns[:1])):
            return True
        self._warn(f"{table.name} has no whole row.")
        return False

    def _open_unless_prose(self, source: Source) -> list[TripTable]:
        try:
            return self._open(source)
        except MobilityError as error:
            if len(self.sources) == 1 or Path(str(source)).suffix.lower() not in _MAY_BE_PROSE:
                raise
            self._warn(f"{source} is left out, since it does not read as trips: {error}")
            return []

    def _is_copy(self, source: Source, layouts: list[TripTable]) -> bool:
        """A download often lies beside its archive, or its conversion to another format."""
        alike = self._by_first_rows.setdefault(self._digest(layouts, whole=False), [])
        for other in alike:
            if self._digest(self._open(other), whole=True) == self._digest(layouts, whole=True):
                self._warn(f"{source} holds the same trips as {other}, so only that one is read.")
                return True
            self._warn(
                f"{source} begins with the same rows as {other}. Both are read, so check that they should be."
            )
        alike.append(source)
        return False

    def _digest(self, layouts: list[TripTable], *, whole: bool) -> int:
        total = 0
        for layout in layouts:
            first = islice(read_rows(layout, self.periods, self.where, _FIRST_ROWS), 1)
            for rows in self.rows(layout) if whole else first:
                axes = [(axis, codes) for codes, sites in rows.ends for axis in (sites.lat, sites.lng)]
                points = [np.append(axis, np.nan)[codes] for axis, codes in axes]
                values = pd.DataFrame(
                    dict(enumerate([rows.day, *rows.slots, *rows.counts, *points])), dtype=float
                )
                total += int(pd.util.hash_pandas_object(values, index=False).to_numpy().sum())
        return total % 2**64

    def _all_dates(self) -> Iterator[pd.Series]:
        for source in self.sources:
            try:
                sheets = list(open_sheets(source, self.data, self.notes))
            except MobilityError:  # It is refused, or left out, when its turn comes.
                continue
            for table in (sheet.table for sheet in sheets):
                header = Header(table.name, table.columns, self.data.columns)
                others = filter(None, map(header.find, ("end_time", "period")))
                names = [*clock_columns(header, table).values(), *others]
                for piece in table.pieces(names) if names else ():
                    yield from (piece[name] for name in names)

    def _warn(self, text: str) -> None:
        self.left_out.append(text)
        self.notes.warn(text)
