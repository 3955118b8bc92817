"""The settings that say where the trips are, and how to read them."""

from __future__ import annotations

import copy
import datetime
import glob
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from mobility import trips
from mobility.compute.arrays import Bools, Ints
from mobility.config import checks
from mobility.config.clock import time_zone
from mobility.config.defaults import defaults
from mobility.errors import ConfigError
from mobility.files.sources import Source, is_in_memory, require_source
from mobility.files.tables.options import DECIMAL_MARKS, MATRIX_ROWS, TABLE_SUFFIXES
from mobility.files.text import existing_path
from mobility.timeline import Time
from mobility.trips import settings as data_checks
from mobility.trips.times.profiles import ProfileLike, resolve_profile

if TYPE_CHECKING:
    from mobility.trips.trips import Trips

_DEFAULT = defaults("data/trips")
_OPTIONS = {
    "kind": ("auto", "trips", "commuting", "tracks"),
    "days": ("all", "weekdays", "weekends"),
    "rows": MATRIX_ROWS,
    "stays": ("auto", "counted", "reconstructed"),
    "ends": ("auto", "places", "coordinates", "h3", "geohash"),
    "date_order": ("auto", "dmy", "mdy", "ymd"),
    "time_unit": ("auto", "h", "min", "s", "hhmm", "unix", "spreadsheet"),
    "decimal": DECIMAL_MARKS,
    "length_unit": ("auto", "m", "km", "mi"),
    "duration_unit": ("auto", "s", "min", "h"),
}
_Settings = TypeVar("_Settings")


