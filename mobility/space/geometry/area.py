"""Local maps in kilometres, and a region's extent as one valid shape on such a map.

There, 180° and the poles are ordinary places.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from mobility.compute.arrays import Bools, Floats
from mobility.errors import LimitError
from mobility.notes import Note
from mobility.space.geometry.geodesy import EARTH_RADIUS_KM, great_circle_km, mean_point

MAX_RADIUS_KM = 9000
# Sides are straight in longitude and latitude, so they are cut this fine before projection bends them.
_SEGMENT_DEGREES = 0.02
_HULL_MARGIN_KM = 0.001

Geometries: TypeAlias = NDArray[np.object_]
Shaped = TypeVar("Shaped", BaseGeometry, Geometries)


@dataclass(frozen=True)
class LocalMap:
    """The azimuthal equidistant projection around a point, with x east and y north in kilometres."""

    lat: float
    lng: float

    @cached_property
    def _projection(self) -> pyproj.Proj:
        return pyproj.Proj(proj="aeqd", lat_0=self.lat, lon_0=self.lng, ellps="WGS84", units="km")

    def to_xy(self, lat: Floats, lng: Floats) -> tuple[Floats, Floats]:
        x, y = self._projection(lng, lat)
        return np.atleast_1d(x), np.atleast_1d(y)

    def to_lat_lng(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        lng, lat = self._projection(x, y, inverse=True)
        return np.atleast_1d(lat), np.atleast_1d(lng)

    def project(self, geometry: Shaped) -> Shaped:
        """Shapely geometry, or an array of it, from (longitude, latitude) to this map."""
        return map_corners(geometry, lambda lng, lat: self.to_xy(lat, lng))


def map_around(lat: Floats, lng: Floats, weights: Floats | None = None) -> LocalMap:
    """The map centred on the points' mean, rounded to 0.01° so that a file's precision does not change it."""
    return LocalMap(*(round(degrees, 2) for degrees in mean_point(lat, lng, weights)))


def map_corners(shapes: Shaped, move: Callable[[Floats, Floats], tuple[Floats, Floats]]) -> Shaped:
    """The shapes with each corner (x, y) put at `move(x, y)`."""
    return shapely.transform(shapes, lambda points: np.column_stack(move(points[:, 0], points[:, 1])))


@dataclass(frozen=True, eq=False)
class Area:
    """A prepared `shape` in kilometres on the projection `map`, with the notes that arose in reading it."""

    shape: BaseGeometry
    map: LocalMap
    notes: tuple[Note, ...] = ()

    def __post_init__(self) -> None:
        shapely.prepare(self.shape)

    @classmethod
    def from_polygons(cls, polygons: Geometries | list[BaseGeometry]) -> "Area":
        """The union of valid shapely polygons in (longitude, latitude)."""
        parts = shapely.get_parts(polygons)
        middles = shapely.get_coordinates(shapely.centroid(parts))
        weights = shapely.area(parts) * np.cos(np.radians(middles[:, 1]))
        local = map_around(middles[:, 1], middles[:, 0], weights)
        corners = shapely.get_coordinates(shapely.segmentize(parts, 1.0))
        _require_within_reach(great_circle_km(local.lat, local.lng, corners[:, 1], corners[:, 0]).max())
        return cls(shapely.union_all(project_polygons(parts, local)), local)

    @classmethod
    def circle(cls, lat: float, lng: float, radius_km: float) -> "Area":
        _require_within_reach(radius_km)
        return cls(shapely.Point(0, 0).buffer(radius_km, quad_segs=256), LocalMap(lat, lng))

    @classmethod
    def hull(cls, lat: Floats, lng: Floats) -> "Area":
        """The convex hull of the points, with a margin of a metre."""
        local = map_around(lat, lng)
        hull = shapely.MultiPoint(np.column_stack(local.to_xy(lat, lng))).convex_hull
        return cls(hull.buffer(_HULL_MARGIN_KM), local)

    def buffered(self, km: float) -> "Area":
        if not km:
            return self
        _require_within_reach(np.hypot(*shapely.get_coordinates(self.shape).T).max() + km)
        return Area(self.shape.buffer(km, quad_segs=64), self.map, self.notes)

    @property
    def km2(self) -> float:
        return float(self.shape.area)

    def contains(self, lat: Floats, lng: Floats) -> Bools:
        return np.asarray(shapely.intersects_xy(self.shape, *self.map.to_xy(lat, lng)))

    def touches(self, outlines: Geometries) -> Bools:
        """Which of the polygons, in (longitude, latitude), intersect this area."""
        return np.asarray(shapely.intersects(self.shape, self.map.project(shapely.segmentize(outlines, 0.1))))

    def near(self, lat: Floats, lng: Floats, km: float) -> Bools:
        """Which points lie within `km` of this area. It errs toward True, so some a little farther count too."""
        from_middle = great_circle_km(self.map.lat, self.map.lng, lat, lng)
        # The map stretches sideways by angle / sin(angle), without bound toward the antipode.
        angle = np.clip((from_middle + km) / EARTH_RADIUS_KM, 1e-6, 3.1)
        points = shapely.points(*self.map.to_xy(lat, lng))
        reach = 1.01 * km * angle / np.sin(angle)
        return np.asarray(shapely.dwithin(self.shape, points, reach))


def project_polygons(polygons: Geometries, local: LocalMap) -> Geometries:
    """Polygons in (longitude, latitude) as valid polygons on the local map."""
    projected = local.project(shapely.segmentize(polygons, _SEGMENT_DEGREES))
    return shapely.make_valid(projected, method="structure", keep_collapsed=False)


def _require_within_reach(km: float) -> None:
    if km > MAX_RADIUS_KM:
        raise LimitError(
            f"The region reaches {km:,.0f} km from its middle, and the limit is {MAX_RADIUS_KM:,} km. "
            "Pick some of a file's features with region.where, or lower the radius or region.buffer_km."
        )
