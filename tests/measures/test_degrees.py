import networkx as nx
import numpy as np
import pytest

from mobility.measures.catalog import degrees

GRAPHS = {
    "one cell": nx.empty_graph(1),
    "no edges": nx.empty_graph(4),
    "ring": nx.cycle_graph(11),
    "complete": nx.complete_graph(30),
    "star": nx.star_graph(6),
    "lattice": nx.convert_node_labels_to_integers(nx.triangular_lattice_graph(9, 14)),
    **{f"random {seed}": nx.gnm_random_graph(60, 30 + 9 * seed, seed=seed) for seed in range(20)},
}


@pytest.mark.parametrize("name", GRAPHS)
def test_degrees_and_diameter_are_those_of_networkx(name):
    truth = GRAPHS[name]
    edges = np.array(truth.edges, int).reshape(-1, 2)
    edges = np.vstack([edges, edges[::2, ::-1]])  # Half of them one-way.
    graph = degrees.undirected(len(truth), *edges.T)
    assert degrees.neighbor_counts(graph).tolist() == [truth.degree[cell] for cell in range(len(truth))]
    parts = (truth.subgraph(cells) for cells in nx.connected_components(truth))
    assert degrees.hop_diameter(graph) == max(map(nx.diameter, parts))


def test_a_complete_network_needs_no_search(monkeypatch):
    monkeypatch.delattr(degrees, "dijkstra")
    assert degrees.hop_diameter(degrees.undirected(300, *np.triu_indices(300, 1))) == 1
