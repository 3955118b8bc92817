"""Distances and means on the sphere."""

import numpy as np
from numpy.typing import ArrayLike

from mobility.compute.arrays import Floats

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = np.pi * EARTH_RADIUS_KM / 180


def great_circle_km(lat1: ArrayLike, lng1: ArrayLike, lat2: ArrayLike, lng2: ArrayLike) -> Floats:
    """The distance between points in degrees, by the haversine formula. The arguments broadcast."""
    phi1, lambda1, phi2, lambda2 = (np.radians(angle) for angle in (lat1, lng1, lat2, lng2))
    haversine = (
        np.sin((phi2 - phi1) / 2) ** 2 + np.cos(phi1) * np.cos(phi2) * np.sin((lambda2 - lambda1) / 2) ** 2
    )
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def to_millimetre(km: Floats) -> Floats:
    """Distances rounded so that equal ones compare equal, and the tie can go to the lower id."""
    return np.round(km, 6)


def unit_vectors(lat: ArrayLike, lng: ArrayLike) -> Floats:
    """Points in degrees as vectors (N, 3) on the unit sphere."""
    phi, lam = np.radians(lat), np.radians(lng)
    return np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])


def mean_point(lat: ArrayLike, lng: ArrayLike, weights: Floats | None = None) -> tuple[float, float]:
    """The (latitude, longitude) of the mean on the sphere, which is right across 180° too."""
    x, y, z = np.average(unit_vectors(lat, lng), axis=0, weights=weights)
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))


def unwrap(lng: ArrayLike, around: ArrayLike) -> Floats:
    """Longitudes moved by whole turns to within 180° of `around`."""
    return np.asarray(np.subtract(lng, 360 * np.round(np.subtract(lng, around) / 360)))
