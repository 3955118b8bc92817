"""Which columns say when a table's trips start, and each row's day and time or period."""

import re

import numpy as np
import pandas as pd

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.errors import ConfigError, InputError, listing, quoting
from mobility.files.languages import is_unit
from mobility.files.tables.distinct import distinct
from mobility.files.tables.table import Table
from mobility.files.vocabulary import bare, names_a_total
from mobility.timeline import DAY, format_time
from mobility.trips.columns.names import Header, person_columns
from mobility.trips.columns.unused import date_columns
from mobility.trips.times.clock import TimeParser, TimeParts
from mobility.trips.times.periods import Hours, hours_of, is_period
from mobility.trips.times.text import window_seconds

_CLOCK_ROLES = ("date", "time", "hour")
_ONE_TIME = r"^[^:]*\d:\d\d(?::\d\d)?[^:]*$"
_MOST_LABELS = 300


class PeriodNumbers:
    """The periods that a data set's labels name, numbered as they are met. `given` is `data.periods`."""

    def __init__(self, given: object) -> None:
        self.given = given
        self.hours: dict[str, Hours] = {}

    def numbers(self, labels: list[str], source: str) -> Ints:
        """Each label's number, or -1 for a blank. A label with no known hours is refused."""
        found = {label: hours_of(label, self.given) for label in labels if label and label not in self.hours}
        found |= {
            label: (0, DAY) for label, hours in found.items() if not hours and _names_the_whole_day(label)
        }
        if unknown := [label for label, hours in found.items() if hours is None]:
            raise ConfigError(
                "data.periods",
                self.given,
                f"gives no hours for {listing(unknown, most=12)} in {source}. Name every period, as in "
                "\"data.periods={AM:['07:00','10:00'],PM:['16:00','19:00']}\". data.where leaves out rows of "
                "totals, and data.columns.period=none reads all rows as one day.",
            )
        self.hours |= {label: hours for label, hours in found.items() if hours}
        number = {label: place for place, label in enumerate(self.hours)}
        return np.array([number.get(label, -1) for label in labels], np.int32)


def _names_the_whole_day(label: str) -> bool:
    return names_a_total(label) or bare(label) in ("daily", "24h", "24hr", "allday")


def clock_columns(header: Header, table: Table) -> dict[str, str]:
    """The columns, of date, time and hour, that say when a trip starts."""
    found = {role: header.find(role) for role in _CLOCK_ROLES}
    if not found["date"] and "date" not in header.chosen:
        found["date"] = _non_english_date(header, table, found["time"])
    if found["time"] and found["hour"] and found["date"]:
        del found["time" if "hour" in header.chosen else "hour"]
    return {role: name for role, name in found.items() if name}


def _numbers_days(header: Header, column: pd.Series) -> bool:
    """Whether a column that holds no dates is a diary's days, such as 1, 2 and 3, and not dates that are misspelt."""
    is_chosen = "date" in header.chosen
    return bool(person_columns(header)) and (
        is_chosen or not distinct(column)[1].str.contains(r"\d\D*\d\D*\d").any()
    )


def _non_english_date(header: Header, table: Table, time: str | None) -> str | None:
    """A column named fecha or datum that does hold dates (a datum may be WGS84), unless `time` has them too."""
    names = [name for name in header.names if bare(name) in ("fecha", "datum")]
    if not names or (time and distinct(table.head[time])[1].str.len().max() > len("12:00:00 PM")):
        return None
    return next(iter(date_columns(table.head, names)), None)


