"""Reading one file's rows: which columns it has, and what their values mean."""

from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats
from mobility.config.clock import DAY
from mobility.errors import ConfigError, InputError, listing
from mobility.files.tables import decimal_mark, read_chunks, to_numbers
from mobility.trips.columns import DURATION_UNITS, LENGTH_UNITS, Header, bare, unit_in
from mobility.trips.data import TripData
from mobility.trips.places import Places, cell_centers, cell_kind, distinct_keys
from mobility.trips.times import Clock, Parts

ENDS = ("origin", "destination")
_COORDINATES = tuple(f"{end}_{axis}" for end in ENDS for axis in ("lat", "lng"))
_METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344}
_MINUTES = {"s": 1 / 60, "min": 1.0, "h": 60.0}


def time_columns(header: Header) -> dict[str, str]:
    """The columns, of date, time and hour, that say when a trip starts."""
    found = {role: header.find(role) for role in ("date", "time", "hour")}
    if found["time"] and found["hour"] and found["date"]:
        del found["time" if "hour" in header.chosen else "hour"]
    if not any(found.values()):
        raise header.missing("a timestamp, or a date with a time or an hour", ["time", "date"])
    return {role: name for role, name in found.items() if name}


class FileRows:
    """Turns the pieces of one file into numbers. `first` is its first piece; `notes` say what was chosen."""

    def __init__(
        self, path: Path, first: Any, data: TripData, clock: Clock, places: Callable[[Path], Places]
    ) -> None:
        self.path, self._data, self._clock = path, data, clock
        self._header = Header(path, tuple(first.columns), data.columns)
        self._marks: dict[str, str] = {}
        self.notes: list[str] = []
        self.site_km = 0.0
        self.columns: dict[str, str] = {}
        self._ends = self._choose_ends(first, places)
        self.columns |= time_columns(self._header)
        for role in ("count", "length", "duration", "end_time"):
            if name := self._header.find(role):
                self.columns[role] = name
        self._choose_times(first)
        for role in ("length", "duration"):
            if role in self.columns and np.isnan(self._numbers(first, role)).all():
                self.notes.append(f"{self.columns.pop(role)} holds no plain numbers, and is not used.")
        self._metres, self._minutes = self._length_unit(), self._duration_unit(first)
        self.notes.insert(0, self._choice())

    def ends(self, piece: Any, end: str) -> Floats:
        """The (latitude, longitude) of each row's origin or destination, NaN if it is unknown."""
        if self._ends == "coordinates":
            return np.column_stack([self._numbers(piece, f"{end}_{axis}") for axis in ("lat", "lng")])
        codes, keys = distinct_keys(piece[self.columns[end]])
        if self._ends == "places":
            points = self._places.locate(keys, self.columns["place"])
        else:
            points, km = cell_centers(keys, self._ends)
            self.site_km = max(self.site_km, km)
        return np.asarray(np.vstack([points, [np.nan, np.nan]])[codes])

    def start(self, piece: Any) -> Parts:
        parts = {
            role: self._clock.parts(piece[name])
            for role, name in self.columns.items()
            if role in ("date", "time", "hour")
        }
        dated = parts.get("date") or parts.get("time") or parts["hour"]
        timed = parts.get("hour") or parts.get("time") or dated
        second = timed.second
        if timed is dated and self.is_dated:  # A date with no time is midnight, as spreadsheets write it.
            second = np.where(self._has_clock(piece), second, np.nan_to_num(second))
        return Parts(dated.day if self.is_dated else np.zeros(len(piece)), second, timed.offset)

    def count(self, piece: Any) -> Floats:
        return self._numbers(piece, "count") if "count" in self.columns else np.ones(len(piece))

    def length_m(self, piece: Any) -> Floats | None:
        return self._numbers(piece, "length") * self._metres if self._metres else None

    def duration_min(self, piece: Any, start: Parts) -> Floats | None:
        if self._minutes:
            return self._numbers(piece, "duration") * self._minutes
        return self._elapsed_min(piece, start) if "end_time" in self.columns else None

    def show(self, piece: Any, row: int, about: tuple[str, ...]) -> str:
        """A row's values in the columns whose roles start as given."""
        cells = [str(piece[name].iloc[row]) for role, name in self.columns.items() if role.startswith(about)]
        return f"'{', '.join(cells)}' in {self.path.name}"

    def spare_numbers(self, piece: Any) -> list[str]:
        """Unused columns of whole numbers, which may be counts under a name that we do not know."""
        unused = [name for name in piece.columns if name not in self.columns.values()]
        unused = [name for name in unused if not bare(name).endswith("id")]
        return [name for name in unused if piece[name].head(100).astype("str").str.fullmatch(r"\d+").all()]

    def _choose_ends(self, first: Any, places: Callable[[Path], Places]) -> str:
        kind, header, pairs = self._data.ends, self._header, self._header.end_pairs()
        table = Path(self._data.places).expanduser() if self._data.places else None
        named = any(role in header.chosen for role in _COORDINATES)
        if kind == "coordinates" or (kind == "auto" and (named or not (table and pairs))):
            found = {role: name for role in _COORDINATES if (name := header.find(role))}
            if len(found) == 4 and (kind == "coordinates" or named or "origin" not in header.chosen):
                self.columns |= found
                return "coordinates"
            if kind == "coordinates" or named:
                raise header.missing("coordinates for both ends", sorted(set(_COORDINATES) - set(found)))
        if not pairs:
            raise header.missing("an origin and a destination, as ids or coordinates", ENDS)
        # In one of our run folders, the ids may be those of squares, which only that run can place.
        own_cells = self.path.with_name("nodes.parquet") if self.path.with_name("run.json").exists() else None
        if kind in ("h3", "geohash") or (kind == "auto" and not table):
            for pair in pairs:
                keys = [key for name in pair for key in distinct_keys(first[name])[1]]
                grid = cell_kind(keys, pair[0]) if kind == "auto" else kind
                if grid and not (own_cells and grid == "geohash"):
                    self.columns |= dict(zip(ENDS, pair, strict=True))
                    return grid
        if not (table := table or own_cells):
            examples = listing(distinct_keys(first[pairs[0][0]])[1], most=3)
            raise ConfigError(
                "data.places",
                None,
                f"the ends in {self.path} ({examples}) are not H3 or geohash ids. Give a table with their "
                "coordinates, or their polygons; if they are geohashes after all, set data.ends=geohash.",
            )
        self._places = places(table)
        self.columns |= zip((*ENDS, "place"), self._places.best_join(first, pairs, self.path), strict=True)
        return "places"

    def _choose_times(self, first: Any) -> None:
        """A full timestamp needs no other column, and a table with no dates at all is one typical day."""
        parts = {role: self._clock.parts(first[name]) for role, name in time_columns(self._header).items()}
        has_day = {role: bool(np.isfinite(part.day).any()) for role, part in parts.items()}
        if has_day.get("time") and (parts["time"].second > 0).any():
            for role in ("date", "hour"):
                if role not in self._header.chosen:
                    self.columns.pop(role, None)
        if (
            "date" in self.columns
            and not has_day["date"]
            and "date" not in self._header.chosen
            and len(parts) > 1
        ):
            name = self.columns["date"]
            raise InputError(
                f"{self.path}: {name} holds no dates, but '{first[name].iloc[0]}'. "
                "Write them as 2025-08-11, or set data.columns.date=none to read all rows as one day."
            )
        self.is_dated = "date" in self.columns or bool(has_day.get("time"))
        if not self.is_dated and (self._data.train or self._data.test or self._data.days != "all"):
            raise self._header.missing("dates, for data.train, data.test or data.days", ["date"])

    def _has_clock(self, piece: Any) -> Any:
        column = piece[self.columns.get("time") or self.columns["date"]]
        return column.str.contains(":").to_numpy(bool) if pd.api.types.is_string_dtype(column) else False

    def _length_unit(self) -> float | None:
        if "length" not in self.columns:
            return None
        given = self._data.length_unit
        unit = unit_in(self.columns["length"], LENGTH_UNITS) if given == "auto" else given
        if unit is None:
            self.notes.append(f"{self.columns.pop('length')} has no unit; set data.length_unit to use it.")
        return _METRES.get(unit or "")

    def _duration_unit(self, first: Any) -> float | None:
        if "duration" not in self.columns:
            return None
        given = self._data.duration_unit
        unit = unit_in(self.columns["duration"], DURATION_UNITS) if given == "auto" else given
        if unit is None and "end_time" in self.columns:
            values, elapsed = self._numbers(first, "duration"), self._elapsed_min(first, self.start(first))
            known = (values > 0) & (elapsed > 0)
            ratio = np.median(elapsed[known] / values[known]) if known.any() else np.nan
            unit = next((unit for unit, size in _MINUTES.items() if 0.5 < ratio / size < 2), None)
        if unit is None:
            self.notes.append(
                f"{self.columns.pop('duration')} has no unit; set data.duration_unit to use it."
            )
        else:
            self.columns.pop("end_time", None)
        return _MINUTES.get(unit or "")

    def _elapsed_min(self, piece: Any, start: Parts) -> Floats:
        end = self._clock.parts(piece[self.columns["end_time"]])
        seconds = end.second - start.second - np.nan_to_num(end.offset - start.offset)
        return np.where(np.isnan(end.day), seconds % DAY, seconds + (end.day - start.day) * DAY) / 60

    def _numbers(self, piece: Any, role: str) -> Floats:
        series, source = piece[self.columns[role]], str(self.path)
        if role not in self._marks and not pd.api.types.is_numeric_dtype(series):
            if not series.astype("str").str.contains("[.,]").any():
                return to_numbers(series, source=source, decimal=".")
            everything = (
                chunk[series.name] for chunk in read_chunks(self.path, encoding=self._data.encoding)
            )
            self._marks[role] = decimal_mark(chain([series], everything), source=source)
        return to_numbers(series, source=source, decimal=self._marks.get(role))

    def _choice(self) -> str:
        columns = ", ".join(f"{role}={name}" for role, name in self.columns.items())
        ends = {"h3": "H3 ids", "geohash": "geohashes"}.get(self._ends, self._ends)
        each = "" if "count" in self.columns else ", and each row is one trip"
        return f"Columns: {columns}. The ends are {ends}{each}. data.columns.* overrides this."
