"""Shapes as a GeoDataFrame in longitude and latitude, cut where they cross 180°."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from mobility.compute.arrays import Bools, Floats
from mobility.space.cells import Cells


def cell_layer(cells: Cells, is_hub: Bools, potential: Floats, mean_population: Floats) -> gpd.GeoDataFrame:
    """The columns of `nodes.parquet`, the movers in each cell on average over the day, and the outlines."""
    places = {"cell": cells.ids, "lat": cells.lat, "lng": cells.lng, "is_center": cells.is_core}
    roles = {"is_hub": is_hub, "potential": potential, "mean_population": mean_population}
    return layer(pd.DataFrame({**places, **roles}), cells.outlines)


def layer(columns: pd.DataFrame, shapes: NDArray[np.object_]) -> gpd.GeoDataFrame:
    """A GeoDataFrame of the columns and shapes, with rings oriented and shapes split at 180° as GeoJSON requires."""
    shapes = np.array(shapes)
    west, _, east, _ = shapely.bounds(shapes).T
    for index in np.flatnonzero((west < -180) | (east > 180)):
        shapes[index] = _cut(shapes[index])
    return gpd.GeoDataFrame(columns, geometry=shapely.orient_polygons(shapes), crs=4326)


def _cut(shape: BaseGeometry) -> BaseGeometry:
    """The parts of a shape that runs past 180°, each on its own side."""
    turned = [translate(shape, turn) for turn in (0, -360, 360)]
    parts = shapely.get_parts(shapely.intersection(turned, shapely.box(-180, -90, 180, 90)))
    dimension = shapely.get_dimensions(shape)
    parts = parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)]
    return shapely.MultiPolygon(list(parts)) if dimension == 2 else shapely.MultiLineString(list(parts))
