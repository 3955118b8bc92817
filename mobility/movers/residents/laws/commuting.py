"""Commuters: each goes from one home to one workplace and back."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Bools, Floats, Ints, totals
from mobility.compute.kernels import kernel
from mobility.movers.kernels.philox import WORD, uniforms
from mobility.movers.law import AFTER, IS_TRIP, Cohort, Hop
from mobility.movers.residents.laws import habits
from mobility.movers.residents.laws.home import (
    CELL,
    DOING,
    GROUP,
    HABIT,
    HOLD,
    MEMORY,
    NO_WORK,
    HomeLaw,
    Moment,
)
from mobility.trips.activities import ACTIVITIES, HOME, WORK


@dataclass(frozen=True, eq=False)
class CommuterLaw(HomeLaw):
    """A group shares a home and a cell of `work` (G), which is NO_WORK for those who stay at home.

    `timing[a, b]` (T, T) is the share who leave in the chain's step a and return in its step b. A mover's a * T + b
    is its MEMORY, and its one flag says that it is among the share `attendance` who go to work today. Both are drawn
    as a day starts, and its hops are then deterministic.
    """

    work: Ints
    timing: Floats
    attendance: float = 1.0

    def start(self, cohort: Cohort, state: Ints, words: Ints, first_mover: int) -> None:
        state[GROUP] = group = self.groups(cohort.movers, range(first_mover, first_mover + state.shape[1]))
        first, state[HABIT] = self.moments(cohort)[0], words[2]
        state[MEMORY] = _drawn(self.timing.ravel(), uniforms(words))
        attendance = self.on(first.kind).attendance
        self._attend(state, words[3] / WORD < attendance)
        if cohort.routine is not None:
            self._start_day(state, np.array([words[1], words[3]]), 0, attendance, cohort.routine)
        attends = (state[HABIT] & 1).astype(bool)
        is_out = self._is_out(first.phase)[state[MEMORY]] & (self.work[group] != NO_WORK) & attends
        state[CELL], state[DOING] = (
            self._ends[group, is_out.astype(np.intp)],
            np.where(is_out, WORK, HOME) * AFTER,
        )

    def hop_at(self, now: Moment, routine: float | None) -> Hop:
        is_out, has_left = (one(now.phase + 1).view(np.uint8) for one in (self._is_out, self._has_left))
        law = is_out, has_left, (self.work != NO_WORK).view(np.uint8), self._ends, self._edges

        def hop(state: Ints, words: Ints, edge: Ints) -> None:
            _commute(state[CELL], state[GROUP], state[MEMORY], state[HABIT], state[DOING], edge, *law)
            if now.phase == self.chain.steps - 1:
                self._start_day(state, words, now.day + 1, self.on(now.next_kind).attendance, routine)

        return hop

    def _start_day(
        self, state: Ints, words: Ints, day: int, attendance: float, routine: float | None
    ) -> None:
        """Draw who goes to work, and when. Habits keep the hours, and the days of the week, of the usual one."""
        habit, fresh = state[HABIT], words[:2] / WORD
        keeps = habits.own_uniforms(habit, habits.KEEPING, day) < (routine or 0) ** 0.5
        if routine is not None:  # Night workers are at work just now, so they keep their hours.
            uniform = np.where(keeps, habits.own_uniforms(habit, habits.HOURS, 0), fresh[0])
            by_day = ~self._is_out(0)
            state[MEMORY] = np.where(
                by_day[state[MEMORY]], _drawn(self.timing.ravel() * by_day, uniform), state[MEMORY]
            )
        self._attend(
            state,
            np.where(keeps, habits.own_uniforms(habit, habits.ATTENDING, day % 7), fresh[1]) < attendance,
        )

    @staticmethod
    def _attend(state: Ints, attends: Bools) -> None:
        state[HABIT] = state[HABIT] & ~habits.FLAGS | attends

    def trips_by_activity(self) -> Floats:
        trips, people = (
            np.zeros((len(ACTIVITIES), *self.chain.probability.shape)),
            self.attendance * self.people * (self.work != NO_WORK),
        )
        for activity, edge, axis in (WORK, self._edges[:, 0, 1], 1), (HOME, self._edges[:, 1, 0], 0):
            trips[activity] = np.outer(self.timing.sum(axis=axis), totals(edge, people, trips.shape[2]))
        return trips

    def expected_movers(self, cohort: Cohort) -> Iterator[Floats]:
        movers = self.people * (cohort.movers / self.people.sum())
        at_home, at_work = (np.bincount(end, movers, self.chain.size) for end in self._ends.T)
        for boundary in self._boundaries(cohort):
            out = self._share_out(*boundary)
            yield (1 - out) * at_home + out * at_work

    def presence(self) -> Iterator[sparse.csr_array]:
        shape = (self.chain.size,) * 2
        at_home, at_work = (sparse.csr_array((self.people, (self.home, end)), shape) for end in self._ends.T)
        for phase in range(self.chain.steps):
            out = self._share_out(phase, self.attendance, self.attendance)
            yield sparse.csr_array((1 - out) * at_home + out * at_work)

    def presence_by_activity(self) -> Iterator[dict[int, sparse.csr_array]]:
        shape, workers = (self.chain.size,) * 2, self.people * (self.work != NO_WORK)
        for phase in range(self.chain.steps):
            out = self._share_out(phase, self.attendance, self.attendance) * workers
            parts = zip((HOME, WORK), (self.people - out, out), self._ends.T, strict=True)
            yield {
                activity: sparse.csr_array((people, (self.home, end)), shape)
                for activity, people, end in parts
            }

    def journey_starts(self, state: Ints) -> Ints:
        return np.asarray(2 * state[GROUP].astype(np.int64) + (state[CELL] != self.home[state[GROUP]]))

    def journey_ends(self, cohort: Cohort, starts: Ints) -> sparse.csc_array:
        assert cohort.window
        (first, yesterday, today), (last, *_) = (
            self._boundaries(cohort)[step] for step in (cohort.window.start, cohort.window.stop)
        )
        joint = np.zeros((2, 2))
        for went, goes in product((False, True), repeat=2):
            before, after = (
                self._is_out(one) & np.where(self._has_left(one), goes, went) for one in (first, last)
            )
            chance = (yesterday if went else 1 - yesterday) * (today if goes else 1 - today)
            joint += chance * np.bincount(2 * before + after, self.timing.ravel(), 4).reshape(2, 2)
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

    def _has_left(self, phase: int) -> Bools:
        """For each timing, whether its step of leaving has passed on the day of this phase, which may be T."""
        steps = self.chain.steps
        return np.asarray((np.arange(steps**2) // steps - self.first_slot) % steps < phase)

    def _share_out(self, phase: int, yesterday: float, today: float) -> float:
        """The share of commuters who are at work as a phase starts, given the attendance on both days."""
        out, timing = (
            self._is_out(phase) * np.where(self._has_left(phase), today, yesterday),
            self.timing.ravel(),
        )
        return float(timing @ out / (timing @ out + timing @ (1 - out)))

    def _boundaries(self, cohort: Cohort) -> list[tuple[int, float, float]]:
        """At each boundary (S + 1) of the run's steps: the phase, and the attendance yesterday and today."""
        moments = self.moments(cohort)
        yesterday = today = self.on(moments[0].kind).attendance
        found = [(moments[0].phase, yesterday, today)]
        for now in moments:
            if now.phase == 0 and now.day:
                yesterday, today = today, self.on(now.kind).attendance
                found[-1] = 0, yesterday, today
            found.append(found[-1] if now.phase == HOLD else (now.phase + 1, yesterday, today))
        return found


def _drawn(shares: Floats, uniform: Floats) -> Ints:
    cumulative = np.cumsum(shares)
    return np.asarray(np.searchsorted(cumulative, uniform * cumulative[-1], side="right"))


@kernel
def _commute(
    cell: Ints,
    group: Ints,
    timing: Ints,
    habit: Ints,
    doing: Ints,
    edge: Ints,
    is_out: Ints,
    has_left: Ints,
    works: Ints,
    ends: Ints,
    edges: Ints,
) -> None:
    """Put each mover at work or at home, as `is_out` says of its timing, and fill in the `edge` that it took."""
    for i in range(len(cell)):
        before = doing[i] // AFTER % AFTER
        out = is_out[timing[i]] & works[group[i]] & ((before == WORK) | (has_left[timing[i]] & habit[i] & 1))
        after = WORK if out else HOME
        edge[i], cell[i] = edges[group[i], np.uint8(before == WORK), out], ends[group[i], out]
        doing[i] = before + AFTER * after + IS_TRIP * (before != after)
