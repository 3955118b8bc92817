"""The pairs of cells that an estimate may use."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Floats, Ints, ratio, totals
from mobility.space.cells import Cells


@dataclass(frozen=True, eq=False)
class Pairs:
    """E directed pairs of different cells, numbered origin * N + destination, in order."""

    cells: Cells
    numbers: Ints

    @classmethod
    def both_ways(cls, cells: Cells, *numbers: Ints) -> Pairs:
        """These pairs and their opposites, each once. A cell is no pair with itself."""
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
    def _layout(self) -> sparse.csr_array:
        starts = np.searchsorted(self.origin, np.arange(len(self.cells) + 1))
        pattern = self.destination.astype(np.int32), starts.astype(np.int32)
        return sparse.csr_array((np.ones(len(self), bool), *pattern), shape=(len(self.cells),) * 2)

    def matrix(self, values: Floats) -> sparse.csr_array:
        """The values (E) as a sparse array with origins as rows."""
        return sparse.csr_array((values, self._layout.indices, self._layout.indptr), shape=self._layout.shape)

    def leaving(self, values: Floats) -> Floats:
        """Values (E) or (T, E) added up by origin."""
        return self._sums(self.origin, values)

    def arriving(self, values: Floats) -> Floats:
        """Values (E) or (T, E) added up by destination."""
        return self._sums(self.destination, values)

    def shares(self, weights: Floats) -> Floats:
        """Each pair's share of its origin's weight."""
        return ratio(weights, self.leaving(weights)[self.origin])

    def _sums(self, cell: Ints, values: Floats) -> Floats:
        if values.ndim == 1:
            return totals(cell, values, len(self.cells))
        return np.array([self._sums(cell, row) for row in values])


def distinct(*numbers: Ints) -> Ints:
    """As `numpy.unique` of them all, whose hashing takes many times longer on millions of numbers."""
    joined = np.concatenate(numbers)
    joined.sort()
    return joined[np.append(True, joined[1:] != joined[:-1])[: len(joined)]].astype(np.int64, copy=False)
