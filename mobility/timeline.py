"""Times of day, in seconds since midnight, and a run's steps: when each happens, and which matrix it uses."""

import datetime
import re
import zoneinfo
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mobility.compute.arrays import Floats, Ints
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import ConfigError, suggest

DAY = 86_400
_TIME = re.compile(r"(\d{1,2})(?:[:h]([0-5]\d)(?::([0-5]\d))?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
MAX_STEPS = 1_000_000
# The second after midnight at which real diaries are cut into days.
DAY_STARTS = 3 * 3600
KINDS_OF_DAY = ("weekday", "saturday", "sunday")
_DEFAULT = defaults("config")["time"]


@dataclass(frozen=True, eq=False)
class Timeline:
    """A run's S steps: their boundaries `times` (S + 1), in UTC if there is a zone, and lengths in `minutes` (S).

    `slots` (S) is each step's index within the day, which selects its matrix.
    """

    times: NDArray[np.datetime64]
    slots: Ints
    minutes: Floats
    zone: str | None

    def __len__(self) -> int:
        return len(self.slots)


@dataclass(frozen=True, kw_only=True)
class Time:
    """When a run takes place.

    A step starts whenever the local clock shows a step boundary, so a change of clocks skips or repeats some.

    Parameters
    ----------
    start
        A local date, or a date and time such as "2025-06-01T06:00".
    days
        The run's length in days. It must be a whole number of steps.
    step_minutes
        The length of a step in minutes. It must divide the day.
    zone
        A time zone such as "Europe/Berlin". None is a clock that never changes.

    Examples
    --------
    >>> import mobility
    >>> len(mobility.Time(start="2025-03-30", step_minutes=60, zone="Europe/Berlin").timeline)
    23
    """

    start: str | datetime.date = _DEFAULT["start"]
    days: float = _DEFAULT["days"]
    step_minutes: float = _DEFAULT["step_minutes"]
    zone: str | None = _DEFAULT["zone"]

    def __post_init__(self) -> None:
        seconds = 60 * checks.number("time.step_minutes", self.step_minutes, above=0)
        if not 0.5 < seconds <= DAY or abs(seconds - round(seconds)) > 1e-9 or DAY % round(seconds):
            problem = "does not divide the day. Use 5, 10, 15, 20, 30 or 60, say."
            raise ConfigError("time.step_minutes", self.step_minutes, problem)
        steps = checks.number("time.days", self.days, above=0) * self.steps_per_day
        if not 0.5 < steps < MAX_STEPS + 0.5 or abs(steps - round(steps)) > 1e-6:
            problem = f"give a whole number of steps, from 1 to {MAX_STEPS:,}."
            raise ConfigError("time.days", self.days, problem)
        if not 1678 <= self.first.year <= self.first.year + self.days / 365 < 9999:
            raise ConfigError("time.start", self.start, "the run must lie between the years 1678 and 9998.")
        _ = self.timeline

    @property
    def step_seconds(self) -> int:
        return round(60 * self.step_minutes)

    @property
    def steps_per_day(self) -> int:
        return DAY // self.step_seconds

    @cached_property
    def first(self) -> datetime.datetime:
        """The start on the local clock."""
        day, _, clock = str(self.start).strip().replace("T", " ").partition(" ")
        if ":" in day:
            day, clock = _DEFAULT["start"], f"{day} {clock}"
        try:
            midnight = datetime.datetime.combine(datetime.date.fromisoformat(day), datetime.time())
            return midnight + datetime.timedelta(seconds=parse_time("time.start", clock or 0))
        except (ValueError, OverflowError):
            problem = "give a local date and time such as 2025-06-01 or 2025-06-01T06:00; the zone goes in time.zone."
            raise ConfigError("time.start", self.start, problem) from None

    @property
    def _start_second(self) -> int:
        return self.first.hour * 3600 + self.first.minute * 60 + self.first.second

    @property
    def offset_seconds(self) -> int:
        """When the day's first step starts: 0, unless the run starts between the usual boundaries."""
        return self._start_second % self.step_seconds

    @property
    def slot_seconds(self) -> Ints:
        """The time of day at which each of the day's steps starts."""
        return np.arange(self.offset_seconds, DAY, self.step_seconds)

    @cached_property
    def timeline(self) -> Timeline:
        """The run's steps, with any change of clocks applied."""
        count = np.arange(round(self.days * self.steps_per_day) + 1)
        times = np.datetime64(self.first, "s") + count * np.timedelta64(self.step_seconds, "s")
        slots: Ints = (self._start_second // self.step_seconds + count) % self.steps_per_day
        if self.zone is not None:
            times, slots = self._in_utc(times, slots)
        minutes = np.minimum(np.diff(times).astype(np.int64), self.step_seconds) / 60
        return Timeline(times, slots[:-1], minutes, self.zone)

    def dates(self, first_slot: int = 0) -> Ints:
        """Each step's local date in days since 1970, for days that begin with the step `first_slot`.

        Parameters
        ----------
        first_slot
            The step of the day, counted from 0, with which a new date begins.
        """
        slots, steps = self.timeline.slots, self.steps_per_day
        # Clocks that change move by less than half a day, so each step is the nearest that has its slot.
        advances = (np.diff(slots) - 1 + steps // 2) % steps - steps // 2 + 1
        clock = slots[0] - first_slot + np.append(0, np.cumsum(advances))
        return np.asarray(
            (self.first.date() - datetime.date(1970, 1, 1)).days + np.maximum.accumulate(clock // steps)
        )

    @property
    def is_on_a_chosen_date(self) -> bool:
        """Whether the run starts on another date than the default, which only stands for a typical day."""
        return str(self.first.date()) != str(_DEFAULT["start"])

    def _in_utc(self, local: NDArray[np.datetime64], slots: Ints) -> tuple[NDArray[np.datetime64], Ints]:
        """Convert local step boundaries and their slots to UTC, dropping skipped times and doubling repeated ones."""
        zone = time_zone("time.zone", self.zone)
        slot_at = {}
        for clock, slot in zip(local.tolist(), slots.tolist(), strict=True):
            early, late = (int(clock.replace(tzinfo=zone, fold=fold).timestamp()) for fold in (0, 1))
            if early <= late:  # Otherwise the clock jumps over this time.
                slot_at[early] = slot_at[late] = slot
        # `early` is now the end of the run, or the moment that stands in for it if the clock skips it.
        instants = sorted(instant for instant in slot_at if instant < early)
        if not instants:
            raise ConfigError("time.start", self.start, f"clocks in {self.zone} skip this time. Start later.")
        return np.array([*instants, early], "datetime64[s]"), np.array([*map(slot_at.get, instants), 0])

    def day_window(self, key: str, start: object, end: object) -> Ints:
        """The slots from one time of day to another, across midnight if `end` is the earlier."""
        seconds = {}
        for name, value in (("start", start), ("end", end)):
            seconds[name] = parse_time(f"{key}.{name}", value)
            if past := (seconds[name] - self.offset_seconds) % self.step_seconds:
                below = seconds[name] - past
                near = " or ".join(format_time(time % DAY) for time in (below, below + self.step_seconds))
                problem = f"not on a {self.step_minutes:g}-minute step. Use {near}."
                raise ConfigError(f"{key}.{name}", value, problem)
        if seconds["start"] == seconds["end"]:
            problem = f"equals {key}.start. Give a later time; a whole day is 00:00 to 24:00."
            raise ConfigError(f"{key}.end", end, problem)
        count = ((seconds["end"] - seconds["start"]) % DAY or DAY) // self.step_seconds
        return (seconds["start"] // self.step_seconds + np.arange(count)) % self.steps_per_day

    def run_window(self, key: str, start: object, end: object, occurrence: int = 1) -> range:
        """The run's steps in its `occurrence`-th passage, counted from 1, through a window of the day."""
        wanted = self.day_window(key, start, end)
        slots = self.timeline.slots
        firsts, lasts = np.flatnonzero(slots == wanted[0]), np.flatnonzero(slots == wanted[-1])
        if len(firsts) >= occurrence and len(lasts := lasts[lasts >= firsts[occurrence - 1]]):
            return range(int(firsts[occurrence - 1]), int(lasts[0]) + 1)
        raise ConfigError(
            f"{key}.start",
            start,
            f"the window to {end} on day {occurrence} is outside the run, which starts at {self.first:%H:%M} and "
            f"lasts {self.days:g} days. Move the window, raise time.days, or set {key}=none.",
        )


def parse_time(key: str, value: object) -> int:
    """Seconds since midnight for `6`, `6:00`, `06:00`, `15:00:00` or `3:00 pm`. `24:00` is the day's end."""
    text = value.isoformat() if isinstance(value, datetime.time) else str(value).strip()
    if match := _TIME.fullmatch(text):
        hour, minute, second = (int(part or 0) for part in match.groups()[:3])
        if match[4] and 1 <= hour <= 12:
            hour = hour % 12 + (12 if match[4].lower() == "p" else 0)
        if (seconds := hour * 3600 + minute * 60 + second) <= DAY:
            return seconds
    raise ConfigError(key, value, 'give a time of day from 00:00 to 24:00, such as "06:30".')


def format_time(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}" + (f":{second:02d}" if second else "")


def time_zone(key: str, value: object) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(str(value))
    except (KeyError, ValueError, OSError):
        zones, city = zoneinfo.available_timezones(), "/" + str(value).casefold().replace(" ", "_")
        known = suggest(value, [zone for zone in zones if zone.casefold().endswith(city)] or zones, most=3)
        raise ConfigError(key, value, f"no such time zone. {known}") from None