@dataclass(frozen=True, kw_only=True)
class TripData:
    """Where the trips are, and how to read them.

    Parameters
    ----------
    path
        A table, a square matrix or tracks: a file, a folder, a pattern with ``*``, a DataFrame or an Arrow table.
    places
        Where the ends are, if they are ids or names: a table with coordinates, zone polygons or a GTFS zip.
    kind
        "trips", "commuting" (home, work, people) or "tracks" (person, time, position). "auto" goes by the columns.
    where
        The rows to keep, as ``{"mode": ["bus", "rail"]}`` or ``"mode:bus"``.
    train, test
        The first and the last day, on the local clock. Without `train`, every day but the test days is used.
    days
        "all", "weekdays" or "weekends".
    profile
        How a table with no clock is spread over the day: a name such as "workday", weights for equal parts of
        the day, a mapping with weights for "leaving" and "returning", or a YAML file.
    periods
        The hours of each period that the table names, as ``{"AM": ["07:00", "10:00"]}``.
    sheet
        A workbook's sheet, or a matrix in an OMX file.
    rows
        What a matrix's rows are: "origins" or "destinations". "auto" goes by its labels.
    header
        Column names, for a file that has none.
    spread, spread_column
        How a zone's trips are shared among smaller cells: by "area", all at one "point", or by a column of a
        file of weights.
    stays
        "counted" if the rows within a cell are everyone who stayed, "reconstructed" if the rows are only trips.
    ends
        "places", "coordinates", "h3" or "geohash".
    date_order
        "dmy", "mdy" or "ymd", for dates such as 01/02/24.
    time_unit
        For times that are plain numbers: "h", "min", "s", "hhmm", "unix" or "spreadsheet".
    decimal
        The decimal mark, "point" or "comma", for numbers such as 1,200.
    step_minutes
        The length of the data's own time bins, in minutes. None works it out from the times.
    max_gap_minutes
        In tracks, the longest time between two fixes that is bridged, in minutes.
    length_unit, duration_unit
        "m", "km" or "mi", and "s", "min" or "h", where the column's name has no unit.
    encoding
        The code page of a file that is not Unicode. None is Windows-1252.
    places_crs
        The coordinate system of `places`, in place of its own.
    zone
        The time zone to which times with an offset are moved. None takes the run's.
    columns
        The column for each role, as ``{"count": "riders"}``. The name "none" does without one.

    Examples
    --------
    >>> import mobility, pandas as pd
    >>> places = pd.DataFrame({"id": ["A", "B"], "lat": [48.10, 48.13], "lng": [11.50, 11.55]})
    >>> table = pd.DataFrame({"home": ["A", "B"], "work": ["B", "B"], "people": [120, 30]})
    >>> mobility.TripData(path=table, places=places).read().kind
    'commuting'
    """

    path: Source | None = None
    places: Source | None = None
    kind: str = _DEFAULT["kind"]
    where: Mapping[str, object] | str | None = None
    train: Sequence[str | datetime.date] | None = None
    test: Sequence[str | datetime.date] | None = None
    days: str = _DEFAULT["days"]
    profile: ProfileLike = _DEFAULT["profile"]
    periods: Mapping[str, Sequence[str | int]] | None = None
    sheet: str | None = None
    rows: str = _DEFAULT["rows"]
    header: Sequence[str] | None = None
    spread: Source = _DEFAULT["spread"]
    spread_column: str | None = None
    stays: str = _DEFAULT["stays"]
    ends: str = _DEFAULT["ends"]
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
            where=data_checks.wanted_values(self.where),
            train=data_checks.day_span("data.train", self.train),
            test=data_checks.day_span("data.test", self.test),
            periods=data_checks.period_times(self.periods),
            sheet=None if self.sheet is None else str(self.sheet),
            header=data_checks.column_names(self.header),
            columns=data_checks.column_roles(self.columns),
        )
        if self.train and self.test:
            (first, last), (test_first, test_last) = (map(str, span) for span in (self.train, self.test))
            if first <= test_last and test_first <= last:
                raise ConfigError("data.test", self.test, "overlaps data.train. Test on other days.")

    @property
    def source(self) -> Source:
        """`path`, which only a region or a census can do without."""
        return existing_path("data.path", None) if self.path is None else self.path

    def files(self) -> list[Path]:
        """The files that `path` names. There are none for a table in memory."""
        if is_in_memory(self.path):
            return []
        if isinstance(self.path, str | Path) and glob.has_magic(str(self.path)):
            pattern = Path(self.path).expanduser()
            names = [pattern] if pattern.exists() else glob.glob(str(pattern), recursive=True)  # noqa: PTH207
            found = [Path(name) for name in names if Path(name).is_file()]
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

    def read(self) -> Trips:
        """The usable rows of the chosen days, with an account of all the others."""
        return trips.read_once(self)

    def split(self, day: Ints) -> tuple[Bools, Bools]:
        """Which days, counted from 1970-01-01, are for training, and which for testing."""
        weekend = (day + 3) % 7 >= 5
        wanted = np.ones(len(day), bool) if self.days == "all" else weekend == (self.days == "weekends")
        test = wanted & (_within(day, self.test) if self.test else False)
        return wanted & (_within(day, self.train) if self.train else ~test), test

    def on_clock(self, time: Time) -> TripData:
        """These settings for a run with the given steps, and in its time zone unless they name their own."""
        timed = copy.copy(self)
        checks.store(timed, time=time, zone=self.zone or time.zone)
        return timed


def on_clock(settings: _Settings, time: Time) -> _Settings:
    """A region or dynamics whose trips, if it has any, are read on the run's clock."""
    data = getattr(settings, "data", None)
    if isinstance(data, TripData) and is_dataclass(settings) and not isinstance(settings, type):
        return replace(settings, data=data.on_clock(time))
    return settings


def require_data(key: str, value: object) -> TripData:
    if not isinstance(value, TripData):
        raise ConfigError(key, value, "give a TripData; on the command line, set data.path instead.")
    _ = value.source
    return value


def _within(day: Ints, span: Sequence[str | datetime.date]) -> Bools:
    first, last = np.array(span, "datetime64[D]").astype(np.int64)
    return np.asarray((first <= day) & (day <= last))
