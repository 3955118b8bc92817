"""Trips laid on a spider network: summed along the shortest ways from neighbour to neighbour.

A straight line for each pair of cells hides all the others once most pairs have trips.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mobility.compute.arrays import Floats, Ints
from mobility.report.data.ground import Ground

MOST_PAIRS = 200_000
_ORIGINS_AT_ONCE = 256
# Above 1, a way keeps to a string of stations where it could jump across a gap.
_DISTANCE_POWER = 1.5


class Spider:
    """Carries flows from `pairs` (E, 2) of cells to `legs` (L, 2), which join neighbours both ways.

    Only the pairs of the greatest `weight` are carried, and `share` is their part of it.
    """

    def __init__(self, ground: Ground, pairs: Ints, weight: Floats) -> None:
        size = len(ground)
        forth, back = ground.adjacent.astype(np.int64).T
        keys = np.union1d(forth * size + back, back * size + forth)
        self.legs: Ints = np.column_stack(np.divmod(keys, size))
        cost = (ground.distance_km(self.legs) + 1e-6) ** _DISTANCE_POWER
        start, end = self.legs.T.astype(np.int32)  # Older SciPy routes only on 32-bit indices.
        graph = sparse.csr_array((cost, (start, end)), shape=(size, size))
        carried = np.flatnonzero(weight)
        if len(carried) > MOST_PAIRS:
            carried = np.argpartition(-weight, MOST_PAIRS)[:MOST_PAIRS]
        origins = np.unique(pairs[carried, 0])
        leg_of, pair_of = [np.empty(0, np.intp)], [np.empty(0, np.intp)]
        for first in range(0, len(origins), _ORIGINS_AT_ONCE):
            block = origins[first : first + _ORIGINS_AT_ONCE]
            before = csgraph.dijkstra(graph, indices=block, return_predecessors=True)[1].astype(np.int64)
            walking = carried[np.isin(pairs[carried, 0], block)]
            row, at = np.searchsorted(block, pairs[walking, 0]), pairs[walking, 1]
            while len(walking):  # Back from each destination, a leg at a time.
                goes_on = before[row, at] >= 0
                walking, row, at = walking[goes_on], row[goes_on], at[goes_on]
                leg_of.append(np.searchsorted(keys, before[row, at] * size + at))
                pair_of.append(walking)
                at = before[row, at]
        leg, pair = np.concatenate(leg_of), np.concatenate(pair_of)
        self._uses = sparse.csr_array((np.ones(len(leg)), (leg, pair)), shape=(len(keys), len(pairs)))
        self.share = float(weight[np.unique(pair)].sum() / weight.sum()) if weight.any() else 1.0

    def loads(self, flows: Floats) -> Floats:
        """What passes along each leg, from the flow of each pair."""
        return np.asarray(self._uses @ flows)
