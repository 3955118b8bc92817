"""Regions that are a set of cells: those that the data touches, or those of a list."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from mobility import space
from mobility.compute.arrays import Floats, totals
from mobility.config import checks
from mobility.errors import ConfigError, InputError
from mobility.files.sources import InMemory, Source, is_in_memory, require_source, source_name
from mobility.space.cells import Cells, keeps_polygons_whole
from mobility.space.grids.grid import Grid
from mobility.space.grids.hexagons import H3Grid
from mobility.space.regions.region import Region
from mobility.space.zones.grid import ZoneGrid
from mobility.trips.data import TripData

if TYPE_CHECKING:
    from mobility.space.allocation.sites import Sites
    from mobility.space.geometry.area import Area


@dataclass(frozen=True, eq=False)
class _Included:
    source: Path | InMemory
    prefix: str
    crs: str | int | None


@dataclass(frozen=True, kw_only=True)
class DataRegion(Region):
    """The cells that the data touches.

    Those are the cells in which a trip of the training or test days starts or ends, and those of the residents'
    homes and of census files. With none of these, they are the cells of all the places or zones that were given.

    Parameters
    ----------
    data
        The trips, or only their `places`. None takes those of the dynamics.
    name
        What the report calls the region.
    buffer_km
        Ground to add all round, in kilometres.
    center
        The (latitude, longitude) of the city centre, in degrees. None takes the cell nearest the mean of all,
        or on zones the one in which most trips end.
    core
        The ids of the cells that make up the core. None takes the 3% nearest the centre.

    Examples
    --------
    >>> import mobility
    >>> from pathlib import Path
    >>> _ = Path("stops.csv").write_text("id,lat,lng\\nA,48.10,11.50\\nB,48.13,11.55\\nC,48.16,11.50\\n")
    >>> region = mobility.DataRegion(data=mobility.TripData(places="stops.csv"))
    >>> region.cells(mobility.ZoneGrid()).ids.tolist()
    ['A', 'B', 'C']
    """

    data: TripData | None = None
    _included: tuple[_Included, ...] = field(default=(), init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.data, TripData | None):
            raise ConfigError(
                "region.data", self.data, "give a TripData; on the command line, set data.path instead."
            )
        path = None if self.data is None else self.data.path
        stem = Path(path).name.partition(".")[0].strip("*?-_ ") if isinstance(path, str | Path) else None
        checks.store(self, name=self.name or (None if path is None else stem or "trips"), _trips=self.data)

    def including(self, *sources: Source | None, prefix: str = "", crs: str | int | None = None) -> Self:
        added = [
            _Included(require_source(prefix.rstrip("._"), one), prefix, crs)
            for one in sources
            if one is not None
        ]
        region = copy.copy(self)
        checks.store(region, _included=(*self._included, *added))
        return region

    def points(self) -> tuple[Floats, Floats]:
        """The latitudes and longitudes of the data."""
        sites = space.Sites.merge([sites for sites, _ in self._parts(H3Grid(resolution=15))])[0]
        return sites.lat, sites.lng

    def area(self) -> Area:
        """The convex hull of the data."""
        return space.Area.hull(*self.points())

    def cells(self, grid: Grid) -> Cells:
        grid = self.with_zones(grid)
        if isinstance(grid, ZoneGrid):
            return self._zone_cells(grid)
        parts = self._parts(grid)
        # The first part alone anchors the grid, so that adding homes does not move the trips' squares.
        grid = grid.anchored(space.map_around(parts[0][0].lat, parts[0][0].lng))
        ids = set().union(*(space.cover(sites, grid, every_polygon=drawn) for sites, drawn in parts))
        return self.cells_named(ids, grid, *(sites for sites, _ in parts))

    def _parts(self, grid: Grid) -> list[tuple[Sites, bool]]:
        """The sites of each file, and whether they are polygons of weights, which are always shared by area."""
        data, finest = self._trips, grid.resolution if isinstance(grid, H3Grid) else 15
        parts = [] if data is None or data.path is None else [(data.read().sites, False)]
        found = (
            space.weighted_sites(one.source, one.prefix, one.crs, data, finest) for one in self._included
        )
        parts += [part for part in found if part and len(part[0])]
        if not parts and isinstance(grid, ZoneGrid):
            return [(grid.layout.sites, False)]
        if not parts and data is not None and data.places is not None:
            parts = [(space.places_of(data).located(), False)]
        if not parts and self._included:
            raise InputError(
                f"{source_name(self._included[0].source)} does not say where its rows are. Name its columns of "
                "coordinates lat and lng, or x and y. If it has ids of zones, give their places as data.places."
            )
        if not parts:
            problem = "region=data needs data that says where it is. Give trips as data.path, or zones as data.places."
            raise ConfigError("data.path", None, problem)
        whole = keeps_polygons_whole(data)
        return [(sites.as_points() if whole and not drawn else sites, drawn) for sites, drawn in parts]

    def _zone_cells(self, grid: ZoneGrid) -> Cells:
        grid = grid if grid.has_zones else self._own_zones(grid)
        held = (grid.layout.holding(sites, every_polygon=drawn) for sites, drawn in self._parts(grid))
        if not (ids := set().union(*held)):
            raise InputError(
                f"None of the data lies in any of the {len(grid.ids):,} zones. Check that they cover the same "
                "place, and that latitude and longitude are not swapped."
            )
        cells = self.cells_named(ids, grid, grid.layout.only(sorted(ids)).sites)
        if self.center is None and isinstance(self._trips, TripData) and self._trips.path is not None:
            return cells.centered(_busiest(cells, self._trips), self.core)
        return cells

    def _own_zones(self, grid: ZoneGrid) -> ZoneGrid:
        """With no file of zones, they are the trips' own cells, or those of the first file of weights that has any."""
        data = self._trips
        if data is not None and data.path is not None and ((sites := data.read().sites).ids != "").all():
            return grid.laid_on(sites)
        for one in self._included:
            if space.weighted_sites(one.source, one.prefix, one.crs, None, 15):
                table = space.read_site_table(one.source, one.prefix, crs=one.crs)
                return grid.laid_on(table.zones(grid.column, "grid.column"))
        return grid


