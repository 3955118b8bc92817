"""Squares of a true size on the ground."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mobility import space
from mobility.compute.arrays import Floats, Ints
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import ConfigError
from mobility.space.geometry.geodesy import unwrap
from mobility.space.grids.grid import Grid

if TYPE_CHECKING:
    from mobility.space.geometry.area import Area, Geometries, LocalMap

_DEFAULT = defaults("grid/square")


def _encode(column: int, row: int) -> str:
    return f"{'w' if column < 0 else 'e'}{abs(column):04d}{'s' if row < 0 else 'n'}{abs(row):04d}"


def _decode(cell: str) -> tuple[int, int]:
    column, row = cell[1:].replace("s", "n-").split("n")
    return int(column) * (-1 if cell[0] == "w" else 1), int(row)


@dataclass(frozen=True, kw_only=True)
class SquareGrid(Grid):
    """Squares of a true size. Cell `e0003s0001` is three squares east and one south of that at `origin`.

    Parameters
    ----------
    size_km
        The side of a square, in kilometres.
    origin
        The (latitude, longitude) of one square's centre, in degrees. None takes the middle of the region.
    containment
        Which cells belong to a region: "center" or "overlap".
    islands
        What becomes of groups of cells that touch no others: "bridge", "largest" or "error".

    Examples
    --------
    >>> import mobility
    >>> region = mobility.CircleRegion(center=(48.14, 11.58), radius_km=2.5)
    >>> region.cells(mobility.SquareGrid(size_km=2)).ids.tolist()
    ['e0000n0000', 'e0000n0001', 'e0000s0001', 'e0001n0000', 'w0001n0000']
    """

    size_km: float = _DEFAULT["size_km"]
    origin: tuple[float, float] | None = _DEFAULT["origin"]

    size_key: ClassVar[str] = "size_km"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, size_km=checks.number("grid.size_km", self.size_km, least=0.001, most=2000))
        if self.origin is not None:
            checks.store(self, origin=checks.point("grid.origin", self.origin))

    def anchored(self, local: LocalMap) -> SquareGrid:
        return self if self.origin else replace(self, origin=(local.lat, local.lng))

    @cached_property
    def _map(self) -> LocalMap:
        if self.origin is None:
            problem = "give [latitude, longitude] to use squares without a region."
            raise ConfigError("grid.origin", None, problem)
        return space.LocalMap(*self.origin)

    def cell_km2(self, lat: float) -> float:
        return self.size_km**2

    def candidates(self, area: Area) -> list[str]:
        """The squares near the area, by descending a quadtree, so that the sea between distant parts is skipped."""
        side = 1 << int(np.ceil(np.log2(10_000 / self.size_km)))
        quarters = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
        blocks: Ints = (quarters - 1) * side
        while side > 1:
            side //= 2
            self.require_at_most(len(blocks) * 4, slack=6)
            blocks = (blocks[:, None] + quarters * side).reshape(-1, 2)
            x, y = ((blocks + (side - 1) / 2) * self.size_km).T
            blocks = blocks[area.near(*self._map.to_lat_lng(x, y), 0.72 * side * self.size_km)]
        return [_encode(column, row) for column, row in blocks.tolist()]

    def _centers_xy(self, ids: Sequence[str]) -> Floats:
        return np.array([_decode(cell) for cell in ids], dtype=float).T * self.size_km

    def centers(self, ids: Sequence[str]) -> tuple[Floats, Floats]:
        return self._map.to_lat_lng(*self._centers_xy(ids))

    def neighbors(self, cell: str) -> list[str]:
        column, row = _decode(cell)
        return [_encode(column + east, row + north) for east, north in ((1, 0), (-1, 0), (0, 1), (0, -1))]

    def diameter_km(self, ids: Sequence[str]) -> float:
        return float(np.sqrt(2) * self.size_km)

    def outlines(self, ids: Sequence[str]) -> Geometries:
        corners = np.array([[[-1, 1, 1, -1]], [[-1, -1, 1, 1]]]) * self.size_km / 2
        x, y = self._centers_xy(ids)[:, :, None] + corners
        lat, lng = self._map.to_lat_lng(x, y)
        return space.polygons_from(np.stack([unwrap(lng, self.centers(ids)[1][:, None]), lat], axis=-1))

    def locate(self, lat: Floats, lng: Floats) -> list[str]:
        places = np.floor(np.column_stack(self._map.to_xy(lat, lng)) / self.size_km + 0.5).astype(np.int64)
        return [_encode(column, row) for column, row in places.tolist()]
