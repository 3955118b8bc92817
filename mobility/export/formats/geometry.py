"""Cells and edges as geometry in longitude and latitude."""

from functools import partial

import geopandas as gpd
import numpy as np
import shapely

from mobility.export.geo import write_geojson, write_geoparquet
from mobility.export.graph import edge_table
from mobility.export.spec import Format
from mobility.runs.run import Run
from mobility.space.geoframes import layer
from mobility.space.geometry.geodesy import unwrap


def edges(run: Run) -> gpd.GeoDataFrame:
    table, network = edge_table(run), run.network
    ends = np.column_stack([network.origin, network.destination])
    lat, lng = network.cells.lat[ends], network.cells.lng[ends]
    return layer(table, np.asarray(shapely.linestrings(np.stack([unwrap(lng, lng[:, :1]), lat], axis=-1))))


FORMATS = {
    "cells_geojson": Format("cells.geojson", "cell outlines", partial(write_geojson, Run.cells)),
    "edges_geojson": Format("edges.geojson", "edges as lines", partial(write_geojson, edges)),
    "cells_geoparquet": Format("cells.parquet", "cell outlines", partial(write_geoparquet, Run.cells)),
    "edges_geoparquet": Format("edges.parquet", "edges as lines", partial(write_geoparquet, edges)),
}
