"""How far the prior reaches: the pairs that get a chance although no training trip joins them."""

import numpy as np
from scipy.spatial import KDTree

from mobility.compute.arrays import Floats, Ints
from mobility.compute.limits import machine_memory
from mobility.fitting.moves import Moves
from mobility.fitting.pairs import Pairs, distinct, find_in_order
from mobility.notes import Notes
from mobility.space.cells import Cells
from mobility.space.geometry.geodesy import unit_vectors

_FEWEST_NEIGHBORS = 6
# A whole run needs about this much for each step and edge, and widening keeps it within a laptop's memory.
BYTES_PER_STEP_AND_EDGE, _MOST_BYTES = 32, 5.6e9
# Nor may a small table cost as much as a large one.
_LEAST_BYTES, _BYTES_PER_ENTRY = 0.8e9, 6400
_EXPONENTS = (0.0, 1.0, 2.0, 3.0, 5.0)
_PAIRS_AT_ONCE = 1_000_000


def prior_pairs(cells: Cells, moves: Moves, edges: int, missed: float, notes: Notes) -> Pairs:
    """The observed pairs, and each cell that has trips with its nearest such cells, all both ways.

    The nearest make about `edges` edges. Others join them until only the share `missed` of trips falls outside.
    """
    ends = moves.leaving.sum(axis=0) + moves.arriving.sum(axis=0)
    active = np.flatnonzero(ends)
    count = min(max(edges // len(active), _FEWEST_NEIGHBORS) + 1, len(active))
    points = unit_vectors(cells.lat[active], cells.lng[active])
    nearest = active[np.ravel(KDTree(points).query(points, k=count)[1])]
    near = Pairs.both_ways(cells, np.repeat(active, count) * len(cells) + nearest)
    if count == len(active):
        return near
    pairs = Pairs.both_ways(cells, near.numbers, moves.pairs)
    return _widened(pairs, near, moves, ends, missed, notes) if missed < 1 else pairs


def _widened(pairs: Pairs, near: Pairs, moves: Moves, ends: Floats, allowed: float, notes: Notes) -> Pairs:
    """With the likeliest other pairs, until few trips of another day would fall outside them.

    A pair that was seen just once would have been missed without that sighting. So, as Good and Turing
    showed, the trips on such pairs tell how many new trips will fall on pairs that were never seen.
    """
    lone, trips = _seen_once(pairs, moves)
    far = find_in_order(near.numbers, lone.numbers) < 0
    lone, shares = Pairs(pairs.cells, lone.numbers[far]), trips[far] / moves.total
    if shares.sum() <= allowed:
        return pairs
    in_proportion = max(_LEAST_BYTES, _BYTES_PER_ENTRY * moves.table.nnz)
    most_edges = (
        min(in_proportion, _MOST_BYTES, machine_memory() / 2) / BYTES_PER_STEP_AND_EDGE / len(moves.days)
    )
    ranking = _Ranking(pairs, ends, allowed)
    options = [ranking.cut(exponent, lone, shares, most_edges - len(pairs)) for exponent in _EXPONENTS]
    missed, _, exponent, least = min(options)
    if missed > 2 * allowed:
        notes.warn(
            f"About {missed:.1%} of another day's trips will join cells that the chain does not. Larger cells or a "
            f"longer step would help, as would a dynamics.prior_edges above {max(most_edges, len(pairs)):,.0f} if "
            "there is memory for it."
        )
    added = Pairs.both_ways(pairs.cells, ranking.above(exponent, least))
    return Pairs(pairs.cells, distinct(pairs.numbers, added.numbers))


def _seen_once(pairs: Pairs, moves: Moves) -> tuple[Pairs, Floats]:
    """The pairs with one entry or at most one trip in both directions together, and their trips."""
    trips = moves.by_pair(pairs)
    entries = moves.with_trips(np.ones(moves.table.nnz)).by_pair(pairs)
    opposite = np.argsort(pairs.destination, kind="stable")
    lone = (trips > 0) & (np.minimum(entries + entries[opposite], trips + trips[opposite]) <= 1 + 1e-9)
    return Pairs(pairs.cells, pairs.numbers[lone]), trips[lone]


class _Ranking:
    """Ranks pairs by a rough gravity law: the logarithm of trip ends × trip ends / distance ** exponent."""

    def __init__(self, known: Pairs, ends: Floats, allowed: float) -> None:
        self._cells, self._active, self._allowed = known.cells, np.flatnonzero(ends), allowed
        self._log_ends = np.log(np.where(ends > 0, ends, 1))
        self._rows = max(1, _PAIRS_AT_ONCE // len(self._active))
        sample = self._pairs_from(self._active[:: -(-len(self._active) // self._rows)])
        self._weight = len(self._active) * (len(self._active) - 1) / len(sample)
        self._unknown = Pairs(known.cells, sample.numbers[find_in_order(known.numbers, sample.numbers) < 0])

    def cut(
        self, exponent: float, lone: Pairs, shares: Floats, room: float
    ) -> tuple[float, int, float, float]:
        """The share of trips missed, the sampled pairs added, the exponent, and the least rank to add."""
        rank, unknown = self._rank(lone, exponent), np.sort(self._rank(self._unknown, exponent))
        order = np.argsort(rank)
        least = rank[order[np.searchsorted(np.cumsum(shares[order]), self._allowed)]]
        if (fitting := max(0, int(room / self._weight))) < len(unknown):
            least = max(least, unknown[-fitting] if fitting else np.inf)
        missed = max(float(shares[rank < least].sum()), self._allowed)
        return missed, int((unknown >= least).sum()), exponent, float(least)

    def above(self, exponent: float, least: float) -> Ints:
        blocks = (self._active[row : row + self._rows] for row in range(0, len(self._active), self._rows))
        candidates = (self._pairs_from(origins, onward=True) for origins in blocks)
        return np.concatenate([some.numbers[self._rank(some, exponent) >= least] for some in candidates])

    def _pairs_from(self, origins: Ints, *, onward: bool = False) -> Pairs:
        wanted = origins[:, None] < self._active if onward else origins[:, None] != self._active
        return Pairs(self._cells, (origins[:, None] * len(self._cells) + self._active)[wanted])

    def _rank(self, pairs: Pairs, exponent: float) -> Floats:
        size = self._log_ends[pairs.origin] + self._log_ends[pairs.destination]
        return np.asarray(size - exponent * np.log(pairs.distance_km))
