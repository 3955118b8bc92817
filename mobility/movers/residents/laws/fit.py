"""The weights K_t that define the residents' law, and their iterative proportional fitting to the chain's flows.

A resident of h takes the path x_0 = h, x_1, ..., x_T with probability proportional to Π_t K_t[x_t, x_t+1], times
`chaining` for each trip with neither end at h, times STRANDED if x_T ≠ h, times `staying_in` if it never leaves h.
"""

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial, reduce

import numpy as np

from mobility.compute.arrays import Floats, Ints, stable_order
from mobility.compute.progress import track
from mobility.compute.threads import ThreadPool
from mobility.dynamics.chain import DailyChain
from mobility.movers.residents.laws import forward_backward
from mobility.movers.residents.laws.forward_backward import LANES, Transitions

# The fit stops once the trips' relative L1 gap and the error in the share who travel are both below this.
TOLERANCE = 0.002
MOST_SWEEPS = 300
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


@dataclass(frozen=True, eq=False)
class WeightFit:
    """The fitted weights, and the expected people on each step's edges, in the order of its `StepWeights`.

    `flows` counts everybody, and `stranded` those whose day does not end at home. `gap` is the L1 distance of the
    trips from the chain's, over their total.
    """

    weights: DayWeights
    flows: list[Floats]
    stranded: list[Floats]
    gap: float
    travel_share: float
    sweeps: int

    @property
    def stranded_share(self) -> float:
        """The share of all trips that are made by people whose day does not end at home."""
        return _trips(self.stranded, self.weights.size) / (_trips(self.flows, self.weights.size) or 1)


def _trips(day: Iterable[Floats], cells: int) -> float:
    """The sum over each step's moves, without the stays that follow them."""
    return float(sum(step[:-cells].sum() for step in day))


def fit_weights(
    chain: DailyChain,
    first_slot: int,
    residents: Floats,
    *,
    chaining: float,
    travel_share: float | None,
    pool: ThreadPool,
) -> WeightFit:
    """Sweep through the day, multiplying each K_t by target flow / expected flow, until the flows agree.

    `residents` (N) are the people in each cell as the chain's step `first_slot` starts. Given a `travel_share`, each
    sweep also multiplies `staying_in` by the ratio of the present odds of travelling to the wanted odds.
    """
    day = chain.day_from(residents, first_slot)

    def prepare(slot: int) -> tuple[StepWeights, Floats]:
        flow = day[slot, chain.origin] * chain.probability[slot]
        step = StepWeights.of(chain, slot, flow)
        step.arriving()  # This sorts the moves by destination, which the sweeps would do on one thread.
        return step, flow[step.edge]

    prepared = pool.run(prepare, np.roll(np.arange(chain.steps), -first_slot).tolist())
    steps, targets = [step for step, _ in prepared], [target for _, target in prepared]
    weights, home = DayWeights(steps, chaining), np.flatnonzero(residents)
    sweep, people = _ForwardBackward(weights, home, pool), in_blocks(residents[home])

    def gap_of(flows: list[Floats]) -> float:
        gaps = (np.abs(flow - target) for flow, target in zip(flows, targets, strict=True))
        return _trips(gaps, chain.size) / (_trips(targets, chain.size) or 1)

    sweeps = 0
    for _ in track(range(MOST_SWEEPS), "Fitting the residents' days"):
        sweeps += 1
        gap, missed = gap_of(sweep.flows(people, targets=targets)), 0.0
        if travel_share is not None:
            share = float(np.clip(sweep.travel_share(), 1e-9, 1 - 1e-9))
            missed = abs(share - travel_share)
            odds = share / (1 - share) * (1 - travel_share) / travel_share
            weights.staying_in = float(np.clip(weights.staying_in * odds, 1e-30, 1e30))
        if max(gap, missed) < TOLERANCE:
            break
    flows = sweep.flows(people)
    share = sweep.travel_share()
    stranded = sweep.flows(sweep.stranded(), stranded_only=True)
    return WeightFit(weights, flows, stranded, gap_of(flows), share, sweeps)


