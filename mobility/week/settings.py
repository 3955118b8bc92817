"""`calendar=same` and `calendar=week`: whether one day repeats, or weekends have chains of their own."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mobility.compute.arrays import Ints
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.dynamics.schedule import ScheduleLike
from mobility.errors import ConfigError
from mobility.files.sources import Source, require_source
from mobility.timeline import KINDS_OF_DAY

_DEFAULT = defaults("calendar/week")["calendar"]


@dataclass(frozen=True, kw_only=True)
class SameDay:
    """One typical day, which repeats for as long as the run lasts.

    Examples
    --------
    >>> import mobility
    >>> mobility.Pipeline().calendar
    SameDay()
    """

    def kinds(self, dates: Ints) -> Ints:
        """The kind of each date, which is always 0.

        Parameters
        ----------
        dates
            Days since 1 January 1970.
        """
        return np.zeros(len(dates), np.int64)


@dataclass(frozen=True, kw_only=True)
class Day:
    """What sets a Saturday or a Sunday apart, where the dates of the trips do not.

    Parameters
    ----------
    path
        This kind of day's own trips, which are read with the other settings of `data`.
    homes
        The people whose trips those are, in the form of `movers.homes`. The trips are scaled from their number to
        that of `movers.homes`. None takes the trips as they are.
    work_share
        For a commuting table or a census, the share of commuters who go to work. For the paper's model, the share of
        each schedule's peaks that remains. None is 0.25 for a Saturday and 0.12 for a Sunday.
    schedules
        Named schedules for this kind of day, as `Pipeline` takes them.
    modules
        Other settings for some of the modules, as ``{"G": {"inward": "flat"}}``.

    Examples
    --------
    >>> import mobility
    >>> mobility.Week(saturday=mobility.Day(modules={"G": {"inward": "flat"}})).saturday.work_share
    0.25
    """

    path: Source | None = None
    homes: Source | None = None
    work_share: float | None = None
    schedules: Mapping[str, ScheduleLike] = field(default_factory=dict)
    modules: Mapping[str, Mapping[str, object]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Week:
    """Weekdays, Saturdays and Sundays, each with a chain of its own.

    Parameters
    ----------
    holidays
        Dates that count as Sundays, in the data and in the run, such as "2025-12-25".
    labels
        The kind of day for each label in the trips' column for it, as ``{"1": "sunday"}``. "weekend" is both days.
    days_summed
        How many days the trips of a kind add up, as ``{"weekday": 5}``. Otherwise each label or file is one day.
    attendance
        For a commuting table or a census, the share of commuters who go to work on a weekday.
    saturday, sunday
        A `Day` for each.

    Examples
    --------
    >>> import mobility
    >>> week = mobility.Pipeline(calendar=mobility.Week(), time=mobility.Time(start="2025-06-02", days=7)).model()
    >>> bool(week.on("sunday").day_population[24].max() < week.day_population[24].max())
    True
    """

    holidays: Sequence[str | datetime.date] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    days_summed: Mapping[str, float] = field(default_factory=dict)
    attendance: float = _DEFAULT["attendance"]
    saturday: Day = field(default_factory=Day)
    sunday: Day = field(default_factory=Day)

    def __post_init__(self) -> None:
        checks.number("calendar.attendance", self.attendance, above=0, most=1)
        days = {kind: _checked(kind, getattr(self, kind)) for kind in KINDS_OF_DAY[1:]}
        labels = {
            str(label): checks.choice(f"calendar.labels.{label}", kind, (*KINDS_OF_DAY, "weekend"))
            for label, kind in _mapping("calendar.labels", self.labels, "{1:sunday}").items()
        }
        summed = {
            checks.choice("calendar.days_summed", kind, KINDS_OF_DAY): checks.number(
                "calendar.days_summed", count, above=0
            )
            for kind, count in _mapping("calendar.days_summed", self.days_summed, "{weekday:5}").items()
        }
        checks.store(self, holidays=_dates(self.holidays), labels=labels, days_summed=summed, **days)

    def day(self, kind: str) -> Day:
        """The settings of a kind of day.

        Parameters
        ----------
        kind
            "weekday", "saturday" or "sunday".
        """
        return {"saturday": self.saturday, "sunday": self.sunday}.get(kind, Day(work_share=self.attendance))

    def kinds(self, dates: Ints) -> Ints:
        """The kind of each date: 0 for a weekday, 1 for a Saturday, and 2 for a Sunday or a holiday.

        Parameters
        ----------
        dates
            Days since 1 January 1970.
        """
        is_holiday = np.isin(dates, np.array(self.holidays, "datetime64[D]").astype(np.int64))
        return np.where(is_holiday, 2, np.maximum((dates + 3) % 7 - 4, 0))


def _checked(kind: str, day: object) -> Day:
    key = f"calendar.{kind}"
    if not isinstance(day, Day):
        raise ConfigError(
            key, day, f"give a Day; on the command line, set one of its keys, such as {key}.path."
        )
    if day.homes is not None:
        require_source(f"{key}.homes", day.homes)
    if not isinstance(day.modules, Mapping) or not all(
        isinstance(one, Mapping) for one in day.modules.values()
    ):
        raise ConfigError(
            f"{key}.modules", day.modules, f"name a module's key, as in +{key}.modules.G.inward=flat."
        )
    share = _DEFAULT[kind]["work_share"] if day.work_share is None else day.work_share
    return Day(**vars(day) | {"work_share": checks.number(f"{key}.work_share", share, least=0, most=1)})


def _mapping(key: str, value: object, example: str) -> Mapping[object, object]:
    if not isinstance(value, Mapping | None):
        raise ConfigError(key, value, f"give it as in '{key}={example}'.")
    return value or {}


def _dates(value: object) -> tuple[str, ...]:
    key, example = "calendar.holidays", "[2025-12-25,2026-01-01]"
    is_one = isinstance(value, str | int | datetime.date)
    days = [value] if is_one else checks.items(key, () if value is None else value, example=example)
    try:
        return tuple(sorted({str(datetime.date.fromisoformat(str(day).strip())) for day in days}))
    except ValueError:
        raise ConfigError(
            key, value, f"give dates as year, month and day, as in '{key}={example}'."
        ) from None
