"""Shortest paths in unweighted graphs, found for all cells at once. Every tie goes to the lower id."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mobility.compute.arrays import Floats, Ints
from mobility.space.cells import Cells


def both_ways(pairs: Ints) -> Ints:
    return np.vstack([pairs, pairs[:, ::-1]])


def hops_to(count: int, edges: Ints, target: int) -> Floats:
    """Hops from each cell to `target` over symmetric `edges` (E, 2); infinite where there is no path."""
    ends = edges.T.astype(np.int32)
    graph = sparse.csr_array((np.ones(len(edges)), (ends[0], ends[1])), shape=(count, count))
    return np.asarray(dijkstra(graph, indices=[target], unweighted=True)[0])


def paths_to(count: int, edges: Ints, sources: Ints, target: int) -> Ints:
    """The directed edges on a shortest path to `target` from each of `sources` that has one."""
    hops = hops_to(count, edges, target)
    downhill = edges[hops[edges[:, 1]] < hops[edges[:, 0]]]
    following = np.full(count, count)
    np.minimum.at(following, downhill[:, 0], downhill[:, 1])
    on_path = np.zeros(count, bool)
    while len(sources := sources[(following[sources] < count) & ~on_path[sources]]):
        on_path[sources] = True
        sources = following[sources]
    return np.column_stack([np.flatnonzero(on_path), following[on_path]])


def feeders(cells: Cells, hubs: Ints, *, dual: bool) -> tuple[Ints, Ints]:
    """The edges (P, 2) of shortest paths to each cell's nearest hub and, if `dual`, those to its second nearest.

    A secondary path avoids the centre and the nearest hub.
    """
    count, base = len(cells), both_ways(cells.adjacent)
    nearest, second = _two_nearest_hubs(count, base, hubs)
    primary = [paths_to(count, base, np.flatnonzero(nearest == hub), hub) for hub in hubs]
    secondary: list[Ints] = [np.empty((0, 2), np.int64)]
    if dual and len(hubs) > 1:
        served = np.arange(count) != cells.center
        for first, other in np.unique(np.column_stack([nearest, second])[served], axis=0):
            sources = np.flatnonzero(served & (nearest == first) & (second == other))
            avoiding = base[~np.isin(base, (cells.center, first)).any(axis=1)]
            secondary.append(paths_to(count, avoiding, sources, other))
    return np.vstack(primary), np.vstack(secondary)


def _two_nearest_hubs(count: int, base: Ints, hubs: Ints) -> tuple[Ints, Ints]:
    # Hops and id packed into one number, so that the order of the numbers breaks ties by id.
    best = np.full((2, count), np.iinfo(np.int64).max)
    for hub in hubs:
        rank = hops_to(count, base, hub).astype(np.int64) * count + hub
        best = np.stack([np.minimum(best[0], rank), np.minimum(best[1], np.maximum(best[0], rank))])
    return best[0] % count, best[1] % count
