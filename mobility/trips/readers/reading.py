"""Reading a data set, which sums the usable rows and counts all the others in a ledger.

It can also keep who made each trip, for scoring synthetic days against real ones.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mobility.cache import Cache, cache_key
from mobility.compute.arrays import Bools, Ints
from mobility.config.recording import describe
from mobility.errors import ConfigError, InputError, listing, suggest
from mobility.files.tables.adding import account
from mobility.files.tables.alternatives import FILE
from mobility.files.tables.table import PIECE_ROWS
from mobility.files.vocabulary import HOUSEHOLD, PERSON, bare
from mobility.notes import Notes
from mobility.timeline import DAY, Time
from mobility.trips.columns.lengths import impossible_values
from mobility.trips.columns.meaning import Meaning
from mobility.trips.columns.names import Header
from mobility.trips.columns.places import distinct_keys
from mobility.trips.entries import Entries, Mean
from mobility.trips.ledger import BAD_TIME, FILTERED, OTHER_DAYS, USED, Example, Ledger
from mobility.trips.readers.dataset import DataSet
from mobility.trips.readers.days import choose_days
from mobility.trips.readers.details import DetailSample
from mobility.trips.readers.margins import without_margins
from mobility.trips.readers.review import review
from mobility.trips.readers.rows import ParsedRows
from mobility.trips.readers.sample import RowSample
from mobility.trips.readers.sums import DailySums, SiteNumbers, group_by_day, run_steps
from mobility.trips.readers.tracks import TrackSteps
from mobility.trips.readers.trip_table import TripTable
from mobility.trips.settings import TripSettings
from mobility.trips.trips import AllDays, Diaries, DiaryRows, Trips

# Up to this many entries, the days that are not chosen are kept too, for the other jobs of a sweep.
MOST_ENTRIES_FOR_ALL_DAYS = 12_000_000
_ENTRIES_PER_SITE = 10
_SHORTEST_BIN = 300
_APPLIED_AFTER_READING = ("train", "test", "days", "profile", "stays", "spread", "spread_column")


def read_trips(data: TripSettings, notes: Notes, cache: Cache, *, with_diaries: bool = False) -> Trips:
    """The trips of the chosen days. The files are read only if `cache` has no reading that suits these settings."""
    settings = {name: value for name, value in describe(data).items() if name not in _APPLIED_AFTER_READING}
    key = cache_key(settings, with_diaries, data._by_station, files=data.files())

    def serves(cached: AllDays) -> bool:
        return cached.steps in (None, run_steps(data.time)) and cached.only_days in (None, _day_choice(data))

    reading = cache.reuse("trips", key, partial(read_files, data, with_diaries=with_diaries), notes, serves)
    return replace(choose_days(reading, data, notes), key=key)


def read_files(
    data: TripSettings, notes: Notes, *, with_diaries: bool = False, piece_rows: int = PIECE_ROWS
) -> AllDays:
    """Read every table, without the cache. `with_diaries` also keeps each trip with its person.

    That takes one pass, and a second if the first shows that some rows are totals or mean something else.
    """

    def read(meaning: Meaning) -> _Accumulator:
        dataset = DataSet(data, notes, meaning, piece_rows)
        accumulator = _Accumulator(dataset)
        for trip_table in dataset.tables():
            is_diary = with_diaries and trip_table.kind == "trips" and trip_table.departures.has_clock
            id_columns = _person_columns(trip_table.header) if is_diary else []
            for rows in dataset.rows(trip_table, id_columns):
                accumulator.add(rows)
                if is_diary:
                    accumulator.diaries.append(_diary_rows(rows, id_columns))
            accumulator.close(trip_table)
        dataset.where.require_all_found(dataset.name)
        return accumulator

    accumulator = read(Meaning())
    meaning = accumulator.review()
    if meaning.changes_rows:
        del accumulator  # Its sums may be large.
        accumulator = read(meaning)
    return accumulator.finish(meaning)


def _day_choice(data: TripSettings) -> object:
    return data.train, data.test, data.days


class _Accumulator:
    """Collects parsed rows into daily sums, and the dropped rows into a ledger for each day."""

    def __init__(self, dataset: DataSet) -> None:
        self._dataset, self._data, self._notes = dataset, dataset.data, dataset.notes
        self._sums, self._sites, self._sample = DailySums(self._data.time), SiteNumbers(), RowSample()
        self._details, self.diaries = DetailSample(), list[DiaryRows]()
        self._first: TripTable | None = None
        self._unused: dict[str, None] = {}
        self._undated = Ledger()
        self._ledgers: dict[int, Ledger] = defaultdict(Ledger)
        self._has_every_day = True

    def add(self, rows: ParsedRows) -> None:
        """Sum the usable rows of one piece, and enter each other row in a ledger under its first fault."""
        keep, timed = rows.wanted.copy(), rows.slots[0] >= 0
        filtered = ~keep
        for outcome, skipped in rows.skipped.items():
            self._undated.enter(outcome, int((skipped & filtered).sum()), 0)
            filtered &= ~skipped
        self._undated.enter(FILTERED, int(filtered.sum()), rows.trips(np.flatnonzero(filtered)))
        if len(untimed := np.flatnonzero(keep & ~timed)):
            example = rows.example(untimed[0], list(rows.trip_table.departures.columns.values()))
            self._undated.enter(BAD_TIME, len(untimed), rows.trips(untimed), example)
        keep &= timed
        self._sums.slot_occurs[rows.slots[0] if timed.all() else rows.slots[0][timed]] = True
        if len(self._sums) + _ENTRIES_PER_SITE * len(self._sites) > MOST_ENTRIES_FOR_ALL_DAYS:
            unwanted = ~np.logical_or(*self._data.split(rows.day))
            self._has_every_day &= not (keep & unwanted).any()
            self._drop(rows, keep, OTHER_DAYS, unwanted)
        for outcome, faulty, columns_shown in rows.faults():
            self._drop(rows, keep, outcome, faulty, columns_shown)
        self._drop(rows, keep, USED, rows.counts.max(axis=0) == 0)
        self._sample.add(rows, keep)
        if keep.any():
            self._sum(rows, slice(None) if keep.all() else np.flatnonzero(keep))

    def close(self, trip_table: TripTable) -> None:
        """After a table's last piece, count the rows that never reached `add`, and note its columns."""
        self._first, table = self._first or trip_table, trip_table.table
        self._unused |= dict.fromkeys(table.unused if isinstance(table, TrackSteps) else trip_table.unused)
        for text in trip_table.table.incomplete:
            example = Example(f"the last row of {trip_table.table.name}", text)
            self._undated.enter("incomplete", 1, 0 if trip_table.counts.columns else 1, example)
        if isinstance(trip_table.table, TrackSteps):
            for outcome, fixes in trip_table.table.dropped.items():
                self._undated.enter(outcome, fixes, 0)
        trip_table.describe(self._notes, binned=self._step_seconds(trip_table) >= _SHORTEST_BIN)

    def review(self) -> Meaning:
        """What the rows show of the columns that have no role, once all are read."""
        return review(self._sample, self._first_table(), self._data, self._dataset.name, self._notes)

    def _first_table(self) -> TripTable:
        if self._first is None:
            raise InputError(
                f"{self._dataset.name} holds no usable trips. {' '.join(self._dataset.left_out)}"
            )
        return self._first

    def finish(self, meaning: Meaning) -> AllDays:
        """The result of the reading. Its kind, timing and columns are those of the first table."""
        trip_table, dataset = self._first_table(), self._dataset
        others = self._other_columns(trip_table, meaning)
        trip_table.describe_columns(others, self._notes)
        sites, numbers = self._sites.finish()
        sums = self._sums.finish()
        if self._data.periods and not trip_table.by_period:
            self._notes.inform("No column, sheet or label names one of data.periods.")
        steps = run_steps(self._data.time) if trip_table.kind == "tracks" else self._sums.steps
        trips = Trips(
            settings=self._data,
            kind=trip_table.kind,
            sites=sites,
            by_day={day: sums.pop(day).renumbered(numbers) for day in list(sums)},
            is_dated=trip_table.departures.is_dated,
            step_seconds=self._step_seconds(trip_table),
            periods=dataset.shared.periods.hours if trip_table.by_period else None,
            columns=trip_table.roles,
            other_columns=others,
            ledger=self._undated,
            diaries=Diaries(self.diaries) if self.diaries else None,
            details=self._details.finish(numbers, self._notes),
        )
        if trip_table.is_table_of_counts and trips.by_day:
            trips = without_margins(trips, dataset.name, self._notes)
        only_days = None if self._has_every_day else _day_choice(self._data)
        return AllDays(trips=trips, ledgers=dict(self._ledgers), only_days=only_days, steps=steps)

    def _other_columns(self, trip_table: TripTable, meaning: Meaning) -> str:
        """Sentences on each column that has no role. A name in `data.add_over` that is no column is refused."""
        known = [*self._unused, FILE, "period", *trip_table.needed]
        for name in self._data.add_over or ():
            if bare(name) not in map(bare, known):
                raise ConfigError(
                    "data.add_over", name, f"{self._dataset.name} has no such column. {suggest(name, known)}"
                )
        used = " + ".join(trip_table.roles.values()).split(" + ")
        filters = set(map(bare, self._data.where or ()))
        chosen = [name for name in self._unused if bare(name) in filters]
        values = {
            name: len(self._sample.values.get(name, ()))
            for name in self._unused
            if name not in (*used, *chosen)
        }
        added_over = meaning.added_over
        return (f" Chosen by data.where: {listing(chosen)}." if chosen else "") + account(added_over, values)

    def _drop(
        self, rows: ParsedRows, keep: Bools, outcome: str, faulty: Bools, columns_shown: Sequence[str] = ()
    ) -> None:
        """Clear the `faulty` rows from the mask `keep`, in place, and enter them in their days' ledgers."""
        dropped = np.flatnonzero(keep & faulty)
        keep[dropped] = False
        for day, which in group_by_day(rows.day[dropped]):
            some, ledger = dropped[which], self._ledgers[day]
            needs_example = columns_shown and outcome not in ledger.examples
            example = rows.example(some[0], columns_shown) if needs_example else None
            ledger.enter(outcome, int(rows.file_rows[some].sum()), rows.trips(some), example)

    def _sum(self, rows: ParsedRows, kept: Ints | slice) -> None:
        """Add the `kept` rows to the daily sums, with impossible lengths and durations as unknown."""
        trip_table, day, counts = rows.trip_table, rows.day[kept], rows.counts[:, kept]
        ends = rows.ends_of(kept)
        values = {name: column[kept] for name, column in trip_table.lengths.read(rows.piece).items()}
        impossible = impossible_values(values, ends, single_trips=not trip_table.counts.columns)
        for name, faulty in impossible.items():
            values[name] = np.where(faulty, np.nan, values[name])
            self._enter_impossible(rows, name, np.arange(len(rows.day))[kept][faulty])
        origin, destination = (self._sites.of(codes, sites) for codes, sites in ends)
        self._details.add(rows, kept, (origin, destination), values)
        # A row with a column for each period is counted once, in the first period that has trips.
        uncounted = rows.file_rows[kept].copy()
        for slot, trips in zip(rows.slots, counts, strict=True):
            means = {name: Mean(value, trips * np.isfinite(value)) for name, value in values.items()}
            entries = Entries(slot[kept], origin, destination, trips, uncounted, means)
            some = slice(None) if len(counts) == 1 else np.flatnonzero(trips)
            self._sums.add(day[some], entries.take(some))
            uncounted[some] = 0

    def _enter_impossible(self, rows: ParsedRows, quantity: str, faulty: Ints) -> None:
        columns = rows.trip_table.columns
        by_clock = [name for role, name in columns.items() if role in ("time", "hour", "end_time")]
        columns_shown = [columns[quantity]] if quantity in columns else by_clock
        for day, which in group_by_day(rows.day[faulty]):
            some = faulty[which]
            self._ledgers[day].enter_impossible(quantity, len(some), rows.example(some[0], columns_shown))

    def _step_seconds(self, trip_table: TripTable) -> int:
        """The length of the data's time bins: as set, or as ranges or hours state it, or else from the gaps in time."""
        if trip_table.by_period or not trip_table.departures.columns:
            return DAY
        if self._data.step_minutes is not None:
            return round(60 * self._data.step_minutes)
        if trip_table.kind == "tracks":
            return (self._data.time or Time()).step_seconds
        seconds = np.flatnonzero(self._sums.slot_occurs)
        step = math.gcd(DAY, *np.diff(seconds).tolist())
        if windows := self._dataset.shared.clock.windows:
            return math.gcd(step, *windows)
        # Bins of several hours do not show in one or two times of day, nor in a few hours or uneven ones.
        few = len(seconds) < 3 and (seconds.any() or trip_table.departures.has_hours)
        is_regular = len(seconds) >= min(max(DAY // step, 4), 5) and (np.diff(seconds) == step).all()
        are_hours = "hour" in trip_table.columns and not is_regular
        return math.gcd(step, 3600) if few or are_hours else step


def _diary_rows(rows: ParsedRows, id_columns: list[str]) -> DiaryRows:
    """The wanted rows that have a time. Without `id_columns` there are none, which shows that ids are missing."""
    kept = np.flatnonzero(rows.wanted & (rows.slots[0] >= 0) & bool(id_columns))
    people = partial(_people, rows.trip_table.header, rows.piece[id_columns].iloc[kept])
    return DiaryRows(people, rows.day[kept], rows.slots[0][kept], rows.ends_of(kept))


def _person_columns(header: Header) -> list[str]:
    """The columns that may hold the id of a person or of their household."""
    chosen = [bare(header.chosen.get(role, "")) for role in ("person", "household")]
    usual = re.compile(f"{PERSON}|{HOUSEHOLD}")
    return [name for name in header.names if bare(name) in chosen or usual.fullmatch(bare(name))]


def person_keys(rows: pd.DataFrame, columns: Sequence[str]) -> NDArray[np.object_]:
    """Each row's normalised key, "person" or "household/person", from these columns; "" without a person id."""
    coded = (distinct_keys(rows[name]) for name in columns)
    parts = [np.array([*keys, ""], object)[codes] for codes, keys in coded]
    return np.where(parts[-1] == "", "", reduce(lambda household, own: household + "/" + own, parts))


def _people(header: Header, ids: pd.DataFrame, roles: Sequence[str]) -> NDArray[np.object_] | None:
    """The `person_keys` from the columns of these roles, or None if the table lacks one."""
    columns = [name for role in roles if (name := header.find(role))]
    return person_keys(ids, columns) if len(columns) == len(roles) else None
