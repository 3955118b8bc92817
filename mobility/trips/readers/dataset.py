"""The tables that make up one data set, without duplicates, and the time parser and places that they share."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from mobility.compute.progress import track
from mobility.errors import ConfigError, InputError, MobilityError, listing, suggest
from mobility.files.matrices.matrix import MatrixTable
from mobility.files.sources import Source, source_name
from mobility.files.tables.table import PIECE_ROWS
from mobility.notes import Notes
from mobility.space.places.place_file import PlaceFile
from mobility.trips.columns.departures import PeriodNumbers, clock_columns
from mobility.trips.columns.meaning import Meaning
from mobility.trips.columns.names import Header
from mobility.trips.columns.places import Places, Stations
from mobility.trips.ledger import FILTERED
from mobility.trips.readers.opening import Sheet, ignored_files, open_sheets, sources, table_options
from mobility.trips.readers.rows import ParsedRows, read_rows
from mobility.trips.readers.tracks import track_columns, track_steps
from mobility.trips.readers.trip_table import Shared, TripTable
from mobility.trips.readers.where import FilteredTable, RowFilter
from mobility.trips.settings import TripSettings
from mobility.trips.times.clock import TimeParser

_MAY_BE_PROSE = (".txt", ".dat")
_FIRST_ROWS, _SMALL_BYTES = 100, 10_000_000


class DataSet:
    """The tables that `data.path` names. `left_out` has a message for each file that was skipped."""

    def __init__(
        self, data: TripSettings, notes: Notes, meaning: Meaning, piece_rows: int = PIECE_ROWS
    ) -> None:
        self.data, self.notes, self.sources, self._piece_rows = data, notes, sources(data), piece_rows
        self.name = source_name(data.source)
        self.where = RowFilter(data.where)
        self.left_out: list[str] = []
        places = PlaceFile.of_places(data, notes)
        self.shared = Shared(
            clock=TimeParser(
                self.name, self._all_dates, notes, order=data.date_order, zone=data.zone, unit=data.time_unit
            ),
            periods=PeriodNumbers(data.periods),
            places=cache(lambda path: Places(replace(places, given=path) if path else places)),
            stations=Stations(),
            meaning=meaning,
        )
        self._tracks: list[FilteredTable] = []
        self._by_first_rows: dict[int, list[Source]] = {}

    def tables(self) -> Iterator[TripTable]:
        """Yield each table, with all tracks as the last one. Files are opened in turn, as there may be thousands."""
        if others := ignored_files(self.data):
            self._warn(
                f"{self.name} also holds {listing(others, most=12)}, which is not read. To read such files, name "
                "them with a pattern, as in 'data.path=folder/**/*.csv'."
            )
        first = None
        for trip_table in chain(self._distinct_tables(), self._track_tables()):
            first = first or trip_table
            if trip_table.timing != first.timing:
                raise InputError(
                    f"{first.table.name} has {first.timing}, but {trip_table.table.name} has {trip_table.timing}. "
                    "Name files of one kind with a pattern, as in 'data.path=folder/trips*.csv'."
                )
            yield trip_table

    def rows(self, trip_table: TripTable, extra: Sequence[str] = ()) -> Iterator[ParsedRows]:
        """A table's parsed rows, piece by piece. Tracks were filtered by `data.where` as their fixes were read."""
        where = RowFilter(None) if trip_table.kind == "tracks" else self.where
        return read_rows(trip_table, where, self._piece_rows, extra)

    def _distinct_tables(self) -> Iterator[TripTable]:
        """The tables of trips, without the files that are copies of earlier ones."""
        # A large file shows its own progress, and two bars cannot run at once.
        sizes = (file.stat().st_size for file in self.data.files())
        small = len(self.sources) > 1 and max(sizes) < _SMALL_BYTES
        for source in track(self.sources, "Reading trips", len(self.sources)) if small else self.sources:
            tables = self._open_unless_prose(source)
            if tables and (len(self.sources) == 1 or not self._is_copy(source, tables)):
                yield from tables

    def _track_tables(self) -> Iterator[TripTable]:
        """One table of steps from all files of tracks, if any, since a track may run on into the next file."""
        if not self._tracks:
            return
        steps = track_steps(self._tracks, self.data, self.notes)
        steps.dropped[FILTERED] = sum(table.left_out for table in self._tracks)
        yield TripTable(Sheet(steps), TripSettings(), self.shared)

    def _open(self, source: Source) -> list[TripTable]:
        """The tables of trips in one file. Tables of tracks are kept for `_track_tables`."""
        data, tables = self.data, []
        for sheet in open_sheets(source, data, self.notes, one_of_several=len(self.sources) > 1):
            table = sheet.table
            if isinstance(table, MatrixTable):
                self._name_zones(table)
            if not len(table.head) and not any(len(piece) for piece in table.pieces(table.columns[:1])):
                self._warn(f"{table.name} has no whole row.")
            elif data.kind == "tracks" or (data.kind == "auto" and track_columns(table, data.columns)):
                self._tracks.append(FilteredTable(table, self.where, table_options(data, self.notes)))
            else:
                tables.append(
                    TripTable(replace(sheet, file=self._file_names.get(str(source))), data, self.shared)
                )
        return tables

    @cached_property
    def _file_names(self) -> dict[str, str]:
        """Each file's path from the folder that holds them all, if there are several."""
        paths = list(map(str, self.sources)) if len(self.sources) > 1 else []
        folder = os.path.commonpath(paths or [""])
        return {path: os.path.relpath(path, folder or None) for path in paths}

    def _name_zones(self, matrix: MatrixTable) -> None:
        """Choose the list that names a matrix's zones: `data.lookup`, or else the one that matches the places."""
        wanted, lookups = self.data.lookup, matrix.lookups
        if wanted is not None:
            if str(wanted) not in lookups:
                raise ConfigError(
                    "data.lookup", wanted, f"{matrix.name} has no such list. {suggest(wanted, lookups)}"
                )
            matrix.name_zones(str(wanted))
        elif len(lookups) > 1:
            has_places = self.data.places is not None
            matrix.name_zones(
                self.shared.places(None).best_lookup(lookups, matrix.name)
                if has_places
                else next(iter(lookups))
            )

    def _open_unless_prose(self, source: Source) -> list[TripTable]:
        """Open a file, but skip with a warning a text file among several that is no table, such as a README."""
        try:
            return self._open(source)
        except MobilityError as error:
            if len(self.sources) == 1 or Path(str(source)).suffix.lower() not in _MAY_BE_PROSE:
                raise
            self._warn(f"{source} is left out, since it does not read as trips: {error}")
            return []

    def _is_copy(self, source: Source, tables: list[TripTable]) -> bool:
        """Whether an earlier file holds the same trips, as when a download lies beside its archive."""
        alike = self._by_first_rows.setdefault(self._hash(tables, whole=False), [])
        for other in alike:
            if self._hash(self._open(other), whole=True) == self._hash(tables, whole=True):
                self._warn(f"{source} holds the same trips as {other}, so only that one is read.")
                return True
            self._warn(
                f"{source} begins with the same rows as {other}. Both are read, so check that they should be."
            )
        alike.append(source)
        return False

    def _hash(self, tables: list[TripTable], *, whole: bool) -> int:
        """A hash of the parsed rows that ignores their order: of all rows if `whole`, and else of the first few."""
        total = 0
        for trip_table in tables:
            first = islice(read_rows(trip_table, self.where, _FIRST_ROWS), 1)
            for rows in self.rows(trip_table) if whole else first:
                axes = [(axis, codes) for codes, sites in rows.ends for axis in (sites.lat, sites.lng)]
                points = [np.append(axis, np.nan)[codes] for axis, codes in axes]
                columns = [rows.day, *rows.slots, *rows.counts, *points]
                values = pd.DataFrame(dict(enumerate(columns)), dtype=float)
                total += int(pd.util.hash_pandas_object(values, index=False).to_numpy().sum())
        return total % 2**64

    def _all_dates(self) -> Iterator[pd.Series]:
        """Every column of dates or times in every file, piece by piece, for resolving an ambiguous format."""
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
