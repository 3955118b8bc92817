"""Regions that are read from a file.

`region=file` is the ground, the points or the zones of a user's file. `region=place` is a boundary looked up by name,
and kept so that later runs need no network.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from mobility import space
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import ConfigError, InputError
from mobility.files.sources import Source, require_source, source_name
from mobility.notes import Notes
from mobility.space.cells import Cells
from mobility.space.grids.grid import Grid
from mobility.space.places.place_file import PlaceFile
from mobility.space.regions.region import Region
from mobility.space.zones.grid import ZoneGrid

if TYPE_CHECKING:
    from mobility.space.geometry.area import Area
    from mobility.space.sites import Sites


@dataclass(frozen=True, kw_only=True)
class FileRegion(Region):
    """The union of a file's polygons, or the cells that hold its points or cells.

    Parameters
    ----------
    path
        A boundary file, a table with coordinates or cell ids, a GeoDataFrame, or a shapely geometry in degrees.
    where
        The features to keep: "name:Kenya", or {"name": ["Kenya", "Uganda"]}.
    layer
        The layer to read, where the file has several.
    crs
        The file's coordinate system, in place of its own, such as "EPSG:3857".
    swap_axes
        Whether the file has latitude first.
    encoding
        The code page of a file that is not Unicode.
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
    >>> import shapely
    >>> round(mobility.FileRegion(path=shapely.box(13.1, 52.3, 13.8, 52.7)).area().km2, -2)
    2100.0
    """

    path: Source
    where: Mapping[str, object] | str | None = None
    layer: str | None = None
    crs: str | int | None = None
    swap_axes: bool = defaults("region/file")["swap_axes"]
    encoding: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        source = require_source("region.path", self.path)
        checks.flag("region.swap_axes", self.swap_axes)
        if not isinstance(self.where, Mapping | str | None):
            raise ConfigError("region.where", self.where, "give column:value, as in region.where=name:Kenya.")
        checks.store(self, name=self.name or (source.stem if isinstance(source, Path) else "region"))

    def area(self) -> Area:
        """The union of the file's polygons, or the convex hull of its points."""
        ground, notes = self._ground
        area = ground if isinstance(ground, space.Area) else space.Area.hull(ground.lat, ground.lng)
        return replace(area, notes=tuple(notes))

    def cells(self, grid: Grid) -> Cells:
        """The cells that tile the file's polygons or hold its points, or with `grid=zones` its own features."""
        grid = self.with_zones(grid)
        if isinstance(grid, ZoneGrid) and not grid.has_zones:
            return self._as_zones(grid)
        ground, notes = self._ground
        if isinstance(ground, space.Area):
            return super().cells(grid)
        grid = grid.anchored(space.map_around(ground.lat, ground.lng))
        ids = grid.layout.holding(ground) if isinstance(grid, ZoneGrid) else space.cover(ground, grid)
        if not ids:
            raise InputError(
                f"No point of {source_name(self.path)} lies in any of the zones. Set region=data."
            )
        return self.cells_named(ids, grid, ground).with_notes(notes)

    @cached_property
    def _ground(self) -> tuple[Area | Sites, Notes]:
        file = self._file()
        return space.read_ground(file), file.notes

    def _file(self) -> PlaceFile:
        options = self.crs, self.encoding, self.where, self.layer, self.swap_axes
        return PlaceFile("region.path", self.path, Notes(), *options)

    def _as_zones(self, grid: ZoneGrid) -> Cells:
        """The file's own features as the cells."""
        file = self._file()
        if self.buffer_km:
            file.notes.warn(
                "region.buffer_km adds nothing, since the zones are those of the region's own file."
            )
        zones = space.read_site_table(file).zones(grid.column, "grid.column")
        grid = grid.laid_on(zones)
        hull = space.Area.hull(zones.lat, zones.lng) if self.center else None
        return self.mark_center(grid.connect(grid.ids), hull).with_notes(file.notes)


if TYPE_CHECKING:
    from mobility.space.geometry.area import Area


@dataclass(frozen=True, kw_only=True)
class PlaceRegion(Region):
    """A place's boundary in OpenStreetMap, looked up once by its name.

    Parameters
    ----------
    server
        The address of a Nominatim server. None is OpenStreetMap's own.
    cache
        The folder in which boundaries are kept, so that later runs need no network.
    name
        What to look up, such as "Lyon, France".
    buffer_km
        Ground to add all round, in kilometres.
    center
        The (latitude, longitude) of the city centre, in degrees. None takes the cell nearest the mean of all.
    core
        The ids of the cells that make up the core. None takes the 3% nearest the centre.

    Examples
    --------
    >>> import mobility
    >>> mobility.PlaceRegion(name="Lyon, France", buffer_km=5).name  # Nothing is asked until it is used.
    'Lyon, France'
    """

    server: str | None = None
    cache: str | Path = defaults("region/place")["cache"]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.name or "").strip():
            problem = 'give the place to look up, as in region.name="Lyon, France".'
            raise ConfigError("region.name", self.name, problem)

    def area(self) -> Area:
        """The boundary from the cache, which is downloaded first if it is not there."""
        query = " ".join(str(self.name).casefold().split())
        digest = hashlib.sha256(f"{self.server or ''} {query}".encode()).hexdigest()[:10]
        words = "-".join(re.findall(r"\w+", query))[:40]
        path = Path(self.cache).expanduser() / f"{words}-{digest}.geojson"
        notes = Notes()
        if not path.exists():
            space.keep_boundary(str(self.name), self.server, path, notes)
        area = FileRegion(path=path).area()
        return replace(area, notes=(*notes, *area.notes))
