"""Movers with consecutive ids, advanced step by step in chunks on a pool of threads, and their hops by edge."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.compute.threads import Batch, ThreadPool
from mobility.movers.kernels import draws, summaries
from mobility.movers.kernels.philox import HOP_STREAM, START_STREAM, UNOBSERVED_STREAM, WORD, random_words
from mobility.movers.plan import Plan, StepSummary

# Below this many movers, waking a thread costs more than it saves.
_LEAST_CHUNK = 8192
# Small chunks stay in the processor's cache and even out the threads' loads, but each keeps a count for every edge.
_GOOD_CHUNK, _MOVERS_PER_EDGE = 125_000, 32


@dataclass(frozen=True, eq=False)
class Hops:
    """One step's hops (k) of the movers from `first_mover` on. `is_unobserved` is None if no hop can be.

    `doing` is what residents did, as `law.AFTER` says.
    """

    step: int
    first_mover: int
    edge: Ints
    length_m: Floats
    minutes: Floats
    is_unobserved: Bools | None = None
    doing: Ints | None = None

    def __getitem__(self, rows: slice) -> "Hops":
        flags = None if self.is_unobserved is None else self.is_unobserved[rows]
        first, doing = self.first_mover + rows.start, None if self.doing is None else self.doing[rows]
        return Hops(self.step, first, self.edge[rows], self.length_m[rows], self.minutes[rows], flags, doing)


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """All that movers carry from one step to the next: their `state`, and its keys at the window's start."""

    state: Ints
    journey_starts: Ints | None = None


class EdgeGroups:
    """A reusable buffer of one step's hops sorted by edge, from which that step's rows of the OD table come.

    `pairs` (K, 2) holds lengths and times. Those of chunk c on edge e lie at starts[c, e]:starts[c, e + 1].
    """

    def __init__(self, chunks: Sequence[slice], edges: int, pool: ThreadPool) -> None:
        self.pairs: Floats = np.empty((chunks[-1].stop, 2), np.float32)
        self.starts: Ints = np.zeros((len(chunks), edges + 1), np.int64)
        self.journeys: Ints | None = None
        self._pool = pool
        self._firsts = np.array([chunk.start for chunk in chunks])
        self._unobserved_edges: dict[int, Ints] = {}

    def fill(self, index: int, edge: Ints, length_m: Floats, minutes: Floats, flags: Bools | None) -> None:
        """Store the hops of chunk `index`. `flags` marks the unobserved ones."""
        summaries.group_by_edge(edge, length_m, minutes, self._firsts[index], self.starts[index], self.pairs)
        if flags is not None:
            self._unobserved_edges[index] = edge[flags]

    def summary(self, *, medians: bool = True) -> StepSummary:
        """Each edge's count and statistics. The edges are split among threads by their numbers of hops."""
        counts = np.diff(self.starts.sum(axis=0))
        used = np.flatnonzero(counts > 0)
        middles = np.cumsum(counts[used]) - counts[used] / 2
        statistics = self._pool.run(
            lambda edges: summaries.summarize(self.pairs, self.starts, counts, edges, medians=medians),
            np.split(used, np.searchsorted(middles, self._firsts[1:])),
        )
        marked = list(self._unobserved_edges.values())
        unobserved = np.bincount(np.concatenate(marked), minlength=len(counts)) if marked else None
        return StepSummary(counts, np.hstack(statistics), self.journeys, unobserved)


