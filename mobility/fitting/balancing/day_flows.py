"""A day of flows, and the chain that makes them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mobility.compute.arrays import Floats, positions, ratio
from mobility.dynamics.chain import DailyChain
from mobility.fitting.balancing.unobserved import closing_moves
from mobility.fitting.pairs import Pairs
from mobility.notes import Notes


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
