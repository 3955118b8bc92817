"""`grid=zones`: the user's own polygons or points as cells."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mobility import space
from mobility.compute.arrays import Floats
from mobility.config import checks
from mobility.errors import ConfigError, InputError, LimitError
from mobility.files.sources import Source, require_source
from mobility.notes import Notes
from mobility.space.cells import Cells
from mobility.space.grids.grid import MAX_CELLS, Grid
from mobility.space.places.place_file import PlaceFile, UnreadData

if TYPE_CHECKING:
    from mobility.space.geometry.area import Area, Geometries
    from mobility.space.places.known_places import KnownPlaces
    from mobility.space.sites import Sites
    from mobility.space.zones.geometry import ZoneGeometry


@dataclass(frozen=True, kw_only=True)
class ZoneGrid(Grid):
    """Your own polygons or points as the cells, each under its own id.

    The zones are those of `path`, or else of the trips' `places`, or else of the region's file. Polygons that
    touch are neighbours, and points are joined by a Delaunay triangulation.

    Parameters
    ----------
    path
        A file or frame of polygons or points, a table with coordinates, or a GTFS feed.
    column
        The column that holds the ids. None takes the one that the trips use, or the likeliest by its name.
    crs
        The coordinate system of `path`, in place of its own, such as "EPSG:3857".
    data
        A `TripData` whose `places` are the zones. None takes that of the region or the dynamics.
    listed
        The zones as text, as a fitted config carries them: a line of [id, latitude, longitude, WKT or null] each.
    containment
        Which zones belong to a region that is given apart from them: "center" or "overlap".
    islands
        What becomes of groups of zones that touch no others: "bridge", "largest" or "error".

    Examples
    --------
    >>> import geopandas, shapely, mobility
    >>> shapes = [shapely.box(11.5 + east, 48.1, 11.55 + east, 48.15) for east in (0, 0.05, 0.1)]
    >>> wards = geopandas.GeoDataFrame({"id": ["01", "02", "Süd"]}, geometry=shapes, crs=4326)
    >>> cells = mobility.FileRegion(path=wards).cells(mobility.ZoneGrid())
    >>> cells.ids.tolist(), cells.adjacent.tolist()
    (['01', '02', 'Süd'], [[0, 1], [1, 2]])
    """

    path: Source | None = None
    column: str | None = None
    crs: str | int | None = None
    data: UnreadData | KnownPlaces | None = None
    listed: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.path is not None:
            require_source("grid.path", self.path)
        elif self.crs is not None:
            problem = "applies to grid.path. Set region.crs or data.places_crs."
            raise ConfigError("grid.crs", self.crs, problem)
        if self.data is not None and not hasattr(self.data, "places"):
            raise ConfigError("grid.data", self.data, "give a TripData, or give the zones as grid.path.")
        checks.store(self, column=None if self.column is None else str(self.column))

    @property
    def has_zones(self) -> bool:
        """Whether `path`, `listed` or `data.places` gives the zones. If not, the region must."""
        sources = self.path, self.listed, getattr(self.data, "places", None)
        return any(source is not None for source in sources)

    @property
    def ids(self) -> list[str]:
        return list(self.layout.sites.ids.tolist())

    def laid_on(self, zones: Sites) -> ZoneGrid:
        """A copy of this grid whose zones are `zones`, whatever `path`, `listed` or `data` say."""
        return self._with_layout(space.ZoneGeometry.of(zones))

    def _with_layout(self, layout: ZoneGeometry) -> ZoneGrid:
        grid = copy.copy(self)
        checks.store(grid, layout=layout)
        return grid

    @cached_property
    def layout(self) -> ZoneGeometry:
        """The zones and their geometry, read once from `path`, or else `listed`, or else `data.places`."""
        if self.path is not None:
            file = PlaceFile("grid.path", self.path, Notes(), self.crs)
            zones = space.read_site_table(file).zones(self.column, "grid.column")
            return space.ZoneGeometry.of(zones, file.notes)
        if self.listed is not None:
            return space.ZoneGeometry.from_text(str(self.listed))
        if self.data is None or self.data.places is None:
            problem = "there are no zones. Give polygons or points as data.places, grid.path or region=file."
            raise ConfigError("grid", "zones", problem)
        return space.ZoneGeometry.of(space.KnownPlaces.of(self.data).zones(self.column))

    def tile(self, area: Area) -> Cells:
        sites, ids = self.layout.sites, self.candidates(area)
        if not ids:
            raise InputError(
                f"None of the {len(sites):,} zones lies in the region: they are around {np.median(sites.lat):.2f}, "
                f"{np.median(sites.lng):.2f} and the region around {area.map.lat:.2f}, {area.map.lng:.2f}. "
                "Set region=data, or grid.containment=overlap if the region is smaller than a zone."
            )
        return self.connect(ids)

    def connect(self, ids: Sequence[str]) -> Cells:
        """The given zones as cells, each with its own diameter."""
        grid = self._with_layout(self.layout.only(ids))
        cells = Grid.connect(grid, ids).with_notes([*self.layout.notes, *grid.layout.overlaps])
        # Dropping islands calls this method again, which has then set the diameters of the zones that are left.
        return cells if cells.are_zones else replace(cells, zone_diameters_km=grid.layout.diameters_km)

    def cell_km2(self, lat: float) -> float:
        return float(np.median(np.pi / 4 * self.layout.diameters_km**2))

    def candidates(self, area: Area) -> list[str]:
        inside = self.layout.within(area, by_overlap=self.containment == "overlap")
        return list(self.layout.sites.ids[inside].tolist())

    def centers(self, ids: Sequence[str]) -> tuple[Floats, Floats]:
        sites = self.layout.sites.take(self.layout.index(ids))
        return sites.lat, sites.lng

    def neighbors(self, cell: str) -> list[str]:
        return list(self.layout.sites.ids[self.layout.neighbors[self.layout.index([cell])[0]]].tolist())

    def diameter_km(self, ids: Sequence[str]) -> float:
        return float(np.median(self.layout.diameters_km[self.layout.index(ids)]))

    def outlines(self, ids: Sequence[str]) -> Geometries:
        return self.layout.shapes.outlines(ids)

    def locate(self, lat: Floats, lng: Floats) -> list[str]:
        return self.layout.shapes.locate(lat, lng)

    def require_at_most(self, count: float, *, slack: float = 1) -> None:
        if count > MAX_CELLS * slack:
            raise LimitError(f"There are {count:,.0f} zones, and the limit is {MAX_CELLS:,}. Use grid=h3.")
