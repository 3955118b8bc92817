"""The weights K_t that define the residents' law, and the backward recursion over them.

A resident of h takes the path x_0 = h, x_1, ..., x_T with probability proportional to Π_t K_t[x_t, x_t+1], times
`chaining` for each trip with neither end at h, times STRANDED if x_T ≠ h, times `staying_in` if it never leaves h.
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
    """One step's K_t: the moves that have a flow, with the busiest first out of each cell, and every cell's stay.

    Cell j's moves are first[j]:first[j + 1]. `edge` and `weight` hold the moves and then the N stays.
    """

    first: Ints
    destination: Ints
    edge: Ints
    weight: Floats

    @classmethod
    def of(cls, chain: DailyChain, slot: int, flow: Floats) -> "StepWeights":
        """Initial weights: the chain's probabilities, and a stay of 1 in each cell with no `flow` (E) out."""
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
        """K_t by origin, for the backward recursion."""
        return self.first, self.destination, self.weight, self.stay

    def arriving(self) -> Transitions:
        """K_t by destination, for the forward recursion."""
        first, origin, order = self._by_destination
        return first, origin, self.weight.take(order), self.stay


@dataclass(eq=False)
class DayWeights:
    """All parameters of the law. `steps` are in order of phase."""

    steps: list[StepWeights]
    chaining: float
    staying_in: float = 1.0

    @property
    def size(self) -> int:
        return len(self.steps[0].stay)

    def empty_beta(self, blocks: int) -> tuple[Floats, Floats]:
        """Empty `beta` and `scale` for `backward_pass`, with a first axis for `blocks` blocks of homes."""
        steps = len(self.steps)
        return aligned_empty((blocks, steps + 1, self.size + 1, LANES)), np.empty((blocks, steps, LANES))

    def backward_pass(self, home: Ints, beta: Floats, scale: Floats, *, stranded_only: bool = False) -> None:
        """Fill `beta` (T + 1, N + 1, LANES) for one block of homes, and each step's `scale` (T, LANES).

        With `stranded_only`, only the paths that end away from home count.
        """
        beta[-1] = STRANDED
        beta[-1, home, np.arange(LANES)] = 0 if stranded_only else 1
        beta[-1, -1] = 0 if stranded_only else self.staying_in
        for phase in reversed(range(len(self.steps))):
            moves = self.steps[phase].leaving()
            forward_backward.step_back(beta[phase + 1], beta[phase], scale[phase], home, moves, self.chaining)


def aligned_empty(shape: tuple[int, ...]) -> Floats:
    """An empty array aligned to a 64-byte cache line, so that no vector load spans two."""
    padded = np.empty(math.prod(shape) + 7)
    first = -padded.ctypes.data % 64 // 8
    return padded[first : first + math.prod(shape)].reshape(shape)


def in_blocks(values: Ints | Floats) -> np.ndarray:
    """Values in rows of LANES, with the last row padded with zeros."""
    return np.pad(values, (0, -len(values) % LANES)).reshape(-1, LANES)
