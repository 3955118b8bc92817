"""The H3 grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mobility.compute.arrays import Floats
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.space import grids
from mobility.space.grids.grid import Grid

if TYPE_CHECKING:
    from mobility.space.geometry.area import Area, Geometries

# No descendant of a cell reaches farther from its centre than this many average edges.
_REACH_IN_EDGES = 1.4


@dataclass(frozen=True, kw_only=True)
class H3Grid(Grid):
    """Hexagons of the H3 system.

    Parameters
    ----------
    resolution
        From 0 to 15. On average over the globe, a cell is 7.4 km across at 6, and 2.6 times smaller at each level.
    containment
        Which cells belong to a region: "center" or "overlap".
    islands
        What becomes of groups of cells that touch no others: "bridge", "largest" or "error".

    Examples
    --------
    >>> import mobility
    >>> len(mobility.Atlanta().cells(mobility.H3Grid(resolution=6)))
    99
    """

    resolution: int = defaults("grid/h3")["resolution"]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, resolution=checks.integer("grid.resolution", self.resolution, least=0, most=15))

    def cell_km2(self, lat: float) -> float:
        return grids.hexagon_geometry.mean_km2(self.resolution)

    def candidates(self, area: Area) -> list[str]:
        """The cells near the area, by descent from the base cells: h3's polygon fill fails at 180° and the poles."""
        ids = grids.hexagon_geometry.base_cells()
        for level in range(self.resolution + 1):
            if level:
                self.require_at_most(len(ids) * 7, slack=6)
                ids = grids.hexagon_geometry.children(ids)
            near = area.near(*self.centers(ids), _REACH_IN_EDGES * grids.hexagon_geometry.mean_edge_km(level))
            ids = [cell for cell, keep in zip(ids, near, strict=True) if keep]
        return ids

    def centers(self, ids: Sequence[str]) -> tuple[Floats, Floats]:
        return grids.hexagon_geometry.centers(ids)

    def neighbors(self, cell: str) -> list[str]:
        return grids.hexagon_geometry.neighbors(cell)

    def diameter_km(self, ids: Sequence[str]) -> float:
        """Twice the global mean edge at this resolution. The cells of one place may be up to a quarter off it."""
        return 2 * grids.hexagon_geometry.mean_edge_km(self.resolution)

    def outlines(self, ids: Sequence[str]) -> Geometries:
        return grids.hexagon_geometry.outlines(ids)

    def locate(self, lat: Floats, lng: Floats) -> list[str]:
        return grids.hexagon_geometry.locate(lat, lng, self.resolution)
