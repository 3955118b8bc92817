"""The points and polygons at which a user's data lies, and the cells among which they are shared.

Polygons are shared by areal interpolation: by the part of each that lies in each cell.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse

from mobility.compute.arrays import Bools, Floats, Ints, Strings, totals
from mobility.space.cells import Cells
from mobility.space.geometry.area import Area, Geometries, LocalMap, project_polygons
from mobility.space.geometry.geodesy import great_circle_km, unwrap
from mobility.space.grids.grid import Grid
from mobility.space.ids import IdIndex

# A polygon is spread if it has this many times a cell's area, so that cells of a like size stay whole.
_LARGER = 1.5
# Shapes that only touch overlap by this much of the smaller one, through rounding and projection.
_SLIVER = 1e-4
_NEARLY_WHOLE = 0.999


@dataclass(frozen=True, eq=False)
class Sites:
    """S places, each with a point (`lat`, `lng`) and perhaps a polygon.

    `ids` are the user's own, or "". `shapes` are polygons in (longitude, latitude), or None for a point.
    """

    lat: Floats
    lng: Floats
    ids: Strings
    shapes: Geometries

    @classmethod
    def at(cls, lat: Floats, lng: Floats) -> Sites:
        return cls(lat, lng, np.full(len(lat), ""), np.full(len(lat), None))

    @classmethod
    def of_shapes(cls, shapes: Geometries) -> Sites:
        """Sites from points and polygons. A polygon's point is its centroid, or an inner point if that is outside."""
        middles = shapely.centroid(shapes)
        is_polygon = shapely.get_dimensions(shapes) == 2
        outside = is_polygon & ~shapely.contains(shapes, middles)
        middles[outside] = shapely.point_on_surface(shapes[outside])
        lat, lng = shapely.get_y(middles), unwrap(shapely.get_x(middles), 0)
        return cls(lat, lng, np.full(len(lat), ""), np.where(is_polygon, shapes, np.array(None)))

    @classmethod
    def joined(cls, parts: Sequence[Sites]) -> Sites:
        names = ("lat", "lng", "ids", "shapes")
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @classmethod
    def merge(cls, parts: Sequence[Sites]) -> tuple[Sites, Ints]:
        """The distinct sites in order of latitude, longitude and id, and the new index of each of the parts' sites."""
        whole = cls.joined(parts)
        _, first, place = np.unique(whole.lat + 1j * whole.lng, return_index=True, return_inverse=True)
        if (whole.ids != "").any():
            key = place * len(whole) + np.unique(whole.ids, return_inverse=True)[1]
            _, first, place = np.unique(key, return_index=True, return_inverse=True)
        return whole.take(first), place

    def __len__(self) -> int:
        return len(self.lat)

    def take(self, which: Ints | Bools) -> Sites:
        return Sites(self.lat[which], self.lng[which], self.ids[which], self.shapes[which])

    @property
    def is_polygon(self) -> Bools:
        return ~shapely.is_missing(self.shapes)

    def as_points(self) -> Sites:
        return Sites(self.lat, self.lng, self.ids, np.full(len(self), None))

    def is_large(self, cell_sizes: Floats) -> Bools:
        """Which sites are polygons large enough to be spread, given their cells' areas in square degrees."""
        return np.asarray(np.nan_to_num(shapely.area(self.shapes)) > _LARGER * cell_sizes)

    def same_zones(self, cells: Cells) -> Ints | None:
        """The index of the zone with each site's id, or -1.

        None if the cells are not zones, use other ids, or use the same ids for other places.
        """
        if not cells.are_zones or (self.ids == "").all():
            return None
        zone = IdIndex(cells.ids.tolist()).find(self.ids.tolist())
        known = zone >= 0
        km = great_circle_km(self.lat[known], self.lng[known], cells.lat[zone[known]], cells.lng[zone[known]])
        agree = (km <= cells.diameters_km[zone[known]] / 2).sum()
        return zone if 2 * agree > max(known.sum(), min(len(self), len(cells)) / 2) else None

    def holders(self, cells: Cells) -> Ints:
        """One cell for each site, or -1: the zone of the same id, or else the cell that holds its point."""
        zone = self.same_zones(cells)
        if zone is None:
            return cells.locate(self.lat, self.lng)
        nameless = self.ids == ""
        zone[nameless] = cells.locate(self.lat[nameless], self.lng[nameless])
        return zone

    def shares(self, cells: Cells, weights: Floats | None = None) -> sparse.csr_array:
        """The share of each site (row) in each cell (column). A row sums to its part inside the region.

        A polygon that is larger than the cells is spread over them by area, or by the cells' `weights`.
        """
        holder = self.holders(cells)
        spread = np.zeros(len(self), bool)
        if self.is_polygon.any() and self.same_zones(cells) is None:
            sizes = shapely.area(cells.outlines)
            spread = self.is_large(np.append(sizes, sizes.mean())[holder])
        rows = np.flatnonzero((holder >= 0) & ~spread)
        columns, parts = holder[rows], np.ones(len(rows))
        if spread.any():
            wide = area_shares(self.shapes[spread], cells, weights).tocoo()
            site = np.flatnonzero(spread)[wide.row]
            # Cells that were picked by points have no border to be outside of, so a site in one counts in full.
            in_full = (holder[site] >= 0) & (cells.ground is None)
            part = wide.data / np.where(in_full, wide.sum(axis=1)[wide.row], 1)
            rows, columns, parts = np.append(rows, site), np.append(columns, wide.col), np.append(parts, part)
        result = sparse.csr_array((parts, (rows, columns)), shape=(len(self), len(cells)))
        result.eliminate_zeros()
        return result


