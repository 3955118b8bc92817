"""Cells and edges as geometry in longitude and latitude, cut where it crosses 180°."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mobility.export.graph import edge_table, node_table
from mobility.export.rows import CellColumns
from mobility.runs.run import Run
from mobility.space.geodesy import unwrap


def cells(run: Run) -> Any:
    return _layer(node_table(run), run.network.cells.outlines)


def tiles(run: Run) -> Any:
    """The ids are spelt as in the CSV of flows, which scikit-mobility joins to them."""
    return _layer({"tile_ID": CellColumns(run).inert_ids.to_pylist()}, run.network.cells.outlines)


def edges(run: Run) -> Any:
    import shapely

    table, network = edge_table(run), run.network
    ends = np.column_stack([network.origin, network.destination])
    lat, lng = network.cells.lat[ends], network.cells.lng[ends]
    return _layer(table, shapely.linestrings(np.stack([unwrap(lng, lng[:, :1]), lat], axis=-1)))


def write_geojson(layer: Callable[[Run], Any], run: Run, path: Path) -> None:
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        # GDAL's RFC7946 mode would round the coordinates and cut the shapes again.
        layer(run).to_file(path, driver="GeoJSON", layer=layer.__name__)
    except (DataLayerError, DataSourceError) as error:
        raise OSError(error) from error


def write_geoparquet(layer: Callable[[Run], Any], run: Run, path: Path) -> None:
    layer(run).to_parquet(path, index=False)


def _layer(columns: Any, shapes: Any) -> Any:
    import geopandas
    import shapely

    shapes = np.array(shapes)
    west, _, east, _ = shapely.bounds(shapes).T
    for index in np.flatnonzero((west < -180) | (east > 180)):
        shapes[index] = _cut(shapes[index])
    return geopandas.GeoDataFrame(columns, geometry=shapely.orient_polygons(shapes), crs=4326)


def _cut(shape: Any) -> Any:
    """The parts of a shape that runs past 180°, each on its own side."""
    import shapely
    from shapely.affinity import translate

    turned = [translate(shape, turn) for turn in (0, -360, 360)]
    parts = shapely.get_parts(shapely.intersection(turned, shapely.box(-180, -90, 180, 90)))
    dimension = shapely.get_dimensions(shape)
    parts = parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)]
    return shapely.multipolygons(parts) if dimension == 2 else shapely.multilinestrings(parts)
