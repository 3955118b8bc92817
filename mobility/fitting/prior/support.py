"""The support of the prior: the pairs of cells that get a probability, whether or not a training trip joins them."""

import numpy as np
from scipy.spatial import KDTree

from mobility.compute.arrays import Floats, Ints
from mobility.compute.limits import machine_memory, require_memory
from mobility.fitting.moves import Moves
from mobility.fitting.pairs import Pairs, distinct, find_in_order
from mobility.notes import Notes
from mobility.space.cells import Cells
from mobility.space.geometry.geodesy import unit_vectors

_FEWEST_NEIGHBORS = 6
# A run's memory for each step and edge, and the most that a widened support may make it need.
BYTES_PER_STEP_AND_EDGE, _MOST_BYTES = 32, 5.6e9
# Below that ceiling, the memory allowed grows with the entries in the table of trips.
_LEAST_BYTES, _BYTES_PER_ENTRY = 0.8e9, 6400
_EXPONENTS = (0.0, 1.0, 2.0, 3.0, 5.0)
_PAIRS_AT_ONCE = 1_000_000


def require_chain_memory(steps: int, edges: int, remedy: str) -> None:
    require_memory(steps * edges * BYTES_PER_STEP_AND_EDGE, f"{steps:,} matrices on {edges:,} edges", remedy)


def prior_pairs(cells: Cells, moves: Moves, edges: int, missed: float, notes: Notes) -> Pairs:
    """The observed pairs, and about `edges` pairs of nearest neighbours among the cells with trips, all both ways.

    Farther pairs are then added until an estimated share `missed` of new trips falls outside. 1 adds none.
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
    """`pairs` and the likeliest others, until at most the share `allowed` of new trips falls outside, or memory ends.

    The share outside is the Good-Turing estimate: that of the training trips on pairs which were observed only once.
    `ends` (N) is each cell's departures plus arrivals.
    """
    single, trips = _singletons(pairs, moves)
    far = find_in_order(near.numbers, single.numbers) < 0
    single, shares = Pairs(pairs.cells, single.numbers[far]), trips[far] / moves.total
    if shares.sum() <= allowed:
        return pairs
    in_proportion = max(_LEAST_BYTES, _BYTES_PER_ENTRY * moves.table.nnz)
    most_bytes = min(in_proportion, _MOST_BYTES, machine_memory() / 2)
    most_edges = most_bytes / BYTES_PER_STEP_AND_EDGE / len(moves.days)
    ranking = _GravityRanking(pairs, ends, allowed)
    options = [ranking.threshold(beta, single, shares, most_edges - len(pairs)) for beta in _EXPONENTS]
    missed, _, exponent, cutoff = min(options)
    if missed > 2 * allowed:
        notes.warn(
            f"About {missed:.1%} of another day's trips will be between cells that the model does not connect. Use "
            f"larger cells or a longer step, or set dynamics.prior_edges above {max(most_edges, len(pairs)):,.0f} if "
            "there is memory for it."
        )
    added = Pairs.both_ways(pairs.cells, ranking.above(exponent, cutoff))
    return Pairs(pairs.cells, distinct(pairs.numbers, added.numbers))


def _singletons(pairs: Pairs, moves: Moves) -> tuple[Pairs, Floats]:
    """The pairs observed only once (in one step, or by one trip, counting both directions), and their trips."""
    trips = moves.by_pair(pairs)
    entries = moves.with_trips(np.ones(moves.table.nnz)).by_pair(pairs)
    opposite = np.argsort(pairs.destination, kind="stable")
    single = (trips > 0) & (np.minimum(entries + entries[opposite], trips + trips[opposite]) <= 1 + 1e-9)
    return Pairs(pairs.cells, pairs.numbers[single]), trips[single]


class _GravityRanking:
    """Scores pairs by log(trip ends × trip ends / distance ** exponent). A sample stands for all those not `known`."""

    def __init__(self, known: Pairs, ends: Floats, allowed: float) -> None:
        self._cells, self._active, self._allowed = known.cells, np.flatnonzero(ends), allowed
        self._log_ends = np.log(np.where(ends > 0, ends, 1))
        self._rows = max(1, _PAIRS_AT_ONCE // len(self._active))
        sample = self._pairs_from(self._active[:: -(-len(self._active) // self._rows)])
        self._pairs_per_sample = len(self._active) * (len(self._active) - 1) / len(sample)
        is_new = find_in_order(known.numbers, sample.numbers) < 0
        self._candidates = Pairs(known.cells, sample.numbers[is_new])

    def threshold(
        self, exponent: float, single: Pairs, shares: Floats, room: float
    ) -> tuple[float, int, float, float]:
        """The highest cutoff score that misses only the allowed share of trips, raised to add at most `room` pairs.

        `shares` is each singleton's share of all trips. Returns (share missed, sampled pairs added, exponent, cutoff).
        """
        score, candidates = self._score(single, exponent), np.sort(self._score(self._candidates, exponent))
        order = np.argsort(score)
        cutoff = score[order[np.searchsorted(np.cumsum(shares[order]), self._allowed)]]
        if (affordable := max(0, int(room / self._pairs_per_sample))) < len(candidates):
            cutoff = max(cutoff, candidates[-affordable] if affordable else np.inf)
        missed = max(float(shares[score < cutoff].sum()), self._allowed)
        return missed, int((candidates >= cutoff).sum()), exponent, float(cutoff)

    def above(self, exponent: float, cutoff: float) -> Ints:
        """The numbers of all pairs, in one direction, that score at least `cutoff`."""
        blocks = (self._active[row : row + self._rows] for row in range(0, len(self._active), self._rows))
        candidates = (self._pairs_from(origins, onward=True) for origins in blocks)
        return np.concatenate([some.numbers[self._score(some, exponent) >= cutoff] for some in candidates])

    def _pairs_from(self, origins: Ints, *, onward: bool = False) -> Pairs:
        """The pairs from `origins` to every other cell with trips, or if `onward` only to those of higher index."""
        wanted = origins[:, None] < self._active if onward else origins[:, None] != self._active
        return Pairs(self._cells, (origins[:, None] * len(self._cells) + self._active)[wanted])

    def _score(self, pairs: Pairs, exponent: float) -> Floats:
        size = self._log_ends[pairs.origin] + self._log_ends[pairs.destination]
        return np.asarray(size - exponent * np.log(pairs.distance_km))
