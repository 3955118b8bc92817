"""Residents as a Markov chain on (home, cell, kind of stay), whose weights were fitted to a chain's flows."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property, reduce
from itertools import accumulate

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Floats, Ints, ratio
from mobility.compute.lanes import LANES
from mobility.compute.threads import ThreadPool
from mobility.movers.kernels.philox import uniforms
from mobility.movers.law import AFTER, Cohort, Hop
from mobility.movers.residents.laws import fitted_draws, habits
from mobility.movers.residents.laws.fit import WeightFit
from mobility.movers.residents.laws.home import CELL, DOING, GROUP, HABIT, HOLD, MEMORY, HomeLaw, Moment
from mobility.movers.residents.laws.kinds import AWAY, by_activity
from mobility.movers.residents.laws.products import run_products
from mobility.movers.residents.laws.weights import Backward, DayWeights, ForwardBackward, in_blocks
from mobility.trips.activities import ACTIVITIES, HOME

# Presence leaves out shares of a home's residents that are under this.
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True, eq=False)
class FittedLaw(HomeLaw):
    """The law of `weights`, whose symbols `forward_backward` has. A group is one cell's residents.

    A mover's MEMORY is its state among the kinds of stay. Shares are by state (blocks, N + 1, K, LANES).
    """

    weights: DayWeights
    threads: int | None = None
    fit: WeightFit | None = None

    def __getstate__(self) -> dict[str, object]:
        """Pickle without the cached arrays, which a Dask worker recomputes faster than it could receive them."""
        return {field.name: getattr(self, field.name) for field in fields(self)} | {"threads": 1, "fit": None}

    def start(self, cohort: Cohort, state: Ints, words: Ints, first_mover: int) -> None:
        state[GROUP] = group = self.groups(cohort.movers, range(first_mover, first_mover + state.shape[1]))
        first = self.moments(cohort)[0]
        law = self.on(first.kind)
        fitted_draws.draw_states(state[GROUP], uniforms(words), law._cumulative(first.phase), state[MEMORY])
        row, kind = np.divmod(state[MEMORY], (kinds := law.weights.kinds).size)
        is_home = row == self.chain.size
        state[CELL], state[MEMORY] = np.where(is_home, self.home[group], row), is_home * kinds.size + kind
        state[HABIT], state[DOING] = words[2] & ~habits.FLAGS, kinds.activity.ravel()[state[MEMORY]] * AFTER

    def hop_at(self, now: Moment, routine: float | None) -> Hop:
        today, phase, steps = self.on(now.kind), now.phase, self.chain.steps
        kinds, backward, tomorrow = today.weights.kinds, today._backward, self.on(now.next_kind).weights.kinds
        edges, paths = (
            (today.weights.steps[phase].edge, self.stay_edges),
            (backward.beta, backward.reach, backward.scale),
        )
        law = phase, paths, today.weights.step(phase), edges, self.home, kinds.activity.ravel(), kinds.spans
        next_day = np.append(kinds.overnight_as(tomorrow), np.full(kinds.size, tomorrow.size))
        chances = habits.Chances.of(routine or 0)
        is_morning = phase < (steps // 2 - self.first_slot) % steps

        def hop(state: Ints, words: Ints, edge: Ints) -> None:
            keeping: Floats = np.zeros(0)
            if routine:
                keeping, words = habits.own_uniforms(state[HABIT], habits.KEEPING, now.day), words.copy()
                # The first departure says what sort of day it is, so keeping it makes a worker stay a worker.
                later = chances.morning if is_morning else chances.afternoon
                keeps = keeping < np.where(state[MEMORY] == kinds.size, chances.departure, later)
                habits.recall_words(words, state[HABIT], keeps, now.kind * steps + phase)
            movers = state[CELL], state[GROUP], state[MEMORY], state[HABIT], state[DOING], edge
            fitted_draws.draw_hops(movers, words, keeping < chances.place, *law)
            if phase == steps - 1:
                state[MEMORY], state[HABIT] = next_day[state[MEMORY]], state[HABIT] & ~habits.FLAGS

        return hop

    def expected_movers(self, cohort: Cohort) -> Iterator[Floats]:
        moments, movers = self.moments(cohort), self.people * (cohort.movers / self.people.sum())
        for step, shares in enumerate(accumulate(moments, self._advance, initial=self._first_shares(cohort))):
            # The verdict needs these later, and would go through all the days again for them.
            self._known.update(
                {(cohort.timeline, window): shares for window in cohort.windows if window.start == step}
            )
            yield np.einsum("h,hj->j", movers, self._by_cell(shares, self.home), dtype=float)

    def presence_by_activity(self) -> Iterator[dict[int, sparse.csr_array]]:
        away = self.weights.kinds.activity[AWAY]
        for shares in self._day():
            activity = np.vstack([np.tile(away, (self.chain.size, 1)), np.full(len(away), HOME)])[:, :, None]
            yield {
                one: self._by_home(shares * (activity == one)) for one in (HOME, *np.unique(away).tolist())
            }

    def presence(self) -> Iterator[sparse.csr_array]:
        return map(self._by_home, self._day())

    def residence(self) -> sparse.csr_array:
        return self._by_home(reduce(np.add, self._day()))

    def trips_by_activity(self) -> Floats:
        trips = np.zeros((len(ACTIVITIES), *self.chain.probability.shape))
        with ThreadPool(self.threads) as pool:
            for phase, flows in enumerate(ForwardBackward(self.weights, pool).sweep()):
                slot, edge = (self.first_slot + phase) % self.chain.steps, self.weights.steps[phase].edge
                trips[:, slot, edge] = by_activity(self.weights.kinds, flows.by_trip)
        return trips

    def journey_starts(self, state: Ints) -> Ints:
        row = np.where(state[DOING] // AFTER % AFTER == HOME, self.chain.size, state[CELL])
        return np.asarray(state[GROUP].astype(np.int64) * (self.chain.size + 1) + row)

    def journey_ends(self, cohort: Cohort, starts: Ints) -> sparse.csc_array:
        assert cohort.window
        groups, rows = np.divmod(in_blocks(starts), self.chain.size + 1)
        source, lane = np.divmod(groups, LANES)
        kinds = self._shares_at_window(cohort)[source, rows, :, lane]
        shares: Floats = np.zeros((len(groups), self.chain.size + 1, kinds.shape[2], LANES), np.float32)
        shares[np.arange(len(groups))[:, None], rows, :, np.arange(LANES)] = ratio(
            kinds, kinds.sum(axis=2)[..., None]
        )
        for now in self.moments(cohort)[cohort.window.start : cohort.window.stop]:
            shares = self._advance(shares, now, groups)
        ends = self._by_cell(shares, self.home[groups].ravel()[: len(starts)]).astype(float)
        return sparse.csc_array(ratio(ends, ends.sum(axis=1, keepdims=True)).T)

    @cached_property
    def _backward(self) -> Backward:
        with ThreadPool(self.threads) as pool:
            return Backward(self.weights).run(self.weights, pool)

    @cached_property
    def _known(self) -> dict[object, Floats]:
        return {}

    def _cumulative(self, phase: int) -> Floats:
        if phase not in self._known:
            by_group = np.moveaxis(self._shares_at(phase), 3, 1)
            self._known[phase] = np.cumsum(by_group.reshape(len(by_group) * LANES, -1), axis=1, dtype=float)
        return self._known[phase]

    def _shares_at_window(self, cohort: Cohort) -> Floats:
        assert cohort.window
        if (key := (cohort.timeline, cohort.window)) not in self._known:
            before = self.moments(cohort)[: cohort.window.start]
            self._known[key] = reduce(self._advance, before, self._first_shares(cohort))
        return self._known[key]

    def _first_shares(self, cohort: Cohort) -> Floats:
        first = self.moments(cohort)[0]
        return self.on(first.kind)._shares_at(first.phase)

    def _shares_at(self, phase: int) -> Floats:
        """The share of each home's residents in each state, `phase` steps into a day."""
        if (key := ("shares", phase)) not in self._known:
            self._known[key] = reduce(self._advance, map(Moment, range(phase)), self.weights.first_shares())
        return self._known[key]

    def _day(self) -> Iterator[Floats]:
        return accumulate(map(Moment, range(self.chain.steps - 1)), self._advance, initial=self._shares_at(0))

    def _advance(self, shares: Floats, now: Moment, groups: Ints | None = None) -> Floats:
        """Carry `shares` through a step: divide by β_t, step forward, multiply by β_t+1.

        The lanes belong to these `groups` (blocks, LANES), or else to all groups in order.
        """
        if (phase := now.phase) == HOLD:
            return shares
        today = self.on(now.kind)
        weights, beta, scale = today.weights, today._backward.beta, today._backward.scale
        result = np.empty_like(shares)

        def advance(block: int) -> None:
            if groups is None:
                home, factor, (first, then) = (
                    weights.blocks[block],
                    scale[block, phase],
                    beta[block, phase : phase + 2],
                )
            else:
                source, lane = np.divmod(groups[block], LANES)
                home, factor = self.home[groups[block]], scale[source, phase, lane]
                first, then = np.moveaxis(beta[source, phase : phase + 2, :, :, lane], 0, 3)
            earlier, later = (
                np.ascontiguousarray(shares[block] * factor / np.maximum(first, 1e-30)),
                result[block],
            )
            weights.step_forward(phase, earlier, later, home, weights.scratch())
            later *= then
            later /= np.maximum(later.sum(axis=(0, 1), dtype=float), 1e-30).astype(np.float32)

        with ThreadPool(self.threads if groups is None and shares.size > 500_000 else 1) as pool:
            run_products(pool, advance, range(len(result)))
        if phase < self.chain.steps - 1:
            return result
        tomorrow = self.on(now.next_kind).weights.kinds
        carried = np.zeros((*result.shape[:2], tomorrow.size, LANES), np.float32)
        for kind, overnight in enumerate(weights.kinds.overnight_as(tomorrow).tolist()):
            carried[:, :-1, overnight] += result[:, :-1, kind]
        carried[:, -1, 0] = result[:, -1].sum(axis=1)
        return carried

    def _by_home(self, shares: Floats) -> sparse.csr_array:
        """The people (N, N) by home and cell."""
        by_group, size = self._by_cell(shares, self.home), self.chain.size
        people = sparse.csr_array(np.where(by_group > _NEGLIGIBLE, by_group * self.people[:, None], 0))
        first = people.indptr[np.searchsorted(self.home, np.arange(size + 1))]
        return sparse.csr_array((people.data, people.indices, first), shape=(size, size))

    @staticmethod
    def _by_cell(shares: Floats, homes: Ints) -> Floats:
        """`shares` as (homes, N), with those at home counted in their home cell."""
        by_row = shares.sum(axis=2).transpose(0, 2, 1).reshape(len(shares) * LANES, -1)[: len(homes)]
        by_row[np.arange(len(homes)), homes] += by_row[:, -1]
        return np.asarray(by_row[:, :-1])
