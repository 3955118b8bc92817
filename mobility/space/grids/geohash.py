"""The geohash grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mobility import space
from mobility.compute.arrays import Floats
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.space.geometry.geodesy import KM_PER_DEGREE, great_circle_km
from mobility.space.grids.grid import Grid

if TYPE_CHECKING:
    from mobility.space.geometry.area import Area, Geometries

ALPHABET = "0123456789bcdefghjkmnpqrstuvwxyz"
_BITS = {letter: f"{value:05b}" for value, letter in enumerate(ALPHABET)}


def _extent(length: int) -> tuple[int, int]:
    """How many rows and columns cover the globe. Bits alternate, longitude first."""
    return 1 << (5 * length // 2), 1 << ((5 * length + 1) // 2)


def _decode(cell: str) -> tuple[int, int]:
    """The row and column of a geohash, counted from the south-west."""
    bits = "".join(_BITS[letter] for letter in cell)
    return int(bits[1::2], 2), int(bits[0::2], 2)


def _encode(row: int, column: int, length: int) -> str:
    # Reading a binary numeral in base 4 spreads its bits to every second place.
    rows, columns = int(f"{row:b}", 4), int(f"{column:b}", 4)
    code = columns | rows << 1 if length % 2 else columns << 1 | rows
    return "".join(ALPHABET[code >> shift & 31] for shift in range(5 * length - 5, -1, -5))


def _bounds(ids: Sequence[str]) -> tuple[Floats, Floats, Floats, Floats]:
    """West, south, east and north sides of cells of one length."""
    rows, columns = _extent(len(ids[0]))
    row, column = np.array([_decode(cell) for cell in ids]).T
    west, south = column * 360 / columns - 180, row * 180 / rows - 90
    return west, south, west + 360 / columns, south + 180 / rows


@dataclass(frozen=True, kw_only=True)
class GeohashGrid(Grid):
    """The rectangles of the geohash system.

    Parameters
    ----------
    resolution
        The number of characters in a geohash, from 1 to 12. At 5, a cell is 4.9 km from south to north.
    containment
        Which cells belong to a region: "center" or "overlap".
    islands
        What becomes of groups of cells that touch no others: "bridge", "largest" or "error".

    Examples
    --------
    >>> import mobility
    >>> mobility.PointsRegion(coordinates="57.649 10.407").cells(mobility.GeohashGrid()).ids.tolist()
    ['u4pru']
    """

    resolution: int = defaults("grid/geohash")["resolution"]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, resolution=checks.integer("grid.resolution", self.resolution, least=1, most=12))

    def cell_km2(self, lat: float) -> float:
        rows, columns = _extent(self.resolution)
        return float(180 / rows * 360 / columns * KM_PER_DEGREE**2 * max(np.cos(np.radians(lat)), 0.01))

    def candidates(self, area: Area) -> list[str]:
        """The cells near the area, found by extending geohashes one letter at a time."""
        ids = [""]
        for _ in range(self.resolution):
            self.require_at_most(len(ids) * 32, slack=6)
            ids = [cell + letter for cell in ids for letter in ALPHABET]
            near = area.near(*self.centers(ids), 0.6 * self.diameter_km(ids))
            ids = [cell for cell, keep in zip(ids, near, strict=True) if keep]
        return ids

    def centers(self, ids: Sequence[str]) -> tuple[Floats, Floats]:
        west, south, east, north = _bounds(ids)
        return (south + north) / 2, (west + east) / 2

    def neighbors(self, cell: str) -> list[str]:
        rows, columns = _extent(len(cell))
        row, column = _decode(cell)
        around = ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1))
        return [_encode(r, c % columns, len(cell)) for r, c in around if 0 <= r < rows]

    def diameter_km(self, ids: Sequence[str]) -> float:
        west, south, east, north = _bounds(ids)
        return float(great_circle_km(south, west, north, east).max())

    def outlines(self, ids: Sequence[str]) -> Geometries:
        return space.boxes(*_bounds(ids))

    def locate(self, lat: Floats, lng: Floats) -> list[str]:
        rows, columns = _extent(self.resolution)
        row = np.minimum(np.floor((lat + 90) / 180 * rows), rows - 1).astype(np.int64)
        column = np.floor((lng + 180) / 360 * columns).astype(np.int64) % columns
        return [_encode(r, c, self.resolution) for r, c in zip(row.tolist(), column.tolist(), strict=True)]
