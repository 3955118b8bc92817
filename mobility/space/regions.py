"""The ways to name a region."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import ConfigError
from mobility.files.text import existing_path
from mobility.space.cells import Cells
from mobility.space.grid import Grid

if TYPE_CHECKING:
    from mobility.space.area import Area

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
    """A piece of ground. `center` is a (latitude, longitude), and `core` a list of cell ids."""

    name: str | None = None
    buffer_km: float = defaults("region/file")["buffer_km"]
    center: tuple[float, float] | None = None
    core: Sequence[str] | None = None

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
        return self.mark_center(grid.tile(area), area)

    def mark_center(self, cells: Cells, area: Area | None = None) -> Cells:
        """The cells with this region's centre and core."""
        if self.center is None:
            return cells.centered(cells.center, self.core)
        lat, lng = np.array(self.center)[:, None]
        holder = int(cells.locate(lat, lng)[0])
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
    """The paper's study area."""

    name: str | None = _ATLANTA["name"]
    buffer_km: float = _ATLANTA["buffer_km"]
    center: tuple[float, float] | None = _ATLANTA["center"]

    def area(self) -> Area:
        import shapely

        from mobility.space.area import Area

        return Area.from_polygons([shapely.Polygon(_ATLANTA_LIMITS)])


@dataclass(frozen=True, kw_only=True)
class FileRegion(Region):
    """The union of a boundary file's polygons, or of those whose attributes match `where`."""

    path: str | Path
    where: Mapping[str, Any] | str | None = None
    layer: str | None = None
    crs: str | int | None = None
    swap_axes: bool = defaults("region/file")["swap_axes"]
    encoding: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        stem = existing_path("region.path", self.path).stem
        checks.flag("region.swap_axes", self.swap_axes)
        if not isinstance(self.where, Mapping | str | None):
            raise ConfigError("region.where", self.where, "give column:value, as in region.where=name:Kenya.")
        checks.store(self, name=self.name or stem)

    def area(self) -> Area:
        from mobility.space.area import Area
        from mobility.space.polygons import read_polygons

        features = read_polygons(
            Path(self.path).expanduser(),
            "region.",
            where=self.where,
            layer=self.layer,
            crs=self.crs,
            swap_axes=self.swap_axes,
            encoding=self.encoding,
        )
        return Area.from_polygons(features.geometry.to_numpy())


@dataclass(frozen=True, kw_only=True)
class CircleRegion(Region):
    radius_km: float = defaults("region/circle")["radius_km"]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.point("region.center", self.center)
        checks.store(self, radius_km=checks.number("region.radius_km", self.radius_km, above=0))

    def area(self) -> Area:
        from mobility.space.area import Area

        return Area.circle(*checks.point("region.center", self.center), self.radius_km)


@dataclass(frozen=True, kw_only=True)
class BoxRegion(Region):
    """`bounds` are west, south, east and north in degrees. West may exceed east, across 180°."""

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
        import shapely

        from mobility.space.area import Area

        west, south, east, north = self.bounds
        return Area.from_polygons([shapely.box(west, south, west + (east - west) % 360, north)])
