"""A day of flows, and the chain that makes them."""

import logging
from dataclasses import dataclass

import numpy as np

from mobility.compute.arrays import Floats, positions, ratio
from mobility.dynamics.chain import DailyChain
from mobility.fitting.pairs import Pairs, distinct
from mobility.fitting.unobserved import closing_moves

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class DayFlows:
    """The `trips` (T, E) on `pairs`, and any `unobserved` moves (T, U) on pairs of their own."""

    pairs: Pairs
    trips: Floats
    unobserved: tuple[Pairs, Floats] | None = None

    @classmethod
    def closed(cls, pairs: Pairs, trips: Floats) -> "DayFlows":
        """The trips as they are, with the least unobserved movement that brings everyone back."""
        added = closing_moves(pairs.cells, pairs.leaving(trips), pairs.arriving(trips))
        day = cls(pairs, trips, added if len(added[0]) else None)
        if day.unobserved:
            log.info(
                "The flows are kept as they are, and %s unobserved moves close the day: %.1f%% of all moves.",
                *(f"{added[1].sum():,.0f}", 100 * day.unobserved_share),
            )
        return day

    @property
    def unobserved_share(self) -> float:
        added = float(self.unobserved[1].sum()) if self.unobserved else 0.0
        return added and added / (added + float(self.trips.sum()))

    def leaving(self) -> Floats:
        return np.sum([pairs.leaving(flows) for pairs, flows in self._parts()], axis=0)

    def arriving(self) -> Floats:
        return np.sum([pairs.arriving(flows) for pairs, flows in self._parts()], axis=0)

    def chain(self, stock: Floats, offset_seconds: int) -> DailyChain:
        """Each flow's share of its origin's `stock` (T, N). The rest stay, as does anyone in an empty cell."""
        cells, leaving = self.pairs.cells, self.leaving()
        stock, stays = np.maximum(stock, leaving), np.arange(len(cells)) * (len(cells) + 1)
        numbers = distinct(stays, *(pairs.numbers for pairs, _ in self._parts()))
        origin, destination = np.divmod(numbers, len(cells))
        probability, unobserved = np.zeros((len(stock), len(numbers))), None
        edge = positions(numbers, self.pairs.numbers)
        for row, trips in zip(probability, self.trips, strict=True):
            row[edge] = trips
        if self.unobserved:
            edge, added = positions(numbers, self.unobserved[0].numbers), self.unobserved[1]
            probability[:, edge] += added
            unobserved = np.zeros(probability.shape)
            unobserved[:, edge] = ratio(added, probability[:, edge])
        for row, people in zip(probability, np.where(stock > 0, stock, 1), strict=True):
            row /= people[origin]
        probability[:, origin == destination] = np.where(stock > 0, ratio(stock - leaving, stock), 1)
        return DailyChain(cells.ids, origin, destination, probability, offset_seconds, unobserved=unobserved)

    def _parts(self) -> list[tuple[Pairs, Floats]]:
        return [(self.pairs, self.trips), *([self.unobserved] if self.unobserved else [])]
