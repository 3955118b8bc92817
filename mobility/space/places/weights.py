"""A number for each cell, from the column of people or jobs in a file of cells, zones, points or polygons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import h3
import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints, totals
from mobility.errors import InputError, listing
from mobility.files.tables.numbers import to_numbers
from mobility.files.vocabulary import bare
from mobility.notes import Notes
from mobility.space.cells import Cells
from mobility.space.ids import IdIndex, as_written, distinct_ids, folded
from mobility.space.places.attributes import find_column, likely_id, name_rank
from mobility.space.places.cell_ids import cell_kind, cell_sites, h3_cell
from mobility.space.places.coordinates import axis_columns
from mobility.space.places.known_places import KnownPlaces
from mobility.space.places.place_file import PlaceFile
from mobility.space.places.site_table import SiteTable, read_rows, with_sites
from mobility.space.sites import Sites, area_shares

_PEOPLE = ("residents", "population", "pop", "pob", "inhabitants")
_JOBS = ("jobs", "employment", "emp")
# C000 is the total of LODES's files of homes and jobs.
_GENERAL = ("weight", "mass", "count", "value", "c000")
_BLANKS = ("", "na", "n/a", "#n/a", "nan", "null")


@dataclass(frozen=True, eq=False)
class _LocatedRows:
    """Rows with their places: row r is at `sites[site[r]]`, or nowhere if that is -1.

    `ids` is the column that named the places, or else `has_own_shapes` says that the file has their geometry.
    """

    rows: pd.DataFrame
    site: Ints
    sites: Sites
    ids: str | None = None
    has_own_shapes: bool = False


def read_weights(
    file: PlaceFile, cells: Cells, column: str | None = None, usual: Sequence[str] = ()
) -> Floats:
    """A weight (N) for each cell, from the file's `column`, or else from one with a `usual` name.

    The file's total is kept, but for what lies outside the region.
    """
    name, rows = file.name, _read_rows(file, cells.places)
    if by_id := _cell_column(rows, cells, file, column):
        ids, cell = by_id
        values = read_values(rows.drop(columns=[ids, *axis_columns(rows, file)]), column, usual, file)
        known = cell >= 0
        _require_unique(rows[ids][known] if cells.are_zones else pd.Series(cells.ids[cell[known]]), name)
        if unlisted := len(cells) - len(np.unique(cell[known])):
            file.notes.warn(f"{file.short_name} does not list {unlisted} of the region's cells, which get 0.")
        weights = totals(cell[known], values[known], len(cells))
    elif found := _locate(rows, file, cells.places, _h3_resolution(cells), column):
        values = read_values(found.rows.drop(columns=found.ids or []), column, usual, file)
        known = found.site >= 0
        if found.ids:
            _require_unique(found.rows[found.ids][known], name)
        follows_spread = file.key != "data.spread" and found.sites.is_polygon.any()
        spread_by = spread_weights(cells, file.notes) if follows_spread else None
        by_site = totals(found.site[known], values[known], len(found.sites))
        weights = _share_out(found, by_site, cells, spread_by)
    else:
        raise _no_places_error(rows, cells, name)
    if not weights.sum():
        raise InputError(
            f"{name} gives no weight to any of the region's cells. Check that it covers the region."
        )
    if weights.sum() < values.sum() * (1 - 1e-9):
        outside = 100 - 100 * weights.sum() / values.sum()
        file.notes.warn(
            f"{outside:.3g}% of the total in {file.short_name} lies outside the region, or has no known place."
        )
    return weights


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
        return by_id[1], Sites(cells.lat, cells.lng, cells.ids, np.full(len(cells), None))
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


def _cell_column(
    rows: pd.DataFrame, cells: Cells, file: PlaceFile, values: str | None
) -> tuple[str, Ints] | None:
    """The column that holds ids of the cells themselves, and each row's cell or -1. `values` is the weights' column."""
    # Two systems of zones may use the same numbers, so where a file says where its rows are, that is checked.
    if hasattr(rows, "crs") or (cells.are_zones and axis_columns(rows, file)):
        return None
    index = IdIndex(cells.ids.tolist())
    found = {column: index.find_rows(rows[column]) for column in _id_candidates(rows, values)}
    hits = {column: cell[cell >= 0] for column, cell in found.items() if (cell >= 0).any()}
    if not hits:
        return None
    best = max(hits, key=lambda column: (likely_id(column), len(hits[column]), len(np.unique(hits[column]))))
    places = cells.places
    if not cells.are_zones:
        return None if _is_compacted(rows[best]) else (best, found[best])
    if places is not None and places.places is not None and len(hits[best]) < len(rows):
        joined = _by_join(rows, places.table, values)
        if joined and (joined.site >= 0).sum() > len(hits[best]):
            return None
    return best, found[best]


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
) -> _LocatedRows | None:
    """Locate the rows by the first that works: H3 ids, their own shapes, a join to `data.places`, or geohashes."""
    kinds = {}
    if not hasattr(rows, "crs"):
        columns = _id_candidates(rows, values)
        kinds = {cell_kind(distinct_ids(rows[one].head(1000))[1], one): one for one in reversed(columns)}
        if "h3" in kinds:
            sites = cell_sites(rows[kinds["h3"]], "h3", finest=finest)
            return _LocatedRows(rows.drop(columns=axis_columns(rows, file)), *sites, kinds["h3"])
    if hasattr(rows, "crs") or axis_columns(rows, file):
        return _by_own_shapes(rows, file)
    if places is not None and places.places is not None and (found := _by_join(rows, places.table, values)):
        return found
    if "geohash" in kinds:
        return _LocatedRows(rows, *cell_sites(rows[kinds["geohash"]], "geohash"), kinds["geohash"])
    return None


def _by_own_shapes(rows: pd.DataFrame, file: PlaceFile) -> _LocatedRows | None:
    if (table := with_sites(rows, file)) is None:
        return None
    known = np.isfinite(table.rows.lat)
    site = np.where(known, np.cumsum(known) - 1, -1)
    return _LocatedRows(table.attributes, site, table.rows.take(known), has_own_shapes=True)


def _by_join(rows: pd.DataFrame, places: SiteTable, values: str | None) -> _LocatedRows | None:
    """Locate the rows by the pair of columns, theirs and the places', that joins best. None if no ids match."""
    theirs = _id_candidates(places.attributes[places.id_columns()], None)
    pairs = product(_id_candidates(rows, values), theirs)
    joins = {(ours, column): places.fit(rows[ours], column) for ours, column in pairs}
    if not any(joins.values()):
        return None
    ours, column = max(
        joins,
        key=lambda join: (joins[join] > 0, likely_id(join[0]), joins[join], bare(join[0]) == bare(join[1])),
    )
    return _LocatedRows(rows, *places.join(rows[ours], column), ours)


