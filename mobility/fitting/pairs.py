"""Sparse sets of origin-destination pairs. Throughout `fitting`, shapes count T steps, N cells and E pairs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Floats, Ints, positions, totals
from mobility.compute.kernels import kernel
from mobility.space.cells import Cells


@dataclass(frozen=True, eq=False)
class Pairs:
    """E directed pairs of cells, held as the sorted `numbers` origin * N + destination."""

    cells: Cells
    numbers: Ints

    @classmethod
    def both_ways(cls, cells: Cells, *numbers: Ints) -> Pairs:
        """The pairs with these numbers and their reverses, without duplicates or pairs of a cell with itself."""
        first, second = np.divmod(np.concatenate(numbers, dtype=np.int64), len(cells))
        first, second = first[first != second], second[first != second]
        return cls(cells, distinct(first * len(cells) + second, second * len(cells) + first))

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def origin(self) -> Ints:
        return self.numbers // len(self.cells)

    @cached_property
    def destination(self) -> Ints:
        return self.numbers % len(self.cells)

    @cached_property
    def distance_km(self) -> Floats:
        return self.cells.distance_km(self.origin, self.destination)

    @cached_property
    def first_edge(self) -> Ints:
        """Row pointers (N + 1), as in a CSR matrix: the pairs out of cell j are first_edge[j]:first_edge[j + 1]."""
        return np.searchsorted(self.numbers, np.arange(len(self.cells) + 1) * len(self.cells))

    @cached_property
    def pattern(self) -> tuple[Ints, Ints]:
        """`first_edge` and `destination` for kernels: unsigned, so that numba does not check for negative indices."""
        return self.first_edge.astype(np.uint32), self.destination.astype(np.uint32)

    def matrix(self, values: Floats) -> sparse.csr_array:
        """The values (E) as a sparse array with origins as rows."""
        first_edge, destination = (part.view(np.int32) for part in self.pattern)
        return sparse.csr_array((values, destination, first_edge), shape=(len(self.cells),) * 2)

    def with_stays(self, *others: Ints) -> Pairs:
        """A chain's edges: these pairs, any `others`, and each cell with itself."""
        stays = np.arange(len(self.cells)) * (len(self.cells) + 1)
        missing = [some[positions(self.numbers, some) < 0] for some in (stays, *others)]
        added = distinct(*missing)
        if not len(added):
            return self
        return Pairs(self.cells, np.insert(self.numbers, np.searchsorted(self.numbers, added), added))

    def leaving(self, values: Floats) -> Floats:
        """Values (E) or (T, E) added up by origin."""
        sums, used = np.zeros((*values.shape[:-1], len(self.cells))), np.flatnonzero(np.diff(self.first_edge))
        sums[..., used] = np.add.reduceat(values, self.first_edge[used], axis=-1)
        return sums

    def arriving(self, values: Floats) -> Floats:
        """Values (E) or (T, E) added up by destination."""
        if values.ndim == 1:
            return totals(self.destination, values, len(self.cells))
        return np.array([self.arriving(row) for row in values])

    def shares(self, weights: Floats) -> Floats:
        """Each pair's share of its origin's weight."""
        total = self.leaving(weights)
        return weights / np.where(total > 0, total, np.inf)[self.origin]


def distinct(*numbers: Ints) -> Ints:
    """The sorted union of the arrays. It is many times quicker than `numpy.unique` on millions of numbers."""
    joined = np.concatenate(numbers)
    joined.sort()
    return np.asarray(joined[np.append(True, joined[1:] != joined[:-1])[: len(joined)]], np.int64)


def find_in_order(numbers: Ints, wanted: Ints) -> Ints:
    """The index of each of `wanted` in `numbers`, or -1. Both must be sorted, so that one merge finds them all."""
    found = np.empty(len(wanted), np.int64)
    _merge(found, numbers, wanted)
    return found


@kernel
def _merge(found: Ints, numbers: Ints, wanted: Ints) -> None:
    place = 0
    for entry in range(len(wanted)):
        while place < len(numbers) and numbers[place] < wanted[entry]:
            place += 1
        found[entry] = place if place < len(numbers) and numbers[place] == wanted[entry] else -1
