"""The direct distance between two cells, against which a journey's length is measured."""

import numpy as np

from mobility.compute.arrays import Floats
from mobility.dynamics.chain import DailyChain

_LEAST_SPREAD = 1e-6


def fit_direct_distance(chain: DailyChain, distance_km: Floats, length_m: Floats) -> tuple[float, float]:
    """`a` in km and `b` of the least-squares line a + b · distance through the hops' mean lengths (T, E).

    Each step and edge between different cells that can be taken is one point. Where all points have one
    distance, no slope can be fitted and the line goes through 0. Without points both numbers are NaN.
    """
    taken = (chain.probability > 0) & ~chain.is_stay
    points, summed_km = taken.sum(axis=0), length_m.sum(axis=0, where=taken) / 1000
    if not (count := points.sum()):
        return np.nan, np.nan
    mean_distance, mean_length = points @ distance_km / count, summed_km.sum() / count
    offset = distance_km - mean_distance
    squares = points @ offset**2
    if squares <= count * (_LEAST_SPREAD * mean_distance) ** 2:
        return 0.0, float(mean_length / mean_distance)
    slope = offset @ (summed_km - points * mean_length) / squares
    return float(mean_length - slope * mean_distance), float(slope)
