"""Recognising a table of trips: the role of each column, the kind of its rows, and what must be refused."""

import re
from dataclasses import dataclass

import numpy as np

from mobility.errors import ConfigError, InputError, listing
from mobility.files.matrices.matrix import MatrixTable
from mobility.files.tables.alternatives import FILE
from mobility.files.tables.distinct import as_text, distinct
from mobility.files.vocabulary import HOUSEHOLD, PERSON, TOTAL, bare
from mobility.notes import Notes
from mobility.trips.columns.counts import COUNT_WORDS, TRIP_WORDS, CountColumns
from mobility.trips.columns.departures import DepartureColumns, PeriodNumbers
from mobility.trips.columns.ends import COMMUTING_WORDS, EndColumns, ends_are_home_and_work
from mobility.trips.columns.labels import LabelColumns
from mobility.trips.columns.lengths import LengthColumns
from mobility.trips.columns.meaning import Meaning
from mobility.trips.columns.names import Header, person_columns
from mobility.trips.columns.places import OpenPlaces, Stations
from mobility.trips.columns.unused import (
    date_columns,
    number_columns,
    time_columns,
)
from mobility.trips.readers.opening import Sheet
from mobility.trips.readers.tracks import TrackSteps
from mobility.trips.settings import TripSettings
from mobility.trips.times.clock import TimeParser

_MOST_NAMES, _MOST_CATEGORIES = 12, 100
_FORMS = {"h3": "H3 ids", "geohash": "geohashes"}
_OF_ONE_TRIP = re.compile("(?:trip|ride|journey|tour)(?:id|no|num|number|mode|purpose)")
_OF_ONE_ROW = f"{PERSON}|{HOUSEHOLD}|(?:trip|ride|journey|tour)(?:id|no|num|number)"
_WHOLE_DAY = re.compile(f"{TOTAL}|daily|day|24|^all|^sum")


@dataclass(frozen=True, eq=False, kw_only=True)
class Shared:
    """What all tables of a data set have in common."""

    clock: TimeParser
    periods: PeriodNumbers
    places: OpenPlaces
    stations: Stations
    meaning: Meaning