class Movers:
    """The movers `ids` of a plan, newly started or resumed. `state` has a column for each, as the law defines it."""

    def __init__(self, plan: Plan, ids: range, pool: ThreadPool, previous: Checkpoint | None = None) -> None:
        self._plan, self._first, self._pool = plan, ids.start, pool
        self._chunks = _chunks(len(ids), len(plan.chain.origin), pool.size)
        every = plan.law.tested_every(plan)
        self._tested = slice(-ids.start % every, None, every)
        self._journey_starts = None if previous is None else previous.journey_starts
        if previous is None:
            self.state: Ints = np.empty((plan.law.state_rows, len(ids)), np.uint32)
            pool.run(self._start, self._chunks)
        else:
            self.state = previous.state.copy()

    @property
    def cell(self) -> Ints:
        return np.asarray(self.state[0])

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.state, self._journey_starts)

    def new_hops(self, step: int, chunk: slice = slice(0, None)) -> Hops:
        """Empty arrays for one step's hops of these movers, or of a chunk of them."""
        count = len(self.cell[chunk])
        flags = None if self._plan.chain.unobserved is None else np.empty(count, bool)
        lengths, minutes = np.empty((2, count), np.float32)
        doing = np.empty(count, np.uint8) if self._plan.law.has_activities else None
        return Hops(
            step, self._first + chunk.start, np.empty(count, np.uint32), lengths, minutes, flags, doing
        )

    def new_groups(self) -> EdgeGroups:
        return EdgeGroups(self._chunks, len(self._plan.chain.origin), self._pool)

    def advance(self, step: int, groups: EdgeGroups | None = None, *, attributes: bool = True) -> Hops:
        """Make one hop each, and return the hops. Without `attributes` only their edges are drawn."""
        hops = self.new_hops(step)
        self.start_step(step, hops, groups, attributes=attributes)()
        if groups:
            groups.journeys = self.journeys(step)
        return hops

    def start_step(
        self, step: int, hops: Hops | None, groups: EdgeGroups | None, *, attributes: bool = True
    ) -> Batch[None]:
        """Start one hop for each mover on the pool, filling any `hops` and `groups`. Call the result to wait."""
        plan, hop = self._plan, self._plan.law.hop(self._plan, step)
        if any(step == window.start for window in plan.windows):
            self._journey_starts = plan.law.journey_starts(self.state[:, self._tested])
        unobserved = plan.chain_at(step).unobserved
        cap, timed = float(plan.timeline.minutes[step]), plan.chain.duration_min is not None
        limits = (plan.bounds(step), plan.speeds, cap, timed) if attributes else None

        def work(index: int) -> None:
            chunk = self._chunks[index]
            # Hops that nobody keeps need never leave the processor's cache.
            drawn = hops[chunk] if hops else self.new_hops(step, chunk)
            words = self._words(chunk, step, HOP_STREAM)
            hop(self.state[:, chunk], words, drawn.edge)
            if hops and drawn.doing is not None:
                drawn.doing[:] = self.state[-1, chunk]
            if drawn.is_unobserved is not None and unobserved is not None:
                thresholds = unobserved[plan.timeline.slots[step]] * WORD
                word = self._words(chunk, step, UNOBSERVED_STREAM)[0]
                np.less(word, thresholds[drawn.edge], out=drawn.is_unobserved)
            if limits:
                draws.draw_attributes(drawn.edge, words, drawn.length_m, drawn.minutes, limits)
            if groups:
                groups.fill(index, drawn.edge, drawn.length_m, drawn.minutes, drawn.is_unobserved)

        return self._pool.start(work, range(len(self._chunks)))

    def journeys(self, step: int) -> Ints | None:
        """At a window's last step, the keys start * N + end and their counts (2, J). Otherwise None."""
        if self._journey_starts is None or all(step != window[-1] for window in self._plan.windows):
            return None
        keys, self._journey_starts = self._journey_starts.astype(np.int64), None
        keys *= self._plan.chain.size
        keys += self.cell[self._tested]
        return np.stack(np.unique(keys, return_counts=True))

    def _words(self, chunk: slice, step: int, stream: int) -> Ints:
        count = chunk.stop - chunk.start
        return random_words(self._plan.seed, self._first + chunk.start, count, step, stream)

    def _start(self, chunk: slice) -> None:
        words = self._words(chunk, 0, START_STREAM)
        self._plan.law.start(self._plan, self.state[:, chunk], words, self._first + chunk.start)


def _chunks(movers: int, edges: int, threads: int) -> list[slice]:
    """Split the movers into nearly equal slices: the same number for each thread, unless movers are few."""
    rounds = max(1, movers // (threads * max(_GOOD_CHUNK, _MOVERS_PER_EDGE * edges)))
    cuts = np.linspace(0, movers, min(rounds * threads, 1 + movers // _LEAST_CHUNK) + 1).astype(int)
    return [slice(start, end) for start, end in pairwise(cuts.tolist())]
