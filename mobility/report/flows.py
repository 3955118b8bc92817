"""A step's flows, paired up as inward and outward along each link."""

from dataclasses import dataclass

import numpy as np

from mobility.network.network import Network
from mobility.storage.run import Run
from mobility.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Flows:
    """Movers from `outer` to `inner` cells, and back. `neutral` counts all who moved neither in nor out."""

    outer: Ints
    inner: Ints
    inward: Floats
    outward: Floats
    neutral: float

    def __len__(self) -> int:
        return len(self.outer)

    @property
    def net(self) -> Floats:
        return self.inward - self.outward

    def busiest(self, most: int) -> "Flows":
        kept = np.sort(np.argsort(-(self.inward + self.outward), kind="stable")[:most])
        return Flows(self.outer[kept], self.inner[kept], self.inward[kept], self.outward[kept], self.neutral)


def pair_flows(network: Network, origin: Ints, destination: Ints, movers: Floats) -> Flows:
    """Stays, and edges that nobody takes, are left out."""
    size, moving = len(network.cells), (origin != destination) & (movers > 0)
    origin, destination, movers = origin[moving].astype(np.int64), destination[moving], movers[moving]
    edges = network.origin.astype(np.int64) * size + network.destination
    direction = network.direction[np.searchsorted(edges, origin * size + destination)]
    directed = direction != 0
    key = np.where(direction > 0, origin * size + destination, destination.astype(np.int64) * size + origin)
    links, link = np.unique(key[directed], return_inverse=True)
    inward, outward = (
        np.bincount(link, (movers * (direction == sign))[directed], len(links)).astype(float)
        for sign in (1, -1)
    )
    return Flows(links // size, links % size, inward, outward, float(movers[~directed].sum()))


def expected_flows(run: Run, slot: int) -> Flows:
    chain = run.chain
    movers = run.movers * run.day_population[slot][chain.origin] * chain.probability[slot]
    return pair_flows(run.network, chain.origin, chain.destination, movers)
