"""A step's trips, paired up as inward and outward along each link of the map."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mobility.compute.arrays import Floats, Ints, positions, totals
from mobility.network.network import Network
from mobility.report.data.ground import Ground
from mobility.report.data.spider import Spider
from mobility.runs.run import Run

_FEW_LINES, _LONG_EDGES_PER_CELL = 80, 1


@dataclass(frozen=True, eq=False)
class Flows:
    """Movers from `outer` to `inner` cells, and back. `totals` counts trips: inward, outward and neutral."""

    outer: Ints
    inner: Ints
    inward: Floats
    outward: Floats
    totals: dict[str, float]

    def __len__(self) -> int:
        return len(self.outer)

    @property
    def net(self) -> Floats:
        return self.inward - self.outward

    def busiest(self, most: int) -> "Flows":
        kept = np.sort(np.argsort(-(self.inward + self.outward), kind="stable")[:most])
        return Flows(self.outer[kept], self.inner[kept], self.inward[kept], self.outward[kept], self.totals)


def is_tangled(network: Network) -> bool:
    """Whether so many edges jump over cells that their lines would cross all over the map."""
    plain = ~(network.is_backbone | network.is_metro | (network.feeder > 0))
    jumps = plain.sum() - 2 * len(network.cells.adjacent)
    return bool(jumps > max(_FEW_LINES, _LONG_EDGES_PER_CELL * len(network.cells)))


class LinkFlows:
    """Sorts a run's trips onto its network's links, or onto a spider network if those are tangled."""

    def __init__(self, run: Run, ground: Ground) -> None:
        chain, network = run.chain, run.network
        self._run, self._size = run, chain.size
        self.pairs: Ints = np.column_stack([chain.origin, chain.destination])
        self._keys = chain.origin.astype(np.int64) * chain.size + chain.destination
        edge = positions(network.origin.astype(np.int64) * chain.size + network.destination, self._keys)
        self._direction = np.append(network.direction, 0)[edge]
        self.spider = Spider(ground, self.pairs, self.shares.sum(axis=0)) if is_tangled(network) else None
        lines, direction = self.pairs, self._direction
        if self.spider:
            rank = np.argsort(np.argsort(network.potential, kind="stable"))
            lines = self.spider.legs
            direction = np.sign(rank[lines[:, 0]] - rank[lines[:, 1]])
        self._directed = np.flatnonzero(direction)
        self._is_inward = direction[self._directed] > 0
        ends = lines[self._directed].astype(np.int64)
        outer, inner = np.where(self._is_inward, ends.T, ends.T[::-1])
        links, self._link = np.unique(outer * chain.size + inner, return_inverse=True)
        self._outer, self._inner = np.divmod(links, chain.size)

    @cached_property
    def shares(self) -> Floats:
        """The expected trips (steps, pairs) of one mover."""
        return self._run.chain.trips(self._run.day_population)

    def expected(self, slot: int) -> Flows:
        return self._paired(self._run.movers * self.shares[slot])

    def sampled(self, origin: Ints, destination: Ints, trips: Floats) -> Flows:
        """From one step's rows of the OD table, whose counts leave out unobserved moves."""
        edge = positions(self._keys, origin.astype(np.int64) * self._size + destination)
        return self._paired(
            totals(edge[edge >= 0], trips[edge >= 0], len(self._keys)) * ~self._run.chain.is_stay
        )

    def _paired(self, trips: Floats) -> Flows:
        """Links that nobody takes are left out."""
        loads = (self.spider.loads(trips) if self.spider else trips)[self._directed]
        inward = totals(self._link, loads * self._is_inward, len(self._outer))
        outward = totals(self._link, loads * ~self._is_inward, len(self._outer))
        used, ways = inward + outward > 0, {"inward": 1, "outward": -1, "neutral": 0}
        counts = {name: float(trips[self._direction == way].sum()) for name, way in ways.items()}
        return Flows(self._outer[used], self._inner[used], inward[used], outward[used], counts)
