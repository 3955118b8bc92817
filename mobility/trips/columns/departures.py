"""Which columns say when a table's trips start, and each row's day and time or period."""

import numpy as np
import pandas as pd

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.errors import ConfigError, InputError, listing
from mobility.files.tables.distinct import distinct
from mobility.files.tables.table import Table
from mobility.files.vocabulary import bare
from mobility.timeline import DAY
from mobility.trips.columns.names import Header
from mobility.trips.columns.unused import date_columns
from mobility.trips.times.clock import TimeParser, TimeParts
from mobility.trips.times.periods import Hours, hours_of, is_period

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


def clock_columns(header: Header, table: Table) -> dict[str, str]:
    """The columns, of date, time and hour, that say when a trip starts."""
    found = {role: header.find(role) for role in _CLOCK_ROLES}
    if not found["date"] and "date" not in header.chosen:
        found["date"] = _non_english_date(header, table, found["time"])
    if found["time"] and found["hour"] and found["date"]:
        del found["time" if "hour" in header.chosen else "hour"]
    return {role: name for role, name in found.items() if name}


def _non_english_date(header: Header, table: Table, time: str | None) -> str | None:
    """A column named fecha or datum that does hold dates (a datum may be WGS84), unless `time` has them too."""
    names = [name for name in header.names if bare(name) in ("fecha", "datum")]
    if not names or (time and distinct(table.head[time])[1].str.len().max() > len("12:00:00 PM")):
        return None
    return next(iter(date_columns(table.head, names)), None)


class DepartureColumns:
    """Finds and reads the columns of date, time, hour and period, which `columns` names by role.

    With none, all rows are of one day. `has_clock` says that the rows have times of day, and `has_hours` that a
    column holds those without dates.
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
        if "date" in self.columns and not has_day["date"] and "date" not in header.chosen:
            name = self.columns["date"]
            raise InputError(
                f"{table.name}: {name} holds no dates, but '{head[name].iloc[0]}'. Write them as 2025-08-11, or "
                "set data.columns.date=none to read all rows as one day, and choose some with data.where."
            )
        self.is_dated = "date" in self.columns or bool(has_day.get("time"))
        # Midnight in a column of hours is an hour, and in one of dates it is the whole day.
        self.has_hours = "hour" in self.columns or ("time" in self.columns and not has_day["time"])
        dates_have_times = "date" in self.columns and bool((parts["date"].second > 0).any())
        self.has_clock = self.has_hours or "time" in self.columns or dates_have_times

    @property
    def _roles(self) -> list[str]:
        return [role for role in _CLOCK_ROLES if role in self.columns]

    def day_and_slot(self, piece: pd.DataFrame, wanted: Bools) -> tuple[Ints, Ints]:
        """Each row's day, and its second of that day or its period's number; -1 if either cannot be read.

        Only the `wanted` rows need periods that are known.
        """
        if not self._roles:
            day, slot = np.zeros((2, len(piece)), np.int32)
        else:
            codes, start = self._distinct_starts(piece)
            local = self._clock.local(start)
            days, seconds = np.divmod(np.nan_to_num(local).astype(np.int64), DAY)
            day = days.astype(np.int32)[codes]
            slot = np.where(np.isnan(local), -1, seconds).astype(np.int32)[codes]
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
        if ("period" in header.chosen or not is_timed) and (name := header.find("period")):
            role = "time" if self._holds_times(name) else "period"
            self.columns = {key: self.columns[key] for key in ("date",) if key in self.columns} | {role: name}

    def _holds_times(self, name: str) -> bool:
        codes, text = distinct(self._table.head[name].iloc[:_MOST_LABELS])
        return bool(text.str.contains(_ONE_TIME).to_numpy(bool)[codes].mean() > 0.5)

    def _holds_periods(self, name: str) -> bool:
        """Whether most values name periods. Spans that are all of an hour or less are time bins instead."""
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
        return bool(named[codes].mean() > 0.5 and (named & ~is_bin).any())
