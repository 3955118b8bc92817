"""Where the ends of trips are: cell ids, or ids and names joined to a table of places or zones."""

import logging
import re
import unicodedata
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats
from mobility.errors import InputError, listing
from mobility.files.tables import read_table, to_numbers
from mobility.space.geodesy import great_circle_km, unwrap
from mobility.space.geohash import ALPHABET, GeohashGrid
from mobility.trips.columns import Header
from mobility.trips.data import TripData

log = logging.getLogger(__name__)
_POLYGON_SUFFIXES = (".geojson", ".json", ".shp", ".gpkg", ".kml", ".kmz", ".geoparquet", ".gdb")
_GEOHASH = re.compile(f"[{ALPHABET}]{{1,12}}")
_TYPOGRAPHY = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014", "''\"\"--")


def distinct_keys(series: Any) -> tuple[Any, list[str]]:
    """Each row's code, -1 if it is missing, and the distinct ids as they are compared."""
    codes, values = pd.factorize(series)
    return codes, [_key(value) for value in values]


def _key(value: object) -> str:
    """Without letter case or extra spaces, and 7.0 as 7. Leading zeros count."""
    text = " ".join(unicodedata.normalize("NFKC", str(value)).casefold().translate(_TYPOGRAPHY).split())
    return re.sub(r"^(\d+)[.,]0$", r"\1", text)


def cell_kind(keys: Sequence[str], column: str) -> str | None:
    """The grid, "h3" or "geohash", to which most of the ids belong."""
    keys = [key for key in keys if key]
    if 2 * sum(_h3_cell(key) is not None for key in keys) > len(keys):
        return "h3"
    hashes = [key for key in keys if _GEOHASH.fullmatch(key)]
    if len(hashes) <= 0.9 * len(keys):
        return None
    # Many station codes are valid geohashes too. Real ones lie together, and two in three end in a letter.
    alike = (
        len({len(key) for key in hashes}) == 1 and len(hashes[0]) >= 4 and len({k[0] for k in hashes}) <= 4
    )
    coded = all(key.isalpha() for key in hashes) or not any(key[-1].isalpha() for key in hashes)
    return "geohash" if (alike and not coded) or "geohash" in column.lower() else None


def cell_centers(keys: Sequence[str], kind: str) -> tuple[Floats, float]:
    """The (latitude, longitude) of each id, NaN if it is not valid, and the largest cell's diameter in km."""
    import h3

    points, diameter = np.full((len(keys), 2), np.nan), 0.0
    for index, key in enumerate(keys):
        if kind == "h3" and (cell := _h3_cell(key)):
            points[index] = h3.cell_to_latlng(cell)
            diameter = max(diameter, 2 * h3.average_hexagon_edge_length(h3.get_resolution(cell)))
    if kind == "geohash":
        lengths = np.array([len(key) if _GEOHASH.fullmatch(key) else 0 for key in keys])
        for length in set(lengths.tolist()) - {0}:
            grid, ids = GeohashGrid(resolution=length), np.array(keys)[lengths == length].tolist()
            points[lengths == length] = np.column_stack(grid.centers(ids))
            diameter = max(diameter, grid.diameter_km(ids))
    return points, diameter


def _h3_cell(key: str) -> str | None:
    import h3

    cell = f"{int(key):x}" if re.fullmatch(r"[0-9]{18}", key) else key
    return cell if re.fullmatch(r"8[0-9a-f]{14}", cell) and h3.is_valid_cell(cell) else None


