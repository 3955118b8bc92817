"""A run of consecutive movers, advanced one step at a time by a pool of threads."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.compute.threads import ThreadPool
from mobility.movers import draws, summaries
from mobility.movers.philox import HOP_STREAM, START_STREAM, UNOBSERVED_STREAM, WORD, random_words
from mobility.movers.plan import Plan, StepSummary

# Below this many movers, waking a thread costs more than it saves.
_LEAST_SHARE = 8192
# Small shares stay in the processor's cache and even out the threads' loads, but each keeps a count for every edge.
_GOOD_SHARE, _MOVERS_PER_EDGE = 125_000, 32


@dataclass(frozen=True, eq=False)
class Hops:
    """One step of the movers from `first_mover` on. `is_unobserved` is there if the chain has such moves."""

    step: int
    first_mover: int
    edge: Ints
    length_m: Floats
    minutes: Floats
    is_unobserved: Bools | None = None

    def __getitem__(self, rows: slice) -> "Hops":
        marks = None if self.is_unobserved is None else self.is_unobserved[rows]
        first = self.first_mover + rows.start
        return Hops(self.step, first, self.edge[rows], self.length_m[rows], self.minutes[rows], marks)


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """All that some movers carry from one step to the next: their `state`, and where their journeys began."""

    state: Ints
    journey_starts: Ints | None = None


class Movers:
    """`state` has a column for each mover, as the plan's law defines it, and `cell` is its first row."""

    def __init__(self, plan: Plan, ids: range, pool: ThreadPool, previous: Checkpoint | None = None) -> None:
        self._plan, self._first, self._pool = plan, ids.start, pool
        self._shares = _shares(len(ids), len(plan.chain.origin), pool.size)
        self._starts = np.zeros((len(self._shares), len(plan.chain.origin) + 1), np.int64)
        self._grouped = np.empty((len(ids), 2), np.float32)
        every = plan.law.tested_every(plan)
        self._tested = slice(-ids.start % every, None, every)
        self._journey_starts = None if previous is None else previous.journey_starts
        if previous is None:
            self.state: Ints = np.empty((plan.law.state_rows, len(ids)), np.uint32)
            pool.run(self._start, self._shares)
        else:
            self.state = previous.state.copy()

    @property
    def cell(self) -> Ints:
        return np.asarray(self.state[0])

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.state, self._journey_starts)

    def advance(self, step: int, into: Hops | None = None, *, attributes: bool = True) -> Hops:
        """Make one hop each. The arrays of `into` are reused; without `attributes` only edges are drawn."""
        plan, count = self._plan, len(self.cell)
        if plan.window and step == plan.window.start:
            self._journey_starts = plan.law.journey_starts(self.state[:, self._tested])
        if into is None:
            marks = None if plan.chain.unobserved is None else np.empty(count, bool)
            lengths, minutes = np.empty((2, count), np.float32)
            into = Hops(step, self._first, np.empty(count, np.uint32), lengths, minutes, marks)
        hops, hop = replace(into, step=step), plan.law.hop(plan, step)
        rules = (plan.bounds(step), plan.speeds, float(plan.timeline.minutes[step])) if attributes else None

        def work(part: int) -> None:
            share = self._shares[part]
            own, words = hops[share], self._words(share, step, HOP_STREAM)
            hop(self.state[:, share], words, own.edge)
            if own.is_unobserved is not None and plan.chain.unobserved is not None:
                limits = plan.chain.unobserved[plan.timeline.slots[step]] * WORD
                np.less(self._words(share, step, UNOBSERVED_STREAM)[0], limits[own.edge], own.is_unobserved)
            if rules:
                draws.draw_attributes(
                    own.edge,
                    words,
                    own.length_m,
                    own.minutes,
                    *rules,
                    timed=plan.chain.duration_min is not None,
                )
                drawn = own.edge, own.length_m, own.minutes
                summaries.group_by_edge(*drawn, share.start, self._starts[part], self._grouped)

        self._pool.run(work, range(len(self._shares)))
        return hops

    def start_summary(self, hops: Hops, *, medians: bool = True) -> Callable[[], StepSummary]:
        """Begin to sum up the latest hops. Call the result before the next `advance`."""
        counts = reduce(np.add, map(np.diff, self._starts))
        used = np.flatnonzero(counts > 0)
        middles = np.cumsum(counts[used]) - counts[used] / 2
        summarize = self._pool.start(
            lambda edges: summaries.summarize(self._grouped, self._starts, counts, edges, medians=medians),
            np.split(used, np.searchsorted(middles, [share.start for share in self._shares[1:]])),
        )

        def finish() -> StepSummary:
            marks = hops.is_unobserved
            unobserved = None if marks is None else np.bincount(hops.edge[marks], minlength=len(counts))
            journeys = self._journeys(hops.step)
            return StepSummary(counts, np.hstack(summarize()), journeys, unobserved)

        return finish

    def grouped(self) -> tuple[Floats, Ints]:
        """The latest hops' lengths and times, and where each edge's lie, as `group_by_edge` leaves them."""
        return self._grouped, self._starts

    def _words(self, share: slice, step: int, stream: int) -> Ints:
        return random_words(
            self._plan.seed, self._first + share.start, share.stop - share.start, step, stream
        )

    def _start(self, share: slice) -> None:
        words = self._words(share, 0, START_STREAM)
        self._plan.law.start(self._plan, self.state[:, share], words, self._first + share.start)

    def _journeys(self, step: int) -> Ints | None:
        """After the window's last step: start * N + end, and how many movers made each journey."""
        if not self._plan.window or step != self._plan.window[-1] or self._journey_starts is None:
            return None
        keys, self._journey_starts = self._journey_starts.astype(np.int64), None
        keys *= self._plan.chain.size
        keys += self.cell[self._tested]
        return np.stack(np.unique(keys, return_counts=True))


def _shares(movers: int, edges: int, threads: int) -> list[slice]:
    rounds = max(1, movers // (threads * max(_GOOD_SHARE, _MOVERS_PER_EDGE * edges)))
    cuts = np.linspace(0, movers, min(rounds * threads, 1 + movers // _LEAST_SHARE) + 1).astype(int)
    return [slice(start, end) for start, end in pairwise(cuts.tolist())]
