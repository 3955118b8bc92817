"""One step's hops in groups by edge, from which the step's rows of the OD table come."""

from collections.abc import Sequence

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.compute.threads import ThreadPool
from mobility.movers.kernels import summaries
from mobility.movers.plan import StepSummary


class EdgeGroups:
    """Each share of the movers is grouped apart, by whichever thread drew it. It can be filled again and again.

    `pairs` (K, 2) holds lengths and times. Those of share s on edge e lie at starts[s, e]:starts[s, e + 1].
    """

    def __init__(self, shares: Sequence[slice], edges: int, pool: ThreadPool) -> None:
        self.pairs: Floats = np.empty((shares[-1].stop, 2), np.float32)
        self.starts: Ints = np.zeros((len(shares), edges + 1), np.int64)
        self.journeys: Ints | None = None
        self._pool = pool
        self._firsts = np.array([share.start for share in shares])
        self._unobserved_edges: dict[int, Ints] = {}

    def fill(self, part: int, edge: Ints, length_m: Floats, minutes: Floats, marks: Bools | None) -> None:
        summaries.group_by_edge(edge, length_m, minutes, self._firsts[part], self.starts[part], self.pairs)
        if marks is not None:
            self._unobserved_edges[part] = edge[marks]

    def summary(self, *, medians: bool = True) -> StepSummary:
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