class Places:
    """A table of places with their coordinates. A zone stands at its middle, or at a point inside it."""

    def __init__(self, path: Path, data: TripData) -> None:
        self.path = path
        self._areas: Floats | None = None
        self._lookups: dict[str, dict[str, Floats]] = {}
        if _holds_geometry(path):
            self._table, self._points, self._areas = _read_geometry(path, data)
            self._keys = Header(path, tuple(self._table.columns), data.columns).place_keys()
            return
        self._table = read_table(path, encoding=data.encoding)
        header = Header(path, tuple(self._table.columns), data.columns)
        axes = [header.find("place_lat"), header.find("place_lng")]
        if None in axes:
            raise header.missing("a latitude and a longitude for each place", ["place_lat", "place_lng"])
        self._points = np.column_stack([to_numbers(self._table[axis], source=str(path)) for axis in axes])
        if 2 * (np.abs(self._points) > [90, 180]).any(axis=1).sum() > len(self._points):
            raise InputError(
                f"{path}: {axes[0]} and {axes[1]} are not degrees of latitude and longitude. Convert them, "
                "or if they are swapped, set data.columns.place_lat and data.columns.place_lng."
            )
        self._keys = [name for name in header.place_keys() if name not in axes]

    def best_join(self, trips: Any, pairs: Sequence[tuple[str, str]], source: Path) -> tuple[str, str, str]:
        """The origin, destination and place columns that find the most ends."""
        known = {name: set(distinct_keys(self._table[name])[1]) - {""} for name in self._keys}
        ends = {name: distinct_keys(trips[name]) for pair in pairs for name in pair}

        def found(end: str, place: str) -> int:
            codes, keys = ends[end]
            return int(np.array([*(key in known[place] for key in keys), False])[codes].sum())

        joins = {(o, d, place): found(o, place) + found(d, place) for o, d in pairs for place in known}
        if not any(joins.values()):
            column = pairs[0][0]
            raise InputError(
                f"No {column} of {source} ({listing(ends[column][1], most=3)}) is in {self.path} under "
                f"{listing(known)}. Set data.columns.place, and check that no leading zeros were lost."
            )
        return max(joins, key=lambda join: joins[join])

    def locate(self, keys: Sequence[str], column: str) -> Floats:
        if column not in self._lookups:
            self._lookups[column] = self._lookup(column)
        return np.array([self._lookups[column].get(key, (np.nan, np.nan)) for key in keys]).reshape(-1, 2)

    def _lookup(self, column: str) -> dict[str, Floats]:
        codes, keys = distinct_keys(self._table[column])
        order = range(len(codes)) if self._areas is None else np.argsort(-self._areas, kind="stable")
        lookup: dict[str, Floats] = {}
        apart_km: dict[str, float] = {}
        for row in order:
            point = self._points[row]
            if codes[row] < 0 or not (key := keys[codes[row]]) or not np.isfinite(point).all():
                continue
            if key in lookup and lookup[key].any():
                apart_km[key] = max(apart_km.get(key, 0), float(great_circle_km(*lookup[key], *point)))
            else:
                lookup[key] = point
        if apart_km:
            log.warning(
                "%s lists %s more than once, up to %.2f km apart; the %s is used.",
                *(self.path.name, listing(sorted(apart_km), most=6), max(apart_km.values())),
                "first" if self._areas is None else "largest",
            )
        return lookup


def _holds_geometry(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return any(name.lower().endswith(_POLYGON_SUFFIXES) for name in archive.namelist())
    if suffix == ".parquet" and path.is_file():
        import pyarrow as pa
        import pyarrow.parquet as pq

        try:
            return b"geo" in (pq.read_schema(path).metadata or {})
        except pa.ArrowException:  # The table reader says what is wrong with it.
            return False
    return suffix in _POLYGON_SUFFIXES or path.is_dir()


def _read_geometry(path: Path, data: TripData) -> tuple[Any, Floats, Floats | None]:
    import shapely

    from mobility.space.geofiles import read_features
    from mobility.space.polygons import read_polygons

    features, areas = read_features(path, "data.places_", layer=None, encoding=data.encoding), None
    if len(features) and hasattr(features, "crs") and (features.geom_type.dropna() == "Point").all():
        features = features.set_crs(data.places_crs or features.crs or 4326, allow_override=True).to_crs(4326)
        points = features.geometry.to_numpy()
    else:
        features = read_polygons(path, "data.places_", crs=data.places_crs, encoding=data.encoding)
        zones = features.geometry.to_numpy()
        middles, areas = shapely.centroid(zones), shapely.area(zones)
        points = np.where(shapely.contains(zones, middles), middles, shapely.point_on_surface(zones))
    table = pd.DataFrame(features.drop(columns=features.geometry.name))
    return table, np.column_stack([shapely.get_y(points), unwrap(shapely.get_x(points), 0)]), areas
