"""Numbers and users' text, as titles and labels."""

import re
import unicodedata

from mobility.config.clock import DAY, format_time
from mobility.passwords import without_password


def one_line(text: object, most: int = 70) -> str:
    """A user's text as typed, but on one line, with no password and no longer than `most`."""
    letters = without_password(str(text))
    line = "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in letters)
    return line if len(line) <= most else line[: most - 1] + "…"


def number(value: float, _position: object = None, *, digits: int = 3) -> str:
    """A short label, also as a tick formatter: matplotlib's own logarithmic labels are formulas."""
    is_long = 10**digits - 0.5 <= abs(value) < 1e9
    text = f"{value:,.0f}" if is_long else f"{value + 0:.{digits}g}"
    return re.sub(r"e([-+])0", r"e\1", text).replace("-", "−").replace("inf", "∞")


def signed(value: float) -> str:
    return ("+" if value > 0 else "") + number(value)


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def period(start: int, seconds: int) -> str:
    """Such as 09:00–09:30, from the second of the day at which it starts."""
    end = start + seconds
    return f"{format_time(start)}–{format_time(end if end <= DAY else end - DAY)}"