class _ForwardBackward:
    """Expected flows by the forward-backward algorithm. Blocks of homes add up in order, whatever the threads."""

    def __init__(self, weights: DayWeights, home: Ints, pool: ThreadPool) -> None:
        self._weights, self._pool, self._homes = weights, pool, in_blocks(home)
        self._blocks = range(len(self._homes))
        self._beta, self._scale = weights.empty_beta(len(self._homes))
        # Only two steps of α are kept, and they alternate.
        self._alpha = aligned_empty((len(self._homes), 2, weights.size + 1, LANES))
        self._scratch = np.empty((len(self._homes), 2, LANES))

    def flows(
        self, people: Floats, *, targets: list[Floats] | None = None, stranded_only: bool = False
    ) -> list[Floats]:
        """Each step's expected flows of `people` (blocks, LANES). With `targets`, also update each K_t in turn."""
        weights, flows = self._weights, list[Floats]()
        blocks = zip(self._homes, self._beta, self._scale, strict=True)
        self._pool.run(lambda block: weights.backward_pass(*block, stranded_only=stranded_only), blocks)
        self._alpha[:, 0] = 0
        self._alpha[:, 0, -1] = 1
        arriving = None
        for phase, step in enumerate(weights.steps):
            sums = self._pool.run(partial(self._path_sums, phase, arriving, people), self._blocks)
            flows.append(step.weight * reduce(operator.iadd, sums))
            if targets is not None:
                usable = (flows[-1] > 1e-200) & (targets[phase] > 0)
                factor = np.divide(targets[phase], flows[-1], out=np.ones(len(usable)), where=usable)
                np.multiply(step.weight, factor.clip(1e-6, 1e6), out=step.weight)
            arriving = step.arriving()
        self._pool.run(partial(self._forward_step, len(weights.steps), arriving, people), self._blocks)
        return flows

    def travel_share(self) -> float:
        """After `flows`: the share of people who left home."""
        by_state = self._at_end().sum(axis=(0, 2))
        return float(by_state[:-1].sum() / by_state.sum())

    def stranded(self) -> Floats:
        """After `flows`: the people of each home who end the day elsewhere."""
        away = self._at_end()[:, :-1]
        np.put_along_axis(away, self._homes[:, None], 0, axis=1)
        return np.asarray(away.sum(axis=1))

    def _at_end(self) -> Floats:
        """α_T β_T (blocks, N + 1, LANES): the people of each home in each state as the day ends."""
        return np.asarray(self._alpha[:, len(self._weights.steps) % 2] * self._beta[:, -1])

    def _forward_step(self, phase: int, arriving: Transitions | None, people: Floats, block: int) -> Floats:
        """Advance one block's α to `phase`, scaled to its people. `arriving` is None at phase 0."""
        alpha, earlier = self._alpha[block, phase % 2], self._alpha[block, 1 - phase % 2]
        weights, beta = self._weights, self._beta[block, phase]
        if arriving is not None:
            forward_backward.step_forward(earlier, alpha, self._homes[block], arriving, weights.chaining)
        scale = self._scale[block, phase] if phase < len(weights.steps) else 1
        forward_backward.normalize(alpha, beta, people[block] * scale, self._scratch[block, 0])
        return np.asarray(alpha)

    def _path_sums(self, phase: int, arriving: Transitions | None, people: Floats, block: int) -> Floats:
        alpha, step = self._forward_step(phase, arriving, people, block), self._weights.steps[phase]
        sums, beta = np.empty(len(step.weight)), self._beta[block, phase + 1]
        moves = self._homes[block], step.leaving()
        forward_backward.path_sums(alpha, beta, self._scratch[block], *moves, sums, self._weights.chaining)
        return sums


def aligned_empty(shape: tuple[int, ...]) -> Floats:
    """An empty array aligned to a 64-byte cache line, so that no vector load spans two."""
    padded = np.empty(math.prod(shape) + 7)
    first = -padded.ctypes.data % 64 // 8
    return padded[first : first + math.prod(shape)].reshape(shape)


def in_blocks(values: Ints | Floats) -> np.ndarray:
    """Values in rows of LANES, with the last row padded with zeros."""
    return np.pad(values, (0, -len(values) % LANES)).reshape(-1, LANES)
