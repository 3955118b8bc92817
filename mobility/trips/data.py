"""The settings that say where the trips are, and how to read them."""

from __future__ import annotations

import codecs
import datetime
import glob
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from mobility.compute.arrays import Bools, Ints
from mobility.config import checks
from mobility.config.clock import time_zone
from mobility.config.defaults import defaults
from mobility.dynamics.timeline import Time
from mobility.errors import ConfigError, suggest
from mobility.files.text import existing_path

if TYPE_CHECKING:
    from mobility.trips.table import Trips

_DEFAULT = defaults("data/trips")
_OPTIONS = {
    "days": ("all", "weekdays", "weekends"),
    "stays": ("auto", "counted", "reconstructed"),
    "ends": ("auto", "places", "coordinates", "h3", "geohash"),
    "date_order": ("auto", "dmy", "mdy"),
    "length_unit": ("auto", "m", "km", "mi"),
    "duration_unit": ("auto", "s", "min", "h"),
}
_Settings = TypeVar("_Settings")
_TABLE_SUFFIXES = (".csv", ".tsv", ".gz", ".zip", ".parquet", ".xlsx")
# While the dynamics hold the trips, a region with the same settings gets them without a second reading.
_IN_USE: weakref.WeakValueDictionary[str, Trips] = weakref.WeakValueDictionary()


@dataclass(frozen=True, kw_only=True)
class TripData:
    """OD counts, or one row a trip. `train` and `test` are [first day, last day] on the local clock."""

    path: str | Path
    places: str | Path | None = None
    train: Sequence[str | datetime.date] | None = None
    test: Sequence[str | datetime.date] | None = None
    days: str = _DEFAULT["days"]
    stays: str = _DEFAULT["stays"]
    ends: str = _DEFAULT["ends"]
    date_order: str = _DEFAULT["date_order"]
    step_minutes: float | None = None
    length_unit: str = _DEFAULT["length_unit"]
    duration_unit: str = _DEFAULT["duration_unit"]
    encoding: str | None = None
    places_crs: str | int | None = None
    zone: str | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.files()
        if self.zone is not None:
            time_zone("data.zone", self.zone)
        if self.places is not None:
            existing_path("data.places", self.places)
        if self.step_minutes is not None:
            checks.number("data.step_minutes", self.step_minutes, least=1 / 60, most=1440)
        try:
            codecs.lookup(str(self.encoding or "utf-8"))
        except LookupError:
            raise ConfigError("data.encoding", self.encoding, "give a code page such as cp1251.") from None
        checks.store(
            self,
            **{key: checks.choice(f"data.{key}", getattr(self, key), _OPTIONS[key]) for key in _OPTIONS},
            train=_span("data.train", self.train),
            test=_span("data.test", self.test),
            columns=_columns(self.columns),
        )
        if self.train and self.test:
            (first, last), (test_first, test_last) = (map(str, span) for span in (self.train, self.test))
            if first <= test_last and test_first <= last:
                raise ConfigError("data.test", self.test, "overlaps data.train. Test on other days.")

    def files(self) -> list[Path]:
        if isinstance(self.path, str | Path) and glob.has_magic(str(self.path)):
            pattern = Path(self.path).expanduser()
            names = [pattern] if pattern.exists() else glob.glob(str(pattern), recursive=True)  # noqa: PTH207
            found = [Path(name) for name in names if Path(name).is_file()]
        elif (path := existing_path("data.path", self.path)).is_dir():
            if (path / "run.json").exists():
                return [existing_path("data.path", path / "od.parquet")]
            found = [file for file in path.iterdir() if file.suffix.lower() in _TABLE_SUFFIXES]
        else:
            return [path]
        places = Path(str(self.places)).expanduser().resolve()
        found = [file for file in found if file.resolve() != places and not file.name.startswith((".", "~$"))]
        if not found:
            raise ConfigError(
                "data.path", self.path, f"holds no table. Relative paths start at {Path.cwd()}."
            )
        return sorted(found)

    def read(self) -> Trips:
        from mobility.trips.reading import read_trips

        files = self.files() + ([Path(self.places).expanduser()] if self.places else [])
        key = repr((self, [(file.resolve(), file.stat().st_mtime_ns) for file in files]))
        trips = _IN_USE.get(key) or read_trips(self)
        _IN_USE[key] = trips
        return trips

    def split(self, day: Ints) -> tuple[Bools, Bools]:
        """Which days, counted from 1970-01-01, are for training, and which for testing."""
        weekend = (day + 3) % 7 >= 5
        wanted = np.ones(len(day), bool) if self.days == "all" else weekend == (self.days == "weekends")
        test = wanted & (_within(day, self.test) if self.test else False)
        return wanted & (_within(day, self.train) if self.train else ~test), test


def on_clock(settings: _Settings, time: Time) -> _Settings:
    """A region or dynamics whose trips are read in the run's time zone, unless they name their own."""
    data = getattr(settings, "data", None)
    if isinstance(data, TripData) and data.zone is None and time.zone is not None:
        return replace(settings, data=replace(data, zone=time.zone))  # type: ignore[type-var]
    return settings


def require_data(key: str, value: object) -> TripData:
    if not isinstance(value, TripData):
        raise ConfigError(key, value, "give a TripData; on the command line, set data.path instead.")
    return value


def _within(day: Ints, span: Sequence[str | datetime.date]) -> Bools:
    first, last = np.array(span, "datetime64[D]").astype(np.int64)
    return np.asarray((first <= day) & (day <= last))


def _span(key: str, value: object) -> tuple[str, str] | None:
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


def _columns(columns: object) -> dict[str, str]:
    if not isinstance(columns, Mapping):
        raise ConfigError(
            "data.columns", columns, "set one column at a time, as in data.columns.count=trips."
        )
    for role, name in columns.items():
        if role not in _DEFAULT["columns"]:
            raise ConfigError(
                f"data.columns.{role}", name, f"no such key. {suggest(role, _DEFAULT['columns'])}"
            )
    return {role: str(name) for role, name in columns.items() if name is not None}
