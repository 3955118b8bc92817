"""Cell outlines: making them from corners, and finding the one that holds a point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from mobility.compute.arrays import Floats, Ints, Strings
from mobility.space.geometry.area import Geometries


def boxes(west: Floats, south: Floats, east: Floats, north: Floats) -> Geometries:
    return np.asarray(shapely.box(west, south, east, north))


def polygons_from(corners: Floats) -> Geometries:
    """A polygon for each row of `corners` (N, sides, 2)."""
    return np.asarray(shapely.polygons(corners))


@dataclass(frozen=True, eq=False)
class Outlines:
    """The shapes of cells that follow no rule, such as zones or those of a saved network. `ids` are in order.

    A point in several outlines goes to the lowest id, or with `may_overlap` to the smallest outline.
    """

    ids: Strings
    polygons: Geometries
    may_overlap: bool = False

    def outlines(self, ids: Sequence[str]) -> Geometries:
        return self.polygons[np.searchsorted(self.ids, ids)]

    def locate(self, lat: Floats, lng: Floats) -> list[str]:
        order, tree = self._ranked
        found = np.full(len(lat), len(self.ids))
        west, _, east, _ = shapely.total_bounds(self.polygons)
        for turn in (-360, 0, 360):
            near = np.flatnonzero((west <= lng + turn) & (lng + turn <= east))
            point, rank = tree.query(shapely.points(lng[near] + turn, lat[near]))
            point = near[point]
            holds = shapely.intersects_xy(self.polygons[order[rank]], lng[point] + turn, lat[point])
            np.minimum.at(found, point[holds], rank[holds])
        return list(np.append(self.ids[order], "")[found].tolist())

    @cached_property
    def _ranked(self) -> tuple[Ints, shapely.STRtree]:
        """The polygons' order of precedence where they overlap, and an R-tree of them in that order."""
        shapely.prepare(self.polygons)
        order = np.argsort(shapely.area(self.polygons) * self.may_overlap, kind="stable")
        return order, shapely.STRtree(self.polygons[order])
