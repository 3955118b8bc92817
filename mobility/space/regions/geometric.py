"""Regions that need no file: the paper's Atlanta, a circle, a box and a list of points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mobility import space
from mobility.compute.arrays import Floats
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import ConfigError
from mobility.space.cells import Cells
from mobility.space.grids.grid import Grid
from mobility.space.regions.region import Region

if TYPE_CHECKING:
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
        degrees = [checks.number("region.bounds", side, least=-180, most=180) for side in sides]
        west, south, east, north = degrees
        if not (-90 <= south < north <= 90 and 0 < (east - west) % 360 <= 180):
            problem = "give [west, south, east, north] in degrees, at most 180° wide."
            raise ConfigError("region.bounds", self.bounds, problem)
        checks.store(self, bounds=(west, south, east, north))

    def area(self) -> Area:
        west, south, east, north = np.array(self.bounds)[:, None]
        return space.Area.from_polygons(space.boxes(west, south, west + (east - west) % 360, north))


@dataclass(frozen=True, kw_only=True)
class PointsRegion(Region):
    """The cells that hold some points. A fitted config stores its region in this form.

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
        """The latitudes and the longitudes in `coordinates`."""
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
