"""A run of consecutive movers, advanced one step at a time by a pool of threads."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.compute.threads import ThreadPool
from mobility.movers import draws, summaries
from mobility.movers.plan import Plan, StepSummary

# Below this many movers, waking a thread costs more than it saves.
_LEAST_SHARE = 8192
# Small shares stay in the processor's cache and even out the threads' loads, but each keeps a count for every edge.
_GOOD_SHARE, _MOVERS_PER_EDGE = 125_000, 32


@dataclass(frozen=True, eq=False)
class Hops:
    """One step of the movers from `first_mover` on."""

    step: int
    first_mover: int
    edge: Ints
    length_m: Floats
    minutes: Floats


class Movers:
    """`cell` is where each mover is now, and `window_start` where it was when the plan's window began."""

    def __init__(
        self, plan: Plan, ids: range, pool: ThreadPool, state: tuple[Ints, Ints | None] | None = None
    ) -> None:
        self._plan, self._first, self._pool = plan, ids.start, pool
        self._seed = np.uint64(plan.seed)
        self._pattern = plan.chain.first_edge.astype(np.uint32), plan.chain.destination.astype(np.uint32)
        self._shares = _shares(len(ids), len(plan.chain.origin), pool.size)
        self._starts = np.zeros((len(self._shares), len(plan.chain.origin) + 1), np.int64)
        self._grouped = np.empty((2, len(ids)), np.float32)
        self.cell: Ints = np.empty(len(ids), np.uint32) if state is None else state[0].copy()
        self.window_start = None if state is None else state[1]
        if state is None:
            cumulative = np.cumsum(plan.start)
            pool.run(
                lambda share: draws.draw_starts(
                    self.cell[share], cumulative, self._seed, self._first + share.start
                ),
                self._shares,
            )

    def advance(self, step: int, into: Hops | None = None, *, attributes: bool = True) -> Hops:
        """Make one hop each. The arrays of `into` are reused; without `attributes` only edges are drawn."""
        plan, count = self._plan, len(self.cell)
        if plan.window and step == plan.window.start:
            self.window_start = self.cell.copy()
        if into is None:
            into = Hops(step, self._first, np.empty(count, np.uint32), *np.empty((2, count), np.float32))
        hops = Hops(step, self._first, into.edge, into.length_m, into.minutes)
        table = draws.alias_tables(plan.chain.probability[plan.timeline.slots[step]], plan.chain.first_edge)
        rules = plan.bounds(step), plan.speeds, float(plan.timeline.minutes[step])

        def work(part: int) -> None:
            share = self._shares[part]
            edge, first = hops.edge[share], self._first + share.start
            draws.draw_edges(self.cell[share], edge, *self._pattern, table, self._seed, first, step)
            if attributes:
                drawn, starts = (edge, hops.length_m[share], hops.minutes[share]), self._starts[part]
                draws.draw_attributes(*drawn, starts[1:], *rules, self._seed, first, step)
                summaries.group_by_edge(*drawn, share.start, starts, self._grouped)

        self._pool.run(work, range(len(self._shares)))
        return hops

    def start_summary(self, step: int) -> Callable[[], StepSummary]:
        """Begin to sum up the latest hops. Call the result before the next `advance`."""
        counts = np.diff(self._starts).sum(axis=0)
        statistics = np.full((6, len(counts)), np.nan)
        sizes = np.tile(counts, 2)
        middles = np.cumsum(sizes) - sizes / 2
        cuts = [*np.searchsorted(middles, [2 * share.start for share in self._shares]).tolist(), len(sizes)]
        summarize = self._pool.start(
            lambda cut: summaries.summarize(self._grouped, self._starts, counts, *cut, statistics),
            pairwise(cuts),
        )

        def finish() -> StepSummary:
            journeys = self._journeys(step)
            summarize()
            return StepSummary(counts, statistics, journeys)

        return finish

    def _journeys(self, step: int) -> Ints | None:
        """After the window's last step: start * N + end, and how many movers made each journey."""
        if not self._plan.window or step != self._plan.window[-1] or self.window_start is None:
            return None
        keys = self.window_start.astype(np.int64)
        keys *= self._plan.chain.size
        keys += self.cell
        return np.stack(np.unique(keys, return_counts=True))


def _shares(movers: int, edges: int, threads: int) -> list[slice]:
    rounds = max(1, movers // (threads * max(_GOOD_SHARE, _MOVERS_PER_EDGE * edges)))
    cuts = np.linspace(0, movers, min(rounds * threads, 1 + movers // _LEAST_SHARE) + 1).astype(int)
    return [slice(start, end) for start, end in pairwise(cuts.tolist())]
