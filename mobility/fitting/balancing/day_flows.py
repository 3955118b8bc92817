"""A day of flows, the chain that makes them, and the least movement that closes a day whose trips do not come back.

Such unobserved moves are, for example, those of empty taxis.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, sparse

from mobility.compute.arrays import Floats, Ints, positions, ratio
from mobility.dynamics.chain import DailyChain
from mobility.errors import SolverError
from mobility.fitting.balancing.stock import least_stock
from mobility.fitting.pairs import Pairs, distinct
from mobility.notes import Notes
from mobility.space.cells import Cells

_ROUNDING = 1e-13
# The solver starts from this many routes for each cell, and is given as many more in each round.
_ROUTES_A_ROUND = 8
_PAIRS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class DayFlows:
    """The `trips` (T, E) on `pairs`, and any `unobserved` moves (T, U) on pairs of their own."""

    pairs: Pairs
    trips: Floats
    unobserved: tuple[Pairs, Floats] | None = None

    @classmethod
    def closed(cls, pairs: Pairs, trips: Floats, notes: Notes) -> "DayFlows":
        """The trips unchanged, with the shortest unobserved moves that make each cell end the day as it began."""
        added = closing_moves(pairs.cells, pairs.leaving(trips), pairs.arriving(trips))
        day = cls(pairs, trips, added if len(added[0]) else None)
        if day.unobserved:
            notes.inform(
                f"The trips are kept as they are, and {added[1].sum():,.0f} unobserved moves a day are added to bring "
                f"everyone back to where they started: {day.unobserved_share:.1%} of all moves."
            )
        return day

    @property
    def unobserved_share(self) -> float:
        """The unobserved moves as a share of all moves."""
        added = float(self.unobserved[1].sum()) if self.unobserved else 0.0
        return added and added / (added + float(self.trips.sum()))

    @cached_property
    def leaving(self) -> Floats:
        """Departures (T, N), unobserved ones included."""
        return np.asarray(sum(pairs.leaving(flows) for pairs, flows in self._parts()))

    @cached_property
    def arriving(self) -> Floats:
        """Arrivals (T, N), unobserved ones included."""
        return np.asarray(sum(pairs.arriving(flows) for pairs, flows in self._parts()))

    def into_chain(self, stock: Floats, offset_seconds: int) -> DailyChain:
        """The chain in which a move's probability is its flow over its origin's `stock` (T, N). All others stay.

        If `pairs` already holds every edge of the chain, `trips` is overwritten, to save memory.
        """
        stock, leaving = np.maximum(stock, self.leaving), self.leaving
        edges = self.pairs.with_stays(*([self.unobserved[0].numbers] if self.unobserved else []))
        probability, unobserved, work = self.trips, None, np.empty(len(edges))
        if edges is not self.pairs:
            probability = np.zeros((len(stock), len(edges)))
            edge = positions(edges.numbers, self.pairs.numbers)
            for row, trips in zip(probability, self.trips, strict=True):
                row[edge] = trips
        if self.unobserved:
            edge, added = positions(edges.numbers, self.unobserved[0].numbers), self.unobserved[1]
            probability[:, edge] += added
            unobserved = np.zeros(probability.shape)
            unobserved[:, edge] = ratio(added, probability[:, edge])
        for row, people in zip(probability, np.where(stock > 0, stock, 1), strict=True):
            row /= people.take(edges.origin, out=work, mode="clip")
        is_stay = edges.origin == edges.destination
        probability[:, is_stay] = np.where(stock > 0, ratio(stock - leaving, stock), 1)
        ends = edges.origin, edges.destination
        return DailyChain(edges.cells.ids, *ends, probability, offset_seconds, unobserved=unobserved)

    def _parts(self) -> list[tuple[Pairs, Floats]]:
        return [(self.pairs, self.trips), *([self.unobserved] if self.unobserved else [])]


def closing_moves(cells: Cells, leaving: Floats, arriving: Floats) -> tuple[Pairs, Floats]:
    """U pairs, and the flows (T, U) of least total distance that balance each cell's departures and arrivals (T, N).

    They leave either as soon as people are surplus, or just before they are needed, whichever takes fewer people.
    """
    net = (arriving - leaving).sum(axis=0)
    net[np.abs(net) <= _ROUNDING * (arriving + leaving).sum(axis=0)] = 0
    if not net.min() < 0 < net.max():
        return Pairs(cells, np.zeros(0, np.int64)), np.zeros((len(leaving), 0))
    pairs, daily = _solve_transportation(cells, net)
    early = _release_shares(leaving, arriving)[:, pairs.origin] * daily
    # With time reversed, the earliest step to send a surplus becomes the latest step to fill a shortfall.
    late = _release_shares(arriving[::-1], leaving[::-1])[::-1, pairs.destination] * daily

    def people(flows: Floats) -> float:
        return float(least_stock(leaving + pairs.leaving(flows), arriving + pairs.arriving(flows))[0].sum())

    return pairs, min(early, late, key=people)


def _release_shares(leaving: Floats, arriving: Floats) -> Floats:
    """The share (T, N) of a cell's daily surplus that can leave at each step, since no later departure needs it."""
    gain = np.tile(arriving - leaving, (2, 1))
    idle = np.cumsum(gain, axis=0) - np.tile(arriving, (2, 1))
    never_needed = np.minimum.accumulate(idle[::-1], axis=0)[::-1][: len(leaving) + 1]
    freed = np.roll(np.diff(never_needed, axis=0), 1, axis=0)
    freed[freed < _ROUNDING * np.abs(idle).max(axis=0)] = 0
    freed[:, ~freed.any(axis=0)] = 1
    return ratio(freed, freed.sum(axis=0))