class DepartureColumns:
    """Finds and reads the columns of date, time, hour and period, which `columns` names by role.

    With none, all rows are of one day. `has_clock` says that the rows have times of day, and `has_hours` that a
    column holds those without dates. The role "until" is the end of a window in which the trips start.
    """

    def __init__(self, table: Table, header: Header, clock: TimeParser, periods: PeriodNumbers) -> None:
        self._table, self._clock, self._periods = table, clock, periods
        self.columns = clock_columns(header, table)
        self._choose_period(header)
        head = table.head
        parts = {role: clock.parts(head[self.columns[role]], role) for role in self._roles}
        has_day = {role: bool(np.isfinite(part.day).any()) for role, part in parts.items()}
        # A full timestamp needs no other column.
        if has_day.get("time") and (parts["time"].second > 0).any():
            for role in {"date", "hour"} - set(header.chosen):
                self.columns.pop(role, None)
        if (
            "date" in self.columns
            and not has_day["date"]
            and _numbers_days(header, head[self.columns["date"]])
        ):
            del self.columns["date"]
        elif "date" in self.columns and not has_day["date"] and "date" not in header.chosen:
            name = self.columns["date"]
            problem = (
                f"{table.name}: {name} holds no dates. Write them as 2025-08-11, or "
                "set data.columns.date=none to read all rows as one day, and choose some with data.where."
            )
            raise quoting(InputError(problem), str(head[name].iloc[0]))
        self.is_dated = "date" in self.columns or bool(has_day.get("time"))
        # Midnight in a column of hours is an hour, and in one of dates it is the whole day.
        self.has_hours = "hour" in self.columns or ("time" in self.columns and not has_day["time"])
        dates_have_times = "date" in self.columns and bool((parts["date"].second > 0).any())
        self.has_clock = self.has_hours or "time" in self.columns or dates_have_times

    def take_window_end(self, name: str, *, is_sure: bool) -> None:
        """Read a column of end times as the ends of windows if it `is_sure`, or if they look it.

        Windows are round lengths of time, and the same for all pairs, unlike arrivals. Those of one length up
        to an hour are bins, and any others are periods.
        """
        head = self._table.head
        minutes, (_, start) = (
            self.minutes_to(head, head[name]),
            self.day_and_slot(head, np.zeros(len(head), bool)),
        )
        known = np.isfinite(minutes) & (start >= 0)
        starts, lengths = np.unique([start[known], window_seconds(minutes[known])], axis=1)
        unit = 900 if len(set(lengths)) == 1 else 1800
        are_round = known.any() and not (starts % 900).any() and not (lengths % unit).any()
        is_arrival = re.search("arr|drop|alight|exit", bare(name)) or len(starts) > len(set(starts)) + 2
        if is_sure or (are_round and not is_arrival and (minutes[known].all() or not starts.min())):
            self.columns["until"] = name
            self.has_clock = len(set(lengths)) == 1 and lengths[0] <= 3600

    @property
    def _roles(self) -> list[str]:
        return [role for role in _CLOCK_ROLES if role in self.columns]

    def day_and_slot(self, piece: pd.DataFrame, wanted: Bools) -> tuple[Ints, Ints]:
        """Each row's day, and its second of that day or its period's number; -1 if either cannot be read.

        Only the `wanted` rows need periods that are known.
        """
        slot: Ints
        if not self._roles:
            day, slot = np.zeros((2, len(piece)), np.int32)
        else:
            codes, start = self._distinct_starts(piece)
            local = self._clock.local(start)
            days, seconds = np.divmod(np.nan_to_num(local).astype(np.int64), DAY)
            day = days.astype(np.int32)[codes]
            slot = np.where(np.isnan(local), -1, seconds).astype(np.int32)[codes]
        if "until" in self.columns:
            slot = self._in_windows(piece, slot, wanted)
        if "period" in self.columns:
            codes, labels = distinct(piece[self.columns["period"]])
            needed = np.bincount(codes[wanted], minlength=len(labels)) > 0
            numbers = self._periods.numbers(labels.where(needed, "").tolist(), self._table.name)
            slot = np.where(slot < 0, -1, numbers[codes])
        return day, slot

    def minutes_to(self, piece: pd.DataFrame, end: pd.Series) -> Floats:
        """The minutes from each row's time of departure to its time in the column `end`."""
        codes, distinct_starts = self._distinct_starts(piece)
        start = TimeParts(*(part[codes] for part in distinct_starts))
        return self._clock.elapsed(start, self._clock.parts(end, "end_time")) / 60

    def _in_windows(self, piece: pd.DataFrame, start: Ints, wanted: Bools) -> Ints:
        """The slots of rows that have windows: the `start` of a bin, whose length is noted, or a period's number."""
        minutes = self.minutes_to(piece, piece[self.columns["until"]])
        known = wanted & np.isfinite(minutes) & (minutes >= 0) & (start >= 0)
        codes, windows = pd.factorize(start[known] + DAY * window_seconds(minutes[known]))
        lengths, starts = np.divmod(windows, DAY)
        slot = np.where(wanted & ~known, -1, start)
        if self.has_clock:
            self._clock.windows.update(lengths.tolist())
        else:
            ends = (starts + lengths - 1) % DAY + 1
            labels = [f"{format_time(a)}-{format_time(b)}" for a, b in zip(starts, ends, strict=True)]
            slot[known] = self._periods.numbers(labels, self._table.name)[codes]
        return slot

    def _distinct_starts(self, piece: pd.DataFrame) -> tuple[Ints, TimeParts]:
        """Each row's index among the departure times, and those times, which are few if dates and hours repeat."""
        date_role, time_role = self._roles[0], self._roles[-1]
        column = piece[self.columns[date_role]]
        codes, dated = self._clock.distinct_parts(column, date_role)
        if date_role == time_role and self.is_dated:
            return codes, dated._replace(second=self._or_midnight(column, codes, dated))
        if date_role == time_role:
            return codes, dated._replace(day=np.zeros(len(dated.day)))
        others, timed = self._clock.distinct_parts(piece[self.columns[time_role]], time_role)
        days, times = len(dated.day), len(timed.day)
        if days * times < len(piece):
            both = codes.astype(np.int32) * times + others
            codes, others = np.divmod(np.arange(days * times), times)
        else:
            both = np.arange(len(piece))
        day = dated.day[codes] if self.is_dated else np.zeros(len(codes))
        return both, TimeParts(day, timed.second[others], timed.offset[others])

    def _or_midnight(self, column: pd.Series, codes: Ints, parts: TimeParts) -> Floats:
        """The seconds of `parts`, with midnight for a date alone. A time that cannot be read stays NaN."""
        missing = np.isnan(parts.second) & np.isfinite(parts.day)
        if missing.any():
            places, text = distinct(column)
            missing[codes[text.str.contains(":").to_numpy(bool)[places]]] = False
        return np.where(missing, 0, parts.second)

    def _choose_period(self, header: Header) -> None:
        """Assign the roles of time and period by content, since a column of either name may hold the other."""
        for role in ("time", "hour"):
            if role in self.columns and self._holds_periods(self.columns[role]):
                self.columns["period"] = self.columns.pop(role)
        is_timed = bool({"time", "hour", "period"} & set(self.columns))
        if not is_timed and not self._periods.given and (name := self._hours_by_their_values(header)):
            self.columns["hour"] = name
        elif ("period" in header.chosen or not is_timed) and (name := header.find("period")):
            role = "time" if self._holds_times(name) else "period"
            self.columns = {key: self.columns[key] for key in ("date",) if key in self.columns} | {role: name}

    def _hours_by_their_values(self, header: Header) -> str | None:
        """A column named hour or period in any language, whose values are hours of the day and no periods' numbers."""
        if {"time", "hour", "period"} & set(header.chosen):
            return None
        for name in header.names:
            is_period = re.fullmatch("p[eé]r[ií]od[oe]?", bare(name))
            if name in header.chosen.values() or not (is_period or is_unit(name, "hour")):
                continue
            if not is_period and self._holds_times(name):
                return name
            text = pd.Series(
                sorted({one for part in self._table.column(name) for one in distinct(part)[1]}), dtype="str"
            )
            digits = text[text.str.fullmatch(r"\d+")]
            hours = digits.astype(int)
            are_numbered = hours.min() == 1 and hours.max() == len(hours) < 24
            is_clock = hours.max() > 12 or digits.str.fullmatch(r"0\d").any()
            are_evident = not is_period or (is_clock and not are_numbered)
            if 2 * len(digits) > len(text) and hours.max() <= 24 and are_evident:
                return name
        return None

    def _holds_times(self, name: str) -> bool:
        codes, text = distinct(self._table.head[name].iloc[:_MOST_LABELS])
        return bool(text.str.contains(_ONE_TIME).to_numpy(bool)[codes].mean() > 0.5)

    def _holds_periods(self, name: str) -> bool:
        """Whether most values name periods. Spans that have one length, of an hour or less, are time bins instead."""
        column, given = self._table.head[name], self._periods.given
        if column.dtype.kind in "mM" or (column.dtype.kind in "iuf" and not given):
            return False
        codes, text = distinct(column)
        if not 0 < len(text) <= _MOST_LABELS:
            return False
        spans = [hours_of(label, given) for label in text]
        named = np.array([is_period(label, given) for label in text])
        is_bin = np.array([bool(span and 0 < (span[1] - span[0]) % DAY <= 3600) for span in spans])
        is_bin &= text.str.contains(r"\d").to_numpy(bool)
        lengths = {(span[1] - span[0]) % DAY for span in spans if span}
        return bool(named[codes].mean() > 0.5 and ((named & ~is_bin).any() or len(lengths) > 1))
