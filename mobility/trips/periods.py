"""Named periods of the day, and the labels by which tables call them."""

import re
from collections.abc import Mapping

from mobility.config import checks
from mobility.config.clock import DAY, format_time, parse_time
from mobility.config.defaults import defaults
from mobility.errors import ConfigError

# Seconds since midnight at the start and the end. An end before the start is on the next day.
Hours = tuple[int, int]
_EXAMPLE = "{morning:['07:00','10:00'],night:['22:00','03:00']}"
_USUAL_LABELS = {
    "morning": "am|morning",
    "midday": "md|mid|midday|noon|ip|interpeak",
    "afternoon": "pm|afternoon",
    "evening": "ev|eve|evening",
    "night": "nt|night|overnight",
}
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
        start, end = (
            parse_time(where, time) for time in checks.items(where, span, example="[7,10]", length=2)
        )
        if start == end:
            raise ConfigError(where, span, "ends as it starts. The whole day is 00:00 to 24:00.")
        hours[str(name)] = start % DAY, end
    return hours


def hours_of(label: str, periods: object) -> Hours | None:
    """The hours of the period that a column, sheet or value names: one of `periods`, or else a usual one."""
    given = {} if periods is None else period_hours(periods)
    for simplify in (_words, _without_fillers):
        for name, hours in given.items():
            if simplify(name) == simplify(label) != "":
                return hours
    for name, pattern in _USUAL_LABELS.items():
        if re.fullmatch(pattern, _without_fillers(label)):
            return next(
                (given[own] for own in given if re.fullmatch(pattern, _without_fillers(own))), None
            ) or (None if given else period_hours(None)[name])
    return None


def show_hours(hours: Hours) -> str:
    return "–".join(map(format_time, hours))


def _words(label: str) -> str:
    return "".join(re.findall(r"[^\W_]+", label.casefold()))


def _without_fillers(label: str) -> str:
    words = _words(label).replace("interpeak", "ip")
    return re.sub(f"^(?:{_FILLERS})+|(?:{_FILLERS})+$", "", words)
