"""Residents as a Markov chain on (home, cell), whose weights were fitted to a chain's flows.

Kernels draw first states and hops by inverse-CDF sampling. A hop from j draws a target uniform on (0, β_t[j]). It
subtracts K_t w β_t+1 of the stay and then of each move, and takes the edge at which nothing remains.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property, reduce
from itertools import accumulate
from typing import TypeAlias

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Floats, Ints, ratio
from mobility.compute.kernels import kernel
from mobility.movers.kernels.philox import WORD, uniforms
from mobility.movers.law import Cohort, Hop
from mobility.movers.residents.laws import forward_backward
from mobility.movers.residents.laws.fit import DayWeights, WeightFit, in_blocks
from mobility.movers.residents.laws.forward_backward import LANES
from mobility.movers.residents.laws.home import CELL, GROUP, HOLD, MEMORY, HomeLaw

# Presence leaves out shares of a home's residents that are under this.
_NEGLIGIBLE = 1e-10
_LANES, _ONE = np.uint64(LANES), np.uint64(1)
_AT_ONCE = 4
# For each mover: its cell, its group, its row of β, the edge that it takes, and what remains of its random target.
_Movers: TypeAlias = tuple[Ints, Ints, Ints, Ints, Floats]


@dataclass(frozen=True, eq=False)
class FittedLaw(HomeLaw):
    """From cell j, a resident goes to i with probability proportional to K_t[j, i] w(j, i) β_t+1[i].

    The symbols are those of `forward_backward`. A group is one cell's residents, and a mover's MEMORY its row of β.
    """

    fit: WeightFit

    @property
    def weights(self) -> DayWeights:
        return self.fit.weights

    def __getstate__(self) -> dict[str, object]:
        """Pickle without the cached arrays, which a Dask worker recomputes faster than it could receive them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def start(self, cohort: Cohort, state: Ints, words: Ints, first_mover: int) -> None:
        state[GROUP] = group = self.groups(cohort.movers, range(first_mover, first_mover + state.shape[1]))
        cumulative = self._cumulative(int(self.phases(cohort)[0]))
        _draw_rows(state[GROUP], uniforms(words), cumulative, state[MEMORY])
        state[CELL] = np.where(state[MEMORY] == self.chain.size, self.home[group], state[MEMORY])

    def hop_at(self, phase: int) -> Hop:
        step, (beta, scale) = self.weights.steps[phase], self._beta
        block, lane = np.divmod(np.arange(len(self.home)), LANES)
        columns = np.ravel_multi_index((block, phase, 0, lane), beta.shape).astype(np.uint64)
        totals, beta_next = 1 / scale[block, phase, lane], beta[block, phase + 1, :, lane]
        chaining = self.weights.chaining
        beta_next[np.arange(len(beta_next)), self.home] /= chaining
        moves = step.first, step.destination, step.edge, step.weight

        def hop(state: Ints, words: Ints, edge: Ints) -> None:
            remainder = np.empty(len(edge))
            movers = state[CELL], state[GROUP], state[MEMORY], edge, remainder
            _draw_stays(movers, beta.ravel(), columns, words, totals, self.stay_edges, step.stay)
            _draw_moves(np.flatnonzero(remainder > 0), movers, beta_next, self.home, moves, chaining)
            if phase == self.chain.steps - 1:
                state[MEMORY, state[CELL] == self.home[state[GROUP]]] = self.chain.size

        return hop

    def expected_movers(self, cohort: Cohort) -> Iterator[Floats]:
        phases, movers = self.phases(cohort), in_blocks(self.people) * (cohort.movers / self.people.sum())
        for shares in accumulate(phases.tolist(), self._advance, initial=self._shares_at(int(phases[0]))):
            rows = np.einsum("bjl,bl->j", shares[:, :-1], movers)
            yield rows + np.bincount(self._homes.ravel(), (shares[:, -1] * movers).ravel(), self.chain.size)

    def presence(self) -> Iterator[sparse.csr_array]:
        size = self.chain.size
        for shares in accumulate(range(self.chain.steps - 1), self._advance, initial=self._shares_at(0)):
            by_home = self._by_cell(shares, self._homes)[: len(self.home)]
            people = sparse.csr_array(np.where(by_home > _NEGLIGIBLE, by_home * self.people[:, None], 0))
            first = people.indptr[np.searchsorted(self.home, np.arange(size + 1))]
            yield sparse.csr_array((people.data, people.indices, first), shape=(size, size))

    def journey_starts(self, state: Ints) -> Ints:
        return np.asarray(state[GROUP].astype(np.int64) * (self.chain.size + 1) + state[MEMORY])

    def journey_ends(self, cohort: Cohort, starts: Ints) -> sparse.csc_array:
        assert cohort.window
        groups, rows = np.divmod(in_blocks(starts), self.chain.size + 1)
        shares: Floats = np.zeros((len(groups), self.chain.size + 1, LANES))
        np.put_along_axis(shares, rows[:, None], 1, axis=1)
        for phase in self.phases(cohort)[cohort.window].tolist():
            shares = self._advance(shares, phase, groups)
        return sparse.csc_array(self._by_cell(shares, self.home[groups])[: len(starts)].T)

    @cached_property
    def _homes(self) -> Ints:
        return in_blocks(self.home)

    @cached_property
    def _beta(self) -> tuple[Floats, Floats]:
        """β (blocks, T + 1, N + 1, LANES) of all homes, and its scale factors (blocks, T, LANES)."""
        beta, scale = self.weights.empty_beta(len(self._homes))
        for block in zip(self._homes, beta, scale, strict=True):
            self.weights.backward_pass(*block)
        return beta, scale

    @cached_property
    def _cumulatives(self) -> dict[int, Floats]:
        return {}

    def _cumulative(self, phase: int) -> Floats:
        if phase not in self._cumulatives:
            self._cumulatives[phase] = np.cumsum(self._shares_at(phase), axis=1)
        return self._cumulatives[phase]

    def _shares_at(self, phase: int) -> Floats:
        """The share of each home's residents in each row (blocks, N + 1, LANES), `phase` steps into a day."""
        shares: Floats = np.zeros((len(self._homes), self.chain.size + 1, LANES))
        shares[:, -1] = 1
        return reduce(self._advance, range(phase), shares)

    def _advance(self, shares: Floats, phase: int, groups: Ints | None = None) -> Floats:
        """Carry `shares` (blocks, N + 1, LANES) through a step: divide by β_t, step forward, multiply by β_t+1.

        The columns belong to these `groups` (blocks, LANES), or else to all groups in order.
        """
        if phase == HOLD:
            return shares
        (beta, scale), moves = self._beta, self.weights.steps[phase].arriving()
        result, lanes = np.empty_like(shares), np.arange(LANES)
        for block, later in enumerate(result):
            if groups is None:
                home, factor = self._homes[block], scale[block, phase]
                now, then = beta[block, phase : phase + 2]
            else:
                source, lane = np.divmod(groups[block], LANES)
                home, factor = self.home[groups[block]], scale[source, phase, lane]
                now, then = beta[source, phase : phase + 2, :, lane].transpose(1, 2, 0)
            earlier = ratio(shares[block] * factor, now)
            forward_backward.step_forward(earlier, later, home, moves, self.weights.chaining)
            later *= then
            if phase == self.chain.steps - 1:  # A new day, on which nobody has left yet.
                later[-1] += later[home, lanes]
                later[home, lanes] = 0
        return result

    @staticmethod
    def _by_cell(shares: Floats, homes: Ints) -> Floats:
        """`shares` as (blocks * LANES, N), with those who never left counted in their home cell."""
        by_cell = shares[:, :-1].transpose(0, 2, 1).copy().reshape(homes.size, -1)
        by_cell[np.arange(homes.size), homes.ravel()] += shares[:, -1].ravel()
        return by_cell


