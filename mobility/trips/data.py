"""`TripData`: the user's trips, as the stages of a pipeline are given them."""

from __future__ import annotations

from dataclasses import dataclass, is_dataclass, replace
from typing import TYPE_CHECKING, TypeVar

from mobility import trips
from mobility.cache import Cache
from mobility.config import checks
from mobility.errors import ConfigError
from mobility.notes import Notes
from mobility.timeline import Time
from mobility.trips.settings import TripSettings

if TYPE_CHECKING:
    from mobility.trips.trips import Trips

_Settings = TypeVar("_Settings")


@dataclass(frozen=True, kw_only=True)
class TripData(TripSettings):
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
    add_over
        Columns over which rows are added up unchecked, where the run would ask or take a category for a total.
        "file" stands for the files of a folder, and "period" for periods that overlap.
    train, test
        The first and the last day, on the local clock. Without `train`, every day but the test days is used.
    days
        "all", "weekdays" or "weekends".
    profile
        How a table with no clock is spread over the day: a name such as "workday", weights for equal parts of
        the day, a mapping with weights for "leaving" and "returning", or a YAML file.
    periods
        The hours of each period that the table names, as ``{"AM": ["07:00", "10:00"]}``.
    purposes, modes
        Ours for the file's own words or codes, as ``{"Büro": "work"}`` or ``{"transit": [3, 4]}``.
    sheet
        A workbook's sheet, or a matrix in an OMX file.
    rows
        What a matrix's rows are: "origins" or "destinations". "auto" goes by its labels.
    lookup
        The list in an OMX file that names the zones, or 0 or 1 for the first zone of a matrix that has no names.
        None takes the one that matches `places`.
    header
        Column names, for a file that has none.
    spread, spread_column
        How a zone's trips are shared among smaller cells: by "area", all at one "point", or by a column of a
        file of weights.
    stays
        "counted" if the rows within a cell are everyone who stayed, "reconstructed" if the rows are only trips.
    ends
        "places", "coordinates", "h3" or "geohash".
    end_time
        What the end time in a table of counts is: the trips' "arrival", or the end of the "window" in which they start.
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

    def read(self) -> Trips:
        """Read the files, and return the usable trips of the chosen days with a ledger of the other rows."""
        return trips.read_trips(self, Notes(), self._cache or Cache())


def in_pipeline(settings: _Settings, time: Time, cache: Cache) -> _Settings:
    """A stage with its `data`, if it has any, set to the pipeline's steps, time zone and cache."""
    data = getattr(settings, "data", None)
    if isinstance(data, TripData) and is_dataclass(settings) and not isinstance(settings, type):
        checks.store(data := data.on_clock(time), _cache=cache)
        return replace(settings, data=data)
    return settings


def require_data(key: str, value: object) -> TripData:
    """The setting `key`, which must be a `TripData` with a path."""
    if not isinstance(value, TripData):
        raise ConfigError(key, value, "give a TripData; on the command line, set data.path instead.")
    _ = value.source
    return value
