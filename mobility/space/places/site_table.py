"""Any file of places: polygons, points, a table with coordinates or cell ids, or a GTFS feed."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from mobility.compute.arrays import Bools, Ints
from mobility.errors import ConfigError, InputError, listing, suggest
from mobility.files.open_table import read_table
from mobility.space.geometry.area import Area
from mobility.space.geometry.geodesy import great_circle_km
from mobility.space.ids import IdIndex, as_written, distinct_ids, folded
from mobility.space.places.attributes import find_column, is_row_number, likely_id, name_rank
from mobility.space.places.cell_ids import cell_kind, cell_sites
from mobility.space.places.coordinates import axis_columns, clean_features, read_points
from mobility.space.places.geofiles import holds_geometry, read_features, read_stops, with_geometry
from mobility.space.places.place_file import PlaceFile
from mobility.space.sites import Sites


@dataclass(frozen=True, eq=False)
class SiteTable:
    """A file's `attributes`, with the site of each row in `rows`. A row that has no place is at NaN."""

    file: PlaceFile
    attributes: pd.DataFrame
    rows: Sites
    _by_column: dict[str, tuple[Sites, IdIndex]] = field(default_factory=dict, init=False)
    _row_indexes: dict[str, tuple[IdIndex, Ints]] = field(default_factory=dict, init=False)

    @property
    def name(self) -> str:
        return self.file.name

    def id_columns(self) -> list[str]:
        """The columns that may hold ids or names, the likeliest first."""

        def rank(column: str) -> tuple[bool, int]:
            ids = set(distinct_ids(self.attributes[column])[1])
            return len(ids - {""}) < 0.9 * len(self.rows), name_rank(column)

        return sorted(self.attributes.columns, key=rank)

    def located(self) -> Sites:
        """The site of each row that has one."""
        known = np.isfinite(self.rows.lat)
        if not known.all():
            self.file.notes.warn(f"Left out {(~known).sum()} row(s) of {self.name} that have no valid place.")
        return self.rows.take(known)

    def join(self, series: pd.Series, column: str) -> tuple[Ints, Sites]:
        """For each row of `series`, the index of the site with that id in `column`, or -1; and the sites."""
        sites, index = self._sites_by(column)
        return index.find_rows(series), sites

    def count_found(self, series: pd.Series, column: str) -> int:
        """How many rows of `series` have an id that occurs in `column`."""
        return int((self.rows_named(series, column) >= 0).sum())

    def rows_named(self, series: pd.Series, column: str) -> Ints:
        """For each row of `series`, a row of the file that has its id in `column`, or -1."""
        if column not in self._row_indexes:
            codes, ids = distinct_ids(self.attributes[column])
            self._row_indexes[column] = IdIndex(ids), np.append(np.unique(codes, return_index=True)[1], -1)
        index, first_row = self._row_indexes[column]
        return first_row[index.find_rows(series)]

    def zones(self, column: str | None, key: str) -> Sites:
        """One site for each id in `column`, or else in the likeliest column. `key` is the setting that chooses it."""
        if column is not None:
            return self._zones_by(find_column(self.attributes, column, key, self.name))
        if "parent_station" in self.attributes:  # Platforms belong to their stations.
            whole = (self.attributes["parent_station"] == "").to_numpy()
            stations = self.attributes[whole].drop(columns="parent_station")
            return SiteTable(self.file, stations, self.rows.take(whole)).zones(None, key)
        name, notes = self.name, self.file.notes
        for found in sorted(self.id_columns(), key=is_row_number):
            ids, named = self.attributes[found][np.isfinite(self.rows.lat)].map(as_written), likely_id(found)
            if (ids != "").all() and (named or (ids.is_unique and not ids.str.fullmatch(r"[-\d.]+").all())):
                notes.inform(f"The zones of {name} are named by its column {found} ({key} chooses another).")
                return self._zones_by(found)
        notes.warn(f"{name} has no column of ids, so its zones are numbered from 1. {key} chooses one.")
        numbered = replace(self.rows, ids=np.arange(1, len(self.rows) + 1).astype(str))
        return replace(self, rows=numbered).located()

    def _zones_by(self, column: str) -> Sites:
        """One site for each id in the column, with a note on the rows that have no id or no place."""
        usable = np.isfinite(self.rows.lat) & (self.attributes[column].map(as_written) != "").to_numpy(bool)
        if not usable.any():
            raise InputError(
                f"The column {column} of {self.name} is blank. Choose the column that holds the ids."
            )
        if lost := (~usable).sum():
            self.file.notes.warn(f"Left out {lost} row(s) of {self.name} that have no {column} or no place.")
        return self._sites_by(column)[0]

    def _sites_by(self, column: str) -> tuple[Sites, IdIndex]:
        """One site for each id in the column, and an index of those ids. Both are cached."""
        if column not in self._by_column:
            sites = self._one_for_each_id(column)
            self._by_column[column] = sites, IdIndex(sites.ids.tolist())
        return self._by_column[column]

    def _one_for_each_id(self, column: str) -> Sites:
        """Merge rows that share an id: polygons into their union, centred on the largest; points into the first."""
        codes, written = distinct_ids(self.attributes[column])
        rows = replace(self.rows, ids=np.array(written, dtype=str)[codes])
        rows = rows.take((rows.ids != "") & np.isfinite(rows.lat + rows.lng))
        at_null_island = (rows.lat == 0) & (rows.lng == 0) & ~rows.is_polygon
        rows = rows.take(np.lexsort((-np.nan_to_num(shapely.area(rows.shapes)), at_null_island)))
        _, first, site = np.unique(rows.ids, return_index=True, return_inverse=True)
        sites = rows.take(first)
        repeated = np.flatnonzero(np.bincount(site) > 1)
        for index in repeated[sites.is_polygon[repeated]]:
            sites.shapes[index] = shapely.union_all(rows.shapes[site == index])
        if len(repeated):
            km = great_circle_km(rows.lat, rows.lng, sites.lat[site], sites.lng[site])
            apart = km[(rows.lat != 0) | (rows.lng != 0)].max(initial=0)
            outcome = "the parts are one zone" if sites.is_polygon[repeated].any() else "the first is used"
            self.file.notes.warn(
                f"{self.file.short_name} lists {listing(sites.ids[repeated], most=6)} more than once, up to "
                f"{apart:.2f} km apart; {outcome}."
            )
        return sites