def _solve_transportation(cells: Cells, net: Floats) -> tuple[Pairs, Floats]:
    """Solve the transportation problem from the cells with `net` > 0 to those with `net` < 0, at the least distance.

    Returns the pairs used and their flows. By column generation, a route joins the linear program only once its
    reduced cost is negative. Routes are numbered source * len(sinks) + sink.
    """
    sources, sinks = np.flatnonzero(net > 0), np.flatnonzero(net < 0)
    unit = np.abs(net).mean()
    supply, demand = net[sources] / unit, -net[sinks] / unit
    demand *= supply.sum() / demand.sum()
    routes, prices = _northwest_corner(supply, demand), np.zeros(len(sources) + len(sinks))
    routes = distinct(routes, _entering_routes(cells, sources, sinks, prices, np.inf))
    while True:
        source, sink = np.divmod(routes, len(sinks))
        ends = np.append(source, len(sources) + sink), np.tile(np.arange(len(routes)), 2)
        incidence = sparse.csc_array((np.ones(2 * len(routes)), ends), shape=(len(prices), len(routes)))
        km = cells.distance_km(sources[source], sinks[sink])
        best = optimize.linprog(  # type: ignore[call-overload]  # Its stubs know no sparse constraints.
            km,
            A_eq=incidence,
            b_eq=np.append(supply, demand),
            method="highs-ipm",
            options={"presolve": False, "primal_feasibility_tolerance": 1e-10},
        )
        if not best.success:
            raise SolverError(f"The day could not be closed: {best.message} Use larger cells.")
        wider = distinct(routes, _entering_routes(cells, sources, sinks, best.eqlin.marginals, -1e-6))
        if len(wider) == len(routes):
            used = best.x > 0
            return Pairs(cells, (sources[source] * len(cells) + sinks[sink])[used]), best.x[used] * unit
        routes = wider


def _northwest_corner(supply: Floats, demand: Floats) -> Ints:
    """A feasible set of routes by the north-west corner rule: each source in turn fills the next sinks."""
    sent, filled = np.cumsum(supply)[:-1], np.cumsum(demand)[:-1]
    starts = np.concatenate([[0], sent, filled])
    source, sink = np.searchsorted(sent, starts, "right"), np.searchsorted(filled, starts, "right")
    return np.asarray(source * len(demand) + sink)


def _entering_routes(cells: Cells, sources: Ints, sinks: Ints, prices: Floats, below: float) -> Ints:
    """For each source and each sink, its few routes of least reduced cost (km less both ends' dual `prices`)."""
    source_prices, sink_prices = np.split(prices, [len(sources)])
    source, sink = _best_partners(cells, sources, sinks, source_prices, sink_prices, below)
    other_sink, other_source = _best_partners(cells, sinks, sources, sink_prices, source_prices, below)
    return np.append(source * len(sinks) + sink, other_source * len(sinks) + other_sink)


def _best_partners(
    cells: Cells, own: Ints, others: Ints, own_prices: Floats, other_prices: Floats, below: float
) -> Ints:
    """Index pairs (2, R): each of `own` with the few `others` of least reduced cost, if that is under `below`."""
    found, count = [], min(_ROUTES_A_ROUND, len(others))
    for rows in np.array_split(np.arange(len(own)), -(-len(own) * len(others) // _PAIRS_AT_ONCE)):
        cost = cells.distance_km(own[rows, None], others) - own_prices[rows, None] - other_prices
        best = np.argpartition(cost, count - 1, axis=1)[:, :count]
        row, column = np.nonzero(np.take_along_axis(cost, best, axis=1) < below)
        found.append([rows[row], best[row, column]])
    return np.concatenate(found, axis=1)
