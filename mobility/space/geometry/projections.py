"""Local maps in kilometres, and projecting coordinates and shapes onto them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from mobility.compute.arrays import Floats
from mobility.space.geometry.geodesy import mean_point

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
