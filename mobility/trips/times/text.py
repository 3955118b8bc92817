"""Parsing times that are written as text: timestamps, times of day, and ranges such as 08:00-09:00."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.files.tables.numbers import plain_digits
from mobility.timeline import DAY

_AM_PM = r"(?P<half>[ap])\.?m\.?"
_ZONE = r"(?P<zone>z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?"
_DATE = r"(?:(?P<date>.*?)(?P<joint>t|_|,?\s+(?:at\s+)?))??"
_STAMP = rf"^{_DATE}(?P<hour>\d\d?)[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?\s*(?:{_AM_PM})?\s*{_ZONE}$"
_HOUR = rf"^(?P<date>\d+[-/.]\d+[-/.]\d+[t ])?(?P<hour>\d\d?) ?(?:h|uhr|時|时|시|{_AM_PM})?$"
_RANGE = (
    rf"^{_DATE}(?P<hour>\d\d?)(?P<rest>[:h]\d\d(?::\d\d)?|h)? ?(?:{_AM_PM})?(?P<dash> ?(?:-|–|—|~|〜|to|bis) ?)"
    r"(?P<end_hour>\d\d?)(?P<end_rest>[:h]\d\d(?::\d\d)?|h)? ?(?:(?P<end_half>[ap])\.?m\.?|uhr|時|时|시)?$"
)
_COMPACT = r"^((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)[t _]?([0-2]\d)"


def normalize(text: pd.Series[str]) -> pd.Series[str]:
    """The text in lower case with ASCII digits and single spaces, and 202407130830 as 20240713 08:30."""
    text = plain_digits(text).str.lower().str.replace(r"\s+", " ", regex=True).str.strip()
    if not text.str.contains(r"^(?:20\d{8}|\d{8}[t _]?\d{4}|\d{4}-\d{4}$)|時台").any():
        return text
    text = text.str.replace(r"^(\d\d)(\d\d)-(\d\d)(\d\d)$", r"\1:\2-\3:\4", regex=True).str.replace(
        "時台", "時"
    )
    text = text.str.replace(_COMPACT + r"([0-5]\d)([0-5]\d)(z?)$", r"\1 \2:\3:\4\5", regex=True)
    text = text.str.replace(_COMPACT + r"([0-5]\d)(z?)$", r"\1 \2:\3\4", regex=True)
    return text.str.replace(_COMPACT + "$", r"\1 \2:00", regex=True)


def parse_text(text: pd.Series[str]) -> tuple[pd.Series[str], Floats, Floats]:
    """Split values into (date as text, seconds since midnight, seconds ahead of UTC), with NaN if not given."""
    stamp, hour_only = _extract(text, _STAMP), _extract(text, _HOUR)
    is_stamp = stamp["hour"] != ""
    hour = to_floats(stamp["hour"].where(is_stamp, hour_only["hour"]))
    half = stamp["half"].where(is_stamp, hour_only["half"]).to_numpy(object)
    minute, second, zone_hour, zone_minute = (
        np.nan_to_num(to_floats(stamp[name])) for name in ("minute", "second", "zone_hour", "zone_minute")
    )
    hour = np.where((half != "") & (hour <= 12), hour % 12 + 12 * (half == "p"), hour)
    seconds = hour * 3600 + minute * 60 + np.minimum(second, 59)
    seconds[(seconds >= 2 * DAY) | (minute > 59) | (second > 60) | (zone_hour > 14)] = np.nan
    offset = (zone_hour * 3600 + zone_minute * 60) * np.where(stamp["sign"] == "-", -1, 1)
    offset[((stamp["sign"] == "") & (stamp["zone"] == "")).to_numpy()] = np.nan
    date = stamp["date"].where(is_stamp, hour_only["date"].str[:-1].where(hour_only["hour"] != "", text))
    return date, seconds, offset


def has_ranges(text: pd.Series[str]) -> bool:
    return bool(pc.any(pc.match_substring_regex(_as_arrow(text), _RANGE)).as_py())


class TimeRanges:
    """The values that have the form of a range. 08:00-09:00 may also be 08:00 at nine hours behind UTC."""

    def __init__(self, text: pd.Series[str]) -> None:
        self._text, self._found = text, _extract(text, _RANGE)
        found = self._found
        dated, clocked = found["date"] != "", found["rest"].str.len() > 1
        # An offset has no seconds, so one end with seconds and the other without is no range.
        alike = (found["rest"].str.len() == found["end_rest"].str.len()) | ~clocked
        self._is_range: Bools = ((found["hour"] != "") & alike & (clocked | ~dated)).to_numpy(bool)
        offset_form = found["dash"].eq("-") & found["end_rest"].str.fullmatch(r":\d\d") & clocked
        offset_form &= (found["half"] == "") & (found["end_half"] == "")
        self._ambiguous: Bools = self._is_range & offset_form.to_numpy(bool)

    def ambiguous(self) -> set[tuple[bool, int, int]]:
        """The values that may be a range or a time with an offset, as (has a date, start minute, end minute)."""
        found = self._found[self._ambiguous]
        start = (to_floats(found["hour"]) * 60 + to_floats(found["rest"].str[1:])).astype(int)
        end = (to_floats(found["end_hour"]) * 60 + to_floats(found["end_rest"].str[1:])).astype(int)
        return set(zip(found["date"] != "", start.tolist(), end.tolist(), strict=True))

    def lengths(self, *, ambiguous_too: bool) -> set[int]:
        """The seconds that the ranges last, of those that `starts` cuts. 07:00-07:59 lasts an hour."""
        found = self._found[self._is_range & (ambiguous_too | ~self._ambiguous)]
        start, end = (
            60 * to_floats(found[hour]) + np.nan_to_num(to_floats(found[rest].str[1:3]))
            for hour, rest in (("hour", "rest"), ("end_hour", "end_rest"))
        )
        in_halves = ((found["half"] != "") | (found["end_half"] != "")).to_numpy(bool)
        return set(window_seconds((end - start) % np.where(in_halves, 720, 1440)).tolist())

    def starts(self, *, ambiguous_too: bool) -> pd.Series[str]:
        """The text with each range cut to its start. Those that may be offsets are cut only if `ambiguous_too`."""
        chosen = self._is_range & (ambiguous_too | ~self._ambiguous)
        if not chosen.any():
            return self._text
        found = self._found
        # In 11-1 pm, the start is in the other half of the day.
        flipped = to_floats(found["hour"]) % 12 > to_floats(found["end_hour"]) % 12
        borrowed = found["end_half"].mask(flipped, found["end_half"].replace({"a": "p", "p": "a"}))
        half = found["half"].where(found["half"] != "", borrowed).replace({"a": "am", "p": "pm"})
        rest = found["rest"].where(found["rest"].str.len() > 1, ":00")
        return self._text.mask(chosen, found["date"] + found["joint"] + found["hour"] + rest + half)


def window_seconds(minutes: Floats) -> Ints:
    """The length of windows from the minutes between their ends, which may name the last minute within them."""
    whole = np.ceil(minutes).astype(np.int64)
    return np.where(whole, 60 * (whole + (whole % 5 == 4)), DAY)


def are_ranges(ambiguous: set[tuple[bool, int, int]]) -> bool:
    """Whether ambiguous values are ranges, which end soon after they start, and not offsets, which repeat."""
    spans = {(start, end) for _, start, end in ambiguous}
    ends = {end for _, end in spans}
    if max(ends) > 12 * 60 or any(end % 15 for end in ends):
        return True
    longest = max((end - start) % 1440 for start, end in spans)
    return len(ends) == len(spans) and (longest <= 60 or not any(dated for dated, _, _ in ambiguous))


def to_floats(digits: pd.Series[str]) -> Floats:
    """Convert numerals to floats, with NaN for ""."""
    return np.array(pc.cast(pa.array(digits.where(digits != "", "nan"), pa.string()), pa.float64()), float)


def _as_arrow(text: pd.Series[str]) -> pa.StringArray:
    values = pa.array(text, pa.string())
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def _extract(text: pd.Series[str], pattern: str) -> pd.DataFrame:
    """Named groups as columns, "" where there is no match. Arrow does this far faster than pandas."""
    groups = pc.extract_regex(_as_arrow(text), pattern)
    columns = zip(groups.type, groups.flatten(), strict=True)
    table = pa.table({field.name: column.fill_null("") for field, column in columns})
    return table.to_pandas(use_threads=False)
