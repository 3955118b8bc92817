"""Degrees and hop diameter of a network, with its edges taken either way."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from mobility.compute.arrays import Ints


def undirected(count: int, origin: Ints, destination: Ints) -> Any:
    ends = origin.astype(np.int32), destination.astype(np.int32)
    graph = sparse.csr_array((np.ones(len(origin)), ends), shape=(count, count))
    return (graph + graph.T).tocsr()


def degrees(graph: Any) -> Ints:
    return np.asarray(np.diff(graph.indptr), np.int64)


def hop_diameter(graph: Any) -> int:
    """The most hops between two cells that are connected at all.

    A search from one cell bounds every cell's eccentricity by the triangle inequality, so a few searches
    rule out all cells that could beat the longest path found.
    """
    _, component = connected_components(graph, directed=False)
    others, degree = np.bincount(component)[component] - 1, degrees(graph)
    lower = np.zeros(len(degree))
    upper = np.where(degree == others, np.minimum(others, 1), others).astype(float)
    searched, diameter, from_rim = np.zeros(len(degree), bool), min(int(degree.max()), 1), True
    while upper.max() > diameter:
        # A cell on the rim raises the diameter; one in the middle lowers the most upper bounds.
        source = int(upper.argmax())
        if not from_rim:
            source = int(np.where(searched | (component != component[source]), np.inf, lower).argmin())
        hops = dijkstra(graph, indices=source, unweighted=True)
        reached = np.isfinite(hops)
        farthest = hops[reached].max()
        lower[reached] = np.maximum(lower, np.maximum(hops, farthest - hops))[reached]
        upper = np.minimum(upper, hops + farthest)
        searched[source], diameter, from_rim = True, max(diameter, int(farthest)), not from_rim
    return diameter
