"""The islands (connected components) of a base graph, and the shortest links that join them."""

import numpy as np
import scipy  # It loads its subpackages on first use, and only bridges need the slow ones.
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mobility.compute.arrays import Floats, Ints
from mobility.space.geometry.geodesy import great_circle_km, to_millimetre, unit_vectors

_TIED_NEIGHBORS = 4


def bridges(lat: Floats, lng: Floats, island: Ints) -> Ints:
    """The pairs i < j of a minimum spanning tree over the islands (Borůvka's method)."""
    points = unit_vectors(lat, lng)
    chosen = []
    while island.max() > 0:
        pairs = _nearest_on_other_islands(points, island)
        low, high = pairs.min(axis=1), pairs.max(axis=1)
        km = to_millimetre(great_circle_km(lat[low], lng[low], lat[high], lng[high]))
        order = np.lexsort((high, low, km))
        shortest = order[np.sort(np.unique(island[pairs[order, 0]], return_index=True)[1])]
        joined = scipy.cluster.hierarchy.DisjointSet(range(int(island.max()) + 1))
        chosen += [(low[k], high[k]) for k in shortest if joined.merge(island[low[k]], island[high[k]])]
        island = np.unique([joined[k] for k in range(len(joined))], return_inverse=True)[1][island]
    return np.array(chosen, dtype=np.int64)


def _nearest_on_other_islands(points: Floats, island: Ints) -> Ints:
    """Pairs that include each cell's nearest cell on another island.

    Two islands differ in some bit of their numbers, so one search for each bit finds them all.
    """
    pairs = []
    for bit in range(int(island.max()).bit_length()):
        side = (island >> bit) & 1 == 1
        for here, there in ((side, ~side), (~side, side)):
            sources, targets = np.flatnonzero(here), np.flatnonzero(there)
            count = min(_TIED_NEIGHBORS, len(targets))
            nearest = scipy.spatial.KDTree(points[targets]).query(points[sources], k=count)[1]
            pairs.append(np.column_stack([np.repeat(sources, count), targets[nearest.ravel()]]))
    return np.vstack(pairs)


def label_islands(count: int, pairs: Ints) -> Ints:
    """The connected component of each of `count` cells, numbered in order of id, given the edges `pairs` (P, 2)."""
    graph = sparse.coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])
