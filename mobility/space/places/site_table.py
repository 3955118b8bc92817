"""Any file of places: polygons, points, a table with coordinates or cell ids, or a GTFS feed."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from mobility.compute.arrays import Ints
from mobility.errors import InputError, listing
from mobility.files.open_table import read_table, to_numbers
from mobility.files.sources import InMemory, source_name
from mobility.space.allocation.sites import Sites
from mobility.space.geometry.geodesy import great_circle_km
from mobility.space.ids import (
    IdIndex,
    as_written,
    distinct_ids,
    is_serial,
    likely_id,
    name_rank,
    names_a_place,
)
from mobility.space.places.attributes import find_column, matching
from mobility.space.places.cell_ids import cell_kind, cell_sites
from mobility.space.places.coordinates import axis_columns, points_at
from mobility.space.places.geofiles import holds_geometry, read_features, with_geometry
from mobility.space.places.gtfs import read_stops
from mobility.space.places.polygons import in_longitude_latitude

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class SiteTable:
    """A file's `attributes`, with the site of each row in `rows`. A row that has no place is at NaN."""

    name: str
    attributes: pd.DataFrame
    rows: Sites
    _by_column: dict[str, tuple[Sites, IdIndex]] = field(default_factory=dict, init=False)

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
            log.warning("Left out %d row(s) of %s that have no valid place.", (~known).sum(), self.name)
        return self.rows.take(known)

    def sites(self, column: str) -> Sites:
        """One site for each id in the column."""
        return self._indexed(column)[0]

    def join(self, series: pd.Series, column: str) -> tuple[Ints, Sites]:
        """The site that each row of `series` names in the column, or -1, and the sites."""
        sites, index = self._indexed(column)
        return index.rows(series), sites

    def count_found(self, series: pd.Series, column: str) -> int:
        return int((IdIndex(distinct_ids(self.attributes[column])[1]).rows(series) >= 0).sum())

    def fit(self, series: pd.Series, column: str) -> int:
        """How well ids join to a column. One such as OBJECTID holds most small numbers by chance, so counts half."""
        return self.count_found(series, column) * (2 if names_a_place(column) else 1)

    def zones(self, column: str | None, key: str) -> Sites:
        """Every place under its id. `key` is the setting that chooses the column of ids."""
        if column is not None:
            return self._every_zone(find_column(self.attributes, column, key, self.name))
        if "parent_station" in self.attributes:  # Platforms belong to their stations.
            whole = (self.attributes["parent_station"] == "").to_numpy()
            stations = self.attributes[whole].drop(columns="parent_station")
            return SiteTable(self.name, stations, self.rows.take(whole)).zones(None, key)
        for found in sorted(self.id_columns(), key=is_serial):
            ids, named = self.attributes[found][np.isfinite(self.rows.lat)].map(as_written), likely_id(found)
            if (ids != "").all() and (named or (ids.is_unique and not ids.str.fullmatch(r"[-\d.]+").all())):
                log.info(
                    "The zones of %s are named by its column %s (%s chooses another).", self.name, found, key
                )
                return self._every_zone(found)
        log.warning(
            "%s has no column of ids, so its zones are numbered from 1. %s chooses one.", self.name, key
        )
        return replace(
            self, rows=replace(self.rows, ids=np.arange(1, len(self.rows) + 1).astype(str))
        ).located()

    def _every_zone(self, column: str) -> Sites:
        usable = np.isfinite(self.rows.lat) & (self.attributes[column].map(as_written) != "").to_numpy(bool)
        if not usable.any():
            raise InputError(
                f"The column {column} of {self.name} is blank. Choose the column that holds the ids."
            )
        if not usable.all():
            log.warning(
                "Left out %d row(s) of %s that have no %s or no place.", (~usable).sum(), self.name, column
            )
        return self.sites(column)

    def _indexed(self, column: str) -> tuple[Sites, IdIndex]:
        if column not in self._by_column:
            sites = self._one_for_each_id(column)
            self._by_column[column] = sites, IdIndex(sites.ids.tolist())
        return self._by_column[column]

    def _one_for_each_id(self, column: str) -> Sites:
        """Polygons that share an id are one zone, which stands at the largest. Of points, the first is used."""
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
            log.warning(
                "%s lists %s more than once, up to %.2f km apart; %s.",
                *(Path(self.name).name, listing(sites.ids[repeated], most=6)),
                km[(rows.lat != 0) | (rows.lng != 0)].max(initial=0),
                "the parts are one zone" if sites.is_polygon[repeated].any() else "the first is used",
            )
        return sites


def read_site_table(
    source: Path | InMemory,
    prefix: str,
    *,
    crs: str | int | None = None,
    encoding: str | None = None,
    where: Mapping[str, object] | str | None = None,
    layer: str | None = None,
    swap_axes: bool = False,
    axes: Mapping[str, str | None] | None = None,
) -> SiteTable:
    """`prefix` is how these options' keys start. `axes` are `data.columns`, where the file is `data.places`."""
    name, table = source_name(source), read_rows(source, prefix, encoding=encoding, layer=layer)
    if where:
        table = table[matching(table, where, f"{prefix}where", name)]
    found = placed(table, name, prefix, crs=crs, swap_axes=swap_axes, axes=axes)
    if found is None:
        remedy = (
            "Name them lat and lng."
            if axes is None
            else "Set data.columns.place_lat and data.columns.place_lng."
        )
        raise InputError(
            f"{name} needs a latitude and a longitude for each place, and its columns are "
            f"{listing(table.columns, most=30)}. {remedy}"
        )
    if not np.isfinite(found.rows.lat).any():
        raise InputError(f"{name} holds no place with coordinates. Give a row for each place.")
    return found


def read_rows(
    source: Path | InMemory, prefix: str, *, encoding: str | None = None, layer: str | None = None
) -> pd.DataFrame:
    """The file's rows, as a GeoDataFrame if they have geometry."""
    if isinstance(source, Path) and (stops := read_stops(source, encoding)) is not None:
        return stops
    if holds_geometry(source):
        return read_features(source, prefix, layer=layer, encoding=encoding)
    return with_geometry(read_table(source, encoding=encoding), source_name(source))


def placed(
    table: pd.DataFrame,
    name: str,
    prefix: str,
    *,
    crs: str | int | None,
    swap_axes: bool = False,
    axes: Mapping[str, str | None] | None = None,
) -> SiteTable | None:
    """The rows with their sites, or None if nothing in them says where they are."""
    if hasattr(table, "crs"):
        features = in_longitude_latitude(table, name, prefix, crs=crs, swap_axes=swap_axes, keep_points=True)
        attributes = pd.DataFrame(features.drop(columns="geometry")).reset_index(drop=True)
        return SiteTable(name, attributes, Sites.of_shapes(features.geometry.to_numpy()))
    table = table.reset_index(drop=True)
    if columns := axis_columns(table, name, axes):
        lat, lng = (to_numbers(table[column], source=name) for column in columns[:: -1 if swap_axes else 1])
        return SiteTable(name, table.drop(columns=columns), points_at(lat, lng, columns, name, prefix, crs))
    for column in table.columns:
        if kind := cell_kind(distinct_ids(table[column].head(1000))[1], column):
            codes, sites = cell_sites(table[column], kind)
            rows = sites.take(codes)
            rows.lat[codes < 0] = np.nan
            return SiteTable(name, table[[column, *table.columns.drop(column)]], rows)
    return None
