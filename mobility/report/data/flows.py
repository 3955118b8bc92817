"""A step's trips as inward and outward flows on the links of a map."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mobility.compute.arrays import Floats, Ints, positions, totals
from mobility.network.network import Network
from mobility.report.data.geometry import CellGeometry
from mobility.runs.run import Run

_FEW_LINES, _LONG_EDGES_PER_CELL = 80, 1
MOST_PAIRS = 200_000
_ORIGINS_AT_ONCE = 256
# A leg costs its length to this power. Above 1, a route prefers several short legs to one long one.
_DISTANCE_POWER = 1.5


@dataclass(frozen=True, eq=False)
class Flows:
    """The flow on each link from its `outer` to its `inner` cell, and back. `totals` sums the trips by direction."""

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
        """Only the `most` links with the greatest flow both ways, in their present order."""
        kept = np.sort(np.argsort(-(self.inward + self.outward), kind="stable")[:most])
        return Flows(self.outer[kept], self.inner[kept], self.inward[kept], self.outward[kept], self.totals)


def is_tangled(network: Network) -> bool:
    """Whether so many edges jump over cells that their lines would cross all over the map."""
    plain = ~(network.is_backbone | network.is_metro | (network.feeder > 0))
    jumps = plain.sum() - 2 * len(network.cells.adjacent)
    return bool(jumps > max(_FEW_LINES, _LONG_EDGES_PER_CELL * len(network.cells)))


class SpiderNetwork:
    """All-or-nothing assignment of `pairs` (E, 2) of cells to shortest paths over `legs` (L, 2) between neighbours.

    It replaces straight lines where those would hide each other. Only the `MOST_PAIRS` pairs of the greatest `weight`
    are assigned, and `share` is their part of the total weight.
    """

    def __init__(self, geometry: CellGeometry, pairs: Ints, weight: Floats) -> None:
        size = len(geometry)
        forth, back = geometry.adjacent.astype(np.int64).T
        keys = np.union1d(forth * size + back, back * size + forth)
        self.legs: Ints = np.column_stack(np.divmod(keys, size))
        cost = (geometry.distance_km(self.legs) + 1e-6) ** _DISTANCE_POWER
        start, end = self.legs.T.astype(np.int32)  # Older SciPy routes only on 32-bit indices.
        graph = sparse.csr_array((cost, (start, end)), shape=(size, size))
        carried = np.flatnonzero(weight)
        if len(carried) > MOST_PAIRS:
            carried = np.argpartition(-weight, MOST_PAIRS)[:MOST_PAIRS]
        origins = np.unique(pairs[carried, 0])
        leg_of, pair_of = [np.empty(0, np.intp)], [np.empty(0, np.intp)]
        for first in range(0, len(origins), _ORIGINS_AT_ONCE):
            block = origins[first : first + _ORIGINS_AT_ONCE]
            before = csgraph.dijkstra(graph, indices=block, return_predecessors=True)[1].astype(np.int64)
            walking = carried[np.isin(pairs[carried, 0], block)]
            row, at = np.searchsorted(block, pairs[walking, 0]), pairs[walking, 1]
            while len(walking):  # Back from each destination, a leg at a time.
                goes_on = before[row, at] >= 0
                walking, row, at = walking[goes_on], row[goes_on], at[goes_on]
                leg_of.append(np.searchsorted(keys, before[row, at] * size + at))
                pair_of.append(walking)
                at = before[row, at]
        leg, pair = np.concatenate(leg_of), np.concatenate(pair_of)
        self._uses = sparse.csr_array((np.ones(len(leg)), (leg, pair)), shape=(len(keys), len(pairs)))
        self.share = float(weight[np.unique(pair)].sum() / weight.sum()) if weight.any() else 1.0

    def loads(self, flows: Floats) -> Floats:
        """The flow (L,) on each leg, from the flow (E,) of each pair."""
        return np.asarray(self._uses @ flows)


class LinkFlows:
    """Assigns a run's trips to its network's links, or to a spider network if those are tangled."""

    def __init__(self, run: Run, geometry: CellGeometry) -> None:
        chain, network = run.chain, run.network
        self._run, self._size = run, chain.size
        self.pairs: Ints = np.column_stack([chain.origin, chain.destination])
        self._keys = chain.origin.astype(np.int64) * chain.size + chain.destination
        edge = positions(network.origin.astype(np.int64) * chain.size + network.destination, self._keys)
        self._direction = np.append(network.direction, 0)[edge]
        self.spider: SpiderNetwork | None = None
        lines, direction = self.pairs, self._direction
        if is_tangled(network):
            self.spider = SpiderNetwork(geometry, self.pairs, self.shares.sum(axis=0))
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
        """The expected flows of the run's movers in this step of the day."""
        return self._paired(self._run.movers * self.shares[slot])

    def sampled(self, origin: Ints, destination: Ints, trips: Floats) -> Flows:
        """The flows in one step's rows of the OD table, whose counts leave out unobserved moves."""
        edge = positions(self._keys, origin.astype(np.int64) * self._size + destination)
        on_edges = totals(edge[edge >= 0], trips[edge >= 0], len(self._keys))
        return self._paired(on_edges * ~self._run.chain.is_stay)

    def _paired(self, trips: Floats) -> Flows:
        """Trips (E,) on the chain's edges, summed into inward and outward flows on the links that have any."""
        loads = (self.spider.loads(trips) if self.spider else trips)[self._directed]
        inward = totals(self._link, loads * self._is_inward, len(self._outer))
        outward = totals(self._link, loads * ~self._is_inward, len(self._outer))
        used, ways = inward + outward > 0, {"inward": 1, "outward": -1, "neutral": 0}
        counts = {name: float(trips[self._direction == way].sum()) for name, way in ways.items()}
        return Flows(self._outer[used], self._inner[used], inward[used], outward[used], counts)
