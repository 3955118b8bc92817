"""Expected flows within one step, and from the start to the end of several."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mobility.compute.arrays import Floats, Ints, totals
from mobility.dynamics.chain import DailyChain
from mobility.network.network import Network


def hop_flows(chain: DailyChain, slot: int, population: Floats) -> Floats:
    """How many of `population` (N) take each edge between different cells, in the network's order."""
    return np.asarray((population[chain.origin] * chain.probability[slot])[~chain.is_stay])


class Links:
    """Pairs of cells joined by an inward or an outward edge. Neutral edges belong to no link."""

    def __init__(self, network: Network) -> None:
        size, origin, destination = len(network.cells), network.origin.astype(np.int64), network.destination
        self._edges = np.flatnonzero(network.direction)
        self._is_inward = network.direction[self._edges] > 0
        keys = np.where(network.direction > 0, origin * size + destination, destination * size + origin)
        links, self._link = np.unique(keys[self._edges], return_inverse=True)
        self.outer, self.inner = np.divmod(links, size)

    def split(self, flows: Floats) -> tuple[Floats, Floats]:
        """The inward and the outward flow of each link, from the flow of each edge."""
        directed, count = flows[self._edges], len(self.outer)
        return (
            totals(self._link, directed * self._is_inward, count),
            totals(self._link, directed * ~self._is_inward, count),
        )


@dataclass(frozen=True, eq=False)
class ElapsedFlows:
    """For pairs of cells, the `flow` from `origin` to `destination` and the flow `back`."""

    origin: Ints
    destination: Ints
    flow: Floats
    back: Floats


def elapsed_flows(chain: DailyChain, slots: Ints, population: Floats, origins: Ints) -> ElapsedFlows:
    """The columns and the rows of C = A diag(population) that belong to `origins`, where either is not 0."""
    from scipy import sparse

    chosen = sparse.eye_array(chain.size, format="csc")[:, origins]
    columns: Any = chosen
    rows: Any = chosen.T
    for early, late in zip(slots, slots[::-1], strict=True):
        columns, rows = chain.matrices[early] @ columns, rows @ chain.matrices[late]
    # One complex array lines up the two patterns.
    both = (columns.T * population[origins, None] + 1j * (rows * population[None, :])).tocsr()
    both.eliminate_zeros()
    both.sort_indices()
    return ElapsedFlows(
        np.repeat(origins, np.diff(both.indptr)), both.indices, both.data.real, both.data.imag
    )