def read_site_table(file: PlaceFile) -> SiteTable:
    """The file's rows with their sites. A file that does not say where its rows are is refused."""
    table = read_rows(file)
    found = with_sites(table, file)
    if found is None:
        keys = "Set data.columns.place_lat and data.columns.place_lng."
        raise InputError(
            f"{file.name} needs a latitude and a longitude for each place, and its columns are "
            f"{listing(table.columns, most=30)}. {'Name them lat and lng.' if file.axes is None else keys}"
        )
    if not np.isfinite(found.rows.lat).any():
        raise InputError(f"{file.name} holds no place with coordinates. Give a row for each place.")
    return found


def read_rows(file: PlaceFile) -> pd.DataFrame:
    """The rows that `file.where` keeps, as a GeoDataFrame if they have geometry."""
    source = file.source
    table = read_stops(source, file) if isinstance(source, Path) else None
    if table is None and holds_geometry(source):
        table = read_features(file)
    elif table is None:
        table = with_geometry(read_table(source, file.notes, encoding=file.encoding), file.name)
    return table[_matches_where(table, file)] if file.where else table


def _matches_where(table: pd.DataFrame, file: PlaceFile) -> Bools:
    """Which rows have one of the values of `file.where` in each of the columns that it names."""
    where, key, name = file.where or {}, file.setting("where"), file.name
    if isinstance(where, str):
        column, colon, value = where.replace("\uff1a", ":", 1).partition(":")
        if not colon:
            columns = table.columns.drop("geometry", errors="ignore")
            raise ConfigError(key, where, f"give column:value. {suggest(where, columns)}")
        where = {column: value}
    keep = pd.Series(True, table.index)
    for column, wanted in where.items():
        series = table[find_column(table, column, key, name)][keep]
        found = series.astype(object).map(folded)
        values = list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]
        if not values:
            raise ConfigError(key, where, f"give at least one value for {column}.")
        for one in values:
            if not (found == folded(one)).any():
                known = suggest(one, series.dropna().unique(), most=8)
                hint = "If those look garbled, set region.encoding."
                problem = f"no feature of {name} has that value. {known} {hint}"
                raise ConfigError(key, f"{column}:{one}", problem)
        keep[keep] = found.isin([folded(one) for one in values])
    return keep.to_numpy(bool)


def with_sites(table: pd.DataFrame, file: PlaceFile) -> SiteTable | None:
    """Rows of the file with their sites, from geometry, coordinates or cell ids. None if they have none of these."""
    if hasattr(table, "crs"):
        table = table.reset_index(drop=True)
        features = clean_features(table, file, keep_points=True)
        # A feature with no usable geometry keeps its row, so that its people are counted as lost.
        site = features.index.get_indexer(table.index)
        rows = Sites.of_shapes(features.geometry.to_numpy()).take(site)
        rows.lat[site < 0], rows.shapes[site < 0] = np.nan, None
        return SiteTable(file, pd.DataFrame(table.drop(columns="geometry")), rows)
    table = table.reset_index(drop=True)
    if columns := axis_columns(table, file):
        return SiteTable(file, table.drop(columns=columns), read_points(table, columns, file))
    for column in table.columns:
        if kind := cell_kind(distinct_ids(table[column].head(1000))[1], column):
            codes, sites = cell_sites(table[column], kind)
            rows = sites.take(codes)
            rows.lat[codes < 0] = np.nan
            return SiteTable(file, table[[column, *table.columns.drop(column)]], rows)
    return None


def read_ground(file: PlaceFile) -> Area | Sites:
    """The union of the file's polygons, or if it has none, its points or cells."""
    table = read_rows(file)
    # One point is more likely a failed download of a boundary than a region of one cell.
    if hasattr(table, "crs") and not (len(table) > 1 and (table.geom_type.dropna() == "Point").all()):
        return Area.from_polygons(clean_features(table, file, keep_points=False).geometry.to_numpy())
    found = with_sites(table, file)
    if found is None or not np.isfinite(found.rows.lat).any():
        raise InputError(
            f"{file.name} holds no polygons, points or cells. Give a boundary, or a table with H3 ids, geohashes, "
            "or columns lat and lng."
        )
    return found.located()