@dataclass(frozen=True, kw_only=True)
class PointsRegion(Region):
    """The cells that hold some points. A fitted config names its region so.

    Parameters
    ----------
    coordinates
        Text with a latitude and a longitude on each line, in degrees.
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
    >>> len(mobility.PointsRegion(coordinates="48.10 11.50\\n48.13 11.55").cells(mobility.H3Grid(resolution=8)))
    2
    """

    coordinates: str

    def __post_init__(self) -> None:
        super().__post_init__()
        self.points()

    def points(self) -> tuple[Floats, Floats]:
        try:
            points = np.array(str(self.coordinates).split(), float).reshape(-1, 2)
        except ValueError:
            points = np.zeros((0, 2))
        if not len(points) or not (np.abs(points) <= [90, 180]).all():
            raise ConfigError("region.coordinates", self.coordinates, "give lines of latitude and longitude.")
        return points[:, 0], points[:, 1]

    def area(self) -> Area:
        """The convex hull of the points."""
        return space.Area.hull(*self.points())

    def cells(self, grid: Grid) -> Cells:
        lat, lng = self.points()
        grid = self.with_zones(grid).anchored(space.map_around(lat, lng))
        if not (ids := set(grid.locate(lat, lng)) - {""}):
            raise ConfigError("region.coordinates", self.coordinates, "none of them lies in a zone.")
        return self.cells_named(ids, grid, space.Sites.at(lat, lng))


def _busiest(cells: Cells, data: TripData) -> int:
    """The cell in which most trips of the training days end."""
    trips = data.read()
    days, arrivals = np.array(list(trips.by_day)), np.zeros(len(trips.sites))
    for day in days[data.split(days)[0]].tolist():
        arrivals += totals(trips.by_day[day].destination, trips.by_day[day].trips, len(arrivals))
    return int(np.argmax(arrivals @ trips.sites.shares(cells)))


def with_places(region: Region, *stages: object) -> Region:
    """The region, told of the `data` of the first stage that has any, its own first."""
    for stage in (region, *stages):
        data = getattr(stage, "data", None)
        if (
            isinstance(region, Region)
            and isinstance(data, TripData)
            and (data.path is not None or data.places is not None)
        ):
            return region.knowing(data)
    return region


def without_data(region: Region, grid: Grid, cells: Cells) -> tuple[Region, Grid]:
    """A region and a grid that give these cells again, and need neither the trips nor their places."""
    center = float(cells.lat[cells.center]), float(cells.lng[cells.center])
    grid = cells.shapes if isinstance(cells.shapes, Grid) else grid
    if isinstance(cells.shapes, ZoneGrid):
        listed = ZoneGrid(listed=cells.shapes.layout.as_text(), islands=grid.islands)
        return DataRegion(name=region.name, center=center, core=region.core), listed
    if isinstance(region, DataRegion) or is_in_memory(getattr(region, "path", None)):
        lines = "".join(f"{lat:.7f} {lng:.7f}\n" for lat, lng in zip(cells.lat, cells.lng, strict=True))
        given = None if region.center is None else center
        region = PointsRegion(coordinates=lines, name=region.name, center=given, core=region.core)
    return region, replace(grid, data=None) if isinstance(grid, ZoneGrid) else grid
