"""The network with its results: as a graph, as GeoJSON or GeoParquet in degrees, or as dense matrices."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from mobility.compute.limits import require_memory
from mobility.errors import LimitError
from mobility.export.formats import DAY, Format
from mobility.runs.run import Run
from mobility.space.geoframes import layer
from mobility.space.geometry.geodesy import unwrap
from mobility.timeline import format_time

Layer = Callable[[Run], gpd.GeoDataFrame]
_BYTES_PER_EDGE = 3000
_REMEDY = "Use the sparse matrices.npz in the run folder, or run.chain.matrices."


def node_table(run: Run) -> pd.DataFrame:
    """`nodes.parquet`, and the expected movers in each cell on average over the day."""
    present = run.movers * run.day_population.mean(axis=0)
    return run.nodes.astype({"cell": str}).assign(mean_population=present)


def edge_table(run: Run) -> pd.DataFrame:
    """`edges.parquet`, and the expected movers on each edge in a day."""
    count = len(run.edges)
    require_memory(count * _BYTES_PER_EDGE, f"Exporting {count:,} edges", "Read edges.parquet instead.")
    flow = run.chain.trips(run.movers * run.day_population).sum(axis=0)[~run.chain.is_stay]
    return run.edges.astype({"origin": str, "destination": str}).assign(daily_flow=flow)


def to_networkx(run: Run) -> nx.DiGraph[str]:
    """A `DiGraph` whose nodes are cell ids. It has no stays.

    Parameters
    ----------
    run
        Any run. Nodes and edges carry the columns of its tables, with the expected movers of a day.

    Examples
    --------
    >>> import mobility
    >>> from mobility.export import to_networkx
    >>> len(to_networkx(mobility.Pipeline(sampler=mobility.LocalSampler(K=100)).run()))
    99
    """
    graph: nx.DiGraph[str] = nx.DiGraph(name=run.name)
    nodes, edges = node_table(run), edge_table(run)
    graph.add_nodes_from(zip(nodes.pop("cell"), _attributes(nodes), strict=True))
    graph.add_edges_from(zip(edges.pop("origin"), edges.pop("destination"), _attributes(edges), strict=True))
    return graph


def _attributes(table: pd.DataFrame) -> list[dict[str, object]]:
    return [dict(zip(table.columns, row, strict=True)) for row in table.itertuples(index=False)]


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


MOST_BYTES = 2e9


def write_dense(run: Run, path: Path) -> None:
    """Write M[t, destination, origin], its mean over the day, and Q = M[T - 1] ⋯ M[0]."""
    chain = run.chain
    needed, what = 8 * (chain.steps + 2) * chain.size**2, f"Dense matrices for {chain.size:,} cells"
    if needed > MOST_BYTES:
        raise LimitError(
            f"{what} would take {needed / 1e9:,.1f} GB, and the limit is {MOST_BYTES / 1e9:g}. {_REMEDY}"
        )
    require_memory(needed, what, _REMEDY)
    matrices = np.zeros((chain.steps, chain.size, chain.size))
    matrices[:, chain.destination, chain.origin] = chain.probability
    with path.open("wb") as file:
        np.savez_compressed(
            file,
            cells=chain.cells,
            time_of_day=[format_time(second) for second in chain.slot_seconds],
            M=matrices,
            daily_mean=matrices.mean(axis=0),
            Q=chain.evolve(np.eye(chain.size)),
        )


FORMATS = {
    "cells_geojson": Format("cells.geojson", "cell outlines", partial(write_geojson, Run.cells), (DAY,)),
    "edges_geojson": Format("edges.geojson", "edges as lines", partial(write_geojson, edges), (DAY,)),
    "cells_geoparquet": Format(
        "cells.parquet", "cell outlines", partial(write_geoparquet, Run.cells), (DAY,)
    ),
    "edges_geoparquet": Format("edges.parquet", "edges as lines", partial(write_geoparquet, edges), (DAY,)),
    "graphml": Format("network.graphml", "the network as a directed graph", write_graphml, (DAY,)),
    "dense": Format("dense.npz", "each M_t, their daily mean and Q, for small grids", write_dense, (DAY,)),
}
