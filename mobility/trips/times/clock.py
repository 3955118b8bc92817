"""Parsing a table's dates and times into seconds on the local clock."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints
from mobility.errors import InputError
from mobility.files.tables.distinct import distinct
from mobility.notes import Notes
from mobility.timeline import DAY
from mobility.trips.times.dates import DateParser
from mobility.trips.times.numbers import (
    DAWN,
    LEAST_UNIX,
    SPREADSHEET_EPOCH,
    day_and_second,
    hhmm_variant,
    infer_unit,
    unit_in_name,
)
from mobility.trips.times.text import TimeRanges, are_ranges, has_ranges, normalize, parse_text, to_floats

_ENOUGH_VALUES = 3000
_FEW_VALUES = 5000
_ISO = r"(?:19[7-9]|2[01]\d)\d-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?"
_Columns = Callable[[], Iterable[pd.Series]]


class TimeParts(NamedTuple):
    """Days since 1970, seconds since midnight, and seconds ahead of UTC; each NaN where it is not given.

    A timetable's 25:00 keeps its date, so `second` may exceed a day.
    """

    day: Floats
    second: Floats
    offset: Floats


class TimeParser:
    """Parses the times of one data set, and remembers each column's format once it is inferred.

    `order`, `zone` and `unit` are `data.date_order`, `data.zone` and `data.time_unit`. `all_dates` yields every
    column of dates and times anew, piece by piece, and is called only if a format is ambiguous. `windows` has the
    lengths in seconds of the ranges that were met.
    """

    def __init__(
        self, source: str, all_dates: _Columns, notes: Notes, *, order: str, zone: str | None, unit: str
    ) -> None:
        self._source, self._all_dates, self._notes = source, all_dates, notes
        self._zone, self._unit = zone, unit
        self._dates = DateParser(source, order, self._date_texts, notes)
        self.windows: set[int] = set()
        self._offsets: set[float] = set()
        self._units: dict[str, str] = {}
        self._has_ranges: dict[str, bool] = {}
        self._parsed: dict[tuple[str, str], dict[str, tuple[float, ...]]] = {}

    def parts(self, series: pd.Series, role: str = "time") -> TimeParts:
        """Parse a column. Its `role`, which is date, time, hour or end_time, says what a plain number may mean."""
        if series.dtype.kind in "mM":
            return _typed_parts(series)
        codes, parts = self.distinct_parts(series, role)
        return TimeParts(*(part[codes] for part in parts))

    def distinct_parts(self, series: pd.Series, role: str) -> tuple[Ints, TimeParts]:
        """Parse each distinct value once. Returns each row's index among those values, and their parts."""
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
        return codes, TimeParts(*np.array([known[value] for value in text.tolist()]).T.copy())

    def local(self, parts: TimeParts) -> Floats:
        """Seconds since 1970 on the local clock: that of `zone` if there is one, or else as written."""
        late = parts.second >= DAY
        of_day = np.where(late, parts.second - DAY, parts.second) if late.any() else parts.second
        seconds = parts.day * DAY + of_day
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

    def elapsed(self, start: TimeParts, end: TimeParts) -> Floats:
        """The seconds from `start` to `end`, allowing for daylight saving. An undated end is the next such time."""
        began = start.day * DAY + start.second
        next_such_time = began + (end.second - start.second) % DAY
        ended = np.where(np.isnan(end.day), next_such_time, end.day * DAY + end.second)
        if not self._zone:
            return np.asarray(ended - began - np.nan_to_num(end.offset - start.offset))
        # An hour that the clocks repeat is ambiguous. The shortest trip that is not negative is taken.
        first, last = self._instants(began, start.offset), self._instants(ended, end.offset)
        spans = np.array([stop - go for stop in last for go in first])
        shortest = np.where(spans >= 0, spans, np.inf).min(axis=0)
        return np.asarray(np.where(np.isfinite(shortest), shortest, spans[0]))

    def _instants(self, written: Floats, offset: Floats) -> list[Floats]:
        """Seconds since 1970 in UTC, with a repeated hour read as its first and as its second pass."""
        naive = np.isfinite(written) & np.isnan(offset)
        clock = pd.DatetimeIndex(written[naive].astype("datetime64[s]"))
        instants: list[Floats] = [written - offset, written - offset]
        for instant, summer in zip(instants, (True, False), strict=True):
            ambiguous = np.full(len(clock), summer)
            zoned = clock.tz_localize(self._zone, ambiguous=ambiguous, nonexistent=pd.Timedelta(hours=1))
            instant[naive] = _seconds(zoned.tz_convert(None))
        return instants

    def _parse(self, text: pd.Series[str], column: str, role: str) -> TimeParts:
        """Parse distinct values, which may mix plain numbers and text. Many ISO timestamps take a fast path."""
        if len(text) > _FEW_VALUES and text.str.fullmatch(_ISO).all():
            stamps = pd.to_datetime(text, format="ISO8601", errors="coerce")
            if stamps.notna().all():
                return _typed_parts(stamps)
        text = normalize(text)
        digits = _plain_numbers(text)
        number = to_floats(digits)
        is_number, parts = np.isfinite(number), np.full((3, len(text)), np.nan)
        if is_number.any():
            parts[:, is_number] = self._parse_numbers(digits[is_number], number[is_number], column, role)
        if not is_number.all():
            parts[:, ~is_number] = self._parse_text(text[~is_number].reset_index(drop=True), column)
        return TimeParts(*parts)

    def _parse_numbers(self, text: pd.Series[str], number: Floats, column: str, role: str) -> TimeParts:
        """Parse plain numbers: large ones as Unix times, and the others in the column's unit."""
        is_unix = (number > LEAST_UNIX) | (self._unit == "unix" and role in ("time", "end_time"))
        day, second = day_and_second(np.where(is_unix, number, np.nan), "unix")
        if not is_unix.all():
            unit = "spreadsheet" if role == "date" else self._unit_of(column, role, set(text[~is_unix]))
            day[~is_unix], second[~is_unix] = day_and_second(number[~is_unix], unit)
        return TimeParts(day, second, np.where(is_unix, 0.0, np.nan))

    def _unit_of(self, column: str, role: str, values: set[str]) -> str:
        """The unit of a column of numbers: from the setting, or else its name, or else its values."""
        if column not in self._units:
            unit = self._unit if self._unit != "auto" else unit_in_name(column)
            are_hours = role == "hour" and all(value.isdigit() and int(value) <= 24 for value in values)
            if unit is None and are_hours:
                return "h"
            for text in self._column(column) if unit in (None, "hhmm") else ():
                values.update(value for value in _plain_numbers(text) if value and float(value) <= LEAST_UNIX)
                if len(values) > _ENOUGH_VALUES and max(map(float, values)) > DAWN:
                    break
            unit = unit or infer_unit(values, source=self._source, column=column, of_hours=role == "hour")
            self._units[column] = hhmm_variant(values) if unit == "hhmm" else unit
        return self._units[column]

    def _parse_text(self, text: pd.Series[str], column: str) -> TimeParts:
        """Parse written dates and times. A range counts as its start."""
        date, second, offset = parse_text(self._range_starts(text, column) if has_ranges(text) else text)
        codes, dates = pd.factorize(date)
        day = np.array([self._dates.day(value) for value in dates], float)[codes]
        second[np.isnan(day) & (date != "").to_numpy()] = np.nan
        day[day < SPREADSHEET_EPOCH + 3] = np.nan  # A spreadsheet's date for a time of day by itself.
        # A timestamp's 24:00 is the midnight that ends its day.
        next_day = np.isfinite(day) & (second == DAY)
        return TimeParts(day + next_day, np.where(next_day, 0, second), offset)

    def _range_starts(self, text: pd.Series[str], column: str) -> pd.Series[str]:
        """Cut ranges to their starts, deciding once for each column whether -09:00 ends a range or is an offset."""
        ranges = TimeRanges(text)
        if column not in self._has_ranges and (ambiguous := ranges.ambiguous()):
            for more in self._column(column) if len({start for _, start, _ in ambiguous}) < 3 else ():
                ambiguous |= TimeRanges(more).ambiguous()
            self._has_ranges[column] = are_ranges(ambiguous)
        ambiguous_too = self._has_ranges.get(column, False)
        self.windows |= ranges.lengths(ambiguous_too=ambiguous_too)
        return ranges.starts(ambiguous_too=ambiguous_too)

    def _column(self, name: str | None) -> Iterator[pd.Series[str]]:
        """The distinct values of each piece of the column `name`, or with None of every column."""
        for series in self._all_dates():
            if name in (None, str(series.name)) and series.dtype.kind not in "mM":
                yield normalize(distinct(series)[1])

    def _date_texts(self) -> Iterator[Iterable[str]]:
        """The distinct numeric dates in each piece of every column, without their times."""
        for text in self._column(None):
            yield text.str.replace(r"^(\d+[-/.] ?\d+[-/.] ?\d+)?.*$", r"\1", regex=True).unique()


