"""The points and polygons at which a user's data lies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse

from mobility.compute.arrays import Bools, Floats, Ints, Strings
from mobility.space.allocation import spreading
from mobility.space.cells import Cells
from mobility.space.geometry.geodesy import unwrap
from mobility.space.geometry.projections import Geometries


@dataclass(frozen=True, eq=False)
class Sites:
    """`ids` are the user's own, or "". `shapes` are polygons in (longitude, latitude), or None for a point."""

    lat: Floats
    lng: Floats
    ids: Strings
    shapes: Geometries

    @classmethod
    def at(cls, lat: Floats, lng: Floats) -> Sites:
        return cls(lat, lng, np.full(len(lat), ""), np.full(len(lat), None))

    @classmethod
    def of_shapes(cls, shapes: Geometries) -> Sites:
        """Points as they are, and each polygon at its middle, or at a point inside it if the middle is not."""
        middles = shapely.centroid(shapes)
        is_polygon = shapely.get_dimensions(shapes) == 2
        outside = is_polygon & ~shapely.contains(shapes, middles)
        middles[outside] = shapely.point_on_surface(shapes[outside])
        lat, lng = shapely.get_y(middles), unwrap(shapely.get_x(middles), 0)
        return cls(lat, lng, np.full(len(lat), ""), np.where(is_polygon, shapes, np.array(None)))

    @classmethod
    def merge(cls, parts: Sequence[Sites]) -> tuple[Sites, Ints]:
        """The distinct sites in order of latitude, longitude and id, and where each of the parts' sites went."""
        names = ("lat", "lng", "ids", "shapes")
        whole = cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))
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

    def holders(self, cells: Cells) -> Ints:
        """One cell for each site, or -1: the zone of the same id, or else the cell that holds its point."""
        return spreading.holders(self, cells)

    def shares(self, cells: Cells, weights: Floats | None = None) -> sparse.csr_array:
        """The share of each site (row) in each cell (column). A row sums to its part inside the region.

        A polygon that is larger than the cells is spread over them by area, or by the cells' `weights`.
        """
        return spreading.shares(self, cells, weights)
