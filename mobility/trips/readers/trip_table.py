"""Recognising a table of trips: the role of each column, the kind of its rows, and what must be refused."""

import re

from mobility.errors import ConfigError, InputError, listing
from mobility.files.matrices.matrix import MatrixTable
from mobility.files.vocabulary import TOTAL, bare
from mobility.notes import Notes
from mobility.trips.columns.counts import COUNT_WORDS, TRIP_WORDS, CountColumns
from mobility.trips.columns.departures import DepartureColumns, PeriodNumbers
from mobility.trips.columns.ends import COMMUTING_WORDS, EndColumns, ends_are_home_and_work
from mobility.trips.columns.lengths import LengthColumns
from mobility.trips.columns.names import HOUSEHOLD, PERSON, Header
from mobility.trips.columns.places import OpenPlaces
from mobility.trips.columns.unused import (
    date_columns,
    number_columns,
    require_no_totals,
    require_one_kind_of_day,
    time_columns,
)
from mobility.trips.readers.opening import Sheet
from mobility.trips.readers.tracks import TrackSteps
from mobility.trips.settings import TripSettings
from mobility.trips.times.clock import TimeParser

_MOST_NAMES = 12
_FORMS = {"h3": "H3 ids", "geohash": "geohashes"}
_OF_ONE_TRIP = re.compile("(?:trip|ride|journey|tour)(?:id|no|num|number|mode|purpose)")
_OF_ONE_ROW = f"{PERSON}|{HOUSEHOLD}|(?:trip|ride|journey|tour)(?:id|no|num|number)|.*(?:weight|wgt|factor)"
_WHOLE_DAY = re.compile(f"{TOTAL}|daily|day|24|^all|^sum")


