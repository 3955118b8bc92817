"""Dates and times in a table, as seconds on the local clock."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints
from mobility.config.clock import DAY
from mobility.errors import InputError
from mobility.files.tables.distinct import distinct
from mobility.notes import Notes
from mobility.trips.times.dates import Dates
from mobility.trips.times.numbers import (
    DAWN,
    LEAST_UNIX,
    SPREADSHEET_EPOCH,
    clock_form,
    in_unit,
    settle_unit,
    unit_in_name,
)
from mobility.trips.times.text import Ranges, are_ranges, has_ranges, read_written, tidy, to_floats

_ENOUGH_VALUES = 3000
_FEW_VALUES = 5000
_ISO = r"(?:19[7-9]|2[01]\d)\d-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?"


class Parts(NamedTuple):
    """Days since 1970, seconds since midnight, and seconds ahead of UTC; each NaN where it is not given.

    A timetable's 25:00 keeps its date, so `second` may exceed a day.
    """

    day: Floats
    second: Floats
    offset: Floats


class ClockOptions(NamedTuple):
    """The settings `data.date_order`, `data.zone` and `data.time_unit`."""

    order: str = "auto"
    zone: str | None = None
    unit: str = "auto"


class Clock:
    """Reads the times of one data set.

    `all_dates` yields its columns of dates and times anew, piece by piece. It is asked only to settle a doubt.
    """

    def __init__(
        self, source: str, options: ClockOptions, all_dates: Callable[[], Iterable[pd.Series]], notes: Notes
    ) -> None:
        self._source, self._all_dates, self._notes = source, all_dates, notes
        self._zone, self._unit = options.zone, options.unit
        self._dates = Dates(source, options.order, self._written_dates, notes)
        self._offsets: set[float] = set()
        self._units: dict[str, str] = {}
        self._has_ranges: dict[str, bool] = {}
        self._parsed: dict[tuple[str, str], dict[str, tuple[float, ...]]] = {}

    def parts(self, series: pd.Series, role: str = "time") -> Parts:
        """`role` is date, time, hour or end_time. It says what a bare number is likely to be."""
        if series.dtype.kind in "mM":
            return _typed_parts(series)
        codes, parts = self.distinct_parts(series, role)
        return Parts(*(part[codes] for part in parts))

    def distinct_parts(self, series: pd.Series, role: str = "time") -> tuple[Ints, Parts]:
        """Each row's place among the distinct values, and the parts of those."""
        if series.dtype.kind in "mM":
            places, values = pd.factorize(series, use_na_sentinel=False)
            return places, _typed_parts(pd.Series(values))
        (codes, text), column = distinct(series), str(series.name)
        if not 0 < len(text) <= _FEW_VALUES:
            return codes, self._parse(text, column, role)
        known = self._parsed.setdefault((column, role), {})
        if len(known) > _FEW_VALUES:
            known.clear()
        if new := [value for value in text.tolist() if value not in known]:
            parts = self._parse(pd.Series(new, dtype="str"), column, role)
            known.update(zip(new, zip(*parts, strict=True), strict=True))
        return codes, Parts(*np.array([known[value] for value in text.tolist()]).T.copy())

    def local(self, parts: Parts) -> Floats:
        """Seconds since 1970 on the local clock: that of `zone` if there is one, or else as written."""
        late = parts.second >= DAY
        seconds = parts.day * DAY + (
            np.where(late, parts.second - DAY, parts.second) if late.any() else parts.second
        )
        if np.isnan(parts.offset).all():
            return np.asarray(seconds)
        zoned = np.isfinite(parts.offset + seconds)
        if self._zone and zoned.any():
            instants = pd.DatetimeIndex((seconds - parts.offset)[zoned].astype("datetime64[s]"), tz="UTC")
            seconds[zoned] = _seconds(instants.tz_convert(self._zone).tz_localize(None))
        elif zoned.any():
            if not self._offsets and not parts.offset[zoned].any():
                self._notes.warn(
                    "The times are in UTC. Set time.zone to count days and hours on the local clock."
                )
            self._offsets.update(pd.unique(parts.offset[zoned]).tolist())
            if max(self._offsets) - min(self._offsets) > 3600:  # More than summer time explains.
                raise InputError(
                    f"{self._source} has times from several zones. Set time.zone to the local one."
                )
        return np.asarray(seconds)

    def elapsed(self, start: Parts, end: Parts) -> Floats:
        """The seconds that passed, whatever the clocks did. An end without a date is the next such time."""
        began = start.day * DAY + start.second
        ended = np.where(
            np.isnan(end.day), began + (end.second - start.second) % DAY, end.day * DAY + end.second
        )
        if not self._zone:
            return np.asarray(ended - began - np.nan_to_num(end.offset - start.offset))
        # An hour that the clocks repeat has two readings. The shortest trip that is not negative is taken.
        first, last = self._instants(began, start.offset), self._instants(ended, end.offset)
        spans = np.array([stop - go for stop in last for go in first])
        shortest = np.where(spans >= 0, spans, np.inf).min(axis=0)
        return np.asarray(np.where(np.isfinite(shortest), shortest, spans[0]))

    def _instants(self, written: Floats, offset: Floats) -> list[Floats]:
        """Seconds since 1970 in UTC, with a repeated hour read as its first and as its second pass."""
        naive = np.isfinite(written) & np.isnan(offset)
        clock = pd.DatetimeIndex(written[naive].astype("datetime64[s]"))
        readings: list[Floats] = [written - offset, written - offset]
        for reading, summer in zip(readings, (True, False), strict=True):
            ambiguous = np.full(len(clock), summer)
            zoned = clock.tz_localize(self._zone, ambiguous=ambiguous, nonexistent=pd.Timedelta(hours=1))
            reading[naive] = _seconds(zoned.tz_convert(None))
        return readings

    def _parse(self, text: pd.Series[str], column: str, role: str) -> Parts:
        if len(text) > _FEW_VALUES and text.str.fullmatch(_ISO).all():
            stamps = pd.to_datetime(text, format="ISO8601", errors="coerce")
            if stamps.notna().all():
                return _typed_parts(stamps)
        text = tidy(text)
        number = to_floats(_bare_numbers(text))
        counted = np.isfinite(number)
        parts = Parts(*np.full((3, len(text)), np.nan))
        if counted.any():
            values = _bare_numbers(text)[counted]
            for part, found in zip(parts, self._numbered(values, number[counted], column, role), strict=True):
                part[counted] = found
        if not counted.all():
            values = text[~counted].reset_index(drop=True)
            for part, found in zip(parts, self._written(values, column), strict=True):
                part[~counted] = found
        return parts

    def _numbered(self, text: pd.Series[str], number: Floats, column: str, role: str) -> Parts:
        is_unix = (number > LEAST_UNIX) | (self._unit == "unix" and role in ("time", "end_time"))
        day, second = in_unit(np.where(is_unix, number, np.nan), "unix")
        if not is_unix.all():
            unit = "spreadsheet" if role == "date" else self._unit_of(column, role, set(text[~is_unix]))
            day[~is_unix], second[~is_unix] = in_unit(number[~is_unix], unit)
        return Parts(day, second, np.where(is_unix, 0.0, np.nan))

    def _unit_of(self, column: str, role: str, values: set[str]) -> str:
        if column not in self._units:
            unit = self._unit if self._unit != "auto" else unit_in_name(column)
            if (
                unit is None
                and role == "hour"
                and all(value.isdigit() and int(value) <= 24 for value in values)
            ):
                return "h"
            for text in self._column(column) if unit in (None, "hhmm") else ():
                values.update(value for value in _bare_numbers(text) if value and float(value) <= LEAST_UNIX)
                if len(values) > _ENOUGH_VALUES and max(map(float, values)) > DAWN:
                    break
            unit = unit or settle_unit(values, source=self._source, column=column, of_hours=role == "hour")
            self._units[column] = clock_form(values) if unit == "hhmm" else unit
        return self._units[column]

    def _written(self, text: pd.Series[str], column: str) -> Parts:
        date, second, offset = read_written(self._range_starts(text, column) if has_ranges(text) else text)
        codes, dates = pd.factorize(date)
        day = np.array([self._dates.day(value) for value in dates], float)[codes]
        second[np.isnan(day) & (date != "").to_numpy()] = np.nan
        day[day < SPREADSHEET_EPOCH + 3] = np.nan  # A spreadsheet's date for a time of day by itself.
        next_day = np.isfinite(day) & (
            second == DAY
        )  # A timestamp's 24:00 is the midnight that ends its day.
        return Parts(day + next_day, np.where(next_day, 0, second), offset)

    def _range_starts(self, text: pd.Series[str], column: str) -> pd.Series[str]:
        ranges = Ranges(text)
        if column not in self._has_ranges and (doubtful := ranges.doubtful()):
            for more in self._column(column) if len({start for _, start, _ in doubtful}) < 3 else ():
                doubtful |= Ranges(more).doubtful()
            self._has_ranges[column] = are_ranges(doubtful)
        return ranges.starts(doubtful_too=self._has_ranges.get(column, False))

    def _column(self, name: str | None) -> Iterator[pd.Series[str]]:
        """The distinct values of each piece of one column, or of all."""
        for series in self._all_dates():
            if name in (None, str(series.name)) and series.dtype.kind not in "mM":
                yield tidy(distinct(series)[1])

    def _written_dates(self) -> Iterator[Iterable[str]]:
        for text in self._column(None):
            yield text.str.replace(r"^(\d+[-/.] ?\d+[-/.] ?\d+)?.*$", r"\1", regex=True).unique()


def _bare_numbers(text: pd.Series[str]) -> pd.Series[str]:
    """Blank where a value is no number, or is a date such as 20240713."""
    is_number = text.str.fullmatch(r"\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?") & ~text.str.fullmatch(r"\d{8}(?:\.0)?")
    return text.where(is_number, "").str.replace(",", ".", regex=False)


def _typed_parts(series: pd.Series) -> Parts:
    if series.dtype.kind == "m":
        second = series.dt.total_seconds().to_numpy(float)
        return Parts(
            second * np.nan, np.where((second >= 0) & (second < 2 * DAY), second, np.nan), second * np.nan
        )
    stamps = pd.DatetimeIndex(series)
    local = _seconds(stamps.tz_localize(None))
    offset = local - _seconds(stamps.tz_convert(None)) if stamps.tz else local * np.nan
    day = np.floor(local / DAY)
    return Parts(day, local - day * DAY, offset)


def _seconds(naive: pd.DatetimeIndex) -> Floats:
    whole = naive.to_numpy().astype("datetime64[s]")
    return np.where(np.isnat(whole), np.nan, whole.astype(np.int64))
