"""Which columns hold the two ends of a table's trips, or a home and a workplace, and the site of each row's end."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints
from mobility.errors import ConfigError, InputError, listing, quoting
from mobility.files.tables.distinct import as_text
from mobility.files.tables.table import Table
from mobility.files.vocabulary import ANY_AXIS_NAME, bare
from mobility.space.places.cell_ids import cell_kind, cell_sites
from mobility.space.sites import Sites
from mobility.trips.columns.names import Header
from mobility.trips.columns.places import OpenPlaces, Stations, distinct_keys
from mobility.trips.settings import TripSettings

ENDS = ("origin", "destination")
_COORDINATES = tuple(f"{end}_{axis}" for end in ENDS for axis in ("lat", "lng"))
_Pairs = Sequence[tuple[str, str]]
_HOME = "home|h|(?:usual)?residence|residential|res|currentlyresidingin|wohnort|domicile"
_WORK = "work|w|workplace|placeofwork|job|employment|arbeitsort|travail"
_PLACE = (
    "(?:area|place|zone|taz|tract|block|group|county|city|district|region|municipality|cell|h3|geohash|geo|fips"
    "|location|oa|lsoa|msoa|ltla|utla|lad|of|id|code|name|label|number|\\d)*"
)
# Formats whose names say nothing by themselves: the 2011 census of England and Wales as the Propensity to Cycle
# Tool passes it on, and the French census.
_KNOWN_PAIRS = (("geocode1", "geocode2"), ("codgeo", "dclt"))
COMMUTING_WORDS = r"commut|workers|employed|\bjobs\b|\bs000\b|workplace|(?:place of|to) work|residence"


class EndColumns:
    """Finds and reads the columns of the origin and the destination, which `columns` names by role.

    `form` is "coordinates", "h3", "geohash" or "places". With "places", `place_column` holds the ids in that file.
    Coordinates come with the ids beside them if the trips are to be their own zones, and `stations` then place those.
    """

    def __init__(
        self,
        table: Table,
        header: Header,
        data: TripSettings,
        places: OpenPlaces,
        stations: Stations,
        run: Path | None,
    ) -> None:
        """`run` is as in `Sheet`."""
        self._table, self._header, self._stations = table, header, stations
        self.columns: dict[str, str] = {}
        pairs = header.end_pairs()
        coordinates = self._coordinates(data, pairs)
        if data.kind == "commuting" or not (pairs or coordinates):
            homes, points = commuting_pairs(header), _commuting_coordinates(header)
            if len(points) == len(_COORDINATES) and not (homes and data.places is not None):
                coordinates = coordinates or points
            elif homes and not (coordinates and data.places is None):
                pairs, coordinates = homes, {}
        if coordinates:
            self.form, self.columns = "coordinates", coordinates
            if data._by_station and pairs:
                fullest = max(pairs, key=lambda pair: np.count_nonzero(as_text(table.head[pair[0]]) != ""))
                self.columns = dict(zip(ENDS, fullest, strict=True)) | coordinates
        elif not pairs:
            error = header.missing("an origin and a destination, as ids or coordinates", ENDS)
            raise InputError(
                f"{error} If it is a census, give it as dynamics.residents, with dynamics=census."
            )
        elif not self._choose_cells(data, pairs, run):
            self._join(data, pairs, places, run)

    def sites(self, piece: pd.DataFrame, end: str) -> tuple[Ints, Sites]:
        """Each row's site index at this `end`, or -1 if it is unknown, and the sites."""
        if self.form == "coordinates":
            lat, lng = (self._table.numbers(piece[self.columns[f"{end}_{axis}"]]) for axis in ("lat", "lng"))
            points = point_sites(lat, lng)
            return self._stations.sites(piece[self.columns[end]], *points) if end in self.columns else points
        if self.form == "places":
            return self._places.sites(piece[self.columns[end]], self.place_column)
        return cell_sites(piece[self.columns[end]], self.form)

    def _coordinates(self, data: TripSettings, pairs: _Pairs) -> dict[str, str]:
        """The four columns of coordinates by role, or none if the ends are to be read as ids."""
        header = self._header
        required = data.ends == "coordinates" or any(role in header.chosen for role in _COORDINATES)
        by_places = data.places is not None and pairs
        if data.ends not in ("auto", "coordinates") or (by_places and not required):
            return {}
        found = {role: name for role in _COORDINATES if (name := header.find(role))}
        if len(found) == len(_COORDINATES) and (required or "origin" not in header.chosen):
            return found
        if required and len(found := _commuting_coordinates(header) | found) < len(_COORDINATES):
            raise header.missing("coordinates for both ends", sorted(set(_COORDINATES) - set(found)))
        return found if required else {}

    def _choose_cells(self, data: TripSettings, pairs: _Pairs, run: Path | None) -> bool:
        """Choose the first pair of columns that holds H3 ids or geohashes, and return whether there is one."""
        if data.ends not in ("h3", "geohash") and (data.ends != "auto" or data.places is not None):
            return False
        for pair in pairs:
            keys = [key for name in pair for key in distinct_keys(self._table.head[name])[1]]
            grid = cell_kind(keys, pair[0]) if data.ends == "auto" else data.ends
            # In one of our run folders, the ids may be those of squares, which only that run can place.
            if grid and not (run and grid == "geohash"):
                self.form, self.columns = grid, dict(zip(ENDS, pair, strict=True))
                return True
        return False

    def _join(self, data: TripSettings, pairs: _Pairs, places: OpenPlaces, run: Path | None) -> None:
        """Choose the pair of columns, and the column of the places, that match the most ids."""
        table = self._table
        if data.places is None and run is None:
            examples = listing(distinct_keys(table.head[pairs[0][0]])[1], most=3)
            problem = (
                f"the ends in {table.name} are not H3 or geohash ids. Give a table with their "
                "coordinates, or their polygons; if they are geohashes after all, set data.ends=geohash."
            )
            raise quoting(ConfigError("data.places", None, problem), examples)
        self.form = "places"
        self._places = places(run / "nodes.parquet" if run and data.places is None else None)
        refusals = []
        # A sorted table of a whole state may begin far from the places given.
        for rows in chain([table.head], table.pieces([name for pair in pairs for name in pair])):
            try:
                origin, destination, join = self._places.best_join(rows, pairs, table.name)
            except InputError as refusal:
                refusals.append(refusal)
            else:
                self.columns, self.place_column = (
                    {"origin": origin, "destination": destination},
                    join.only_column(),
                )
                return
        raise refusals[0]