def _share_out(found: _LocatedRows, values: Floats, cells: Cells, spread_by: Floats | None) -> Floats:
    """The `values` (S) of the sites, allocated to the cells (N). Polygons are split by area or by `spread_by` (N)."""
    sites = found.sites
    if found.has_own_shapes and cells.are_zones:
        for column in _id_candidates(found.rows, None):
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


def _require_unique(ids: pd.Series, name: str) -> None:
    written = ids.astype(object).map(as_written)
    if len(twice := written[written.duplicated()].unique()):
        raise InputError(f"{name} lists {listing(twice)} more than once. Keep one row for each.")


def _h3_resolution(cells: Cells) -> int:
    """The resolution of the cells if they are H3 cells, or else 15, the finest."""
    cell = "" if cells.are_zones else h3_cell(str(cells.ids[0]))
    return int(h3.get_resolution(cell)) if cell else 15


def _id_candidates(rows: pd.DataFrame, values: str | None) -> list[str]:
    """The columns that may hold ids: all but `values` and the usual names of counts, which could match by chance."""
    counts = {*_PEOPLE, *_JOBS, *_GENERAL, bare(values or "weight")}
    return [column for column in rows.columns if bare(column) not in counts]


def read_values(rows: pd.DataFrame, column: str | None, usual: Sequence[str], file: PlaceFile) -> Floats:
    """The numbers in `column`, or else in the column with one of the `usual` names. A blank is 0."""
    if column is None:
        column = _guess_column(rows, usual, file)
        file.notes.inform(f"Read the weights in {file.short_name} from its column {column}.")
    series = rows[find_column(rows, column, file.setting("column"), file.name)]
    values = np.array(to_numbers(series, file.name, file.notes))
    blank = np.isnan(values)
    blank[blank] = [folded(value) in _BLANKS for value in series[blank]]
    values[blank] = 0
    if len(bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))):
        raise InputError(
            f"{file.name}: {column} is {as_written(series.iloc[bad[0]])!r} in record {bad[0] + 1} "
            f"({len(bad)} invalid in all). Give each a number of at least 0."
        )
    if blank.any():
        file.notes.warn(f"{file.short_name} has {blank.sum()} blank value(s) of {column}, which count as 0.")
    return values


def _guess_column(rows: pd.DataFrame, usual: Sequence[str], file: PlaceFile) -> str:
    """The column of weights: one with a `usual` or a general name, or else the only one.

    Jobs are never taken for residents, nor residents for jobs, even from a file that has nothing else.
    """
    key, name, example = file.setting("column"), file.name, (*usual, "weight")[0]
    wanted, other = (_JOBS, _PEOPLE) if set(usual) & set(_JOBS) else (_PEOPLE, _JOBS if usual else ())
    for names in (*([one] for one in usual), (*wanted, *_GENERAL)):
        if found := [column for column in rows.columns if bare(column) in names]:
            break
    else:
        found = list(rows.columns)
    if not found:
        raise InputError(f"{name} has no column of numbers. Add one, such as {example}.")
    if len(found) == 1 and name_rank(found[0]) == 0 and bare(found[0]) != "number":
        raise InputError(
            f"{name} has only {found[0]}, which seems to hold ids. Add a column of numbers, such as "
            f"{example}, or set {key}={found[0]} if it holds numbers."
        )
    if len(found) > 1 or bare(found[0]) in other:
        what = usual[0] if usual else "weights"
        raise InputError(
            f"Which column of {name} holds the {what}? Set {key} to one of: {listing(found, most=30)}."
        )
    return found[0]
