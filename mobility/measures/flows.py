"""Expected flows within one step."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from mobility.compute.arrays import Floats
from mobility.config.clock import format_time
from mobility.dynamics.chain import DailyChain
from mobility.files.output.parquet import labels
from mobility.measures.request import RunOrModel
from mobility.network.network import Network


def hop_flows(chain: DailyChain, slot: int, population: Floats) -> Floats:
    """How many of `population` (N) take each edge between different cells, in the network's order."""
    flows = np.repeat(population, np.diff(chain.first_edge))
    flows *= chain.probability[slot]
    return np.asarray(flows[~chain.is_stay])


def flows_by_step(source: RunOrModel, rows: int) -> Iterator[tuple[dict[str, object], Floats]]:
    """For each step, columns of `rows` rows that name it, and the movers on each of the network's edges."""
    times = pa.array([format_time(second) for second in source.chain.slot_seconds])
    for slot, shares in enumerate(source.day_population):
        step = np.full(rows, slot)
        when = {"step": step, "time_of_day": labels(step, times)}
        yield when, hop_flows(source.chain, slot, source.movers * shares)


class Links:
    """Pairs of cells joined by an inward or an outward edge. Neutral edges belong to no link."""

    def __init__(self, network: Network) -> None:
        size, origin, destination = len(network.cells), network.origin.astype(np.int64), network.destination
        edges, is_inward = np.flatnonzero(network.direction), network.direction > 0
        keys = np.where(is_inward, origin * size + destination, destination * size + origin)
        links, link = np.unique(keys[edges], return_inverse=True)
        self.outer, self.inner = np.divmod(links, size)
        # Each link's inward edge, and its outward one, or -1 where it has none.
        self._edges = np.full((2, len(links)), -1)
        self._edges[np.where(is_inward[edges], 0, 1), link] = edges
        self._lacking = np.nonzero(self._edges < 0)

    def split(self, flows: Floats) -> tuple[Floats, Floats]:
        """The inward and the outward flow of each link, from the flow of each edge."""
        both = flows.take(self._edges)
        both[self._lacking] = 0
        return both[0], both[1]
