"""The stationary distribution of a sparse chain by GTH elimination (Grassmann, Taksar and Heyman, 1985).

This form of Gaussian elimination never subtracts, so every entry keeps its relative accuracy however weakly the chain
is coupled.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import kernel

TINY = 1e-280


def symmetric_lu(matrix: sparse.csc_array) -> "SuperLU[np.float64]":
    """Sparse LU of a diagonally dominant matrix, with no pivoting, in minimum-degree order on A + Aᵀ."""
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


class Elimination:
    """Orders the states and finds the fill-in once, for any irreducible chain on these edges. Stays are ignored."""

    def __init__(self, size: int, origin: Ints, destination: Ints) -> None:
        self._moves = origin != destination
        origin, destination = origin[self._moves], destination[self._moves]
        ends = np.r_[origin, destination].astype(np.int32), np.r_[destination, origin].astype(np.int32)
        links = sparse.csc_array((np.ones(len(ends[0])), ends), shape=(size, size))
        dominant: sparse.csc_array = (sparse.diags_array(links.sum(axis=0) + 1) - links).tocsc()
        # SuperLU is asked only for an order of elimination that keeps the fill small.
        self._rank = symmetric_lu(dominant).perm_c
        first, second = self._rank[origin].astype(np.int64), self._rank[destination].astype(np.int64)
        low, high = np.minimum(first, second), np.maximum(first, second)
        upper = sparse.csr_array((np.ones(len(low)), (low, high)), shape=(size, size))
        self._start, self._later = _fill_in(upper)
        keys = np.repeat(np.arange(size), np.diff(self._start)) * size + self._later
        self._entry = (first > second).astype(np.int64), np.searchsorted(keys, low * size + high)

    def stationary(self, rates: Floats) -> Floats:
        """The distribution p with p_j Σ_i rate(j → i) = Σ_i p_i rate(i → j), for `rates` (E)."""
        table = np.zeros((2, len(self._later)))
        table[self._entry] = rates[self._moves]
        exits, shares = np.ones(len(self._rank)), np.zeros(len(self._rank))
        _eliminate(self._start, self._later, table[0], table[1], exits, shares)
        return np.asarray((shares / np.cumsum(shares)[-1])[self._rank])


def _fill_in(upper: sparse.csr_array) -> tuple[Ints, Ints]:
    """The factor's CSR pattern: for each state, its later neighbours once the earlier states are eliminated."""
    size, pattern = upper.shape[0], (upper.indptr.astype(np.int64), upper.indices.astype(np.int64))
    start, later = np.zeros(size + 1, np.int64), np.empty(4 * (upper.nnz + size), np.int64)
    while not _symbolic_factorization(*pattern, start, later, *np.full((3, size), -1, np.int64)):
        later = np.empty(4 * len(later), np.int64)
    rows = sparse.csr_array((np.ones(start[-1], bool), later[: start[-1]], start), shape=upper.shape)
    return start, rows.sorted_indices().indices.astype(np.int64)


# The kernels are plain loops over arrays that they are given, since anything else is slow to compile.


@kernel
def _symbolic_factorization(
    start: Ints,
    neighbors: Ints,
    filled_start: Ints,
    filled: Ints,
    first_child: Ints,
    sibling: Ints,
    seen: Ints,
) -> bool:
    """Merge each state's neighbours with its children's in the elimination tree. False if `filled` is too short."""
    size = len(start) - 1
    for state in range(size):
        end, parent, child = filled_start[state], size, first_child[state]
        if end + size > len(filled):
            return False
        seen[state] = state
        source, first, last = neighbors, start[state], start[state + 1]
        while True:
            for entry in range(first, last):
                other = source[entry]
                if seen[other] != state:
                    seen[other], filled[end] = state, other
                    end += 1
                    parent = other if other < parent else parent
            if child < 0:
                break
            source, first, last, child = filled, filled_start[child], filled_start[child + 1], sibling[child]
        filled_start[state + 1] = end
        if parent < size:
            sibling[state], first_child[parent] = first_child[parent], state
    return True


@kernel
def _eliminate(start: Ints, later: Ints, out: Floats, back: Floats, exits: Floats, shares: Floats) -> None:
    """GTH elimination and back-substitution, which fills `shares` with the unnormalised stationary vector.

    `out` and `back` are the rates from each state to its `later` states and from them. Both are overwritten.
    """
    size = len(start) - 1
    for state in range(size - 1):
        end, leaving = start[state + 1], 0.0
        for a in range(start[state], end):
            leaving += out[a]
        exits[state] = leaving if leaving > TINY else TINY
        for a in range(start[state], end):
            out[a] /= exits[state]
        for a in range(start[state], end):
            entry = start[later[a]]
            for b in range(a + 1, end):
                while later[entry] != later[b]:
                    entry += 1
                out[entry] += back[a] * out[b]
                back[entry] += back[b] * out[a]
    shares[size - 1] = 1
    for state in range(size - 2, -1, -1):
        for a in range(start[state], start[state + 1]):
            shares[state] += shares[later[a]] * back[a]
        shares[state] /= exits[state]
        largest = shares[state]
        if largest > 1e20:
            for other in range(state, size):
                shares[other] /= largest
