"""Degrees and hop diameter of the network, with its edges taken either way."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from mobility.compute.arrays import Ints
from mobility.measures.measure import CellMap, Measure, Metrics, Pieces, cell_columns, piece
from mobility.measures.request import MeasureRequest, RunOrModel


def degrees(run: RunOrModel) -> pd.DataFrame:
    """The number of other cells with which each cell shares an edge.

    Parameters
    ----------
    run
        A `Run` or a `Model`.

    Returns
    -------
    pandas.DataFrame
        `cell, degree`.

    Examples
    --------
    >>> import mobility
    >>> model = mobility.Pipeline().model()
    >>> int(mobility.measures.degrees(model)["degree"].sum())
    244
    """
    return MEASURE.frame(MeasureRequest(run))


def _tabulate(request: MeasureRequest, metrics: Metrics) -> Pieces:
    network, size = request.source.network, len(request.cells)
    graph = undirected(size, network.origin, network.destination)
    degree = neighbor_counts(graph)
    yield piece(**cell_columns(request, cell=np.arange(size)), degree=degree)
    metrics.update(
        mean_degree=float(degree.mean()), max_degree=int(degree.max()), hop_diameter=hop_diameter(graph)
    )


def undirected(count: int, origin: Ints, destination: Ints) -> sparse.csr_array:
    """The symmetric adjacency matrix of these edges among `count` cells."""
    ends = origin.astype(np.int32), destination.astype(np.int32)
    graph = sparse.csr_array((np.ones(len(origin)), ends), shape=(count, count))
    return (graph + graph.T).tocsr()


def neighbor_counts(graph: sparse.csr_array) -> Ints:
    return np.asarray(np.diff(graph.indptr), np.int64)


def hop_diameter(graph: sparse.csr_array) -> int:
    """The most hops between two cells that are connected at all.

    A search from one cell bounds every cell's eccentricity by the triangle inequality, so a few searches
    rule out all cells that could beat the longest path found.
    """
    _, component = connected_components(graph, directed=False)
    others, degree = np.bincount(component)[component] - 1, neighbor_counts(graph)
    lower = np.zeros(len(degree))
    upper = np.where(degree == others, np.minimum(others, 1), others).astype(float)
    searched, diameter, from_rim = np.zeros(len(degree), bool), min(int(degree.max()), 1), True
    while upper.max() > diameter:
        # A cell on the rim raises the diameter; one in the middle lowers the most upper bounds.
        source = int(upper.argmax())
        if not from_rim:
            source = int(np.where(searched | (component != component[source]), np.inf, lower).argmin())
        hops = dijkstra(graph, indices=[source], unweighted=True)[0]
        reached = np.isfinite(hops)
        farthest = hops[reached].max()
        lower[reached] = np.maximum(lower, np.maximum(hops, farthest - hops))[reached]
        upper = np.minimum(upper, hops + farthest)
        searched[source], diameter, from_rim = True, max(diameter, int(farthest)), not from_rim
    return diameter


MEASURE = Measure(
    name="degrees",
    scope="day",
    tabulate=_tabulate,
    metrics=("mean_degree", "max_degree", "hop_diameter"),
    plot=CellMap(
        column="degree",
        title="Degree in the network",
        facts="mean {mean_degree:.3g}; hop diameter {hop_diameter:.0f}",
        label="Degree",
        caption="How many cells each cell is linked to.",
    ),
)
