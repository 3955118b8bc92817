"""A number for each cell, from the column of people or jobs in a file of cells, zones, points or polygons."""

from collections.abc import Sequence
from dataclasses import replace

import h3
import numpy as np
import pandas as pd
import shapely

from mobility.compute.arrays import Floats, Ints, totals
from mobility.errors import InputError, listing
from mobility.files.vocabulary import bare
from mobility.notes import Notes
from mobility.space.cells import Cells
from mobility.space.ids import IdIndex, as_written, distinct_ids, folded
from mobility.space.places.attributes import likely_id
from mobility.space.places.cell_ids import cell_kind, cell_sites, h3_cell
from mobility.space.places.coordinates import axis_columns
from mobility.space.places.head_counts import LocatedRows, head_counts, id_candidates, read_values
from mobility.space.places.joins import best_join
from mobility.space.places.known_places import KnownPlaces
from mobility.space.places.place_file import PlaceFile
from mobility.space.places.site_table import SiteTable, read_rows, with_sites
from mobility.space.sites import Sites, area_shares


def read_weights(
    file: PlaceFile, cells: Cells, column: str | None = None, usual: Sequence[str] = ()
) -> Floats:
    """A weight (N) for each cell, from the file's `column`, or else from one with a `usual` name.

    The file's total is kept, but for what lies outside the region.
    """
    name, rows = file.name, _read_rows(file, cells.places)
    by_cell = _cell_column(rows, cells, file, column)
    found = by_cell or _locate(rows, file, cells.places, _h3_resolution(cells), column)
    if found is None:
        raise _no_places_error(rows, cells, name)
    values, known = head_counts(found, column, usual, file), found.site >= 0
    weights = totals(found.site[known], values[known], len(found.sites))
    if not by_cell:
        follows_spread = file.key != "data.spread" and found.sites.is_polygon.any()
        weights = _share_out(
            found, weights, cells, spread_weights(cells, file.notes) if follows_spread else None
        )
    elif unlisted := len(cells) - len(np.unique(found.site[known])):
        file.notes.warn(f"{file.short_name} does not list {unlisted} of the region's cells, which get 0.")
    if not weights.sum():
        raise InputError(
            f"{name} gives no weight to any of the region's cells. Check that it covers the region."
        )
    if (lost := values.sum() - weights.sum()) > 1e-9 * values.sum():
        file.notes.warn(
            f"{100 * lost / values.sum():.3g}% of the total in {file.short_name} lies outside the region, or has no "
            f"known place: {lost:,.6g} of {values.sum():,.9g}."
        )
    return weights


def read_point_weights(
    file: PlaceFile, cells: Cells, column: str | None, *, counts_people: bool
) -> tuple[Sites, Floats] | None:
    """A file's own sites, and the weight of each. None for a file of people by whole cells.

    Unless it `counts_people` or a `column` is named, a point counts once and a polygon by its area.
    """
    rows = _read_rows(file, cells.places)
    if counts_people and _cell_column(rows, cells, file, column):
        return None
    if (found := _locate(rows, file, cells.places, 15, column)) is None:
        raise InputError(
            f"No column of {file.name} ({listing(rows.columns)}) holds coordinates or H3 ids. Add them."
        )
    known, sites = found.site >= 0, found.sites
    if counts_people:
        values = head_counts(found, column, (), file)
    elif column:  # Buildings may overlap and repeat, and none is a total of others.
        values = read_values(rows, column, file)
    else:
        area = shapely.area(sites.shapes)
        values = np.append(np.nan_to_num(area, nan=np.nanmedian(area) if sites.is_polygon.any() else 1), 0)[
            found.site
        ]
    return sites, totals(found.site[known], values[known], len(sites))


def weighted_sites(file: PlaceFile, places: KnownPlaces | None, finest: int) -> tuple[Sites, bool] | None:
    """The sites of a file of weights, and whether it has their geometry itself. None if it needs cells to join to.

    H3 cells of a resolution above `finest` are replaced by their parents.
    """
    if (found := _locate(_read_rows(file, places), file, places, finest, None)) is None:
        return None
    return found.sites.take(np.unique(found.site[found.site >= 0])), found.has_own_shapes


def row_sites(table: pd.DataFrame, file: PlaceFile, cells: Cells) -> tuple[Ints, Sites]:
    """The site of each row of a table that may name a place many times, or -1, and the sites."""
    if found := _by_own_shapes(table, file):
        return found.site, found.sites
    if by_id := _cell_column(table, cells, file, None):
        return by_id.site, by_id.sites.as_points()
    if found := _locate(table, file, cells.places, _h3_resolution(cells), None):
        return found.site, found.sites
    raise _no_places_error(table, cells, file.name)


def spread_weights(cells: Cells, notes: Notes) -> Floats | None:
    """The weights of `data.spread` on the cells, if it is a file."""
    data = cells.places and cells.places.data
    if not data or (isinstance(data.spread, str) and data.spread in ("area", "point")):
        return None
    return read_weights(PlaceFile("data.spread", data.spread, notes), cells, data.spread_column)


def _read_rows(file: PlaceFile, places: KnownPlaces | None) -> pd.DataFrame:
    """The file's rows, decoded like `data.places`, to which its names may be joined."""
    return read_rows(replace(file, encoding=places.data.encoding) if places else file)


