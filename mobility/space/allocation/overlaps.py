"""Areal interpolation: the share of each polygon that lies in each cell."""

import numpy as np
import shapely
from scipy import sparse

from mobility.compute.arrays import Floats, Ints, totals
from mobility.space.cells import Cells
from mobility.space.geometry.area import Geometries, LocalMap, project_polygons

# Shapes that only touch overlap by this much of the smaller one, through rounding and projection.
SLIVER = 1e-4
_NEARLY_WHOLE = 0.999


def overlap(shapes: Geometries, outlines: Geometries) -> tuple[Ints, Ints, Geometries]:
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
    shape, cell, pieces = overlap(shapes, outlines)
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
    real = km2 > SLIVER * np.minimum(shapely.area(shapes)[shape], shapely.area(outlines)[cell]) * (not ground)
    shape, cell, portion = shape[real], cell[real], km2[real]
    if weights is not None:
        weighted = portion * (weights / shapely.area(outlines))[cell]
        portion = np.where(totals(shape, weighted, count)[shape] > 0, weighted, portion)
    covered = totals(shape, portion, count)
    # A polygon that is in the region but in no cell goes to the nearest cell.
    uncovered = np.flatnonzero((covered == 0) & (kept > SLIVER * (not ground)))
    rows = np.append(shape, uncovered)
    columns = np.append(cell, shapely.STRtree(outlines).nearest(shapes[uncovered]))
    parts = np.append(portion / covered[shape], np.ones(len(uncovered))) * kept[rows]
    return sparse.csr_array((parts, (rows, columns)), shape=(count, len(cells)))
