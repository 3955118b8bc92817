"""Named periods of the day, and the labels by which tables call them."""

import re
from collections.abc import Mapping

from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import ConfigError
from mobility.timeline import DAY, parse_time

# Seconds since midnight at the start and the end. An end before the start is on the next day.
Hours = tuple[int, int]
_EXAMPLE = "{morning:['07:00','10:00'],night:['22:00','03:00']}"
_USUAL_LABELS = {
    "morning": "am|morning",
    "midday": "md|mid|midday|noon|ip|interpeak",
    "afternoon": "pm|afternoon",
    "evening": "ev|eve|evening",
    "night": "nt|night|overnight",
    # These have no usual hours, so they are asked for.
    "early": "ea|early|earlyam",
    "offpeak": "op|off",
}
_SPAN = re.compile(r"(\d\d?)(?:[:h]([0-5]\d)?)?\s*(?:[-–_]|to)\s*(\d\d?)(?:[:h]([0-5]\d)?)?")
_ONE_HOUR = re.compile(r"(?:h|hr|hour)[ _]?(\d\d?)|(\d\d?)(?:h|:00(?::00)?)")
_FILLERS = r"peak|period|trips?|counts?|flows?|volumes?|demand|ridership|matrix|od"


def period_hours(periods: object, key: str = "data.periods") -> dict[str, Hours]:
    """The hours of each period of a setting. None gives the usual periods, which cover the day."""
    periods = defaults("periods/usual") if periods is None else periods
    if not isinstance(periods, Mapping) or not periods:
        raise ConfigError(key, periods, f'give names and hours, as in "{key}={_EXAMPLE}".')
    hours = {}
    for name, span in periods.items():
        where = f"{key}.{name}"
        span = re.split(r"\s*[-–]\s*", span) if isinstance(span, str) else span
        times = checks.items(where, span, example="[7,10]", length=2)
        start, end = (parse_time(where, time) for time in times)
        if start == end:
            raise ConfigError(where, span, "ends as it starts. The whole day is 00:00 to 24:00.")
        hours[str(name)] = start % DAY, end
    return hours


_USUAL = period_hours(None)


def hours_of(label: str, periods: object) -> Hours | None:
    """The hours of a column, sheet or value that names a period, or spells its hours as in 07:00-10:00.

    The names are those of `periods`, or the usual ones if it is None. AM and morning are one name.
    """
    known = _USUAL if periods is None else period_hours(periods)
    for simplify in (_words, _without_fillers, _usual_name):
        for name, hours in known.items():
            if simplify(name) == simplify(label) != "":
                return hours
    text = re.sub(rf"^(?:{_FILLERS})[\W_]*", "", label.casefold().strip())
    if match := _SPAN.fullmatch(text):
        start, end = (3600 * int(match[at]) + 60 * int(match[at + 1] or 0) for at in (1, 3))
        end += 60 * (match[4] == "59")
        return (start, end) if start < DAY >= end != start else None
    if (match := _ONE_HOUR.fullmatch(text)) and (hour := int(match[1] or match[2])) < 24:
        return 3600 * hour, 3600 * (hour + 1)
    return None


def is_period(label: str, periods: object) -> bool:
    """Whether a label names a period. A usual name counts even if `periods` lacks it, so its hours are asked for."""
    return bool(hours_of(label, periods) or _usual_name(label))


def _words(label: str) -> str:
    """The label's letters and digits, in lower case."""
    return "".join(re.findall(r"[^\W_]+", label.casefold()))


def _without_fillers(label: str) -> str:
    """The label without words such as "peak" or "trips" at either end."""
    words = _words(label).replace("interpeak", "ip")
    return re.sub(f"^(?:{_FILLERS})+|(?:{_FILLERS})+$", "", words)


def _usual_name(label: str) -> str:
    """The usual period that a label names, such as "morning" for AM peak, or ""."""
    word = _without_fillers(label)
    return next((name for name, pattern in _USUAL_LABELS.items() if re.fullmatch(pattern, word)), "")
