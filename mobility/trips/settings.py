"""The settings that say where the trips are, and how to read them."""

from __future__ import annotations

import copy
import datetime
import glob
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self, TypeVar

import numpy as np

from mobility.cache import Cache
from mobility.compute.arrays import Bools, Ints
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import ConfigError, suggest
from mobility.files.inputs import matches
from mobility.files.sources import Source, is_in_memory, require_source
from mobility.files.tables.options import DECIMAL_MARKS, MATRIX_ROWS, TABLE_SUFFIXES
from mobility.files.text import existing_path
from mobility.timeline import Time, format_time, time_zone
from mobility.trips.activities import own_words
from mobility.trips.times.periods import period_hours
from mobility.trips.times.profiles import ProfileLike, resolve_profile

_DEFAULT = defaults("data/trips")
_OPTIONS = {
    "kind": ("auto", "trips", "commuting", "tracks"),
    "days": ("all", "weekdays", "weekends"),
    "rows": MATRIX_ROWS,
    "stays": ("auto", "counted", "reconstructed"),
    "ends": ("auto", "places", "coordinates", "h3", "geohash"),
    "end_time": ("auto", "arrival", "window"),
    "date_order": ("auto", "dmy", "mdy", "ymd"),
    "time_unit": ("auto", "h", "min", "s", "hhmm", "unix", "spreadsheet"),
    "decimal": DECIMAL_MARKS,
    "length_unit": ("auto", "m", "km", "mi"),
    "duration_unit": ("auto", "s", "min", "h"),
}


@dataclass(frozen=True, kw_only=True)
class TripSettings:
    """The fields of `TripData`, which documents them, and their checks. The readers depend on these alone."""

    path: Source | None = None
    places: Source | None = None
    kind: str = _DEFAULT["kind"]
    where: Mapping[str, object] | str | None = None
    add_over: Sequence[str] | None = None
    train: Sequence[str | datetime.date] | None = None
    test: Sequence[str | datetime.date] | None = None
    days: str = _DEFAULT["days"]
    profile: ProfileLike = _DEFAULT["profile"]
    periods: Mapping[str, Sequence[str | int]] | None = None
    purposes: Mapping[str, object] | None = None
    modes: Mapping[str, object] | None = None
    sheet: str | None = None
    rows: str = _DEFAULT["rows"]
    lookup: str | int | None = None
    header: Sequence[str] | None = None
    spread: Source = _DEFAULT["spread"]
    spread_column: str | None = None
    stays: str = _DEFAULT["stays"]
    ends: str = _DEFAULT["ends"]
    end_time: str = _DEFAULT["end_time"]
    date_order: str = _DEFAULT["date_order"]
    time_unit: str = _DEFAULT["time_unit"]
    decimal: str = _DEFAULT["decimal"]
    step_minutes: float | None = None
    max_gap_minutes: float | None = None
    length_unit: str = _DEFAULT["length_unit"]
    duration_unit: str = _DEFAULT["duration_unit"]
    encoding: str | None = None
    places_crs: str | int | None = None
    zone: str | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    # The run's steps, which `on_clock` fills in: tracks are cut into them, and long files are summed by them.
    time: Time | None = field(default=None, init=False, repr=False, compare=False)
    # Whether ids beside coordinates name the ends, as they must if the trips are to be their own zones.
    _by_station: bool = field(default=False, init=False, repr=False, compare=False)
    # The pipeline's, so that a class of the user's own that calls `read` does not read the files again.
    _cache: Cache | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.zone is not None:
            time_zone("data.zone", self.zone)
        if self.places is not None:
            require_source("data.places", self.places)
        if not isinstance(self.spread, str) or self.spread not in ("area", "point"):
            require_source("data.spread", self.spread)
        if self.path is not None and not is_in_memory(self.path):
            self.files()
        if self.step_minutes is not None:
            checks.number("data.step_minutes", self.step_minutes, least=1 / 60, most=1440)
        if self.max_gap_minutes is not None:
            checks.number("data.max_gap_minutes", self.max_gap_minutes, above=0)
        try:
            "".encode(str(self.encoding or "utf-8"))
        except (LookupError, ValueError):
            raise ConfigError("data.encoding", self.encoding, "give a code page such as cp1251.") from None
        resolve_profile("data.profile", self.profile, commuting=False)
        checks.store(
            self,
            **{key: checks.choice(f"data.{key}", getattr(self, key), _OPTIONS[key]) for key in _OPTIONS},
            where=_wanted_values(self.where),
            train=_day_span("data.train", self.train),
            test=_day_span("data.test", self.test),
            periods=_period_times(self.periods),
            purposes=own_words("purposes", self.purposes),
            modes=own_words("modes", self.modes),
            sheet=None if self.sheet is None else str(self.sheet),
            lookup=None if self.lookup is None else str(self.lookup),
            header=_column_names("data.header", self.header, "[date,hour,origin,destination,trips]"),
            add_over=_column_names("data.add_over", self.add_over, "[mode,purpose]"),
            columns=_column_roles(self.columns),
        )
        if self.train and self.test:
            (first, last), (test_first, test_last) = (map(str, span) for span in (self.train, self.test))
            if first <= test_last and test_first <= last:
                raise ConfigError("data.test", self.test, "overlaps data.train. Test on other days.")

    @property
    def source(self) -> Source:
        """`path`, or a ConfigError if it is not set. Only a region or a census can do without it."""
        return existing_path("data.path", None) if self.path is None else self.path

    def files(self) -> list[Path]:
        """The files that `path` names. There are none for a table in memory."""
        if is_in_memory(self.path):
            return []
        if isinstance(self.path, str | Path) and glob.has_magic(str(self.path)):
            found = matches(Path(self.path).expanduser())
        elif (path := existing_path("data.path", self.path)).is_dir():
            if (path / "run.json").exists():
                return [existing_path("data.path", path / "od.parquet")]
            found = [file for file in path.iterdir() if file.suffix.lower() in TABLE_SUFFIXES]
        else:
            return [path]
        others = self.other_files()
        found = [
            file for file in found if file.resolve() not in others and not file.name.startswith((".", "~$"))
        ]
        if not found:
            raise ConfigError(
                "data.path", self.path, f"holds no table. Relative paths start at {Path.cwd()}."
            )
        return sorted(found)

    def other_files(self) -> list[Path]:
        """The files of places and weights, which may lie in the folder of the trips."""
        named = (self.places, self.spread)
        return [Path(name).expanduser().resolve() for name in named if isinstance(name, str | Path)]

    def split(self, day: Ints) -> tuple[Bools, Bools]:
        """Masks of the training days and the test days among `day`, which counts days since 1970-01-01."""
        weekend = (day + 3) % 7 >= 5
        wanted = np.ones(len(day), bool) if self.days == "all" else weekend == (self.days == "weekends")
        test = wanted & (_within(day, self.test) if self.test else False)
        return wanted & (_within(day, self.train) if self.train else ~test), test

    def on_clock(self, time: Time) -> Self:
        """These settings for a run with the given steps, and in its time zone unless they name their own."""
        timed = copy.copy(self)
        checks.store(timed, time=time, zone=self.zone or time.zone)
        return timed


