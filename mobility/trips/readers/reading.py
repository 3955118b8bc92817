"""One pass over a data set, which sums its usable rows and accounts for all the others."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mobility.cache import Cache, cache_key
from mobility.compute.arrays import Bools, Ints
from mobility.config.clock import DAY
from mobility.config.recording import describe
from mobility.errors import InputError
from mobility.files.tables.table import PIECE_ROWS
from mobility.notes import Notes
from mobility.timeline import Time
from mobility.trips.columns.lengths import impossible
from mobility.trips.columns.names import Header
from mobility.trips.entries import Entries, Mean
from mobility.trips.ledger import FILTERED, OTHER_DAYS, USED, Ledger
from mobility.trips.readers.dataset import DataSet
from mobility.trips.readers.days import choose_days, renumbered
from mobility.trips.readers.diaries import Diaries, DiaryRows, person_columns
from mobility.trips.readers.opening import data_files
from mobility.trips.readers.rows import BAD_TIME, Rows
from mobility.trips.readers.sums import DailySums, SiteNumbers, by_day, run_steps
from mobility.trips.readers.tracks import TrackSteps
from mobility.trips.readers.trip_table import TripTable
from mobility.trips.settings import TripSettings
from mobility.trips.trips import AllDays, Trips

# Up to this many entries, the days that are not chosen are kept too, for the other jobs of a sweep.
MOST_ENTRIES_FOR_ALL_DAYS = 12_000_000
_ENTRIES_PER_SITE = 10
_SHORTEST_BIN = 300
_APPLIED_AFTER_READING = ("train", "test", "days", "profile", "stays", "spread", "spread_column")


def read_trips(data: TripSettings, notes: Notes, cache: Cache, *, with_diaries: bool = False) -> Trips:
    """The trips of the chosen days. The files are read unless `cache` holds a pass over them that serves."""
    settings = {name: value for name, value in describe(data).items() if name not in _APPLIED_AFTER_READING}
    reading = cache.reuse(
        "trips",
        cache_key(settings, with_diaries, files=data_files(data)),
        lambda own: read_files(data, own, with_diaries=with_diaries),
        notes,
        lambda kept: (
            kept.steps in (None, run_steps(data.time)) and kept.only_days in (None, _day_choice(data))
        ),
    )
    return choose_days(reading, data, notes)


def read_files(
    data: TripSettings, notes: Notes, *, with_diaries: bool = False, piece_rows: int = PIECE_ROWS
) -> AllDays:
    dataset, reader = DataSet(data, notes, piece_rows), _Reader(data, notes)
    diaries = Diaries()
    for layout in dataset.layouts():
        header = Header(layout.table.name, layout.table.columns, data.columns)
        is_diary = with_diaries and layout.kind == "trips" and layout.departures.has_clock
        ids = person_columns(header) if is_diary else []
        for rows in dataset.rows(layout, ids):
            reader.add(rows)
            if is_diary:
                # Without ids, an empty piece still shows that some trips have no person.
                kept = np.flatnonzero(rows.wanted & (rows.slots[0] >= 0) & bool(ids))
                ends = [(codes[kept], sites) for codes, sites in rows.ends]
                piece = DiaryRows(
                    header, rows.piece[ids].iloc[kept], rows.day[kept], rows.slots[0][kept], ends
                )
                diaries.pieces.append(piece)
        reader.close(layout)
    dataset.where.require_all_met(dataset.name)
    return reader.finish(dataset, diaries)


def _day_choice(data: TripSettings) -> object:
    return data.train, data.test, data.days


class _Reader:
    def __init__(self, data: TripSettings, notes: Notes) -> None:
        self._data, self._notes = data, notes
        self._sums, self._sites = DailySums(data.time), SiteNumbers()
        self._undated = Ledger()
        self._ledgers: dict[int, Ledger] = defaultdict(Ledger)
        self._first: TripTable | None = None
        self._has_every_day = True

    def add(self, rows: Rows) -> None:
        keep, timed = rows.wanted.copy(), rows.slots[0] >= 0
        self._undated.enter("a row of totals", int(rows.are_totals.sum()), 0)
        for fate, faulty in ((FILTERED, ~keep & ~rows.are_totals), (BAD_TIME, keep & ~timed)):
            if faulty.any():
                example = rows.show(int(faulty.argmax()), list(rows.layout.departures.columns.values()))
                self._undated.enter(
                    fate, int(faulty.sum()), rows.trips(faulty), example if fate == BAD_TIME else None
                )
        keep &= timed
        self._sums.slots_seen[rows.slots[0] if timed.all() else rows.slots[0][timed]] = True
        if len(self._sums) + _ENTRIES_PER_SITE * len(self._sites) > MOST_ENTRIES_FOR_ALL_DAYS:
            unwanted = ~np.logical_or(*self._data.split(rows.day))
            self._has_every_day &= not (keep & unwanted).any()
            self._drop(rows, keep, OTHER_DAYS, unwanted)
        for fate, faulty, about in rows.faults():
            self._drop(rows, keep, fate, faulty, about)
        self._drop(rows, keep, USED, rows.counts.max(axis=0) == 0)
        if keep.any():
            self._sum(rows, slice(None) if keep.all() else np.flatnonzero(keep))

    def close(self, layout: TripTable) -> None:
        self._first = self._first or layout
        for text in layout.table.incomplete:
            example = f"'{text[:120]}' at the end of {layout.table.name}"
            self._undated.enter("incomplete", 1, 0 if layout.counts.columns else 1, example)
        for fate, fixes in layout.table.dropped.items() if isinstance(layout.table, TrackSteps) else ():
            self._undated.enter(fate, fixes, 0)
        layout.describe(self._notes, binned=self._step_seconds(layout) >= _SHORTEST_BIN)

    def finish(self, dataset: DataSet, diaries: Diaries) -> AllDays:
        if (layout := self._first) is None:
            raise InputError(f"{dataset.name} holds no usable trips. {' '.join(dataset.left_out)}")
        sites, numbers = self._sites.finish()
        sums = self._sums.finish()
        if self._data.periods and not layout.by_period:
            self._notes.inform("No column, sheet or label names one of data.periods.")
        steps = run_steps(self._data.time) if layout.kind == "tracks" else self._sums.steps
        trips = Trips(
            settings=self._data,
            kind=layout.kind,
            sites=sites,
            by_day={day: renumbered(sums.pop(day), numbers) for day in list(sums)},
            is_dated=layout.departures.is_dated,
            step_seconds=self._step_seconds(layout),
            periods=dataset.periods.hours if layout.by_period else None,
            columns=layout.table.roles if isinstance(layout.table, TrackSteps) else layout.columns,
            ledger=self._undated,
            diaries=diaries if diaries.pieces else None,
        )
        only_days = None if self._has_every_day else _day_choice(self._data)
        return AllDays(trips=trips, ledgers=dict(self._ledgers), only_days=only_days, steps=steps)

    def _drop(self, rows: Rows, keep: Bools, fate: str, faulty: Bools, about: Sequence[str] = ()) -> None:
        dropped = np.flatnonzero(keep & faulty)
        keep[dropped] = False
        for day, which in by_day(rows.day[dropped]):
            some, ledger = dropped[which], self._ledgers[day]
            example = rows.show(some[0], about) if about and fate not in ledger.examples else None
            ledger.enter(fate, int(rows.lines[some].sum()), rows.trips(some), example)

    def _sum(self, rows: Rows, kept: Ints | slice) -> None:
        layout, day, counts = rows.layout, rows.day[kept], rows.counts[:, kept]
        ends = [(codes[kept], sites) for codes, sites in rows.ends]
        values = {name: column[kept] for name, column in layout.lengths.read(rows.piece).items()}
        for name, faulty in impossible(values, ends, single_trips=not layout.counts.columns).items():
            values[name] = np.where(faulty, np.nan, values[name])
            self._put_aside(rows, name, np.arange(len(rows.day))[kept][faulty])
        origin, destination = (self._sites.of(codes, sites) for codes, sites in ends)
        # A row with several periods stands in the ledger once, with the first that has trips.
        uncounted = rows.lines[kept].copy()
        for slot, trips in zip(rows.slots, counts, strict=True):
            means = {name: Mean(value, trips * np.isfinite(value)) for name, value in values.items()}
            entries = Entries(
                slot=slot[kept],
                origin=origin,
                destination=destination,
                trips=trips,
                rows=uncounted,
                means=means,
            )
            some = slice(None) if len(counts) == 1 else np.flatnonzero(trips)
            self._sums.add(day[some], entries.take(some))
            uncounted[some] = 0

    def _put_aside(self, rows: Rows, quantity: str, faulty: Ints) -> None:
        columns = rows.layout.columns
        by_clock = [name for role, name in columns.items() if role in ("time", "hour", "end_time")]
        about = [columns[quantity]] if quantity in columns else by_clock
        for day, which in by_day(rows.day[faulty]):
            self._ledgers[day].put_aside(quantity, len(faulty[which]), rows.show(faulty[which][0], about))

    def _step_seconds(self, layout: TripTable) -> int:
        if layout.by_period or not layout.departures.columns:
            return DAY
        if self._data.step_minutes is not None:
            return round(60 * self._data.step_minutes)
        if layout.kind == "tracks":
            return (self._data.time or Time()).step_seconds
        seconds = np.flatnonzero(self._sums.slots_seen)
        step = math.gcd(DAY, *np.diff(seconds).tolist())
        # One or two times of day are too few to show bins of several hours.
        few = len(seconds) < 3 and (seconds.any() or layout.departures.has_hours)
        return math.gcd(step, 3600) if few else step
