"""Regions that are a set of cells: those that the trips touch, or those of a list."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mobility.compute.arrays import Floats
from mobility.config import checks
from mobility.errors import ConfigError
from mobility.space.cells import Cells
from mobility.space.geodesy import LocalMap, mean_point
from mobility.space.grid import Grid
from mobility.space.regions import Region
from mobility.trips.data import TripData, require_data

if TYPE_CHECKING:
    from mobility.space.area import Area

_HULL_MARGIN_KM = 0.001


@dataclass(frozen=True, kw_only=True)
class _PointRegion(Region):
    """The cells that hold some points, and with `buffer_km` those around them."""

    @abstractmethod
    def points(self) -> tuple[Floats, Floats]:
        """Latitudes and longitudes."""

    def area(self) -> Area:
        """The convex hull of the points."""
        import shapely

        from mobility.space.area import Area

        lat, lng = self.points()
        local = _map_around(lat, lng)
        hull = shapely.multipoints(np.column_stack(local.to_xy(lat, lng))).convex_hull
        return Area(hull.buffer(_HULL_MARGIN_KM), local)

    def cells(self, grid: Grid) -> Cells:
        lat, lng = self.points()
        grid = grid.anchored(_map_around(lat, lng))
        ids = sorted(set(grid.locate(lat, lng)))
        if not self.buffer_km:
            # The centre need not lie in one of the cells, which may be few and far apart.
            return self.mark_center(grid.connect(ids), self.area() if self.center else None)
        from mobility.space.area import Area

        area = Area.from_polygons(grid.outlines(ids)).buffered(self.buffer_km)
        return self.mark_center(grid.tile(area), area)


@dataclass(frozen=True, kw_only=True)
class DataRegion(_PointRegion):
    """The cells in which a trip of the training or test days starts or ends."""

    data: TripData

    def __post_init__(self) -> None:
        super().__post_init__()
        path = Path(require_data("region.data", self.data).path)
        checks.store(self, name=self.name or path.name.partition(".")[0].strip("*?-_ ") or "trips")

    def points(self) -> tuple[Floats, Floats]:
        trips = self.data.read()
        return trips.lat, trips.lng


@dataclass(frozen=True, kw_only=True)
class PointsRegion(_PointRegion):
    """The cells that hold `coordinates`: text with a latitude and a longitude on each line."""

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


def _map_around(lat: Floats, lng: Floats) -> LocalMap:
    return LocalMap(*(round(degrees, 2) for degrees in mean_point(lat, lng)))
