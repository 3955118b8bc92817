"""Which columns say when a table's trips start, and each row's day and time or period."""

import numpy as np
import pandas as pd

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.config.clock import DAY
from mobility.errors import ConfigError, InputError, listing
from mobility.files.tables.distinct import distinct
from mobility.files.tables.table import Table
from mobility.files.vocabulary import bare
from mobility.trips.columns.contents import date_columns
from mobility.trips.columns.names import Header
from mobility.trips.times.clock import Clock, Parts
from mobility.trips.times.periods import Hours, hours_of, is_period

_CLOCK_ROLES = ("date", "time", "hour")
_ONE_TIME = r"^[^:]*\d:\d\d(?::\d\d)?[^:]*$"
_MOST_LABELS = 300


class Periods:
    """The periods that a data set's labels name, numbered as they are met. `given` is `data.periods`."""

    def __init__(self, given: object) -> None:
        self.given = given
        self.hours: dict[str, Hours] = {}

    def numbers(self, labels: list[str], source: str) -> Ints:
        """Each label's number, or -1 for a blank."""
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
        found["date"] = _foreign_date(header, table, found["time"])
    if found["time"] and found["hour"] and found["date"]:
        del found["time" if "hour" in header.chosen else "hour"]
    return {role: name for role, name in found.items() if name}


def _foreign_date(header: Header, table: Table, time: str | None) -> str | None:
    """Its values must bear the name out, since a datum may be WGS84. A full timestamp needs no date."""
    names = [name for name in header.names if bare(name) in ("fecha", "datum")]
    if not names or (time and distinct(table.head[time])[1].str.len().max() > len("12:00:00 PM")):
        return None
    return next(iter(date_columns(table.head, names)), None)


class Departures:
    """`columns` names the column of each role. With none, all rows are of one day that has no clock."""

    def __init__(self, table: Table, header: Header, clock: Clock, periods: Periods) -> None:
        self._table, self._clock, self._periods = table, clock, periods
        self.columns = clock_columns(header, table)
        self._choose_period(header)
        head = table.head
        parts = {role: clock.parts(head[self.columns[role]], role) for role in self._roles}
        has_day = {role: bool(np.isfinite(part.day).any()) for role, part in parts.items()}
        if (
            has_day.get("time") and (parts["time"].second > 0).any()
        ):  # A full timestamp needs no other column.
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
        self.has_clock = (
            self.has_hours or "time" in self.columns or bool(parts and (parts["date"].second > 0).any())
        )

    @property
    def _roles(self) -> list[str]:
        return [role for role in _CLOCK_ROLES if role in self.columns]

    def day_and_slot(self, piece: pd.DataFrame, wanted: Bools | None = None) -> tuple[Ints, Ints]:
        """Each row's day, and its second of that day or its period's number; -1 if either cannot be read.

        Only the `wanted` rows need periods that are known.
        """
        if not self._roles:
            day, slot = np.zeros((2, len(piece)), np.int32)
        else:
            codes, start = self._distinct_starts(piece)
            local = self._clock.local(start)
            days, seconds = np.divmod(np.nan_to_num(local).astype(np.int64), DAY)
            day, slot = (
                days.astype(np.int32)[codes],
                np.where(np.isnan(local), -1, seconds).astype(np.int32)[codes],
            )
        if "period" in self.columns:
            codes, labels = distinct(piece[self.columns["period"]])
            needed = np.bincount(codes if wanted is None else codes[wanted], minlength=len(labels)) > 0
            numbers = self._periods.numbers(labels.where(needed, "").tolist(), self._table.name)
            slot = np.where(slot < 0, -1, numbers[codes])
        return day, slot

    def start(self, piece: pd.DataFrame) -> Parts:
        codes, start = self._distinct_starts(piece)
        return Parts(*(part[codes] for part in start))

    def _distinct_starts(self, piece: pd.DataFrame) -> tuple[Ints, Parts]:
        """Each row's place among the starts, which are few where dates and hours repeat."""
        dating, timing = self._roles[0], self._roles[-1]
        codes, dated = self._clock.distinct_parts(piece[self.columns[dating]], dating)
        if dating == timing:
            second = (
                self._or_midnight(piece[self.columns[dating]], codes, dated)
                if self.is_dated
                else dated.second
            )
            return codes, Parts(dated.day if self.is_dated else np.zeros(len(second)), second, dated.offset)
        others, timed = self._clock.distinct_parts(piece[self.columns[timing]], timing)
        days, times = len(dated.day), len(timed.day)
        if days * times < len(piece):
            both = codes.astype(np.int32) * times + others
            codes, others = np.divmod(np.arange(days * times), times)
        else:
            both = np.arange(len(piece))
        day = dated.day[codes] if self.is_dated else np.zeros(len(codes))
        return both, Parts(day, timed.second[others], timed.offset[others])

    def _or_midnight(self, column: pd.Series, codes: Ints, parts: Parts) -> Floats:
        """A date with no time is midnight, as spreadsheets write it. A time that cannot be read stays unknown."""
        missing = np.isnan(parts.second) & np.isfinite(parts.day)
        if missing.any():
            places, text = distinct(column)
            missing[codes[text.str.contains(":").to_numpy(bool)[places]]] = False
        return np.where(missing, 0, parts.second)

    def _choose_period(self, header: Header) -> None:
        """Labels such as AM may stand in a column of times, and times in a column of periods."""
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
        """Spans of an hour or less are time bins, which are known and not assumed."""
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
