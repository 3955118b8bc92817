"""The weights that define the residents' law, and the expected flows under them.

A resident's day has a probability proportional to a product over its steps. A stay weighs `stay[cell]`, a trip
`weight[edge]` times its activity's pull, and either is multiplied by the `turn` that it makes between kinds of stay.
A day that does not end at home, or on a night shift, is multiplied by STRANDED.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mobility.compute.arrays import Floats, Ints, positions, stable_order
from mobility.compute.kernels import kernel
from mobility.compute.lanes import LANES
from mobility.compute.threads import ThreadPool
from mobility.dynamics.chain import DailyChain
from mobility.movers.residents.laws import forward_backward
from mobility.movers.residents.laws.forward_backward import Scratch, Step
from mobility.movers.residents.laws.kinds import NightShifts, StayKinds
from mobility.movers.residents.laws.products import SparseProducts, products, run_products

STRANDED = 1e-4
# Smoothing sends some night workers to other cells than the data's, and STRANDED would stall the fit on those.
OTHER_NIGHT = 0.1
# Blocks of homes add up in this many groups, in one order whatever the threads.
_GROUPS = 8


@dataclass(frozen=True, eq=False)
class StepWeights:
    """One step's trips that have a flow, with the busiest first out of each cell. A stay's `edge` is a trip within."""

    first: Ints
    destination: Ints
    edge: Ints
    weight: Floats
    away: Floats
    stay: Floats
    turn: Floats
    products: SparseProducts

    @classmethod
    def of(
        cls, chain: DailyChain, weight: Floats, stay: Floats, turn: Floats, kinds: StayKinds
    ) -> "StepWeights":
        """From the `weight` (E) of a trip on each of the chain's edges."""
        edge = np.flatnonzero(weight > 0)
        edge = edge[np.argsort(-weight[edge], kind="stable")]
        edge = edge[stable_order(chain.origin[edge])].astype(np.uint32)
        first = np.searchsorted(chain.origin[edge], np.arange(chain.size + 1)).astype(np.uint32)
        weight, stay, turn = (values.astype(np.float32) for values in (weight[edge], stay, turn))
        activities, destination = len(kinds.travelled_to), chain.destination[edge].astype(np.uint32)
        away = np.tile(weight, (activities, 1)) if activities > 1 else weight[None]
        return cls(
            first,
            destination,
            edge,
            weight,
            away,
            stay,
            turn,
            products(first, destination, away, kinds.spans),
        )


@dataclass(eq=False)
class DayWeights:
    """All parameters of the law, for the `people` (G) of each `home` (G). `steps` are in order of phase.

    An activity's pull on an edge is `by_cell[activity, destination] * by_band[activity, band[edge]]`. A day that ends
    on one of the `nights` has its `night_weight`, and one that never leaves the first kind at home has `staying_in`.
    """

    kinds: StayKinds
    home: Ints
    people: Floats
    steps: list[StepWeights]
    is_local: bool
    by_cell: Floats
    by_band: Floats
    band: Ints
    nights: NightShifts
    night_weight: Floats
    staying_in: float = 1.0

    @property
    def size(self) -> int:
        return len(self.steps[0].stay)

    @cached_property
    def blocks(self) -> Ints:
        """The homes in rows of LANES."""
        return in_blocks(self.home)

    def step(self, phase: int) -> Step:
        own, turns = self.steps[phase], self._turns
        trips = own.first, own.destination, *own.products.by_destination, own.weight, own.away
        return Step(*trips, own.stay, *turns, own.turn, self.is_local)

    def apply_pull(self, step: StepWeights) -> None:
        """Work out the step's `away` afresh. With one activity it is `weight` itself."""
        step.products.forget()
        if len(activity := self.kinds.travelled_to) > 1:
            pull = self.by_cell[activity], self.by_band[activity]
            _pull(step.away, step.weight, step.destination, self.band[step.edge], *pull)

    def step_forward(self, phase: int, earlier: Floats, later: Floats, home: Ints, work: Scratch) -> None:
        """Compute α_t+1 (`later`) from α_t (`earlier`), for a block of homes."""
        forward_backward.set_out(earlier, later, home, self.step(phase), work)
        self.steps[phase].products.arrive(work.out, later)
        if not self.is_local:
            forward_backward.bar_own_cell(later, home)

    def empty_states(self, *leading: int) -> Floats:
        return aligned_empty((*leading, self.size + 1, self.kinds.size, LANES))

    def scratch(self) -> Scratch:
        options, rows = (2 * self.kinds.size + self.kinds.channels, LANES), (self.size + 1, LANES)
        out = (self.size + 1, self.kinds.channels, LANES)
        return Scratch(*map(aligned_empty, (options, options, rows, rows, out)))

    def night_states(self) -> tuple[Ints, Ints, int, Ints]:
        """The index of each of the `nights` in an array (blocks, N + 1, K, LANES)."""
        block, lane = np.divmod(positions(self.home, self.nights.home), LANES)
        return block, self.nights.work, self.kinds.night_shift, lane

    def first_shares(self) -> Floats:
        """The share of each home's residents in each state (blocks, N + 1, K, LANES) as a day starts."""
        shares = self.empty_states(len(self.blocks))
        shares[:] = 0
        shares[self.night_states()] = self.nights.people / self.people[positions(self.home, self.nights.home)]
        shares[:, -1, 0] = np.maximum(1 - shares[:, :-1, self.kinds.night_shift].sum(axis=1), 0)
        return shares

    @cached_property
    def _turns(self) -> tuple[Ints, Ints]:
        return self.kinds.turns.astype(np.uint32), self.kinds.option.astype(np.uint32)