def cover(sites: Sites, grid: Grid, *, every_polygon: bool = False) -> set[str]:
    """The cells that hold a site's point or overlap a polygon of over 1.5 cells, or any with `every_polygon`."""
    ids = grid.locate(sites.lat, sites.lng)
    spread = sites.is_polygon
    if spread.any() and not every_polygon:
        spread = sites.is_large(shapely.area(grid.outlines(ids)))
    if not spread.any():
        return set(ids)
    area = Area.from_polygons(sites.shapes[spread])
    grid.require_at_most(area.km2 / grid.cell_km2(area.map.lat))
    near = sorted(set(grid.candidates(area)))
    shapes = project_polygons(sites.shapes[spread], area.map)
    outlines = project_polygons(grid.outlines(near), area.map)
    shape, cell, pieces = _overlap(shapes, outlines)
    smaller = np.minimum(shapely.area(shapes)[shape], shapely.area(outlines)[cell])
    real = shapely.area(pieces) > _SLIVER * smaller
    return {*ids, *np.array(near)[cell[real]].tolist()}


def _overlap(shapes: Geometries, outlines: Geometries) -> tuple[Ints, Ints, Geometries]:
    """For each shape and outline that intersect: the shape's index, the outline's index, and their intersection."""
    shape, cell = shapely.STRtree(outlines).query(shapes, predicate="intersects")
    pieces = outlines[cell]
    shapely.prepare(shapes)
    cut = ~shapely.contains(shapes[shape], pieces)
    pieces[cut] = shapely.intersection(shapes[shape[cut]], pieces[cut])
    return shape, cell, pieces


def area_shares(polygons: Geometries, cells: Cells, weights: Floats | None = None) -> sparse.csr_array:
    """The share of each polygon (row) in each cell (column), by overlap or by the overlap's part of `weights`.

    The region's fringe that no cell covers still counts, so a region's own districts keep their totals.
    """
    ground = cells.ground
    local = ground.map if ground else LocalMap(cells.lat[cells.center], cells.lng[cells.center])
    shapes, outlines = project_polygons(polygons, local), project_polygons(cells.outlines, local)
    shape, cell, pieces = _overlap(shapes, outlines)
    km2, count = shapely.area(pieces), len(shapes)
    # `kept` is the share of each polygon that lies in the region or its cells.
    if ground:
        astride = ~shapely.contains(ground.shape, pieces)
        outside = shapely.difference(pieces[astride], ground.shape)
        beyond = totals(shape[astride], shapely.area(outside), count)
        inside, partly = shapely.area(shapes), ~shapely.contains(ground.shape, shapes)
        inside[partly] = shapely.area(shapely.intersection(shapes[partly], ground.shape))
        kept = np.minimum((inside + beyond) / shapely.area(shapes), 1)
    else:
        kept = totals(shape, km2, count) / shapely.area(shapes)
        kept[kept > _NEARLY_WHOLE] = 1
    real = km2 > _SLIVER * np.minimum(shapely.area(shapes)[shape], shapely.area(outlines)[cell]) * (
        not ground
    )
    shape, cell, portion = shape[real], cell[real], km2[real]
    if weights is not None:
        weighted = portion * (weights / shapely.area(outlines))[cell]
        portion = np.where(totals(shape, weighted, count)[shape] > 0, weighted, portion)
    covered = totals(shape, portion, count)
    # A polygon that is in the region but in no cell goes to the nearest cell.
    uncovered = np.flatnonzero((covered == 0) & (kept > _SLIVER * (not ground)))
    rows = np.append(shape, uncovered)
    columns = np.append(cell, shapely.STRtree(outlines).nearest(shapes[uncovered]))
    parts = np.append(portion / covered[shape], np.ones(len(uncovered))) * kept[rows]
    return sparse.csr_array((parts, (rows, columns)), shape=(count, len(cells)))
