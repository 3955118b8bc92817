"""What all regions share: the steps from their ground and a grid to cells with a centre and a core."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from mobility import space
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import ConfigError
from mobility.files.sources import Source
from mobility.space.cells import Cells
from mobility.space.grids.grid import Grid
from mobility.space.places.place_file import UnreadData
from mobility.space.zones.grid import ZoneGrid

if TYPE_CHECKING:
    from mobility.space.geometry.area import Area
    from mobility.space.places.known_places import KnownPlaces
    from mobility.space.sites import Sites


@dataclass(frozen=True, kw_only=True)
class Region(ABC):
    """A piece of ground. A subclass supplies `area`.

    Parameters
    ----------
    name
        What the report calls the region.
    buffer_km
        Ground to add all round, in kilometres.
    center
        The (latitude, longitude) of the city centre, in degrees. None takes the cell nearest the mean of all.
    core
        The ids of the cells that make up the core. None takes the 3% nearest the centre.

    Examples
    --------
    >>> import mobility
    >>> len(mobility.Atlanta(buffer_km=0).cells(mobility.H3Grid())) < 99
    True
    """

    name: str | None = None
    buffer_km: float = defaults("region/file")["buffer_km"]
    center: tuple[float, float] | None = None
    core: Sequence[str] | None = None
    # Set by the pipeline, and no part of what is recorded.
    _places: KnownPlaces | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        checks.store(
            self,
            name=None if self.name is None else str(self.name),
            buffer_km=checks.number("region.buffer_km", self.buffer_km, least=0),
            center=None if self.center is None else checks.point("region.center", self.center),
            core=None if self.core is None else checks.cell_ids("region.core", self.core),
        )

    @abstractmethod
    def area(self) -> Area:
        """The region's shape, before `buffer_km` is added."""

    def cells(self, grid: Grid) -> Cells:
        """The cells of the grid that belong to the buffered region, with its centre and core marked."""
        area = self.area().buffered(self.buffer_km)
        return self.mark_center(self.with_zones(grid).tile(area), area).with_notes(area.notes)

    def including(self, *sources: Source | None, prefix: str = "", crs: str | int | None = None) -> Self:
        """This region extended to cover these files of weights. Only `DataRegion` grows; the others are unchanged.

        `prefix` is how the keys of the files' settings start, such as "movers.homes_".
        """
        return self

    def knowing(self, data: UnreadData | KnownPlaces) -> Self:
        """A copy with the places of `data` attached: where its trips end, and what the ids in its files refer to."""
        region = copy.copy(self)
        checks.store(region, _places=space.KnownPlaces.of(data))
        return region

    def with_zones(self, grid: Grid) -> Grid:
        """The grid, with `data.places` as its zones if it is a `ZoneGrid` and `knowing` attached that file."""
        if isinstance(grid, ZoneGrid) and self._places and self._places.places is not None:
            return replace(grid, data=self._places)
        return grid

    def with_places(self, cells: Cells) -> Cells:
        """The cells, with the places that `knowing` attached, so that files of weights can be joined to them."""
        return replace(cells, places=self._places) if self._places else cells

    def cells_named(self, ids: set[str], grid: Grid, *parts: Sites) -> Cells:
        """The cells `ids` of an anchored grid, and those within `buffer_km` of them.

        `parts` are the sites that the cells hold. `center` may lie anywhere in their convex hull.
        """
        if not self.buffer_km:
            # The centre need not lie in one of the cells, which may be few and far apart.
            sites = space.Sites.merge(parts)[0] if self.center else None
            hull = None if sites is None else space.Area.hull(sites.lat, sites.lng)
            return self.mark_center(grid.connect(sorted(ids)), hull)
        area = space.Area.from_polygons(grid.outlines(sorted(ids))).buffered(self.buffer_km)
        return self.mark_center(grid.tile(area), area)

    def mark_center(self, cells: Cells, area: Area | None = None) -> Cells:
        """The cells with this region's centre and core. A centre outside both the cells and `area` is refused."""
        cells = self.with_places(cells)
        if self.center is None:
            return cells.centered(cells.center, self.core)
        lat, lng = np.array(self.center)[:, None]
        holder = int(cells.locate(lat, lng)[0])
        if cells.are_zones and len(own := np.flatnonzero((cells.lat == lat) & (cells.lng == lng))):
            holder = int(own[0])  # A zone's own centre may lie in a smaller zone too.
        if holder < 0 and not (area and area.contains(lat, lng)[0]):
            middle = f"[{cells.lat[cells.center]:.4f},{cells.lng[cells.center]:.4f}]"
            raise ConfigError(
                "region.center",
                self.center,
                f"outside the region, which lies around {middle}. Give [latitude, longitude] inside it, or null. "
                "If the region is in the wrong place, its latitude and longitude may be swapped.",
            )
        return cells.centered(holder if holder >= 0 else cells.nearest(self.center), self.core)
