"""A periodic Markov chain: one day of sparse transition matrices that share their edges."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Bools, Floats, Ints, Strings, freeze
from mobility.timeline import DAY


@dataclass(frozen=True, eq=False)
class DailyChain:
    """T steps on N cells and E edges: M_t[destination[e], origin[e]] = probability[t, e].

    Edges are in order of origin and then destination, and include a stay for every cell. `length_m` and
    `duration_min` (T, E) are observed means for a hop, NaN where the model's own rule applies.
    `unobserved` (T, E) is the share of an edge's hops that no data shows, and that only close the day.
    """

    cells: Strings
    origin: Ints
    destination: Ints
    probability: Floats
    offset_seconds: int = 0
    length_m: Floats | None = None
    duration_min: Floats | None = None
    unobserved: Floats | None = None

    def __post_init__(self) -> None:
        freeze(self)
        if (np.diff(self.origin.astype(np.int64) * self.size + self.destination) <= 0).any():
            raise ValueError("edges must each stand once, in order of origin and then destination")
        if self.is_stay.sum() != self.size:
            raise ValueError("every cell needs a stay edge, if only with probability 0")
        totals = np.add.reduceat(self.probability, self.first_edge[:-1], axis=1)
        if not (self.probability.min() >= 0 and np.abs(totals - 1).max() < 1e-9):
            raise ValueError("the probabilities out of each cell must be non-negative and sum to 1")

    @property
    def size(self) -> int:
        return len(self.cells)

    @property
    def steps(self) -> int:
        return len(self.probability)

    @property
    def slot_seconds(self) -> Ints:
        """The time of day at which each step starts."""
        return self.offset_seconds + np.arange(self.steps) * (DAY // self.steps)

    @cached_property
    def is_stay(self) -> Bools:
        return np.asarray(self.origin == self.destination)

    @cached_property
    def first_edge(self) -> Ints:
        """Cell j's edges are first_edge[j]:first_edge[j + 1]."""
        return np.searchsorted(self.origin, np.arange(self.size + 1))

    @cached_property
    def matrices(self) -> tuple[sparse.csc_array, ...]:
        """Each M_t as a column-stochastic scipy sparse array. They share the chain's memory."""
        pattern = self.destination.astype(np.int32), self.first_edge.astype(np.int32)
        matrices = tuple(sparse.csc_array((self.size, self.size)) for _ in self.probability)
        for matrix, row in zip(matrices, self.probability, strict=True):
            matrix.data, (matrix.indices, matrix.indptr) = row, pattern  # The constructor would copy the row.
        return matrices

    def evolve(self, population: Floats, slots: Ints | range | None = None) -> Floats:
        """Apply the matrices at `slots` to a population (N) or (N, k). By default all, which gives Q p."""
        for slot in range(self.steps) if slots is None else slots:
            population = self.matrices[slot] @ population
        return population

    def day_from(self, population: Floats, first_slot: int = 0) -> Floats:
        """The population (T, N) at the start of each slot, over the 24 hours from `first_slot`."""
        day = np.empty((self.steps, self.size))
        for slot in np.roll(np.arange(self.steps), -first_slot):
            day[slot] = population
            population = self.matrices[slot] @ population
        return day

    def trips(self, day: Floats) -> Floats:
        """Expected trips (T, E) of the population `day` (T, N). Stays and unobserved moves count as 0."""
        flows = np.take(day, self.origin, axis=1)
        flows *= self.probability
        flows[:, self.is_stay] = 0
        for row, unobserved in zip(flows, () if self.unobserved is None else self.unobserved, strict=False):
            row *= 1 - unobserved
        return flows


def with_stays(count: int, origin: Ints, destination: Ints) -> tuple[Ints, Ints]:
    """The origins and destinations of these edges and of a stay for each of `count` cells, sorted and distinct."""
    keys = np.append(origin.astype(np.int64) * count + destination, np.arange(count) * (count + 1))
    keys.sort(kind="stable")  # Quick on sorted runs, where union1d would hash every key.
    return np.divmod(keys[np.diff(keys, prepend=-1) > 0], count)
