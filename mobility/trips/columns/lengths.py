"""The lengths and durations of a table's trips, and which of them cannot be true."""

import numpy as np
import pandas as pd
import shapely

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.files.tables.distinct import distinct
from mobility.files.tables.table import Table
from mobility.space.geometry.geodesy import great_circle_km
from mobility.space.sites import Sites
from mobility.trips.columns.departures import DepartureColumns
from mobility.trips.columns.names import DURATION_UNITS, LENGTH_UNITS, Header, unit_in
from mobility.trips.settings import TripSettings

_METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344}
_MINUTES = {"s": 1 / 60, "min": 1.0, "h": 60.0}
_KM_PER_DEGREE = 111.2
# A route may wind to ten times the straight line, and a round trip may still be an outing.
_DETOUR, _OUTING_KM, _EQUATOR_KM = 10, 300, 40_075
_AIRLINER_KM_PER_MINUTE, _LONGEST_MINUTES = 20, 1440


class LengthColumns:
    """Finds and reads the columns of length, and of duration or end_time, which `columns` names by role.

    `considered` also has those that were found and are not used, and `remarks` say why they are unusable.
    """

    def __init__(self, table: Table, header: Header, data: TripSettings, starts: DepartureColumns) -> None:
        """If the `starts` have no clock, there is none from which an end time could be counted."""
        self._table, self._starts = table, starts
        self.remarks: list[str] = []
        roles = ("length", "duration", "end_time") if starts.has_clock else ("length", "duration")
        self.columns = {role: name for role in roles if (name := header.find(role))}
        if "until" in starts.columns:
            self.columns.pop("end_time", None)
        self.considered = list(self.columns.values())
        for role, name in list(self.columns.items()):
            filled = (distinct(table.head[name])[1] != "").any()
            if filled and np.isnan(self._values(table.head, role)).all():
                what = "times of day" if role == "end_time" else "plain numbers"
                self.remarks.append(f"{self.columns.pop(role)} holds no {what}, and is not used.")
        self._metres = _METRES.get(self._unit("length", data.length_unit) or "")
        self._minutes = _MINUTES.get(self._unit("duration", data.duration_unit) or "")
        if self._minutes:
            self.columns.pop("end_time", None)

    @property
    def units(self) -> dict[str, float | None]:
        """The metres in the unit of the column of lengths, and the minutes in that of durations."""
        return {"length": self._metres, "duration": self._minutes}

    def read(self, piece: pd.DataFrame) -> dict[str, Floats]:
        """Each row's "length" in metres and "duration" in minutes, if the table has them; NaN where unknown."""
        values = {}
        if self._metres:
            values["length"] = self._values(piece, "length") * self._metres
        if self._minutes:
            values["duration"] = self._values(piece, "duration") * self._minutes
        elif "end_time" in self.columns:
            values["duration"] = self._values(piece, "end_time")
        return values

    def _values(self, piece: pd.DataFrame, role: str) -> Floats:
        """The numbers in a role's column, or for end_time the minutes since departure."""
        column = piece[self.columns[role]]
        return self._starts.minutes_to(piece, column) if role == "end_time" else self._table.numbers(column)

    def _unit(self, role: str, given: str) -> str | None:
        """A column's unit, from the setting, its name or the end times. A column with none is dropped."""
        if role not in self.columns:
            return None
        units = LENGTH_UNITS if role == "length" else DURATION_UNITS
        unit = unit_in(self.columns[role], units) if given == "auto" else given
        if unit is None and role == "duration" and "end_time" in self.columns:
            values, elapsed = (self._values(self._table.head, role) for role in ("duration", "end_time"))
            known = (values > 0) & (elapsed > 0)
            ratio = np.median(elapsed[known] / values[known]) if known.any() else np.nan
            unit = next((unit for unit, size in _MINUTES.items() if 0.5 < ratio / size < 2), None)
        if unit is None:
            self.remarks.append(f"{self.columns.pop(role)} has no unit; set data.{role}_unit to use it.")
        return unit


def impossible_values(
    values: dict[str, Floats], ends: list[tuple[Ints, Sites]], *, single_trips: bool
) -> dict[str, Bools]:
    """A mask of the impossible values in each array from `LengthColumns.read`, for rows with known `ends`.

    Only `single_trips` have their speed checked, since a table's mean length and duration may be of different trips.
    """
    faulty = {name: column < 0 for name, column in values.items()}
    if "duration" in values:
        faulty["duration"] |= values["duration"] > _LONGEST_MINUTES
    if "length" in values:
        km, (origin, starts), (destination, stops) = values["length"] / 1000, *ends
        straight = great_circle_km(
            starts.lat[origin], starts.lng[origin], stops.lat[destination], stops.lng[destination]
        )
        reach = _DETOUR * (straight + _extent_km(starts)[origin] + _extent_km(stops)[destination])
        faulty["length"] |= km > np.minimum(reach + _OUTING_KM, _EQUATOR_KM)
        if single_trips and "duration" in values:
            # Times are often rounded to the minute. The length is at fault if the ends lie too close for it.
            too_fast = km > _AIRLINER_KM_PER_MINUTE * (values["duration"] + 1)
            too_fast &= ~faulty["length"] & ~faulty["duration"]
            faulty["length"] |= too_fast & (km > reach)
            faulty["duration"] |= too_fast & (km <= reach)
    return faulty


def _extent_km(sites: Sites) -> Floats:
    """Half the diagonal of each site's bounding box, or 0 for a point."""
    if sites.shapes is None:
        return np.zeros(len(sites))
    west, south, east, north = shapely.bounds(sites.shapes).T
    return np.asarray(np.nan_to_num(np.hypot(east - west, north - south)) * _KM_PER_DEGREE / 2)