class TripTable:
    """An open table with its columns recognised. One that would be misread is refused on construction.

    `kind` is "trips", "commuting" or "tracks". `columns` names the column of each role, `key_columns` are those of
    the ends and the time, and `needed` all that have a role. The others are `unused`, and those of them that may
    change what the rows mean are `watched`. `period` is that of all rows, as for a sheet named AM.
    """

    def __init__(self, sheet: Sheet, data: TripSettings, shared: Shared) -> None:
        self.table = table = sheet.table
        self.clock = shared.clock
        self._data, self.periods, self.meaning, self.file = data, shared.periods, shared.meaning, sheet.file
        self.header = header = Header(table.name, table.columns, data.columns)
        self.ends = EndColumns(table, header, data, shared.places, shared.stations, sheet.run)
        seems_commuting = data.kind == "auto" and ends_are_home_and_work(header, self.ends.columns)
        self._is_commuting = commuting = data.kind == "commuting" or seems_commuting
        header = header.without(self.ends.columns.values())
        for_times = Header(table.name, (), {}) if commuting else header
        self.departures = DepartureColumns(table, for_times, shared.clock, shared.periods)
        header, has_clock = header.without(self.departures.columns.values()), self.departures.has_clock
        untimed = not (has_clock or commuting or "period" in self.departures.columns)
        self.counts = CountColumns(table, header, data.periods, by_period=untimed, has_clock=has_clock)
        self.period = sheet.period if untimed and not self.counts.by_period else None
        self.person_columns = person_columns(self.header)
        is_survey = self._lists_single_trips()
        self.is_table_of_counts = (
            bool(self.counts.columns) and not is_survey and not isinstance(table, TrackSteps)
        )
        may_have_windows = data.end_time == "window" or (data.end_time == "auto" and self.is_table_of_counts)
        if has_clock and may_have_windows and (end := header.find("end_time")):
            self.departures.take_window_end(end, is_sure=data.end_time == "window")
        self.lengths = LengthColumns(table, header, data, self.departures)
        self.labels = LabelColumns(header.without(self.counts.columns), data)
        shows_days = "purpose" in self.labels.columns or self.departures.is_dated
        self.follows_people = bool(self.person_columns) and has_clock and shows_days

        count = {"count": " + ".join(self.counts.columns)} if self.counts.columns else {}
        self.columns = {**self.ends.columns, **self.departures.columns, **count, **self.lengths.columns}
        if self.ends.form == "places":
            self.columns["place"] = self.ends.place_column
        self.by_period = bool(self.period or self.counts.by_period or "period" in self.columns)
        self.by_period |= has_clock and not self.departures.has_clock
        self.key_columns = [*self.ends.columns.values(), *self.departures.columns.values()]
        self.needed = [*self.key_columns, *self.lengths.columns.values(), *self.counts.columns]
        self.unused = [name for name in table.columns if name not in self.needed]
        named = {
            bare(name)
            for name in (
                *(data.where or ()),
                data.columns.get("person"),
                *self.lengths.considered,
                *self.labels.columns.values(),
            )
        }
        self._unused = [name for name in self.unused if bare(name) not in named]
        self._has_trip_ids = any(_OF_ONE_TRIP.fullmatch(bare(name)) for name in table.columns)
        self.is_taken_as_one_day = not (
            self.departures.is_dated or bare(data.columns.get("date", "")) == "none"
        )
        is_timed_day = self.departures.has_clock and self.is_taken_as_one_day
        self.is_diary = bool(self.person_columns and is_timed_day and not self.is_table_of_counts)

        is_untimed = not (commuting or has_clock or self.by_period or "time" in data.columns)
        if is_untimed:
            self._require_no_hidden_clock()
        self.must_be_one_day = (
            self.is_taken_as_one_day and not commuting and (is_untimed or self.is_table_of_counts)
        )
        self.watched = self._watched()
        self.kind = "commuting" if commuting else self._kind()
        if not (has_clock or self.counts.columns or "count" in data.columns or self._has_trip_ids):
            self._require_no_hidden_count()

    @property
    def roles(self) -> dict[str, str]:
        """The columns of the user's file that are used, by role."""
        roles = dict(self.table.roles if isinstance(self.table, TrackSteps) else self.columns)
        roles |= self.labels.columns
        if self.follows_people or self.meaning.diary_days:
            roles["person"] = " + ".join(self.person_columns)
        if self.meaning.diary_days:
            roles["day"] = self.meaning.diary_days.column
        return roles | ({"at_home": self.meaning.at_home[0]} if self.meaning.at_home else {})

    @property
    def unit(self) -> str:
        return "commuter" if self.kind == "commuting" else "trip"

    @property
    def timing(self) -> str:
        """How the rows are timed, in words. Tables must agree in this to be read together."""
        dates = "dates" if self.departures.is_dated else "no dates"
        if self.by_period:
            return f"periods and {dates}"
        if self.kind != "trips":
            return "commuters" if self.kind == "commuting" else "tracks"
        return f"{'times' if self.departures.has_clock else 'no times'} and {dates}"

    def describe_columns(self, others: str, notes: Notes) -> None:
        """Note which columns were chosen, and what became of the `others`."""
        columns = ", ".join(f"{role}={name}" for role, name in self.roles.items())
        each = "" if self.counts.columns else f", and each row is one {self.unit}"
        form = _FORMS.get(self.ends.form, self.ends.form)
        notes.inform(f"Columns: {columns}.{others} The ends are {form}{each}. data.columns.* overrides this.")

    def describe(self, notes: Notes, *, binned: bool) -> None:
        """Note how the table is read. Rows that are `binned` in time are likely to be counts."""
        if "until" in self.columns:
            notes.inform(
                f"The trips start between their time and {self.columns['until']}. If that is when they arrive, set "
                "data.end_time=arrival."
            )
        if self.kind == "commuting":
            notes.inform(
                "This is read as a commuting table: origin is the home, and destination the workplace."
            )
        for remark in (*self.table.remarks, *self.lengths.remarks):
            notes.inform(remark)
        if self.kind != "tracks":
            self.labels.describe(notes)
            self._warn_of_unused_columns(notes, binned)

    def _warn_of_unused_columns(self, notes: Notes, binned: bool) -> None:
        """Warn of columns that have no role but look like times, periods, dates or counts."""
        head, chosen, counted, unit = (
            self.table.head,
            self._data.columns,
            bool(self.counts.columns),
            self.unit,
        )
        times, has_clock = time_columns(head, self._unused), self.departures.has_clock
        if times and not has_clock:
            notes.warn(f"The times in {listing(times)} are not used.")
        elif times and not {"duration", "end_time", "until"} & {*self.columns, *chosen}:
            notes.warn(f"If {_any_of(times)} is when the trips end, set data.columns.end_time.")
        untimed = [name for name in self._unused if name not in times]
        numbers = [] if "count" in chosen else number_columns(head, untimed)
        if self.counts.by_period and (parts := [one for one in numbers if not _WHOLE_DAY.search(bare(one))]):
            notes.warn(f"If {_any_of(parts)} is a period too, give the hours of all as data.periods.")
        if dates := [name for name in self._unused_dates() if name not in self.roles.values()]:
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
        if self.is_table_of_counts and self._repeats() and head.apply(as_text).duplicated().mean() >= 0.4:
            notes.warn(
                f"Many rows of {self.table.name} stand twice, and are added up. Remove them if they are copies."
            )

    def _watched(self) -> list[str]:
        """The unused columns that may hold categories, where they matter, and the `FILE` of a table among several."""
        if not (self.is_table_of_counts or self.is_diary):
            return self._unused_dates() if self.must_be_one_day else []
        head, names = (
            self.table.head,
            [name for name in self.unused if not (self.is_diary and name in self.person_columns)],
        )
        many = [name for name in names if len(distinct(head[name])[1]) > _MOST_CATEGORIES]
        measures = set(many if self.is_diary else number_columns(head, many)) - set(self._unused_dates())
        files = [FILE] if self.file and FILE not in self.table.columns else []
        return [*(name for name in names if name not in measures), *files, *self._hours_with_a_total()]

    def _hours_with_a_total(self) -> list[str]:
        """The column of hours, if midnight has so many of the first rows' trips that it may stand for the day."""
        if not (self.is_table_of_counts and (hour := self.columns.get("hour"))):
            return []
        hours, counts = as_text(self.table.head[hour]), np.nan_to_num(self.counts.read(self.table.head)[0])
        at_midnight = hours.isin(["24", "0", "00"]).to_numpy()
        return [hour] if counts[at_midnight].sum() > 0.4 * counts.sum() and not at_midnight.all() else []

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

    def _require_no_hidden_count(self) -> None:
        """Refuse a table read as single trips if no pair repeats and an unused column could be the count."""
        if not self._repeats() and (numbers := number_columns(self.table.head, self._unused)):
            raise InputError(
                f"{self.table.name}: the count may be {_any_of(numbers)}. Choose with data.columns.count, "
                "or set that to none if each row is one."
            )

    def _unused_dates(self) -> list[str]:
        may_be_dated = self.is_taken_as_one_day and not self._is_commuting
        return date_columns(self.table.head, self._unused) if may_be_dated else []

    def _lists_single_trips(self) -> bool:
        """Whether it is a survey, whose count is a weight: by that name, or beside many ids of people or trips."""
        head = self.table.head
        ids = [name for name in self.table.columns if re.fullmatch(_OF_ONE_ROW, bare(name))]
        has_ids = any(len(distinct(head[name])[1]) >= max(2, min(20, len(head) / 8)) for name in ids)
        is_weight = any(re.search("weight|wgt|factor", bare(name)) for name in self.counts.columns)
        return "person" in self._data.columns or has_ids or is_weight

    def _repeats(self) -> bool:
        """Whether two of the first rows have the same ends and time."""
        return bool(self.table.head.duplicated(self.key_columns).any())


def _any_of(names: list[str]) -> str:
    """The names as "a, b or c", cut short if they are many."""
    shown = names if len(names) <= _MOST_NAMES else [*names[:_MOST_NAMES], "another column"]
    return " or ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
