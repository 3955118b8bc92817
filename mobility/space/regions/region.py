"""The ways to name a region."""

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
from mobility.space.cells import Cells, TripSettings
from mobility.space.grids.grid import Grid
from mobility.space.zones.grid import ZoneGrid

if TYPE_CHECKING:
    from mobility.space.allocation.sites import Sites
    from mobility.space.geometry.area import Area

_ATLANTA = defaults("region/atlanta")
# The city limits to seven points, as (longitude, latitude).
_ATLANTA_LIMITS = (
    (-84.350, 33.648),
    (-84.526, 33.657),
    (-84.546, 33.681),
    (-84.551, 33.728),
    (-84.443, 33.879),
    (-84.348, 33.882),
    (-84.290, 33.739),
)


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
    _trips: TripSettings | None = field(default=None, init=False, repr=False, compare=False)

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
        """The ground before the buffer."""

    def cells(self, grid: Grid) -> Cells:
        area = self.area().buffered(self.buffer_km)
        return self.mark_center(self.with_zones(grid).tile(area), area)

    def including(self, *sources: Source | None, prefix: str = "", crs: str | int | None = None) -> Self:
        """This region with the cells of these files of weights. Only a region that follows the data grows."""
        return self

    def knowing(self, data: TripSettings) -> Self:
        """This region, with cells that know the places to which the ids in the user's files refer."""
        region = copy.copy(self)
        checks.store(region, _trips=data)
        return region

    def with_zones(self, grid: Grid) -> Grid:
        """The grid, told of the trips' places if it is of zones."""
        if isinstance(grid, ZoneGrid) and self._trips is not None and self._trips.places is not None:
            return replace(grid, data=self._trips)
        return grid

    def with_places(self, cells: Cells) -> Cells:
        return cells if self._trips is None else replace(cells, places=self._trips)

    def cells_named(self, ids: set[str], grid: Grid, *parts: Sites) -> Cells:
        """These cells of an anchored grid, which hold the sites, and with `buffer_km` those around them."""
        if not self.buffer_km:
            # The centre need not lie in one of the cells, which may be few and far apart.
            sites = space.Sites.merge(parts)[0] if self.center else None
            hull = None if sites is None else space.Area.hull(sites.lat, sites.lng)
            return self.mark_center(grid.connect(sorted(ids)), hull)
        area = space.Area.from_polygons(grid.outlines(sorted(ids))).buffered(self.buffer_km)
        return self.mark_center(grid.tile(area), area)

    def mark_center(self, cells: Cells, area: Area | None = None) -> Cells:
        """The cells with this region's centre and core."""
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


@dataclass(frozen=True, kw_only=True)
class Atlanta(Region):
    """The paper's study area: the city of Atlanta and 20 km around it.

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
    >>> len(mobility.Atlanta().cells(mobility.H3Grid()))
    99
    """

    name: str | None = _ATLANTA["name"]
    buffer_km: float = _ATLANTA["buffer_km"]
    center: tuple[float, float] | None = _ATLANTA["center"]

    def area(self) -> Area:
        return space.Area.from_polygons(space.polygons_from(np.array([_ATLANTA_LIMITS])))


@dataclass(frozen=True, kw_only=True)
class CircleRegion(Region):
    """The ground within some distance of `center`, which must be given.

    Parameters
    ----------
    radius_km
        The distance, in kilometres.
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
    >>> round(mobility.CircleRegion(center=(48.14, 11.58), radius_km=10).area().km2)
    314
    """

    radius_km: float = defaults("region/circle")["radius_km"]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.point("region.center", self.center)
        checks.store(self, radius_km=checks.number("region.radius_km", self.radius_km, above=0))

    def area(self) -> Area:
        return space.Area.circle(*checks.point("region.center", self.center), self.radius_km)


@dataclass(frozen=True, kw_only=True)
class BoxRegion(Region):
    """The ground between two meridians and two parallels.

    Parameters
    ----------
    bounds
        West, south, east and north, in degrees. West may exceed east, across 180°.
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
    >>> round(mobility.BoxRegion(bounds=[13.1, 52.3, 13.8, 52.7]).area().km2, -2)
    2100.0
    """

    bounds: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        sides = checks.items("region.bounds", self.bounds, example="[13.1,52.3,13.8,52.7]", length=4)
        west, south, east, north = (
            checks.number("region.bounds", side, least=-180, most=180) for side in sides
        )
        if not (-90 <= south < north <= 90 and 0 < (east - west) % 360 <= 180):
            raise ConfigError(
                "region.bounds", self.bounds, "give [west, south, east, north] in degrees, at most 180° wide."
            )
        checks.store(self, bounds=(west, south, east, north))

    def area(self) -> Area:
        west, south, east, north = np.array(self.bounds)[:, None]
        return space.Area.from_polygons(space.boxes(west, south, west + (east - west) % 360, north))
