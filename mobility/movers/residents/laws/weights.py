"""The weights that define the residents' law, and the recursions over a day's paths.

A resident of h takes a path with probability proportional to the product of its steps' weights, times `chaining`
for each trip with neither end at h, times STRANDED if it ends elsewhere than at h, times `staying_in` if it never
leaves h.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mobility.compute.arrays import Floats, Ints, stable_order
from mobility.dynamics.chain import DailyChain
from mobility.movers.residents.laws import forward_backward
from mobility.movers.residents.laws.forward_backward import LANES, Transitions

STRANDED = 1e-4


@dataclass(frozen=True, eq=False)
class StepWeights:
    """One step's moves that have a flow, with the busiest first out of each cell, and every cell's stay.

    Cell j's moves are first[j]:first[j + 1]. `edge` and `weight` hold the moves and then the stays.
    """

    first: Ints
    destination: Ints
    edge: Ints
    weight: Floats

    @classmethod
    def of(cls, chain: DailyChain, slot: int, flow: Floats) -> "StepWeights":
        """The chain's own probabilities. Whoever is in a cell that the flows leave empty stays there."""
        moves = np.flatnonzero((flow > 0) & ~chain.is_stay)
        moves = moves[np.argsort(-flow[moves], kind="stable")]
        moves = moves[stable_order(chain.origin[moves])]
        first = np.searchsorted(chain.origin[moves], np.arange(chain.size + 1))
        edge = np.append(moves, np.flatnonzero(chain.is_stay)).astype(np.uint32)
        weight = chain.probability[slot, edge]
        weight[len(moves) :][np.diff(first) == 0] = 1
        return cls(first, chain.destination[moves].astype(np.uint32), edge, weight)

    @property
    def stay(self) -> Floats:
        return self.weight[len(self.destination) :]

    @cached_property
    def _by_destination(self) -> tuple[Ints, Ints, Ints]:
        order, cells = stable_order(self.destination), np.arange(len(self.first))
        origin = np.repeat(cells[:-1], np.diff(self.first)).astype(np.uint32)
        return np.searchsorted(self.destination[order], cells), origin[order], order.astype(np.uint32)

    def leaving(self) -> Transitions:
        """The arguments of `step_back`."""
        return self.first, self.destination, self.weight, self.stay

    def arriving(self) -> Transitions:
        """The arguments of `step_forward`."""
        first, origin, order = self._by_destination
        return first, origin, self.weight.take(order), self.stay


@dataclass(eq=False)
class DayWeights:
    """The day's `steps` in the order in which residents live them."""

    steps: list[StepWeights]
    chaining: float
    staying_in: float = 1.0

    @property
    def size(self) -> int:
        return len(self.steps[0].stay)

    def empty_beta(self, blocks: int) -> tuple[Floats, Floats]:
        """Arrays for `backward_pass` on this many blocks of homes."""
        steps = len(self.steps)
        return aligned_empty((blocks, steps + 1, self.size + 1, LANES)), np.empty((blocks, steps, LANES))

    def backward_pass(self, home: Ints, beta: Floats, scale: Floats, *, stranded_only: bool = False) -> None:
        """Fill `beta` (T + 1, N + 1, LANES) with the weight of all ways to finish the day from each state.

        Each step's is multiplied by its `scale` (T, LANES), which keeps the numbers in range.
        """
        beta[-1] = STRANDED
        beta[-1, home, np.arange(LANES)] = 0 if stranded_only else 1
        beta[-1, -1] = 0 if stranded_only else self.staying_in
        for phase in reversed(range(len(self.steps))):
            moves = self.steps[phase].leaving()
            forward_backward.step_back(beta[phase + 1], beta[phase], scale[phase], home, moves, self.chaining)


def aligned_empty(shape: tuple[int, ...]) -> Floats:
    """An empty array that starts on a line of the processor's cache, so that no vector lies across two."""
    padded = np.empty(math.prod(shape) + 7)
    first = -padded.ctypes.data % 64 // 8
    return padded[first : first + math.prod(shape)].reshape(shape)


def in_blocks(values: Ints | Floats) -> np.ndarray:
    """Values in rows of LANES, the last one filled up with zeros."""
    return np.pad(values, (0, -len(values) % LANES)).reshape(-1, LANES)
