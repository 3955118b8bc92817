"""The network as tables with the model's results, as a networkx graph, and as GraphML."""

from pathlib import Path
from typing import Any

import numpy as np

from mobility.compute.limits import require_memory
from mobility.measures.flows import hop_flows
from mobility.runs.run import Run

_BYTES_PER_EDGE = 3000


def node_table(run: Run) -> Any:
    """`nodes.parquet`, and the expected movers in each cell on average over the day."""
    return run.nodes.astype({"cell": str}).assign(
        mean_population=run.movers * run.day_population.mean(axis=0)
    )


def edge_table(run: Run) -> Any:
    """`edges.parquet`, and the expected movers on each edge in a day."""
    count = len(run.edges)
    require_memory(count * _BYTES_PER_EDGE, f"Exporting {count:,} edges", "Read edges.parquet instead.")
    flow = np.zeros(count)
    for slot, shares in enumerate(run.day_population):
        flow += hop_flows(run.chain, slot, run.movers * shares)
    return run.edges.astype({"origin": str, "destination": str}).assign(daily_flow=flow)


def to_networkx(run: Run) -> Any:
    """A `DiGraph` whose nodes are cell ids. It has no stays."""
    import networkx

    graph = networkx.DiGraph(name=run.name)
    graph.add_nodes_from((node.pop("cell"), node) for node in node_table(run).to_dict("records"))
    graph.add_edges_from(
        (edge.pop("origin"), edge.pop("destination"), edge) for edge in edge_table(run).to_dict("records")
    )
    return graph


def write_graphml(run: Run, path: Path) -> None:
    import networkx

    networkx.write_graphml(to_networkx(run), path, named_key_ids=True)
