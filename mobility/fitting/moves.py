"""Trips between different cells, added up over days."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Bools, Floats, Ints, totals
from mobility.fitting.pairs import Pairs, distinct, find_in_order
from mobility.trips.counting.observations import Counts

_ENTRIES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Moves:
    """A sparse OD matrix for each step: `table[step, origin * N + destination]` is the trips summed over all days.

    `within` (T, N) is the trips inside one cell, which the table omits. `days` (T) is how many days cover each step.
    """

    table: sparse.csr_array
    within: Floats
    days: Floats

    @classmethod
    def of(cls, counts: Counts, chosen: Bools | None = None) -> Moves:
        """Sum the entries of `counts`, or only the `chosen` ones, over days. It works in pieces to save memory."""
        size, steps = counts.size, len(counts.days)
        table: sparse.csr_array = sparse.csr_array((steps, size**2))
        within = np.zeros(steps * size)
        index: np.dtype[np.integer] = np.dtype("int32") if size**2 < 2**31 else np.dtype("int64")
        for start in range(0, len(counts.trips), _ENTRIES_AT_ONCE):
            piece = slice(start, start + _ENTRIES_AT_ONCE)
            keep = slice(None) if chosen is None else np.flatnonzero(chosen[piece])
            columns = counts.step, counts.origin, counts.destination
            step, origin, destination = (np.asarray(column[piece][keep], index) for column in columns)
            trips, stays = counts.trips[piece][keep].astype(float), origin == destination
            within += totals(step[stays] * size + origin[stays], trips[stays], len(within))
            trips[stays] = 0
            table = table + sparse.csr_array((trips, (step, origin * size + destination)), table.shape)
        return cls(table, within.reshape(steps, size), counts.days)

    @property
    def size(self) -> int:
        return int(self.within.shape[1])

    @cached_property
    def total(self) -> float:
        return float(self.table.data.sum())

    @cached_property
    def pairs(self) -> Ints:
        """The numbers of the pairs that have trips, in order."""
        return distinct(self.table.indices)

    @cached_property
    def leaving(self) -> Floats:
        """Departures (T, N)."""
        return np.array([totals(pair // self.size, trips, self.size) for pair, trips in self])

    @cached_property
    def arriving(self) -> Floats:
        """Arrivals (T, N)."""
        return np.array([totals(pair % self.size, trips, self.size) for pair, trips in self])

    @property
    def present(self) -> Floats:
        """The people (T, N) in each cell as each step starts, if the data counts those who stay."""
        return self.leaving + self.within

    def at(self, step: int) -> tuple[Ints, Floats]:
        """The sorted numbers of the pairs that have trips in this step, and those trips."""
        entries = slice(*self.table.indptr[step : step + 2])
        return self.table.indices[entries].astype(np.int64), self.table.data[entries]

    def __iter__(self) -> Iterator[tuple[Ints, Floats]]:
        return map(self.at, range(len(self.days)))

    def on(self, pairs: Pairs) -> Floats:
        """The trips (T, E) on these pairs. Trips elsewhere are left out."""
        flows = np.zeros((len(self.days), len(pairs)))
        for row, (edge, trips) in zip(flows, self._edges(pairs), strict=True):
            row[edge] = trips
        return flows

    def by_pair(self, pairs: Pairs) -> Floats:
        """The trips (E) of all steps on these pairs."""
        sums = np.zeros(len(pairs))
        for edge, trips in self._edges(pairs):
            sums[edge] += trips
        return sums

    def with_trips(self, trips: Floats) -> Moves:
        """A copy with `trips` in place of `table.data`. Entries that become 0 are dropped."""
        table = sparse.csr_array((trips, self.table.indices, self.table.indptr), self.table.shape, copy=True)
        table.eliminate_zeros()
        return replace(self, table=table)

    def _edges(self, pairs: Pairs) -> Iterator[tuple[Ints, Floats]]:
        """For each step, the indices in `pairs` that have trips, and those trips."""
        for pair, trips in self:
            edge = find_in_order(pairs.numbers, pair)
            yield edge[edge >= 0], trips[edge >= 0]