class Backward:
    """β (blocks, T + 1, N + 1, K, LANES) of all homes, with each step's `reach` and `scale`, once it has `run`."""

    def __init__(self, weights: DayWeights) -> None:
        blocks, steps = len(weights.blocks), len(weights.steps)
        self.beta = weights.empty_states(blocks, steps + 1)
        self.reach = aligned_empty((blocks, steps, weights.size + 1, weights.kinds.channels, LANES))
        self.scale = aligned_empty((blocks, steps, LANES))

    def run(self, weights: DayWeights, pool: ThreadPool, *, stranded_only: bool = False) -> "Backward":
        """With `stranded_only`, only the days that end where they should not are counted."""
        last, steps = self.beta[:, -1], [weights.step(phase) for phase in range(len(weights.steps))]
        last[:, :-1], last[:, -1] = STRANDED, not stranded_only
        last[:, -1, 0] *= weights.staying_in
        if len(weights.night_weight):
            last[:, :-1, weights.kinds.night_shift] = OTHER_NIGHT * (not stranded_only)
        last[weights.night_states()] = weights.night_weight * (not stranded_only)

        def recur(block: int) -> None:
            beta, home, work = self.beta[block], weights.blocks[block], weights.scratch()
            if not weights.is_local:
                forward_backward.bar_own_cell(beta[-1], home)
            for phase in reversed(range(len(steps))):
                weights.steps[phase].products.reach(beta[phase + 1], self.reach[block, phase])
                found = beta[phase], self.reach[block, phase], self.scale[block, phase]
                forward_backward.step_back(beta[phase + 1], *found, home, steps[phase], work)

        run_products(pool, recur, range(len(self.beta)))
        return self

    def log_totals(self) -> Floats:
        """The logarithm of the weight of all days that start at home (blocks, LANES)."""
        return np.asarray(
            np.log(self.beta[:, 0, -1, 0], dtype=float) - np.log(self.scale, dtype=float).sum(axis=1)
        )


class StepFlows(NamedTuple):
    """The expected people on a step's trips (A + 1, trips), with those home last, in its stays (N) and on its turns."""

    by_trip: Floats
    by_stay: Floats
    by_turn: Floats