@kernel
def _draw_rows(group: Ints, uniform: Floats, cumulative: Floats, row: Ints) -> None:
    """Draw each mover's `row` by binary search in its group's column of `cumulative` (blocks, N + 1, LANES)."""
    for i in range(len(group)):
        block, lane = group[i] // _LANES, group[i] % _LANES
        low, high = 0, cumulative.shape[1] - 1
        target = uniform[i] * cumulative[block, high, lane]
        while low < high:
            middle = (low + high) // 2
            if cumulative[block, middle, lane] > target:
                high = middle
            else:
                low = middle + 1
        row[i] = low


@kernel
def _draw_stays(
    movers: _Movers, beta: Floats, columns: Ints, words: Ints, totals: Floats, stay_edges: Ints, stay: Floats
) -> None:
    """Give every mover its stay, and fill in the remainder of its target. It must move if that is positive.

    `beta` is flat, `columns` (G) is where each group's β_t starts in it, and `totals` (G) undoes β_t's scaling.
    """
    cell, group, row, edge, remainder = movers
    next_step = np.uint64(len(stay) + 1) * _LANES
    for i in range(len(cell)):
        here = columns[group[i]] + row[i] * _LANES
        uniform = (words[0, i] + (words[1, i] + 0.5) / WORD) / WORD
        remainder[i] = uniform * beta[here] * totals[group[i]] - stay[cell[i]] * beta[here + next_step]
        edge[i] = stay_edges[cell[i]]


@kernel
def _draw_moves(
    leaving: Ints,
    movers: _Movers,
    beta_next: Floats,
    homes: Ints,
    moves: tuple[Ints, Ints, Ints, Floats],
    chaining: float,
) -> None:
    """Draw the moves of the movers `leaving`. `beta_next` (G, N + 1) is β_t+1, divided by `chaining` at home."""
    cell, group, row, edge, remainder = movers
    first, destination, edges, weight = moves
    for k in range(len(leaving)):
        i = np.uint64(leaving[k])
        here, own = cell[i], group[i]
        move, last = np.uint64(first[here]), np.uint64(first[here + _ONE])
        if move == last:  # Only rounding can list a mover who has no way out.
            continue
        left, last = remainder[i] / (1.0 if here == homes[own] else chaining), last - _ONE
        while True:
            # A few moves at a time with no branch, since a mispredicted one costs more than they do.
            passed = np.uint64(0)
            for offset in range(_AT_ONCE):
                tried = min(move + np.uint64(offset), last)
                left -= weight[tried] * beta_next[own, destination[tried]]
                passed += np.uint64(left > 0)
            if (left <= 0) | (move + passed >= last):
                break
            move += np.uint64(_AT_ONCE)
        move = min(move + passed, last)
        edge[i] = edges[move]
        cell[i] = row[i] = destination[move]
