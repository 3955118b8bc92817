"""Dates and times in a table, as seconds on the local clock."""

import calendar
import datetime
import logging
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mobility.compute.arrays import Floats
from mobility.config.clock import DAY
from mobility.errors import InputError

log = logging.getLogger(__name__)
_EPOCH = datetime.date(1970, 1, 1)
_EXCEL_EPOCH = (datetime.date(1899, 12, 30) - _EPOCH).days
_HALF = r"(?P<half>[ap])\.?m\.?"
_ZONE = r"(?P<zone>z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?"
_STAMP = (
    r"^(?:(?P<date>.*?)(?:t|_|,?\s+(?:at\s+)?))??(?P<hour>\d\d?)[:h](?P<minute>\d\d)"
    rf"(?::(?P<second>\d\d)(?:[.,]\d+)?)?\s*(?:{_HALF})?\s*{_ZONE}$"
)
_HOUR = rf"^(?P<hour>\d\d?)(?:[.,]0+|h|(?::00)?\s*[-–]\s*\d\d?(?::\d\d)?)?\s*(?:{_HALF})?$"
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d)(?:\.0)?)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


class Parts(NamedTuple):
    """Days since 1970, seconds since midnight, and seconds ahead of UTC; each NaN where it is not given."""

    day: Floats
    second: Floats
    offset: Floats