def _cell_column(rows: pd.DataFrame, cells: Cells, file: PlaceFile, values: str | None) -> LocatedRows | None:
    """The rows at the cells themselves, if a column holds their ids. `values` is the weights' column."""
    # Two systems of zones may use the same numbers, so where a file says where its rows are, that is checked.
    if hasattr(rows, "crs") or (cells.are_zones and axis_columns(rows, file)):
        return None
    index = IdIndex(cells.ids.tolist())
    found = {column: index.find_rows(rows[column]) for column in id_candidates(rows, values)}
    hits = {column: cell[cell >= 0] for column, cell in found.items() if (cell >= 0).any()}
    if not hits:
        return None
    best = max(hits, key=lambda column: (likely_id(column), len(hits[column]), len(np.unique(hits[column]))))
    places = cells.places
    layout = getattr(cells.shapes, "layout", None)  # A grid of zones knows which of them are polygons.
    shapes = layout.only(cells.ids.tolist()).sites.shapes if layout else np.full(len(cells), None)
    sites, described = (
        Sites(cells.lat, cells.lng, cells.ids, shapes),
        rows.drop(columns=axis_columns(rows, file)),
    )
    located = LocatedRows(described, found[best], sites, best, are_cells=not cells.are_zones)
    if not cells.are_zones:
        return None if _is_compacted(rows[best]) else located
    if places is not None and places.places is not None and len(hits[best]) < len(rows):
        joined = _by_join(rows, places.table, values)
        if joined and (joined.site >= 0).sum() > len(hits[best]):
            return None
    return located


def _is_compacted(ids: pd.Series) -> bool:
    """Whether these are H3 cells of several sizes that tile the ground once, and not once for each size."""
    cells = set(map(h3_cell, map(folded, ids))) - {""}
    levels = set(map(h3.get_resolution, cells))
    return len(levels) > 1 and not any(
        h3.cell_to_parent(cell, level) in cells
        for cell in cells
        for level in levels
        if level < h3.get_resolution(cell)
    )


def _locate(
    rows: pd.DataFrame, file: PlaceFile, places: KnownPlaces | None, finest: int, values: str | None
) -> LocatedRows | None:
    """Locate the rows by the first that works: H3 ids, their own shapes, a join to `data.places`, or geohashes."""
    kinds = {}
    if not hasattr(rows, "crs"):
        columns = id_candidates(rows, values)
        kinds = {cell_kind(distinct_ids(rows[one].head(1000))[1], one): one for one in reversed(columns)}
        if "h3" in kinds:
            sites = cell_sites(rows[kinds["h3"]], "h3", finest=finest)
            return LocatedRows(
                rows.drop(columns=axis_columns(rows, file)), *sites, kinds["h3"], are_cells=True
            )
    if hasattr(rows, "crs") or axis_columns(rows, file):
        return _by_own_shapes(rows, file)
    if places is not None and places.places is not None and (found := _by_join(rows, places.table, values)):
        return found
    if "geohash" in kinds:
        return LocatedRows(
            rows, *cell_sites(rows[kinds["geohash"]], "geohash"), kinds["geohash"], are_cells=True
        )
    return None


def _by_own_shapes(rows: pd.DataFrame, file: PlaceFile) -> LocatedRows | None:
    if (table := with_sites(rows, file)) is None:
        return None
    known = np.isfinite(table.rows.lat)
    site = np.where(known, np.cumsum(known) - 1, -1)
    return LocatedRows(table.attributes, site, table.rows.take(known), has_own_shapes=True)


def _by_join(rows: pd.DataFrame, places: SiteTable, values: str | None) -> LocatedRows | None:
    """Locate the rows by the pair of columns, theirs and the places', that joins best. None if no ids match."""
    theirs = id_candidates(places.attributes[places.id_columns()], None)
    joins = {
        ours: join
        for ours in id_candidates(rows, values)
        if (join := best_join(places, [rows[ours]], theirs))
    }
    if not joins:
        return None
    ours = max(
        joins, key=lambda name: (likely_id(name), joins[name].score, bare(name) == bare(joins[name].column))
    )
    return LocatedRows(rows, *places.join(rows[ours], joins[ours].only_column()), ours)


def _share_out(found: LocatedRows, values: Floats, cells: Cells, spread_by: Floats | None) -> Floats:
    """The `values` (S) of the sites, allocated to the cells (N). Polygons are split by area or by `spread_by` (N)."""
    sites = found.sites
    if found.has_own_shapes and cells.are_zones:
        for column in id_candidates(found.rows, None):
            ids = found.rows[column][found.site >= 0].map(as_written)
            named = replace(sites, ids=np.array(ids, dtype=str))
            if named.same_zones(cells) is not None:
                return np.asarray(values @ named.shares(cells))
    if not found.has_own_shapes:
        whole = cells.places and cells.places.keeps_polygons_whole
        return np.asarray(values @ (sites.as_points() if whole else sites).shares(cells, spread_by))
    polygon = sites.is_polygon
    weights = values[~polygon] @ sites.take(~polygon).shares(cells)
    if polygon.any():
        weights = weights + values[polygon] @ area_shares(sites.shapes[polygon], cells, spread_by)
    return np.asarray(weights)


def _no_places_error(rows: pd.DataFrame, cells: Cells, name: str) -> InputError:
    return InputError(
        f"No column of {name} ({listing(rows.columns)}) holds coordinates, or ids of the region's cells, such "
        f"as {cells.ids[cells.center]}. Use the same grid and resolution, and a header row; for ids of zones, "
        "give their places as data.places."
    )


def _h3_resolution(cells: Cells) -> int:
    """The resolution of the cells if they are H3 cells, or else 15, the finest."""
    cell = "" if cells.are_zones else h3_cell(str(cells.ids[0]))
    return int(h3.get_resolution(cell)) if cell else 15
