"""Statistics of movers' days, gathered from a stream in which each mover's hops come in order of step."""

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.compute.kernels import kernel
from mobility.measures.histogram import Histogram
from mobility.space.geodesy import EARTH_RADIUS_KM, unit_vectors

_KM, _SQUARES, _POINTS, _X = range(4)
_NEXT_STEP, _ARRIVED, _DISTINCT = range(3)
_ABOUT_A_METRE_KM = 2.0**-10


class Diaries:
    """`ends_day` (S) marks each step that ends a day. `dwell_time` is in steps, and lengths are in km."""

    def __init__(self, lat: Floats, lng: Floats, ends_day: Bools) -> None:
        self.histograms = {
            "daily_distance": Histogram(_ABOUT_A_METRE_KM),
            "jump_length": Histogram(_ABOUT_A_METRE_KM),
            "radius_of_gyration": Histogram(_ABOUT_A_METRE_KM),
            "distinct_cells": Histogram(1),
            "dwell_time": Histogram(1),
        }
        points = EARTH_RADIUS_KM * unit_vectors(lat, lng)
        self._points = points - points.mean(axis=0)  # Small numbers keep the sums of squares precise.
        self._ends_day = ends_day
        longest_day = int(np.diff([-1, *np.flatnonzero(ends_day), len(ends_day) - 1]).max())
        self._most_cells = min(len(lat), longest_day + 1)
        self.follow(0)

    @property
    def bytes_per_mover(self) -> int:
        return 8 * (_X + 3) + 4 * (3 + self._most_cells)

    def follow(self, movers: int) -> None:
        """Start on a new group of movers, numbered from 0."""
        self._sums = np.zeros((movers, _X + 3))
        self._marks = np.zeros((movers, 3), np.int32)
        self._visited = np.empty((movers, self._most_cells), np.int32)

    @property
    def is_complete(self) -> bool:
        """Whether each mover of the group has made every step once, in order."""
        return bool((self._marks[:, _NEXT_STEP] == len(self._ends_day)).all())

    def add(self, mover: Ints, step: Ints, origin: Ints, destination: Ints, length_m: Floats) -> None:
        km = np.divide(length_m, 1000, dtype=float)
        hops = mover, step, origin, destination, km
        days, dwells = _advance(*hops, self._points, self._ends_day, self._sums, self._marks, self._visited)
        values = days[:, 0], km[origin != destination], days[:, 1], days[:, 2], dwells
        for histogram, new in zip(self.histograms.values(), values, strict=True):
            histogram.add(new)


@kernel
def _advance(
    movers: Ints,
    steps: Ints,
    origins: Ints,
    destinations: Ints,
    km: Floats,
    points: Floats,
    ends_day: Bools,
    sums: Floats,
    marks: Ints,
    visited: Ints,
) -> tuple[Floats, Ints]:
    """Distance, radius and distinct cells of each day that these hops end, and the length of each dwell."""

    def add_point(mover: int, cell: int) -> None:  # Numba inlines a closure, and so counts no references.
        sums[mover, _POINTS] += 1
        for axis in range(3):
            sums[mover, _X + axis] += points[cell, axis]
            sums[mover, _SQUARES] += points[cell, axis] ** 2

    days, dwells = np.empty((len(movers), 3)), np.empty(len(movers), np.int64)
    day_count = dwell_count = 0
    for hop in range(len(movers)):
        mover, step, cell = movers[hop], steps[hop], destinations[hop]
        if step != marks[mover, _NEXT_STEP] or step >= len(ends_day):
            marks[mover, _NEXT_STEP] = -1
            continue
        marks[mover, _NEXT_STEP] = step + 1
        if marks[mover, _DISTINCT] == 0:
            visited[mover, 0], marks[mover, _DISTINCT] = origins[hop], 1
            add_point(mover, origins[hop])
        add_point(mover, cell)
        sums[mover, _KM] += km[hop]
        if cell != origins[hop]:
            if marks[mover, _ARRIVED] > 0:  # The first dwell began before the run.
                dwells[dwell_count] = step + 1 - marks[mover, _ARRIVED]
                dwell_count += 1
            marks[mover, _ARRIVED] = step + 1
            place = marks[mover, _DISTINCT] - 1
            while place >= 0 and visited[mover, place] != cell:
                place -= 1
            if place < 0:
                visited[mover, marks[mover, _DISTINCT]] = cell
                marks[mover, _DISTINCT] += 1
        if ends_day[step]:
            variance = sums[mover, _SQUARES] / sums[mover, _POINTS]
            for axis in range(3):
                variance -= (sums[mover, _X + axis] / sums[mover, _POINTS]) ** 2
            days[day_count, 0] = sums[mover, _KM]
            days[day_count, 1] = np.sqrt(max(variance, 0.0)) if marks[mover, _DISTINCT] > 1 else 0.0
            days[day_count, 2] = marks[mover, _DISTINCT]
            day_count += 1
            sums[mover] = 0.0
            marks[mover, _DISTINCT] = 0
    return days[:day_count], dwells[:dwell_count]
