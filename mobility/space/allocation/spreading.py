"""From sites to cells: by id on the user's zones, by area where a polygon is large, and else by its point."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import shapely
from scipy import sparse

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.space.allocation.overlaps import SLIVER, area_shares, overlap
from mobility.space.geometry.area import Area, project_polygons
from mobility.space.geometry.geodesy import great_circle_km
from mobility.space.ids import IdIndex

if TYPE_CHECKING:
    from mobility.space.allocation.sites import Sites
    from mobility.space.cells import Cells
    from mobility.space.grids.grid import Grid

# A polygon is spread if it has this many times a cell's area, so that cells of a like size stay whole.
_LARGER = 1.5


def same_zones(sites: Sites, cells: Cells) -> Ints | None:
    """The zone with each site's id, or -1. None if the two use other ids, or the same ids for other places."""
    if not cells.are_zones or (sites.ids == "").all():
        return None
    zone = IdIndex(cells.ids.tolist()).find(sites.ids.tolist())
    known = zone >= 0
    km = great_circle_km(sites.lat[known], sites.lng[known], cells.lat[zone[known]], cells.lng[zone[known]])
    agree = (km <= cells.diameters_km[zone[known]] / 2).sum()
    return zone if 2 * agree > max(known.sum(), min(len(sites), len(cells)) / 2) else None


def holders(sites: Sites, cells: Cells) -> Ints:
    zone = same_zones(sites, cells)
    if zone is None:
        return cells.locate(sites.lat, sites.lng)
    nameless = sites.ids == ""
    zone[nameless] = cells.locate(sites.lat[nameless], sites.lng[nameless])
    return zone


def shares(sites: Sites, cells: Cells, weights: Floats | None) -> sparse.csr_array:
    holder = holders(sites, cells)
    spread = np.zeros(len(sites), bool)
    if sites.is_polygon.any() and same_zones(sites, cells) is None:
        sizes = shapely.area(cells.outlines)
        spread = _is_large(sites, np.append(sizes, sizes.mean())[holder])
    rows = np.flatnonzero((holder >= 0) & ~spread)
    columns, parts = holder[rows], np.ones(len(rows))
    if spread.any():
        wide = area_shares(sites.shapes[spread], cells, weights).tocoo()
        site = np.flatnonzero(spread)[wide.row]
        # Cells that were picked by points have no border to be outside of, so a site in one counts in full.
        in_full = (holder[site] >= 0) & (cells.ground is None)
        part = wide.data / np.where(in_full, wide.sum(axis=1)[wide.row], 1)
        rows, columns, parts = np.append(rows, site), np.append(columns, wide.col), np.append(parts, part)
    result = sparse.csr_array((parts, (rows, columns)), shape=(len(sites), len(cells)))
    result.eliminate_zeros()
    return result


def cover(sites: Sites, grid: Grid, *, every_polygon: bool = False) -> set[str]:
    """The cells of an anchored grid that get a share of the sites. `every_polygon` spreads small ones too."""
    ids = grid.locate(sites.lat, sites.lng)
    spread = sites.is_polygon
    if spread.any() and not every_polygon:
        spread = _is_large(sites, shapely.area(grid.outlines(ids)))
    if not spread.any():
        return set(ids)
    area = Area.from_polygons(sites.shapes[spread])
    grid.require_at_most(area.km2 / grid.cell_km2(area.map.lat))
    near = sorted(set(grid.candidates(area)))
    shapes, outlines = (
        project_polygons(each, area.map) for each in (sites.shapes[spread], grid.outlines(near))
    )
    shape, cell, pieces = overlap(shapes, outlines)
    real = shapely.area(pieces) > SLIVER * np.minimum(
        shapely.area(shapes)[shape], shapely.area(outlines)[cell]
    )
    return {*ids, *np.array(near)[cell[real]].tolist()}


def _is_large(sites: Sites, cell_sizes: Floats) -> Bools:
    """Sizes are in square degrees, which compare truly at one place."""
    return np.asarray(np.nan_to_num(shapely.area(sites.shapes)) > _LARGER * cell_sizes)
