"""The network as GraphML, and its cells and edges as GeoJSON or GeoParquet in longitude and latitude."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from mobility.export.formats import Format
from mobility.export.graph import edge_table, to_networkx
from mobility.runs.run import Run
from mobility.space.geoframes import layer
from mobility.space.geometry.geodesy import unwrap

Layer = Callable[[Run], gpd.GeoDataFrame]


def edges(run: Run) -> gpd.GeoDataFrame:
    """The edges as straight lines between the cells' centres, with their daily flows."""
    table, network = edge_table(run), run.network
    ends = np.column_stack([network.origin, network.destination])
    lat, lng = network.cells.lat[ends], network.cells.lng[ends]
    return layer(table, np.asarray(shapely.linestrings(np.stack([unwrap(lng, lng[:, :1]), lat], axis=-1))))


def write_geojson(layer: Layer, run: Run, path: Path) -> None:
    try:
        # GDAL's RFC7946 mode would round the coordinates and cut the shapes again.
        layer(run).to_file(path, driver="GeoJSON", layer=layer.__name__)
    except (DataLayerError, DataSourceError) as error:
        raise OSError(error) from error


def write_geoparquet(layer: Layer, run: Run, path: Path) -> None:
    layer(run).to_parquet(path, index=False)


def write_graphml(run: Run, path: Path) -> None:
    nx.write_graphml(to_networkx(run), path, named_key_ids=True)


FORMATS = {
    "cells_geojson": Format("cells.geojson", "cell outlines", partial(write_geojson, Run.cells)),
    "edges_geojson": Format("edges.geojson", "edges as lines", partial(write_geojson, edges)),
    "cells_geoparquet": Format("cells.parquet", "cell outlines", partial(write_geoparquet, Run.cells)),
    "edges_geoparquet": Format("edges.parquet", "edges as lines", partial(write_geoparquet, edges)),
    "graphml": Format("network.graphml", "the network as a directed graph", write_graphml),
}
