"""`region=data`: the cells that the data touches."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from mobility import space
from mobility.compute.arrays import Floats
from mobility.config import checks
from mobility.errors import ConfigError, InputError
from mobility.files.sources import Source, is_in_memory
from mobility.notes import Notes
from mobility.space.cells import Cells
from mobility.space.grids.grid import Grid
from mobility.space.grids.hexagons import H3Grid
from mobility.space.places.place_file import PlaceFile
from mobility.space.regions.geometric import PointsRegion
from mobility.space.regions.region import Region
from mobility.space.zones.grid import ZoneGrid
from mobility.trips.data import TripData
from mobility.trips.settings import by_station

if TYPE_CHECKING:
    from mobility.space.geometry.area import Area
    from mobility.space.sites import Sites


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
    _included: tuple[PlaceFile, ...] = field(default=(), init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.data, TripData | None):
            raise ConfigError(
                "region.data", self.data, "give a TripData; on the command line, set data.path instead."
            )
        path = None if self.data is None else self.data.path
        stem = Path(path).name.partition(".")[0].strip("*?-_ ") if isinstance(path, str | Path) else None
        checks.store(self, name=self.name or (None if path is None else stem or "trips"))

    def including(self, *sources: Source | None, prefix: str = "", crs: str | int | None = None) -> Self:
        """A copy that also covers these files of weights. It opens them quietly, as they are read again later."""
        key = prefix.rstrip("._") or "region.path"
        added = [PlaceFile(key, one, Notes(quiet=True), crs) for one in sources if one is not None]
        region = copy.copy(self)
        checks.store(region, _included=(*self._included, *added))
        return region

    def points(self) -> tuple[Floats, Floats]:
        """The latitudes and longitudes of the data."""
        parts = self._with_trips()._site_sets(H3Grid(resolution=15))
        sites = space.Sites.merge([sites for sites, _ in parts])[0]
        return sites.lat, sites.lng

    def area(self) -> Area:
        """The convex hull of the data."""
        return space.Area.hull(*self.points())

    def cells(self, grid: Grid) -> Cells:
        """The cells of `grid` that the data touches."""
        region = self._with_trips(grid)
        return region._cells(region.with_zones(grid))

    def _with_trips(self, grid: Grid | None = None) -> Self:
        """This region with its trips, which it reads itself unless a pipeline has supplied them."""
        return self if self._places or self.data is None else self.knowing(for_grid(self.data, grid))

    def _cells(self, grid: Grid) -> Cells:
        if isinstance(grid, ZoneGrid):
            return self._zone_cells(grid)
        parts = self._site_sets(grid)
        # The first part alone anchors the grid, so that adding homes does not move the trips' squares.
        grid = grid.anchored(space.map_around(parts[0][0].lat, parts[0][0].lng))
        ids = set().union(*(space.cover(sites, grid, every_polygon=by_area) for sites, by_area in parts))
        return self.cells_named(ids, grid, *(sites for sites, _ in parts))

    def _site_sets(self, grid: Grid) -> list[tuple[Sites, bool]]:
        """The sites of each source, and whether they are polygons of weights, which are always shared by area."""
        known, finest = self._places, grid.resolution if isinstance(grid, H3Grid) else 15
        parts = [(known.trips.sites, False)] if known and known.trips else []
        found = (space.weighted_sites(file, known, finest) for file in self._included)
        parts += [part for part in found if part and len(part[0])]
        if not parts and isinstance(grid, ZoneGrid):
            return [(grid.layout.sites, False)]
        if not parts and known and known.places is not None:
            parts = [(known.table.located(), False)]
        if not parts and self._included:
            raise InputError(
                f"{self._included[0].name} does not say where its rows are. Name its columns of "
                "coordinates lat and lng, or x and y. If it has ids of zones, give their places as data.places."
            )
        if not parts:
            problem = "region=data needs data that says where it is. Give trips as data.path, or zones as data.places."
            raise ConfigError("data.path", None, problem)
        whole = known and known.keeps_polygons_whole
        return [(sites.as_points() if whole and not by_area else sites, by_area) for sites, by_area in parts]

    def _zone_cells(self, grid: ZoneGrid) -> Cells:
        """The zones that hold data. Unless it is given, the centre is the zone in which most trips end."""
        grid = grid if grid.has_zones else self._own_zones(grid)
        held = (grid.layout.holding(sites, every_polygon=by_area) for sites, by_area in self._site_sets(grid))
        if not (ids := set().union(*held)):
            raise InputError(
                f"None of the data lies in any of the {len(grid.ids):,} zones. Check that they cover the same "
                "place, and that latitude and longitude are not swapped."
            )
        cells = self.cells_named(ids, grid, grid.layout.only(sorted(ids)).sites)
        if self.center is None and self._places and (trips := self._places.trips):
            return cells.centered(int(np.argmax(trips.arrivals() @ trips.sites.shares(cells))), self.core)
        return cells

    def _own_zones(self, grid: ZoneGrid) -> ZoneGrid:
        """The grid with zones taken from the trips' ids, or else from the first file of weights that has any."""
        known = self._places
        if known and known.trips and (named := known.trips.sites.ids != "").any():
            return grid.laid_on(known.trips.sites.take(named))
        for file in self._included:
            if space.weighted_sites(file, None, 15):
                table = space.read_site_table(replace(file, notes=known.notes if known else Notes()))
                return grid.laid_on(table.zones(grid.column, "grid.column"))
        return grid


def for_grid(data: TripData, grid: Grid | None) -> TripData:
    """The settings by which trips are read for `region=data`: by station, if nothing else gives the grid its zones."""
    are_own_zones = isinstance(grid, ZoneGrid) and not grid.has_zones and data.places is None
    return by_station(data) if are_own_zones else data


def without_data(region: Region, grid: Grid, cells: Cells) -> tuple[Region, Grid]:
    """A region and a grid that reproduce these cells without the trips or their places."""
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
