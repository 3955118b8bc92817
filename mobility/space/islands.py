"""Finding the separate pieces of a base graph."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mobility.compute.arrays import Ints


def label(count: int, pairs: Ints) -> Ints:
    """The number of each cell's island, counted in order of id."""
    graph = sparse.coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])
