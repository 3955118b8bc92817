"""Commuters: each goes from one home to one workplace and back, at the same times every day."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Bools, Floats, Ints, totals
from mobility.compute.kernels import kernel
from mobility.movers.kernels.philox import uniforms
from mobility.movers.law import AFTER, IS_TRIP, Cohort, Hop
from mobility.movers.residents.laws.home import CELL, DOING, GROUP, HOLD, MEMORY, NO_WORK, HomeLaw
from mobility.trips.activities import ACTIVITIES, HOME, WORK


@dataclass(frozen=True, eq=False)
class CommuterLaw(HomeLaw):
    """A group shares a home and a cell of `work` (G), which is NO_WORK for those who stay at home.

    `timing[a, b]` (T, T) is the share who leave in the chain's step a and return in its step b. Each mover draws its
    a * T + b once, by inverse-CDF sampling, and keeps it as its MEMORY. Its hops are then deterministic.
    """

    work: Ints
    timing: Floats

    def start(self, cohort: Cohort, state: Ints, words: Ints, first_mover: int) -> None:
        state[GROUP] = group = self.groups(cohort.movers, range(first_mover, first_mover + state.shape[1]))
        cumulative = np.cumsum(self.timing)
        state[MEMORY] = np.searchsorted(cumulative, uniforms(words) * cumulative[-1], side="right")
        is_out = self._is_out(int(self.phases(cohort)[0]))[state[MEMORY]] & (self.work[group] != NO_WORK)
        state[CELL], state[DOING] = (
            self._ends[group, is_out.astype(np.intp)],
            np.where(is_out, WORK, HOME) * AFTER,
        )

    def hop_at(self, phase: int) -> Hop:
        law = (
            self._is_out(phase + 1).view(np.uint8),
            (self.work != NO_WORK).view(np.uint8),
            self._ends,
            self._edges,
        )
        return lambda state, words, edge: _commute(
            state[CELL], state[GROUP], state[MEMORY], state[DOING], edge, *law
        )

    def trips_by_activity(self) -> Floats:
        trips, people = (
            np.zeros((len(ACTIVITIES), *self.chain.probability.shape)),
            self.people * (self.work != NO_WORK),
        )
        for activity, edge, axis in (WORK, self._edges[:, 0, 1], 1), (HOME, self._edges[:, 1, 0], 0):
            trips[activity] = np.outer(self.timing.sum(axis=axis), totals(edge, people, trips.shape[2]))
        return trips

    def expected_movers(self, cohort: Cohort) -> Iterator[Floats]:
        movers = self.people * (cohort.movers / self.people.sum())
        at_home, at_work = (np.bincount(end, movers, self.chain.size) for end in self._ends.T)
        for phase in self._boundary_phases(cohort):
            out = self._share_out(phase)
            yield (1 - out) * at_home + out * at_work

    def presence(self) -> Iterator[sparse.csr_array]:
        shape = (self.chain.size,) * 2
        at_home, at_work = (sparse.csr_array((self.people, (self.home, end)), shape) for end in self._ends.T)
        for phase in range(self.chain.steps):
            out = self._share_out(phase)
            yield sparse.csr_array((1 - out) * at_home + out * at_work)

    def journey_starts(self, state: Ints) -> Ints:
        return np.asarray(2 * state[GROUP].astype(np.int64) + (state[CELL] != self.home[state[GROUP]]))

    def journey_ends(self, cohort: Cohort, starts: Ints) -> sparse.csc_array:
        assert cohort.window
        boundaries = self._boundary_phases(cohort)
        before, after = (self._is_out(boundaries[step]) for step in (cohort.window.start, cohort.window.stop))
        joint = np.bincount(2 * before + after, self.timing.ravel(), 4).reshape(2, 2)
        # Even if no commuter starts at home, those who never leave their cell need a distribution.
        joint[joint.sum(axis=1) == 0, 0] = 1
        group, is_out = np.divmod(starts, 2)
        shares = (joint / joint.sum(axis=1, keepdims=True))[is_out]
        entries = shares.ravel(), (self._ends[group].ravel(), np.arange(len(starts)).repeat(2))
        return sparse.csc_array(entries, shape=(self.chain.size, len(starts)))

    @cached_property
    def _ends(self) -> Ints:
        """Each group's cells (G, 2): its home, and where it is during working hours."""
        away = np.where(self.work == NO_WORK, self.home, self.work)
        return np.column_stack([self.home, away]).astype(np.uint32)

    @cached_property
    def _edges(self) -> Ints:
        """Each group's edges (G, 2, 2), indexed by [is at work before the step, is at work after it]."""
        chain, ends = self.chain, self._ends.astype(np.int64)
        pairs = chain.origin.astype(np.int64) * chain.size + chain.destination
        return np.searchsorted(pairs, ends[:, :, None] * chain.size + ends[:, None]).astype(np.uint32)

    def _is_out(self, phase: int) -> Bools:
        """For each timing (T * T), whether its commuters are at work as this phase starts."""
        steps = self.chain.steps
        leave, back = np.divmod(np.arange(steps**2), steps)
        return np.asarray((self.first_slot + phase - leave - 1) % steps < (back - leave) % steps)

    def _share_out(self, phase: int) -> float:
        is_out, timing = self._is_out(phase), self.timing.ravel()
        out = timing[is_out].sum()
        return float(out / (out + timing[~is_out].sum()))

    def _boundary_phases(self, cohort: Cohort) -> list[int]:
        """The movers' phase at each boundary (S + 1) of the run's steps."""
        phases = self.phases(cohort).tolist()
        return list(
            accumulate(phases, lambda now, phase: now if phase == HOLD else phase + 1, initial=phases[0])
        )


@kernel
def _commute(
    cell: Ints,
    group: Ints,
    timing: Ints,
    doing: Ints,
    edge: Ints,
    is_out: Ints,
    works: Ints,
    ends: Ints,
    edges: Ints,
) -> None:
    """Put each mover at work or at home, as `is_out` says of its timing, and fill in the `edge` that it took."""
    for i in range(len(cell)):
        before, out = doing[i] // AFTER % AFTER, is_out[timing[i]] & works[group[i]]
        after = WORK if out else HOME
        edge[i], cell[i] = edges[group[i], np.uint8(before == WORK), out], ends[group[i], out]
        doing[i] = before + AFTER * after + IS_TRIP * (before != after)