def point_sites(lat: Floats, lng: Floats) -> tuple[Ints, Sites]:
    """Each row's site, or -1 if its coordinates are missing or are not degrees, and the sites."""
    valid = (np.abs(lat) <= 90) & (np.abs(lng) <= 180)
    codes = np.full(len(lat), -1)
    codes[valid], points = pd.factorize(lat[valid] + 1j * lng[valid])
    return codes, Sites.at(points.real, points.imag)


def commuting_pairs(header: Header) -> list[tuple[str, str]]:
    """Each (home, workplace) pair of columns that may hold ids or names."""
    names = {bare(name): name for name in header.names}
    homes = [name for key, name in names.items() if re.fullmatch(f"{_PLACE}(?:{_HOME}){_PLACE}", key)]
    works = [name for key, name in names.items() if re.fullmatch(f"{_PLACE}(?:{_WORK}){_PLACE}", key)]
    if not homes:
        # The 2021 census of England and Wales names the home by its geography alone, in the first columns.
        coded = [key for key in list(names)[:2] if key.endswith(("code", "label")) and "work" not in key]
        homes = [names[key] for key in coded if names[key] not in works]
    homes = [name] if (name := header.find("origin")) else homes
    works = [name] if (name := header.find("destination")) else works
    known = [(names[home], names[work]) for home, work in _KNOWN_PAIRS if home in names and work in names]
    return [(home, work) for home in homes for work in works if home != work] or known


def _commuting_coordinates(header: Header) -> dict[str, str]:
    """The columns of the home's and the workplace's coordinates, under the roles of origin and destination."""
    return {
        f"{end}_{axis}": name
        for end, words in (("origin", _HOME), ("destination", _WORK))
        for axis, pattern in ANY_AXIS_NAME.items()
        for name in header.names
        if re.fullmatch(f"(?:{words}){_PLACE}{pattern}|{pattern}(?:{words})", bare(name))
    }


def ends_are_home_and_work(header: Header, ends: dict[str, str]) -> bool:
    """Whether the columns that were taken for the ends, by role, are a home and a workplace."""
    if "origin_lat" not in ends:
        return (ends["origin"], ends["destination"]) in commuting_pairs(replace(header, chosen={}))
    return {role: ends[role] for role in _COORDINATES} == _commuting_coordinates(header)
