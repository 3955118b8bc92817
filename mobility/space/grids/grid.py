"""The interface of a grid, and the steps from an area to its cells that all grids share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mobility.compute.arrays import Floats
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import InputError, LimitError
from mobility.notes import Notes
from mobility.space import grids
from mobility.space.cells import Cells

if TYPE_CHECKING:
    from mobility.space.geometry.area import Area, Geometries, LocalMap

MAX_CELLS = 500_000


@dataclass(frozen=True, kw_only=True)
class Grid(ABC):
    """A way of cutting ground into cells. A subclass supplies the abstract methods, and inherits the rest.

    Parameters
    ----------
    containment
        Which cells belong to a region: "center" if their centre lies in it, or "overlap" if any part does.
    islands
        What becomes of groups of cells that touch no others: "bridge" joins each to the rest, "largest" keeps
        only the largest, and "error" refuses them.

    Examples
    --------
    >>> import mobility
    >>> len(mobility.Atlanta().cells(mobility.H3Grid(containment="overlap"))) > 99
    True
    """

    containment: str = defaults("grid/h3")["containment"]
    islands: str = defaults("grid/h3")["islands"]

    size_key: ClassVar[str] = "resolution"

    def __post_init__(self) -> None:
        checks.store(
            self,
            containment=checks.choice("grid.containment", self.containment, ("center", "overlap")),
            islands=checks.choice("grid.islands", self.islands, ("bridge", "largest", "error")),
        )

    @abstractmethod
    def cell_km2(self, lat: float) -> float:
        """Roughly the area of a cell at this latitude."""

    @abstractmethod
    def candidates(self, area: Area) -> Iterable[str]:
        """The ids of every cell that touches the area; a few more do no harm."""

    @abstractmethod
    def centers(self, ids: Sequence[str]) -> tuple[Floats, Floats]:
        """The latitudes and the longitudes of the cells' centres, in degrees."""

    @abstractmethod
    def neighbors(self, cell: str) -> Iterable[str]:
        """The cells that share a side with this one."""

    @abstractmethod
    def diameter_km(self, ids: Sequence[str]) -> float:
        """How far it is across a typical cell, which bounds the lengths of hops."""

    @abstractmethod
    def outlines(self, ids: Sequence[str]) -> Geometries:
        """An array of shapely polygons in (longitude, latitude); one astride 180° runs past it."""

    @abstractmethod
    def locate(self, lat: Floats, lng: Floats) -> list[str]:
        """The id of the cell that holds each point."""

    def anchored(self, local: LocalMap) -> Grid:
        """This grid with its origin fixed, by default at the centre of the map. A global grid returns itself."""
        return self

    def tile(self, area: Area) -> Cells:
        """The cells of an area, joined into one base graph."""
        grid = self.anchored(area.map)
        self.require_at_most(area.km2 / grid.cell_km2(area.map.lat))
        ids = np.array(sorted(set(grid.candidates(area))), dtype=str)
        if len(ids) and self.containment == "center":
            ids = ids[area.contains(*grid.centers(ids.tolist()))]
        elif len(ids):
            ids = ids[area.touches(grid.outlines(ids.tolist()))]
        if not len(ids):
            raise InputError(
                f"The region ({area.km2:.3g} km²) is too small to hold the centre of any cell at {self._size_setting} "
                f"({grid.cell_km2(area.map.lat):.3g} km² a cell). Use smaller cells, "
                "grid.containment=overlap or region.buffer_km."
            )
        cells = grid.connect(ids.tolist())
        return replace(cells, ground=area) if len(cells) == len(ids) else cells

    def connect(self, ids: Sequence[str]) -> Cells:
        """The `Cells` with these ids on an anchored grid: neighbours joined, and islands handled as `islands` says."""
        ids = sorted(set(ids))
        self.require_at_most(len(ids))
        position = {cell: index for index, cell in enumerate(ids)}
        sides = ((i, position.get(other, -1)) for i, cell in enumerate(ids) for other in self.neighbors(cell))
        pairs = [(i, j) for i, j in sides if j > i]
        adjacent = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        lat, lng = self.centers(ids)
        island = grids.islands.label_islands(len(ids), adjacent)
        sizes = np.bincount(island)
        touching, notes = len(adjacent), Notes()
        if len(sizes) > 1:
            found = f"The {len(ids):,} cells form {len(sizes):,} islands"
            if self.islands == "error":
                raise InputError(
                    f"{found}, and grid.islands=error. Set grid.islands=bridge or largest, or add region.buffer_km."
                )
            if self.islands == "largest":
                notes.warn(f"{found}; kept the largest, of {sizes.max():,} cells.")
                return self.connect(np.array(ids)[island == sizes.argmax()].tolist()).with_notes(notes)
            notes.warn(f"{found} (groups that do not touch); bridged each to the rest at its nearest cell.")
            adjacent = np.vstack([adjacent, grids.islands.bridges(lat, lng, island)])
        adjacent, first = np.unique(adjacent, axis=0, return_index=True)
        cells = Cells(np.array(ids), lat, lng, self.diameter_km(ids), adjacent, self, 0, np.zeros(0, bool))
        cells = replace(cells, is_bridge=first >= touching, notes=notes)
        return cells.centered(cells.nearest(None), None)

    def require_at_most(self, count: float, *, slack: float = 1) -> None:
        """Refuse a `count` of cells above the limit, or above `slack` times the limit if it is a rough estimate."""
        if count > MAX_CELLS * slack:
            raise LimitError(
                f"{self._size_setting} would cut the region into about {count:,.0f} cells, and the limit is "
                f"{MAX_CELLS:,}. Use larger cells or a smaller region."
            )

    @property
    def _size_setting(self) -> str:
        return f"grid.{self.size_key}={getattr(self, self.size_key, '?')}"