def _plain_numbers(text: pd.Series[str]) -> pd.Series[str]:
    """The numbers with a decimal point, and "" for any other value, including dates such as 20240713."""
    is_number = text.str.fullmatch(r"\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?") & ~text.str.fullmatch(r"\d{8}(?:\.0)?")
    return text.where(is_number, "").str.replace(",", ".", regex=False)


def _typed_parts(series: pd.Series) -> TimeParts:
    """The parts of a column of datetimes or timedeltas."""
    if series.dtype.kind == "m":
        second = series.dt.total_seconds().to_numpy(float)
        unknown = second * np.nan
        return TimeParts(unknown, np.where((second >= 0) & (second < 2 * DAY), second, np.nan), unknown)
    stamps = pd.DatetimeIndex(series)
    local = _seconds(stamps.tz_localize(None))
    offset = local - _seconds(stamps.tz_convert(None)) if stamps.tz else local * np.nan
    day = np.floor(local / DAY)
    return TimeParts(day, local - day * DAY, offset)


def _seconds(naive: pd.DatetimeIndex) -> Floats:
    """Whole seconds since 1970, with NaN for NaT."""
    whole = naive.to_numpy().astype("datetime64[s]")
    return np.where(np.isnat(whole), np.nan, whole.astype(np.int64))