class TripTable:
    """An open table with its columns recognised. One that would be misread is refused on construction.

    `kind` is "trips", "commuting" or "tracks". `columns` names the column of each role, `key_columns` are those of
    the ends and the time, and `needed` all that are read. `period` is that of all rows, as for a sheet named AM.
    """

    def __init__(
        self, sheet: Sheet, data: TripSettings, clock: TimeParser, periods: PeriodNumbers, places: OpenPlaces
    ) -> None:
        self.table = table = sheet.table
        self._data, self.periods = data, periods
        self.header = header = Header(table.name, table.columns, data.columns)
        self.ends = EndColumns(table, header, data, places, sheet.run)
        seems_commuting = data.kind == "auto" and ends_are_home_and_work(header, self.ends.columns)
        self._is_commuting = commuting = data.kind == "commuting" or seems_commuting
        header = header.without(self.ends.columns.values())
        for_times = Header(table.name, (), {}) if commuting else header
        self.departures = DepartureColumns(table, for_times, clock, periods)
        header, has_clock = header.without(self.departures.columns.values()), self.departures.has_clock
        untimed = not (has_clock or commuting or "period" in self.departures.columns)
        self.counts = CountColumns(table, header, data.periods, by_period=untimed, has_clock=has_clock)
        self.period = sheet.period if untimed and not self.counts.by_period else None
        self.lengths = LengthColumns(table, header, data, self.departures)

        count = {"count": " + ".join(self.counts.columns)} if self.counts.columns else {}
        self.columns = {**self.ends.columns, **self.departures.columns, **count, **self.lengths.columns}
        if self.ends.form == "places":
            self.columns["place"] = self.ends.place_column
        self.by_period = bool(self.period or self.counts.by_period or "period" in self.columns)
        self.key_columns = [*self.ends.columns.values(), *self.departures.columns.values()]
        self.needed = [*self.key_columns, *self.lengths.columns.values(), *self.counts.columns]
        mentioned = {*self.needed, *self.lengths.considered}
        named = {bare(name) for name in (*(data.where or ()), data.columns.get("person"))}
        self._unused = [name for name in table.columns if name not in mentioned and bare(name) not in named]
        self._has_trip_ids = any(_OF_ONE_TRIP.fullmatch(bare(name)) for name in table.columns)
        self._is_taken_as_one_day = not (self.departures.is_dated or "date" in data.columns)

        if not (commuting or has_clock or self.by_period or "time" in data.columns):
            self._require_no_hidden_clock()
            self._require_no_hidden_dates()
        self.kind = "commuting" if commuting else self._kind()
        if not (has_clock or self.counts.columns or "count" in data.columns or self._has_trip_ids):
            self._require_no_hidden_count()
        if self.counts.columns and self.kind != "tracks" and not self._lists_single_trips():
            require_no_totals(table, self.key_columns, self._unused)
            if self._is_taken_as_one_day:
                require_one_kind_of_day(table, self.key_columns, self._unused)
                self._require_no_hidden_dates()

    @property
    def timing(self) -> str:
        """How the rows are timed, in words. Tables must agree in this to be read together."""
        dates = "dates" if self.departures.is_dated else "no dates"
        if self.by_period:
            return f"periods and {dates}"
        if self.kind != "trips":
            return "commuters" if self.kind == "commuting" else "tracks"
        return f"{'times' if self.departures.has_clock else 'no times'} and {dates}"

    def describe(self, notes: Notes, *, binned: bool) -> None:
        """Note which columns were chosen. Rows that are `binned` in time are likely to be counts."""
        unit = "commuter" if self.kind == "commuting" else "trip"
        if self.kind != "tracks":
            columns = ", ".join(f"{role}={name}" for role, name in self.columns.items())
            each = "" if self.counts.columns else f", and each row is one {unit}"
            form = _FORMS.get(self.ends.form, self.ends.form)
            notes.inform(f"Columns: {columns}. The ends are {form}{each}. data.columns.* overrides this.")
        if self.kind == "commuting":
            notes.inform(
                "This is read as a commuting table: origin is the home, and destination the workplace."
            )
        for remark in (*self.table.remarks, *self.lengths.remarks):
            notes.inform(remark)
        if self.kind != "tracks":
            self._warn_of_unused_columns(notes, unit, binned)

    def _warn_of_unused_columns(self, notes: Notes, unit: str, binned: bool) -> None:
        """Warn of columns that have no role but look like times, periods, dates or counts."""
        head, chosen, counted = self.table.head, self._data.columns, bool(self.counts.columns)
        times, has_clock = time_columns(head, self._unused), self.departures.has_clock
        if times and not has_clock:
            notes.warn(f"The times in {listing(times)} are not used.")
        elif times and not {"duration", "end_time"} & {*self.columns, *chosen}:
            notes.warn(f"If {_any_of(times)} is when the trips end, set data.columns.end_time.")
        untimed = [name for name in self._unused if name not in times]
        numbers = [] if "count" in chosen else number_columns(head, untimed)
        if self.counts.by_period and (parts := [one for one in numbers if not _WHOLE_DAY.search(bare(one))]):
            notes.warn(f"If {_any_of(parts)} is a period too, give the hours of all as data.periods.")
        if dates := self._unused_dates():
            notes.warn(
                f"All rows are added up as one day. If {_any_of(dates)} is their date, set data.columns.date."
            )
        if numbers:
            any_may_count = binned and not counted
            likely = [name for name in numbers if any_may_count or re.search(COUNT_WORDS, bare(name))]
            named = [*likely, *(name for name in numbers if name not in likely)]
            count = f"The count is {self.columns['count']}" if counted else f"Each row counts as one {unit}"
            note = notes.warn if likely and not (counted and self.kind == "commuting") else notes.inform
            note(f"{count}. If {_any_of(named)} is a number of {unit}s, set data.columns.count.")
        if self._unused and counted and (binned or not has_clock) and self._repeats():
            when = "" if has_clock else "; if a column says when, set data.columns.hour"
            notes.warn(
                f"Rows of the same pair{' and time' * has_clock} are added up, whatever their {_any_of(self._unused)}. "
                f"If some rows are totals or of other days, choose with data.where{when}."
            )

    def _kind(self) -> str:
        """The kind of a table whose ends are not named home and work, from its timing or the name of its count."""
        if isinstance(self.table, TrackSteps):
            return "tracks"
        if self._data.kind != "auto" or self.departures.columns or self.by_period:
            return "trips"
        words = self.table.labels if isinstance(self.table, MatrixTable) else " ".join(self.counts.columns)
        if re.search(COMMUTING_WORDS, words.casefold().replace("_", " ")):
            return "commuting"
        if re.search(TRIP_WORDS, words.casefold()) or self._has_trip_ids:
            return "trips"
        raise ConfigError(
            "data.kind",
            "auto",
            f"{self.table.name} has no times, and its names do not say what it counts. Set data.kind=commuting "
            "if it is people by home and workplace, who go out and come back, or data.kind=trips if it is the "
            "trips of a day. If a column does say when, set data.columns.time or data.columns.hour.",
        )

    def _require_no_hidden_clock(self) -> None:
        """Refuse a table that is read without a clock if an unused column holds times."""
        if times := time_columns(self.table.head, self._unused):
            raise InputError(
                f"{self.table.name} has no column that is known to say when its trips start, but {listing(times)} "
                "holds times. Name one with data.columns.time, or set that to none to read the trips without a clock."
            )

    def _require_no_hidden_dates(self) -> None:
        """Refuse a table that is read as one day if an unused column holds several dates."""
        if dates := [name for name in self._unused_dates() if self.table.head[name].nunique() > 1]:
            raise InputError(
                f"{self.table.name}: {listing(dates)} holds dates. Name the trips' own with data.columns.date, "
                "or set that to none to add up all rows as one day."
            )

    def _require_no_hidden_count(self) -> None:
        """Refuse a table read as single trips if no pair repeats and an unused column could be the count."""
        if not self._repeats() and (numbers := number_columns(self.table.head, self._unused)):
            raise InputError(
                f"{self.table.name}: the count may be {_any_of(numbers)}. Choose with data.columns.count, "
                "or set that to none if each row is one."
            )

    def _unused_dates(self) -> list[str]:
        may_be_dated = self._is_taken_as_one_day and not self._is_commuting
        return date_columns(self.table.head, self._unused) if may_be_dated else []

    def _lists_single_trips(self) -> bool:
        """Whether it is a survey, with ids or weights, whose trips add up to one day whatever their dates."""
        names = map(bare, self.table.columns)
        return "person" in self._data.columns or any(re.fullmatch(_OF_ONE_ROW, name) for name in names)

    def _repeats(self) -> bool:
        """Whether two of the first rows have the same ends and time."""
        return bool(self.table.head.duplicated(self.key_columns).any())


def _any_of(names: list[str]) -> str:
    """The names as "a, b or c", cut short if they are many."""
    shown = names if len(names) <= _MOST_NAMES else [*names[:_MOST_NAMES], "another column"]
    return " or ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
