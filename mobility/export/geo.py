"""Writing a layer of shapes."""

from collections.abc import Callable
from pathlib import Path

import geopandas as gpd
from pyogrio.errors import DataLayerError, DataSourceError

from mobility.runs.run import Run

Layer = Callable[[Run], gpd.GeoDataFrame]


def write_geojson(layer: Layer, run: Run, path: Path) -> None:
    try:
        # GDAL's RFC7946 mode would round the coordinates and cut the shapes again.
        layer(run).to_file(path, driver="GeoJSON", layer=layer.__name__)
    except (DataLayerError, DataSourceError) as error:
        raise OSError(error) from error


def write_geoparquet(layer: Layer, run: Run, path: Path) -> None:
    layer(run).to_parquet(path, index=False)
