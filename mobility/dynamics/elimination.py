"""The stationary vector of a sparse chain by subtraction-free elimination (Grassmann, Taksar and Heyman).

With no subtraction, every entry keeps its relative accuracy however weakly the chain is coupled.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import kernel

TINY = 1e-280


class Elimination:
    """Solves irreducible chains that share the edges `origin` → `destination`. Stays are ignored."""

    def __init__(self, size: int, origin: Ints, destination: Ints) -> None:
        self._moves = origin != destination
        origin, destination = origin[self._moves], destination[self._moves]
        ends = np.r_[origin, destination].astype(np.int32), np.r_[destination, origin].astype(np.int32)
        links = sparse.csc_array((np.ones(len(ends[0])), ends), shape=(size, size))
        dominant = (sparse.diags_array(links.sum(axis=0) + 1) - links).tocsc()
        # SuperLU is asked only for an order of elimination that keeps the fill small.
        options = {"SymmetricMode": True}
        self._rank = splu(dominant, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).perm_c
        first, second = self._rank[origin].astype(np.int64), self._rank[destination].astype(np.int64)
        low, high = np.minimum(first, second), np.maximum(first, second)
        upper = sparse.csr_array((np.ones(len(low)), (low, high)), shape=(size, size))
        self._start, self._later = _fill_pattern(
            upper.indptr.astype(np.int64), upper.indices.astype(np.int64)
        )
        keys = np.repeat(np.arange(size), np.diff(self._start)) * size + self._later
        self._entry = (first > second).astype(np.int64), np.searchsorted(keys, low * size + high)

    def stationary(self, rates: Floats) -> Floats:
        """The vector, of sum 1, that balances a rate for each edge."""
        table = np.zeros((2, len(self._later)))
        table[self._entry] = rates[self._moves]
        return np.asarray(_eliminate(self._start, self._later, table[0], table[1])[self._rank])


@kernel
def _fill_pattern(start: Ints, neighbors: Ints) -> tuple[Ints, Ints]:
    """For each state, the later states it touches once the earlier ones are eliminated."""
    size = len(start) - 1
    filled_start = np.zeros(size + 1, np.int64)
    filled = np.empty(len(neighbors) + size, np.int64)
    first_child, sibling, seen = np.full(size, -1), np.full(size, -1), np.full(size, -1)
    for state in range(size):
        end = filled_start[state]
        if end + size > len(filled):
            filled = np.concatenate((filled, filled))
        seen[state] = state
        others, child = neighbors[start[state] : start[state + 1]], first_child[state]
        while True:
            for other in others:
                if seen[other] != state:
                    seen[other] = state
                    filled[end] = other
                    end += 1
            if child < 0:
                break
            others, child = filled[filled_start[child] : filled_start[child + 1]], sibling[child]
        filled[filled_start[state] : end].sort()
        filled_start[state + 1] = end
        if end > filled_start[state]:
            parent = filled[filled_start[state]]
            sibling[state], first_child[parent] = first_child[parent], state
    return filled_start, filled[: filled_start[size]]


@kernel
def _eliminate(start: Ints, later: Ints, out: Floats, back: Floats) -> Floats:
    """`out` and `back` are the rates from each state to its `later` states and from them; both are used up."""
    size = len(start) - 1
    exits = np.ones(size)
    for state in range(size - 1):
        end = start[state + 1]
        exits[state] = max(out[start[state] : end].sum(), TINY)
        for a in range(start[state], end):
            out[a] /= exits[state]
        for a in range(start[state], end):
            entry = start[later[a]]
            for b in range(a + 1, end):
                while later[entry] != later[b]:
                    entry += 1
                out[entry] += back[a] * out[b]
                back[entry] += back[b] * out[a]
    shares = np.zeros(size)
    shares[-1] = 1
    for state in range(size - 2, -1, -1):
        for a in range(start[state], start[state + 1]):
            shares[state] += shares[later[a]] * back[a]
        shares[state] /= exits[state]
        if shares[state] > 1e20:
            shares[state:] /= shares[state]
    return np.asarray(shares / shares.sum())
