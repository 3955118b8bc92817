"""A number for each cell, from a table of cells or from polygons shared out by area."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mobility.compute.arrays import Floats, totals
from mobility.errors import InputError, listing
from mobility.files.tables import read_table, to_numbers
from mobility.space.area import project_polygons
from mobility.space.cells import Cells
from mobility.space.geodesy import LocalMap
from mobility.space.polygons import find_column, plain, read_polygons

log = logging.getLogger(__name__)
_TABLES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xlsm", ".xls")
_CELL_COLUMNS = ("cell", "cell_id", "h3", "h3_index", "hex_id", "geohash", "tile_id", "id")
_VALUE_COLUMNS = ("weight", "mass", "population", "pop", "pob", "residents", "count", "value")


def read_weights(
    path: Path, cells: Cells, prefix: str, *, column: str | None, crs: str | int | None
) -> Floats:
    """`prefix` is how the keys `column` and `crs` start, for messages."""
    is_table = _is_table(path)
    table = read_table(path) if is_table else read_polygons(path, prefix, crs=crs)
    ids = _cell_column(table, cells, path) if is_table else "geometry"
    values = _values(table.drop(columns=ids), column, f"{prefix}column", path)
    weights = (
        _by_id(table[ids], values, cells, path)
        if is_table
        else share_by_area(table[ids].to_numpy(), values, cells)
    )
    if not weights.sum():
        raise InputError(
            f"{path} gives no weight to any of the region's cells. Check that it covers the region."
        )
    if weights.sum() < values.sum() * (1 - 1e-9):
        log.warning(
            "%.3g%% of the total in %s lies outside the region.",
            100 - 100 * weights.sum() / values.sum(),
            path.name,
        )
    return weights


def raise_to_floor(weights: Floats, share_of_mean: float) -> Floats:
    """No mover enters a cell of weight 0, so one on a corridor would cut the network in two."""
    floor = share_of_mean * weights.mean()
    if raised := int((weights < floor).sum()):
        log.warning(
            "Raised the weight of %d cell(s) to %.3g (modules.B.weight_floor), to keep them passable.",
            raised,
            floor,
        )
    return weights.clip(min=floor)


def share_by_area(polygons: Any, values: Floats, cells: Cells) -> Floats:
    """Each polygon's value is spread evenly over it, and what is in the region goes to the cells by overlap.

    The region's fringe that no cell covers still counts, so a region's own districts keep their total.
    """
    ground = cells.ground
    local = ground.map if ground else LocalMap(cells.lat[cells.center], cells.lng[cells.center])
    shapes, outlines = project_polygons(polygons, local), project_polygons(cells.outlines, local)
    tree = shapely.STRtree(outlines)
    shape, cell = tree.query(shapes, predicate="intersects")
    pieces = outlines[cell]
    shapely.prepare(shapes)
    cut = ~shapely.contains(shapes[shape], pieces)
    pieces[cut] = shapely.intersection(shapes[shape[cut]], pieces[cut])
    overlap = shapely.area(pieces)
    counted = covered = np.bincount(shape, overlap, len(shapes))
    if ground:
        astride = ~shapely.contains(ground.shape, pieces)
        beyond = np.bincount(
            shape[astride], shapely.area(shapely.difference(pieces[astride], ground.shape)), len(shapes)
        )
        inside, partly = shapely.area(shapes), ~shapely.contains(ground.shape, shapes)
        inside[partly] = shapely.area(shapely.intersection(shapes[partly], ground.shape))
        counted = inside + beyond
    kept = values * np.minimum(counted / shapely.area(shapes), 1)
    weights = totals(cell, overlap * (kept / np.where(covered > 0, covered, 1))[shape], len(cells))
    stranded = (covered == 0) & (kept > 0)
    np.add.at(weights, tree.nearest(shapes[stranded]), kept[stranded])
    return weights


def _is_table(path: Path) -> bool:
    if path.suffix.lower() in (".parquet", ".pq"):
        import pyarrow as pa
        import pyarrow.parquet as pq

        try:
            return b"geo" not in (pq.read_schema(path).metadata or {})
        except pa.ArrowException:
            return True  # The table reader says what is wrong with it.
    return path.suffix.lower() in _TABLES


def _cell_column(table: Any, cells: Cells, path: Path) -> Any:
    hits = {
        name: int((cells.find([plain(value) for value in table[name]]) >= 0).sum()) for name in table.columns
    }
    if not any(hits.values()):
        raise InputError(
            f"No column of {path} ({listing(table.columns)}) holds ids of the region's cells, such as "
            f"{cells.ids[cells.center]}. Use the same grid and resolution, and a header row."
        )
    return max(hits, key=lambda name: (plain(name) in _CELL_COLUMNS and hits[name] > 0, hits[name]))


def _values(table: Any, column: str | None, key: str, path: Path) -> Floats:
    if column is None:
        usual = [name for name in table.columns if plain(name) in _VALUE_COLUMNS] or list(table.columns)
        if len(usual) != 1:
            raise InputError(
                f"Which column of {path} holds the weights? Set {key} to one of: {listing(usual, most=30)}."
            )
        column = usual[0]
        log.info("Read the weights in %s from its column %s.", path.name, column)
    series = table[find_column(table, column, key, path)]
    values = to_numbers(series, source=str(path))
    if len(bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))):
        raise InputError(
            f"{path}: {column} is {series.iloc[bad[0]]!r} in record {bad[0] + 1} ({len(bad)} such). "
            "Give each a number of at least 0."
        )
    return np.asarray(values)


def _by_id(ids: Any, values: Floats, cells: Cells, path: Path) -> Floats:
    found = cells.find([plain(value) for value in ids])
    listed = np.bincount(found[found >= 0], minlength=len(cells))
    if (listed > 1).any():
        raise InputError(
            f"{path} lists {listing(cells.ids[listed > 1])} more than once. Keep one row for each cell."
        )
    if not listed.all():
        log.warning("%s does not list %d of the region's cells, which get 0.", path.name, (listed == 0).sum())
    return totals(found[found >= 0], values[found >= 0], len(cells))
