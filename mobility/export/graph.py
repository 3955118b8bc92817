"""The network as tables with the model's results, and as a networkx graph."""

from __future__ import annotations

import networkx as nx
import pandas as pd

from mobility.compute.limits import require_memory
from mobility.runs.run import Run

_BYTES_PER_EDGE = 3000


def node_table(run: Run) -> pd.DataFrame:
    """`nodes.parquet`, and the expected movers in each cell on average over the day."""
    return run.nodes.astype({"cell": str}).assign(
        mean_population=run.movers * run.day_population.mean(axis=0)
    )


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
