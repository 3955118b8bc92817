"""A step's flows, paired up as inward and outward along each link."""

from dataclasses import dataclass

import numpy as np

from mobility.compute.arrays import Floats, Ints, positions, totals
from mobility.measures.flows import Links, hop_flows
from mobility.runs.run import Run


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


class LinkFlows:
    """Sorts a run's flows onto its links. Links that nobody takes are left out."""

    def __init__(self, run: Run) -> None:
        self._run, self._links, network = run, Links(run.network), run.network
        self._edges = network.origin.astype(np.int64) * len(network.cells) + network.destination

    def expected(self, slot: int) -> Flows:
        run = self._run
        return self._paired(hop_flows(run.chain, slot, run.movers * run.day_population[slot]))

    def sampled(self, origin: Ints, destination: Ints, movers: Floats) -> Flows:
        """From one step's rows of the OD table."""
        edge = positions(self._edges, origin.astype(np.int64) * self._run.chain.size + destination)
        return self._paired(totals(edge[edge >= 0], movers[edge >= 0], len(self._edges)))

    def _paired(self, on_edges: Floats) -> Flows:
        inward, outward = self._links.split(on_edges)
        used, neutral = inward + outward > 0, float(on_edges[self._run.network.direction == 0].sum())
        return Flows(self._links.outer[used], self._links.inner[used], inward[used], outward[used], neutral)
