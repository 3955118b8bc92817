"""Distances on the sphere, and a flat map in kilometres around a point."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mobility import space
from mobility.compute.arrays import Floats

if TYPE_CHECKING:
    import pyproj

    from mobility.space.projections import Shaped

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = np.pi * EARTH_RADIUS_KM / 180


def great_circle_km(lat1: ArrayLike, lng1: ArrayLike, lat2: ArrayLike, lng2: ArrayLike) -> Floats:
    phi1, lambda1, phi2, lambda2 = (np.radians(angle) for angle in (lat1, lng1, lat2, lng2))
    half = np.sin((phi2 - phi1) / 2) ** 2 + np.cos(phi1) * np.cos(phi2) * np.sin((lambda2 - lambda1) / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(half, 1))))


def to_millimetre(km: Floats) -> Floats:
    """Distances rounded so that equal ones compare equal, and the tie can go to the lower id."""
    return np.round(km, 6)


def unit_vectors(lat: ArrayLike, lng: ArrayLike) -> Floats:
    phi, lam = np.radians(lat), np.radians(lng)
    return np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])


def mean_point(lat: ArrayLike, lng: ArrayLike, weights: ArrayLike | None = None) -> tuple[float, float]:
    """The (latitude, longitude) of the mean on the sphere, which is right across 180° too."""
    x, y, z = np.average(
        unit_vectors(lat, lng), axis=0, weights=np.asarray(weights) if weights is not None else None
    )
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))


def unwrap(lng: ArrayLike, around: ArrayLike) -> Floats:
    """Longitudes moved by whole turns to within 180° of `around`."""
    return np.asarray(np.subtract(lng, 360 * np.round(np.subtract(lng, around) / 360)))


@dataclass(frozen=True)
class LocalMap:
    """The azimuthal equidistant projection around a point, with x east and y north in kilometres."""

    lat: float
    lng: float

    @cached_property
    def _projection(self) -> pyproj.Proj:
        return space.projections.azimuthal_equidistant(self.lat, self.lng)

    def to_xy(self, lat: Floats, lng: Floats) -> tuple[Floats, Floats]:
        x, y = self._projection(lng, lat)
        return np.atleast_1d(x), np.atleast_1d(y)

    def to_lat_lng(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        lng, lat = self._projection(x, y, inverse=True)
        return np.atleast_1d(lat), np.atleast_1d(lng)

    def project(self, geometry: Shaped) -> Shaped:
        """Shapely geometry, or an array of it, from (longitude, latitude) to this map."""
        return space.projections.moved(geometry, lambda lng, lat: self.to_xy(lat, lng))


def map_around(lat: Floats, lng: Floats, weights: Floats | None = None) -> LocalMap:
    """Its middle is rounded, so that the same ground gives the same map whichever way its file was written."""
    return LocalMap(*(round(degrees, 2) for degrees in mean_point(lat, lng, weights)))
