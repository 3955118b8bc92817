"""The network as GraphML."""

from pathlib import Path

import networkx as nx

from mobility.export.graph import to_networkx
from mobility.export.spec import Format
from mobility.runs.run import Run


def write_graphml(run: Run, path: Path) -> None:
    nx.write_graphml(to_networkx(run), path, named_key_ids=True)


FORMATS = {"graphml": Format("network.graphml", "the network as a directed graph", write_graphml)}
