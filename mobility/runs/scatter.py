"""Points spread evenly within cells, from random numbers that depend only on the seed, the mover and the cell."""

import numpy as np
import shapely

from mobility.compute.arrays import Floats, Ints
from mobility.space.cells import Cells

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))


def uniform(seed: int, stream: int, mover: Ints, key: Ints) -> Floats:
    """A counter-based uniform number in (0, 1) for each mover and key, hashed by SplitMix64's mixing function."""
    state = np.full(len(mover), seed, np.uint64)
    for word in (np.full(len(mover), stream), mover, key):
        state = state + (word.astype(np.uint64) + np.uint64(1)) * _GOLDEN
        for shift, multiplier in _ROUNDS:
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(multiplier)
    return ((state >> np.uint64(12)) + 0.5) / 2.0**52


class CellPoints:
    """Gives each mover one point of their own in each cell, so that home is the same place every day."""

    def __init__(self, cells: Cells, seed: int) -> None:
        self._cells, self._seed = cells, seed
        pieces = shapely.constrained_delaunay_triangles(shapely.make_valid(cells.outlines))
        triangles, cell = shapely.get_parts(pieces, return_index=True)
        self._corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
        area = shapely.area(triangles) * np.cos(np.radians(self._corners[:, :, 1].mean(axis=1)))
        total = np.bincount(cell, area, len(cells))
        self._has_area, self._first = total > 0, np.searchsorted(cell, np.arange(len(cells) + 1))
        self._cumulative = np.append(0, np.cumsum(area / np.where(self._has_area, total, 1)[cell]))

    def points(self, mover: Ints, cell: Ints) -> tuple[Floats, Floats]:
        """The latitude and longitude of each mover in its cell: uniform in a triangle that is drawn by its area."""
        lat, lng, spread = self._cells.lat[cell], self._cells.lng[cell], self._has_area[cell]
        mover, cell = mover[spread], cell[spread]
        which, along, across = (uniform(self._seed, stream, mover, cell) for stream in (1, 2, 3))
        first, last = self._first[cell], self._first[cell + 1] - 1
        triangle = np.clip(
            np.searchsorted(self._cumulative, self._cumulative[first] + which) - 1, first, last
        )
        a, b, c = self._corners[triangle].transpose(1, 0, 2)
        x, y = (a + np.sqrt(along)[:, None] * (b - a + across[:, None] * (c - b))).T
        lat[spread], lng[spread] = y, (x + 180) % 360 - 180
        return lat, lng
