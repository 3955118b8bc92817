"""Expected flows within one step."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from mobility.compute.arrays import Floats, totals
from mobility.config.clock import format_time
from mobility.dynamics.chain import DailyChain
from mobility.files.parquet import labels
from mobility.measures.request import RunOrModel
from mobility.network.network import Network


def hop_flows(chain: DailyChain, slot: int, population: Floats) -> Floats:
    """How many of `population` (N) take each edge between different cells, in the network's order."""
    return np.asarray((population[chain.origin] * chain.probability[slot])[~chain.is_stay])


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