class Clock:
    """Reads the times of one data set. `all_dates` yields its columns of dates anew, piece by piece."""

    def __init__(self, source: str, order: str, zone: str | None, all_dates: Callable[[], Iterable[Any]]):
        self._source, self._zone, self._all_dates = source, zone, all_dates
        self._order, self._order_given = order, order != "auto"
        self._offsets: set[float] = set()

    def parts(self, series: Any) -> Parts:
        if pd.api.types.is_datetime64_any_dtype(series):
            local = _seconds(series.dt.tz_localize(None))
            offset = local - _seconds(series.dt.tz_convert(None)) if series.dt.tz else local * np.nan
            return Parts(local // DAY, local % DAY, offset)
        if pd.api.types.is_timedelta64_dtype(series):
            second = series.dt.total_seconds().to_numpy()
            return Parts(second * np.nan, second, second * np.nan)
        codes, text = _distinct(series)
        return Parts(*(np.append(part, np.nan)[codes] for part in self._parse(text)))

    def local(self, parts: Parts) -> Floats:
        """Seconds since 1970 on the local clock: that of `zone` if there is one, or else as written."""
        seconds, zoned = parts.day * DAY + parts.second, np.isfinite(parts.offset + parts.day + parts.second)
        if self._zone and zoned.any():
            instants = pd.Series((seconds - parts.offset)[zoned].astype("datetime64[s]"))
            seconds[zoned] = _seconds(
                instants.dt.tz_localize("UTC").dt.tz_convert(self._zone).dt.tz_localize(None)
            )
        elif zoned.any():
            if not self._offsets and not parts.offset[zoned].any():
                log.warning("The times are in UTC. Set time.zone to count days and hours on the local clock.")
            self._offsets.update(np.unique(parts.offset[zoned]).tolist())
            if max(self._offsets) - min(self._offsets) > 3600:  # More than summer time explains.
                raise InputError(
                    f"{self._source} has times from several zones. Set time.zone to the local one."
                )
        return np.asarray(seconds)

    def _parse(self, text: Any) -> Parts:
        stamp, hour_only = _extract(text, _STAMP), _extract(text, _HOUR)
        hour = _number(stamp["hour"].where(stamp["hour"] != "", hour_only["hour"]))
        half = (stamp["half"] + hour_only["half"]).to_numpy()
        minute, second, zone_hour, zone_minute = (
            np.nan_to_num(_number(stamp[name])) for name in ("minute", "second", "zone_hour", "zone_minute")
        )
        hour = np.where((half != "") & (hour <= 12), hour % 12 + 12 * (half == "p"), hour)
        seconds = hour * 3600 + minute * 60 + np.minimum(second, 59)
        seconds[(seconds > DAY) | (minute > 59) | (second > 60)] = np.nan
        offset = (zone_hour * 3600 + zone_minute * 60) * np.where(stamp["sign"] == "-", -1, 1)
        offset[((stamp["sign"] == "") & (stamp["zone"] == "")).to_numpy()] = np.nan

        plain = _number(text.where(text.str.fullmatch(r"\d+([.,]\d+)?"), "").str.replace(",", "."))
        unix = np.where(plain > 1e11, plain / 1000, plain)
        is_unix = (unix > 1e8) & (unix < 4e9) & ~text.str.fullmatch(r"(19|20)\d{10}").to_numpy()
        is_serial, is_fraction = (plain > 20_000) & (plain < 80_000), (plain > 0) & (plain < 1)
        counted = np.where(is_unix, np.floor(unix), np.round((plain + _EXCEL_EPOCH) * DAY))
        numeric = is_unix | is_serial | is_fraction

        codes, dates = pd.factorize(stamp["date"].where(stamp["hour"] != "", text).where(~numeric, ""))
        day = np.array([self._day(date) for date in dates], float)[codes]
        seconds[np.isnan(day) & (stamp["date"] != "").to_numpy()] = np.nan
        day[day < _EXCEL_EPOCH + 3] = np.nan  # A spreadsheet's date for a time of day by itself.
        return Parts(
            np.where(is_unix | is_serial, counted // DAY, day),
            np.where(numeric, counted % DAY, seconds),
            np.where(is_unix, 0, offset),
        )

    def _day(self, text: str) -> float:
        words = re.findall(r"[^\W\d]{3,}", text)
        months = [_MONTHS.index(word[:3]) + 1 for word in words if word[:3] in _MONTHS]
        numbers = [int(number) for number in re.findall(r"\d{1,9}", text)]
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = (int(group) for group in match.groups() if group)
        elif _YEAR_LAST.fullmatch(text):
            first, second, year = numbers
            day, month = (first, second) if self._day_first(first, second, text) else (second, first)
        elif len(months) == 1 and len(numbers) == 2:
            month, (day, year) = months[0], numbers[::-1] if numbers[0] > 31 else numbers
        else:
            return np.nan
        year += 0 if year > 99 else 2000 if year < 70 else 1900
        if 1899 <= year <= 2200 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]:
            return (datetime.date(year, month, day) - _EPOCH).days
        return np.nan

    def _day_first(self, first: int, second: int, text: str) -> bool:
        if first == second:
            return True
        if self._order == "auto":
            self._order = self._settle_order(text)
        if not self._order_given and _order_shown(first, second) not in (None, self._order):
            raise InputError(
                f"{self._source} has dates with the day first and dates with the month first, such as "
                f"{text}. Write them one way, or set data.date_order to dmy or mdy to drop the others."
            )
        return self._order == "dmy"

    def _settle_order(self, example: str) -> str:
        for series in self._all_dates():
            found = _extract(_distinct(series)[1], r"^(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?\d\d")
            for first, second in found[found["first"] != ""].drop_duplicates().itertuples(index=False):
                if order := _order_shown(int(first), int(second)):
                    return order
        raise InputError(
            f"{self._source}: {example} may have its day or its month first, and no other date shows which. "
            "Set data.date_order to dmy or mdy."
        )


def _order_shown(first: int, second: int) -> str | None:
    return "dmy" if second <= 12 < first <= 31 else "mdy" if first <= 12 < second <= 31 else None


def _distinct(series: Any) -> tuple[Any, Any]:
    codes, values = pd.factorize(series)
    text = pd.Series(values).astype("str").str.lower().str.replace("[\u00a0\u202f ]+", " ", regex=True)
    return codes, text.str.strip()


def _extract(text: Any, pattern: str) -> Any:
    """Named groups as columns, "" where there is no match. Arrow does this far faster than pandas."""
    groups = pc.extract_regex(pa.array(text.to_numpy(dtype=object), pa.string()), pattern)
    columns = zip(groups.type, groups.flatten(), strict=True)
    return pa.table({field.name: column.fill_null("") for field, column in columns}).to_pandas()


def _number(digits: Any) -> Floats:
    return np.array(pc.cast(pa.array(digits.where(digits != "", "nan")), pa.float64()), float)


def _seconds(naive: Any) -> Floats:
    whole = naive.to_numpy().astype("datetime64[s]")
    return np.where(np.isnat(whole), np.nan, whole.astype(np.int64))
