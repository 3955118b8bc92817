"""The expected movers on each edge in each step, and on each link inward and outward."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
import pyarrow as pa

from mobility.compute.arrays import Floats
from mobility.dynamics.chain import DailyChain
from mobility.files.output.parquet import arrow_table, labels
from mobility.network.network import Network
from mobility.timeline import format_time


class MovingDay(Protocol):
    """A chain on its network, with a number of movers and their shares (steps, cells) through the day."""

    @property
    def network(self) -> Network: ...
    @property
    def chain(self) -> DailyChain: ...
    @property
    def movers(self) -> int: ...
    @property
    def day_population(self) -> Floats: ...


def link_flows(source: MovingDay) -> Iterator[pa.Table]:
    """Each step's rows of the table `edge_flows`."""
    links, ids = _Links(source.network), pa.array(source.chain.cells)
    ends = {"origin": labels(links.outer, ids), "destination": labels(links.inner, ids)}
    for when, flows in flows_by_step(source, len(links.outer)):
        inward, outward = links.split(flows)
        yield arrow_table({**when, **ends, "inward": inward, "outward": outward, "net": inward - outward})


def flows_by_step(source: MovingDay, rows: int) -> Iterator[tuple[dict[str, object], Floats]]:
    """For each step: its `step` and `time_of_day` columns, `rows` long, and the expected movers on each edge."""
    chain = source.chain
    times = pa.array([format_time(second) for second in chain.slot_seconds])
    for slot, shares in enumerate(source.day_population):
        step = np.full(rows, slot)
        flows = np.repeat(source.movers * shares, np.diff(chain.first_edge))
        flows *= chain.probability[slot]
        yield {"step": step, "time_of_day": labels(step, times)}, flows[~chain.is_stay]


class _Links:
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
