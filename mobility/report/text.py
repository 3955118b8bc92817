"""The reader's labels for metrics, numbers, periods and users' own text."""

import re
import unicodedata

from mobility.passwords import without_password
from mobility.timeline import DAY, format_time
from mobility.verification.verdict import METRICS

MAIN_METRICS = {
    "heldout_cpc": "CPC on the test days",
    "heldout_log_likelihood": "Log-likelihood (nats a test trip)",
    "diary_presence": "Presence, against the diaries",
    "diary_trips_gap": "Trips gap, against the diaries",
    "travel_share": "Share of people who travel",
    "hours_away": "Hours away, for a traveller",
    "peak_core_share": "Peak share in the core",
    "noon_core_share": "Share in the core at noon",
    "morning_net_inflow": "Core's morning gain (share)",
    "mean_daily_distance_km": "Distance a mover a day (km)",
    "fixed_point_entropy": "Entropy of the fixed point (nats)",
    "forgetting_rate_per_day": "Forgetting rate (per day)",
    "rmse": "RMSE of the sampled movers",
}
# Prefixes of the metrics of residents' days, which a run measures on a sample.
_OF_DAYS = ("ends_home", "not_home_based", "hours_away", "travel_share", "trips_per_person")


def one_line(text: object, most: int = 70) -> str:
    """A user's text as typed, but on one line, with no password and no longer than `most`."""
    letters = without_password(str(text))
    line = "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in letters)
    return line if len(line) <= most else line[: most - 1] + "…"


def number(value: float, _position: object = None, *, digits: int = 3) -> str:
    """A short label with `digits` significant digits, such as 1,234 or −0.05. It also serves as a tick formatter."""
    is_long = 10**digits - 0.5 <= abs(value) < 1e9
    text = f"{value:,.0f}" if is_long else f"{value + 0:.{digits}g}"
    return re.sub(r"e([-+])0", r"e\1", text).replace("-", "−").replace("inf", "∞")


def signed(value: float) -> str:
    return ("+" if value > 0 else "") + number(value)


def counted(count: float, noun: str) -> str:
    """Such as "1 cell" or "1,200 cells"."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def period(start: int, seconds: int) -> str:
    """Such as 09:00–09:30, from the second of the day at which it starts."""
    end = start + seconds
    return f"{format_time(start)}–{format_time(end if end <= DAY else end - DAY)}"


def is_sampled(metric: str) -> bool:
    """Whether the metric is measured on sampled movers, and so carries sampling noise."""
    return metric.startswith(("verification_", "sampled_", "diary_", "memoryless_", *METRICS, *_OF_DAYS))
