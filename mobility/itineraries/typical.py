"""Round figures for travel in a city, which serve wherever the data has none. Arrays are in the order of MODES."""

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.trips.activities import ACTIVITIES, CAR, EDUCATION, OTHER_MODE, TRANSIT

# A route's length over the straight line.
DETOUR = np.array([1.2, 1.25, 1.3, 1.3, 1.3])
# The standard deviation of the logarithm of a duration.
SPREAD = 0.2
# A trip that ends where it began counts as one of this straight line.
ROUND_TRIP_KM = 1.5
# Speeds rise from those of a short trip toward those of a long one, and are half way at this length.
_SHORT_KMH, _LONG_KMH, _HALF_WAY_KM = np.array([4.8, 14, 15, 20, 20]), np.array([4.8, 17, 70, 90, 90]), 30
_WAITING_MINUTES = np.array([0.5, 1, 8, 3, 3])
_LONG_MINUTES = np.array([15, 40, np.nan, np.nan, np.nan])
_TOP_KMH = np.array([6.5, 28, 110, 110, 110])


def minutes(mode: Ints, km: Floats) -> Floats:
    """The duration of trips with this straight line."""
    route = np.where(km > 0, km, ROUND_TRIP_KM) * DETOUR[mode]
    speed = _SHORT_KMH[mode] + (_LONG_KMH - _SHORT_KMH)[mode] * route / (route + _HALF_WAY_KM)
    return np.asarray(_WAITING_MINUTES[mode] + 60 * route / speed)


def untimed_minutes(mode: Ints, km: Floats) -> Floats:
    """For trips of no known duration between zones `km` apart: a usual one within a zone, and else a long one."""
    return np.where(km > 0, _LONG_MINUTES[mode], 10)


def short_route_km(mode: Ints, duration: Floats) -> Floats:
    """The length that is covered in so many minutes at the speed of a short trip."""
    return np.asarray(_SHORT_KMH[mode] * duration / 60)


def top_kmh(mode: Ints, route_km: Floats) -> Floats:
    """The greatest mean speed. On long routes, transit and other modes may be fast trains and aircraft."""
    may_fly = (mode == TRANSIT) | (mode == OTHER_MODE)
    return np.asarray(np.maximum(_TOP_KMH[mode], may_fly * np.minimum(route_km, 900)))


def mode_shares(km: Floats) -> Floats:
    """The shares (activities, len(km), modes) of tours whose longest trip has this straight line."""
    weights = [8 * np.exp(-km / 0.55), 0.15 * np.exp(-km / 4), 0.45 * km / (km + 1.5), 0 * km, 1 + 0 * km]
    shares = np.tile(np.column_stack(weights), (len(ACTIVITIES), 1, 1))
    shares[EDUCATION, :, CAR] *= 0.4
    shares[ACTIVITIES.index("shopping"), :, TRANSIT] *= 0.5
    return np.asarray(shares / shares.sum(axis=2, keepdims=True))
