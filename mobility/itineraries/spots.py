"""The ground on which trips may start and end, as weighted triangles in each cell."""

from typing import NamedTuple

import numpy as np
import shapely

from mobility.compute.arrays import Floats, Ints, ratio, totals
from mobility.space.cells import Cells
from mobility.space.geometry.area import Geometries
from mobility.space.sites import Sites

# Triangulating takes quadratic time, so an outline with more corners is first simplified by this part of its width.
_MOST_CORNERS, _TOLERANCE = 100, 0.002
# A polygon with less than this part of a cell's area is a building, and counts as its middle.
_BUILDING = 0.01


class Spots(NamedTuple):
    """Triangles with `corners` (S, 3, 2) in (longitude, latitude), in order of `cell`. One may be a single point."""

    cell: Ints
    corners: Floats
    weight: Floats

    @classmethod
    def joined(cls, *parts: "Spots") -> "Spots":
        cell, corners, weight = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(cell, kind="stable")
        order = order[(cell[order] >= 0) & (weight[order] > 0)]
        return cls(cell[order], corners[order], weight[order])

    @classmethod
    def of_points(cls, cell: Ints, lat: Floats, lng: Floats, weight: Floats) -> "Spots":
        return cls.joined(cls(cell, np.column_stack([lng, lat])[:, None].repeat(3, axis=1), weight))

    @classmethod
    def of_shapes(cls, cell: Ints, shapes: Geometries, weight: Floats) -> "Spots":
        """Each shape's `weight` spread evenly over it."""
        shapes = shapes.copy()
        for detailed in np.flatnonzero(shapely.get_num_coordinates(shapes) > _MOST_CORNERS):
            tolerance = _TOLERANCE * np.sqrt(shapes[detailed].area)
            simple = shapely.make_valid(
                shapely.simplify(shapes[detailed], tolerance, preserve_topology=False)
            )
            shapes[detailed] = simple.buffer(
                -tolerance, quad_segs=2
            )  # So that no point falls outside the true one.
        pieces = shapely.constrained_delaunay_triangles(shapely.make_valid(shapes))
        triangles, shape = shapely.get_parts(pieces, return_index=True)
        corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
        area = shapely.area(triangles) * np.cos(np.radians(corners[:, :, 1].mean(axis=1)))
        return cls.joined(cls(cell[shape], corners, weight[shape] * ratio(area, totals(shape, area)[shape])))

    @classmethod
    def of_sites(cls, sites: Sites, weight: Floats, cells: Cells) -> "Spots":
        """Points and buildings in the cell that holds them, and larger polygons cut at the cells' borders."""
        area = np.nan_to_num(shapely.area(sites.shapes))
        is_large = area > _BUILDING * np.median(shapely.area(cells.outlines))
        small, large = sites.take(~is_large), shapely.make_valid(sites.shapes[is_large])
        points = cls.of_points(cells.locate(small.lat, small.lng), small.lat, small.lng, weight[~is_large])
        shape, cell = shapely.STRtree(cells.outlines).query(large, predicate="intersects")
        pieces = shapely.intersection(large[shape], shapely.make_valid(cells.outlines[cell]))
        part = shapely.area(pieces) / area[is_large][shape]
        return cls.joined(points, cls.of_shapes(cell, pieces, weight[is_large][shape] * part * (part > 1e-6)))

    def covering(self, cells: Cells, wanted: Ints) -> "Spots":
        """With the whole of each `wanted` cell that has no spot, or its middle if it has no area."""
        if not len(bare := np.setdiff1d(wanted, self.cell)):
            return self
        spread = Spots.of_shapes(bare, cells.shapes.outlines(cells.ids[bare].tolist()), np.ones(len(bare)))
        rest = np.setdiff1d(bare, spread.cell)
        return Spots.joined(
            self, spread, Spots.of_points(rest, cells.lat[rest], cells.lng[rest], np.ones(len(rest)))
        )