class ForwardBackward:
    """Expected flows by the forward-backward algorithm. Only two steps of α are kept, and they alternate."""

    def __init__(self, weights: DayWeights, pool: ThreadPool) -> None:
        self._weights, self._pool, blocks = weights, pool, len(weights.blocks)
        self.backward, self._alpha = Backward(weights), weights.empty_states(blocks, 2)
        self._groups = [
            (some.tolist(), weights.scratch()) for some in np.array_split(range(blocks), min(blocks, _GROUPS))
        ]
        self._people, self._first = in_blocks(weights.people), weights.first_shares()
        self._first_alpha, self._counts_turns = self._first, False

    def sweep(self, *, counts_turns: bool = False, stranded_only: bool = False) -> Iterator[StepFlows]:
        """Yield each step's flows. The caller may change a step's weights, and the later flows then allow for that.

        `stranded_only` gives the flows of the stranded, and must follow a sweep of everybody.
        """
        weights, people = self._weights, self._stranded() if stranded_only else self._people
        beta = self.backward.run(weights, self._pool, stranded_only=stranded_only).beta
        if not stranded_only:
            self._first_alpha = self._first / np.maximum(beta[:, 0], 1e-30)
        self._alpha[:, 0], self._counts_turns = self._first_alpha, counts_turns
        for phase, step in enumerate(weights.steps):
            total, *others = run_products(self._pool, partial(self._flows, phase, people), self._groups)
            for other in others:
                for sums, more in zip(total, other, strict=True):
                    sums += more
            yield total._replace(
                by_turn=total.by_turn.sum(axis=1, dtype=float) * step.turn[: len(total.by_turn)]
            )
        run_products(self._pool, partial(self._flows, len(weights.steps), people), self._groups)

    def at_end(self) -> Floats:
        """After a sweep: the people of each home in each state (blocks, N + 1, K, LANES) as the day ends."""
        return np.asarray(self._alpha[:, len(self._weights.steps) % 2] * self.backward.beta[:, -1])

    def _stranded(self) -> Floats:
        people = self.at_end()
        if len(self._weights.night_weight):
            people[:, :, self._weights.kinds.night_shift] = 0
        return np.asarray(people[:, :-1].sum(axis=(1, 2)))

    def _flows(self, phase: int, people: Floats, group: tuple[list[int], Scratch]) -> StepFlows:
        """Advance some blocks' α to `phase`, scaled to their people, and give their flows in that step, if any."""
        (blocks, work), weights, backward = group, self._weights, self.backward
        is_step = phase < len(weights.steps)
        step = weights.step(phase if is_step else 0)
        by_trip = np.zeros((len(step.away) + 1, len(step.weight) * is_step), np.float32)
        flows = StepFlows(
            by_trip,
            np.zeros(weights.size),
            np.zeros((len(step.turn) * self._counts_turns, LANES), np.float32),
        )
        for block in blocks:
            alpha, home, beta = self._alpha[block, phase % 2], weights.blocks[block], backward.beta[block]
            if phase:
                weights.step_forward(phase - 1, self._alpha[block, 1 - phase % 2], alpha, home, work)
            mass = np.asarray(people[block] * (backward.scale[block, phase] if is_step else 1), np.float32)
            forward_backward.normalize(
                alpha.reshape(-1, LANES), beta[phase].reshape(-1, LANES), mass, work.values[0]
            )
            if is_step:
                reach = backward.reach[block, phase]
                forward_backward.add_flows(
                    alpha, beta[phase + 1], reach, home, step, work, (by_trip[-1], *flows[1:])
                )
                weights.steps[phase].products.add_flows(work.out, beta[phase + 1], by_trip)
        return flows


@kernel
def _pull(
    away: Floats, weight: Floats, destination: Ints, band: Ints, by_cell: Floats, by_band: Floats
) -> None:
    for c in range(len(away)):
        for trip in range(len(weight)):
            away[c, trip] = weight[trip] * by_cell[c, destination[trip]] * by_band[c, band[trip]]


def aligned_empty(shape: tuple[int, ...]) -> Floats:
    """An empty array of single precision, aligned to a 64-byte cache line so that no vector load spans two."""
    padded = np.empty(math.prod(shape) + 15, np.float32)
    first = -padded.ctypes.data % 64 // 4
    return padded[first : first + math.prod(shape)].reshape(shape)


def in_blocks(values: Ints | Floats) -> np.ndarray:
    """Values in rows of LANES, with the last row padded with zeros."""
    return np.pad(values, (0, -len(values) % LANES)).reshape(-1, LANES)
