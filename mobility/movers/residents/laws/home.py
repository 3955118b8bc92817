"""The base of the laws of movers with a home, and how a run's steps map onto their day."""

import math
import operator
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Floats, Ints
from mobility.dynamics.chain import DailyChain
from mobility.movers.law import AFTER, Cohort, Hop, Law

# The rows of a mover's state. Each law defines what MEMORY holds.
CELL, GROUP, MEMORY, HABIT, DOING = range(5)
NO_WORK = -1
# Stands for the phase of a step in which nobody moves.
HOLD = -1
# The verdict tests only a sample of movers, since each may need its own column of N probabilities.
_LEAST_TESTED, _MOST_TESTED, _TESTED_ENTRIES = 10_000, 100_000, 30_000_000


class Moment(NamedTuple):
    """A step of a run: its phase or HOLD, its day from 0, and the kinds of that day and of the next."""

    phase: int
    day: int = 0
    kind: int = 0
    next_kind: int = 0


@dataclass(frozen=True, eq=False)
class HomeLaw(Law):
    """Movers fall into G groups, in order of home: `people` (G) live in the cell `home` (G).

    Their day begins at the chain's step `first_slot`. A step's *phase* is the number of steps since then.
    With a calendar, `week` has the law of each kind of day, for the same groups, and this law only hands on to those.
    """

    chain: DailyChain
    first_slot: int
    home: Ints
    people: Floats
    week: tuple[Self, ...] = field(default=(), kw_only=True)

    state_rows = 5
    stays_have_length = False
    has_activities = True

    @abstractmethod
    def presence(self) -> Iterator[sparse.csr_array]:
        """The expected people by home and cell (N, N) as each step of the day starts."""

    @abstractmethod
    def presence_by_activity(self) -> Iterator[dict[int, sparse.csr_array]]:
        """As `presence`, for each activity apart."""

    def residence(self) -> sparse.csr_array:
        """The sum of `presence` over the day."""
        return reduce(operator.add, self.presence())

    @abstractmethod
    def trips_by_activity(self) -> Floats:
        """The expected trips (activities, T, E) by the activity at their end. A stay's edge has those in its cell."""

    @abstractmethod
    def journey_ends(self, cohort: Cohort, starts: Ints) -> sparse.csc_array:
        """P(cell at the window's end | key at its start), (N, len(starts)), for keys from `journey_starts`."""

    @abstractmethod
    def hop_at(self, now: Moment, routine: float | None) -> Hop:
        """The function that moves any of the movers through this step."""

    def hop(self, cohort: Cohort, step: int) -> Hop:
        now = self.moments(cohort)[step]
        return self._hold if now.phase == HOLD else self.hop_at(now, cohort.routine)

    def on(self, kind: int) -> Self:
        """The law of a kind of day."""
        return self.week[kind] if self.week else self

    def moments(self, cohort: Cohort) -> list[Moment]:
        """Each of the run's steps within the residents' days."""
        if (key := (cohort.timeline, cohort.kinds is None)) not in self._moments:
            phases = day_phases(cohort.timeline.slots, self.first_slot, self.chain.steps)
            latest = phases[np.maximum.accumulate(np.arange(len(phases)) * (phases != HOLD))]
            day = np.cumsum(np.diff(latest, prepend=latest[0]) < 0)
            # A change of clocks may move a day's ends, so its kind is that of its middle step.
            middles = (np.searchsorted(day, range(day[-1] + 1)) + np.cumsum(np.bincount(day))) // 2
            kinds = np.array([cohort.kind_at(step) for step in (*middles, middles[-1])])
            self._moments[key] = list(
                map(Moment, *(one.tolist() for one in (phases, day, kinds[day], kinds[day + 1])))
            )
        return self._moments[key]

    def groups(self, movers: int, ids: range) -> Ints:
        """The group of each of `ids`, out of `movers` in all, by systematic sampling: exact to within one mover.

        Ids are permuted by a golden-ratio stride, so that any range of them is a representative sample.
        """
        stride = round(movers * (math.sqrt(5) - 1) / 2)
        while math.gcd(stride, movers) != 1:
            stride += 1
        rank = (ids.start * stride % movers + np.arange(len(ids)) * stride) % movers
        return np.searchsorted(self._group_ends, (rank + 0.5) / movers, side="right")

    def tested_every(self, cohort: Cohort) -> int:
        return -(-cohort.movers // min(max(_TESTED_ENTRIES // self.chain.size, _LEAST_TESTED), _MOST_TESTED))

    @cached_property
    def stay_edges(self) -> Ints:
        return np.flatnonzero(self.chain.is_stay).astype(np.uint32)

    @cached_property
    def _group_ends(self) -> Floats:
        ends = np.cumsum(self.people)
        return np.asarray(ends / ends[-1])

    @cached_property
    def _moments(self) -> dict[object, list[Moment]]:
        return {}

    def _hold(self, state: Ints, words: Ints, edge: Ints) -> None:
        edge[:], state[DOING] = self.stay_edges[state[CELL]], state[DOING] // AFTER % AFTER * (1 + AFTER)


def day_phases(slots: Ints, first_slot: int, steps: int) -> Ints:
    """The phase of each of a run's `slots`, in a day of `steps` that begins at `first_slot`.

    Each day must run once and to its end across a change of clocks, since its last steps bring people home. So
    repeated steps are a HOLD, and steps skipped late in the day are made up in place of the next day's first ones.
    """
    advances = (np.diff(slots) - 1 + steps // 2) % steps - steps // 2 + 1
    clock = (slots[0] - first_slot) % steps + np.append(0, np.cumsum(advances))
    if (advances == 1).all():
        return np.asarray(clock % steps)
    phases, expected = np.empty(len(slots), np.int64), int(clock[0])
    for step, on_clock in enumerate(clock.tolist()):
        if on_clock < expected:
            phases[step] = HOLD
            continue
        steps_left = -expected % steps
        if not 0 < steps_left <= max(steps // 4, on_clock - expected):
            expected = on_clock
        phases[step], expected = expected % steps, expected + 1
    return phases
