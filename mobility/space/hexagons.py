"""The H3 grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mobility.compute.arrays import Floats
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.space.geodesy import unwrap
from mobility.space.grid import Grid

if TYPE_CHECKING:
    from mobility.space.area import Area

# No descendant of a cell reaches farther from its centre than this many average edges.
_REACH_IN_EDGES = 1.4


@dataclass(frozen=True, kw_only=True)
class H3Grid(Grid):
    resolution: int = defaults("grid/h3")["resolution"]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, resolution=checks.integer("grid.resolution", self.resolution, least=0, most=15))

    def cell_km2(self, lat: float) -> float:
        import h3

        return float(h3.average_hexagon_area(self.resolution))

    def candidates(self, area: Area) -> list[str]:
        """Descends from the base cells, since h3's own polygon fill goes wrong at 180° and the poles."""
        import h3

        ids: list[str] = h3.get_res0_cells()
        for level in range(self.resolution + 1):
            if level:
                self.require_at_most(len(ids) * 7, slack=6)
                ids = [child for cell in ids for child in h3.cell_to_children(cell)]
            near = area.near(*self.centers(ids), _REACH_IN_EDGES * h3.average_hexagon_edge_length(level))
            ids = [cell for cell, keep in zip(ids, near, strict=True) if keep]
        return ids

    def centers(self, ids: Sequence[str]) -> tuple[Floats, Floats]:
        import h3

        lat, lng = np.array([h3.cell_to_latlng(cell) for cell in ids]).reshape(-1, 2).T.copy()
        return lat, lng

    def neighbors(self, cell: str) -> list[str]:
        import h3

        return [other for other in h3.grid_disk(cell, 1) if other != cell]

    def diameter_km(self, ids: Sequence[str]) -> float:
        import h3

        return float(2 * h3.average_hexagon_edge_length(self.resolution))

    def outlines(self, ids: Sequence[str]) -> Any:
        import h3
        import shapely

        rings = [h3.cell_to_boundary(cell) for cell in ids]
        owner = np.repeat(np.arange(len(ids)), [len(ring) for ring in rings])
        lat, lng = np.array([corner for ring in rings for corner in ring]).T
        return shapely.polygons(
            shapely.linearrings(unwrap(lng, self.centers(ids)[1][owner]), lat, indices=owner)
        )

    def locate(self, lat: Floats, lng: Floats) -> list[str]:
        import h3

        return [
            h3.latlng_to_cell(a, b, self.resolution) for a, b in zip(lat.tolist(), lng.tolist(), strict=True)
        ]