_Settings = TypeVar("_Settings", bound=TripSettings)


def by_station(data: _Settings) -> _Settings:
    """These settings for trips that are their own zones: ids beside coordinates then name the ends."""
    checks.store(named := copy.copy(data), _by_station=True)
    return named


def _within(day: Ints, span: Sequence[str | datetime.date]) -> Bools:
    """Which days, counted from 1970-01-01, lie between the first and the last of `span`, inclusive."""
    first, last = np.array(span, "datetime64[D]").astype(np.int64)
    return np.asarray((first <= day) & (day <= last))


def _day_span(key: str, value: object) -> tuple[str, str] | None:
    """Check one date, or a first and a last, and return (first, last) as ISO dates."""
    if value is None:
        return None
    example = "[2025-08-11,2025-08-13]"
    one_day = isinstance(value, str | int | datetime.date)
    days = (value,) if one_day else checks.items(key, value, example=example)
    try:
        dates = [datetime.date.fromisoformat(str(day).strip()) for day in days]
    except ValueError:
        dates = []
    if len(dates) not in (1, 2) or dates[0] > dates[-1]:
        raise ConfigError(key, value, f"give the first day and then the last, as in '{key}={example}'.")
    return str(dates[0]), str(dates[-1])


def _column_roles(columns: object) -> dict[str, str]:
    """Check `data.columns`, and return the roles that it sets."""
    if not isinstance(columns, Mapping):
        raise ConfigError(
            "data.columns", columns, "set one column at a time, as in data.columns.count=trips."
        )
    roles = _DEFAULT["columns"]
    for role, name in columns.items():
        if role not in roles:
            raise ConfigError(f"data.columns.{role}", name, f"no such key. {suggest(role, roles)}")
    return {role: str(name) for role, name in columns.items() if name is not None}


def _wanted_values(where: object) -> dict[str, tuple[str, ...]] | None:
    """Check `data.where`, and return the values to keep in each column, as text."""
    if where is None:
        return None
    if isinstance(where, str) and ":" in where:
        name, _, value = where.partition(":")
        where = {name: value}
    if not isinstance(where, Mapping):
        raise ConfigError("data.where", where, "give column:value, as in data.where=mode:bus.")
    wanted = {}
    for column, values in where.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        listed = checks.items(f"data.where.{column}", values, example="[bus,rail]") if is_list else [values]
        if not listed:
            raise ConfigError(f"data.where.{column}", values, "keeps no row. Give one value or more.")
        wanted[str(column)] = tuple("" if value is None else str(value) for value in listed)
    return wanted


def _period_times(periods: object) -> dict[str, tuple[str, ...]] | None:
    """Check `data.periods`, and return each period's start and end as HH:MM."""
    if periods is None:
        return None
    return {name: tuple(map(format_time, hours)) for name, hours in period_hours(periods).items()}


def _column_names(key: str, value: object, example: str) -> tuple[str, ...] | None:
    """Check a setting that is a list of columns, or their names separated by commas."""
    if value is None:
        return None
    names = checks.items(key, value.split(",") if isinstance(value, str) else value, example=example)
    return tuple(str(name).strip() for name in names)
