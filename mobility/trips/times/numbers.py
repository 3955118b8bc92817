"""Times that are plain numbers: hours, minutes or seconds of the day, 0830, Unix times and spreadsheet dates."""

import datetime
import re
from collections.abc import Collection

import numpy as np

from mobility.compute.arrays import Floats
from mobility.errors import InputError
from mobility.timeline import DAY
from mobility.trips.times.dates import EPOCH

SPREADSHEET_EPOCH = (datetime.date(1899, 12, 30) - EPOCH).days
LEAST_UNIX = 1e8  # 1973
# Timetables count on past midnight, to about 30 o'clock.
_LONG_DAY = 30 * 3600
# Numbers that all fall before this are more likely durations, or the numbers of time slots.
DAWN = 5 * 3600
_SECONDS = {"h": 3600, "min": 60, "s": 1}
_TO_HHMMSS = {"hh.mm": 10_000, "hhmm": 100, "hhmmss": 1}
_NAMED = {"s": "s|secs?|seconds?", "min": "mins?|minutes?", "hhmm": "hhmm(?:ss)?", "h": "h|hours?"}
_SPREADSHEET_DAYS = (32_874, 54_789)  # 1990 to 2050


def unit_in_name(column: str) -> str | None:
    """The unit that a column's name states, as in departure_sec, or None."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).lower())
    units = [unit for unit, pattern in _NAMED.items() if any(re.fullmatch(pattern, word) for word in words)]
    return units[0] if len(units) == 1 and units != ["h"] else None  # Hour columns often hold 800 and 1700.


def infer_unit(values: Collection[str], *, source: str, column: str, of_hours: bool) -> str:
    """The one unit in which a column's distinct values are plausible times. None or several are refused."""
    text = np.array(sorted(values, key=float))
    number = text.astype(float)
    # A few values among hours, such as 99, stand for an unknown one.
    stray = (number > 48) & (of_hours | np.isin(number, (98, 99, 999, 9999)) | (np.sum(number <= 24) >= 12))
    if stray.sum() <= 2 and np.median(number) < 48:
        text, number = text[~stray], number[~stray]
    fitting = [unit for unit in _fitting_units(text, number) if not (of_hours and unit == "min")]
    if len(fitting) == 1:
        return fitting[0]
    if not fitting:
        raise InputError(
            f"{source}: the column {column} runs from {text[0]} to {text[-1]}, which are not the hours, minutes or "
            "seconds of one day. Write its times as 08:30, or set data.time_unit to h, min, s, hhmm, unix or "
            "spreadsheet."
        )
    example = next((value for value in text[::-1] if "." in value.rstrip("0").rstrip(".")), text[-1])
    options = " or ".join(f"{_shown(example, unit)} (data.time_unit={unit})" for unit in fitting)
    raise InputError(
        f"{source}: {example} in the column {column} may be {options}, and no other value shows which. Set that key."
    )


def hhmm_variant(values: Collection[str]) -> str:
    """Which variant of the unit hhmm a column has: "hhmm" (830), "hhmmss" (83000) or "hh.mm" (8.30)."""
    if max(map(float, values)) < 48 and any("." in value for value in values):
        return "hh.mm"
    return "hhmmss" if any(re.fullmatch(r"\d{5,6}", value) for value in values) else "hhmm"


def day_and_second(number: Floats, unit: str) -> tuple[Floats, Floats]:
    """Convert numbers in `unit` to days since 1970 and seconds since midnight, each NaN if not given."""
    if unit in ("unix", "spreadsheet"):
        if unit == "unix":  # In seconds, or thousandths, millionths or billionths of one.
            scale = 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], number)
            seconds, dated = np.floor(number / scale), number / scale < 4e9
        else:
            seconds = np.round((number + SPREADSHEET_EPOCH) * DAY)
            dated = (number > 20_000) & (number < 80_000)
        timed = dated | ((number < 2) & (unit == "spreadsheet"))
        return np.where(dated, seconds // DAY, np.nan), np.where(timed, seconds % DAY, np.nan)
    if unit in _TO_HHMMSS:
        digits = np.round(number * _TO_HHMMSS[unit])
        hour, minute, second = digits // 10_000, digits // 100 % 100, digits % 100
        seconds = np.where((minute < 60) & (second < 60), hour * 3600 + minute * 60 + second, np.nan)
    else:
        seconds = np.floor(number * _SECONDS[unit] + 1e-3)
    return number * np.nan, np.where(seconds < 2 * DAY, seconds, np.nan)


def _fitting_units(text: Collection[str], number: Floats) -> list[str]:
    """The units in which all values are plausible times. `text` and `number` are the same values, ascending."""
    top, whole = number[-1], bool(np.all(number % 1 == 0))
    if top <= 1 and not whole:
        return ["spreadsheet"]
    if top <= 48:
        if np.sum(number * 3600 > _LONG_DAY) > 2:  # Such as the 48 half hours of a day.
            return []
        minutes = [value.partition(".")[2] for value in text if "." in value]
        dotted = all(len(part) == 2 and part < "60" for part in minutes) and set(minutes) - {"00", "25", "50"}
        return ["h", "hhmm"] if dotted else ["h"]
    clock = day_and_second(number, hhmm_variant(text))[1]
    fitting = ["hhmm"] if whole and np.all(clock <= _LONG_DAY) and clock[-1] >= DAWN else []
    # A count of minutes or seconds would soon end in 60 to 99, and has no leading zero.
    if fitting and (len(number) >= 12 or any(re.match(r"0\d\d", value) for value in text)):
        return fitting
    if top * 60 <= _LONG_DAY:
        return [*fitting, "min"] if top * 60 >= DAWN else fitting
    if _SPREADSHEET_DAYS[0] <= number[0] and top <= _SPREADSHEET_DAYS[1]:
        if not whole and top - number[0] < 3660:
            return ["spreadsheet"]
        fitting += ["spreadsheet"] if top - number[0] < 3660 else []
    return [*fitting, "s"] if DAWN <= top < 2 * DAY else fitting


def _shown(value: str, unit: str) -> str:
    """The date or time of day that a value means in `unit`, for a message."""
    form = hhmm_variant([value]) if unit == "hhmm" else unit
    (day,), (second,) = day_and_second(np.array([float(value)]), form)
    if np.isfinite(day):
        return str(EPOCH + datetime.timedelta(days=day))
    return f"{int(second) // 3600:02}:{int(second) // 60 % 60:02}"
