"""Shrinking sparse counts toward a gravity prior.

P(i | j, t) = (n_tji + κ q_tji) / (n_tj + κ), where q_tji ∝ m_i d_ji^-β f_ji h_ti. The factors f and h let
a pair, or a destination at one step, depart from the gravity law as far as its own trips show. The
counts n include a fraction of those of the steps before and after, since habits do not keep to the minute.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from mobility.compute.arrays import Floats, Ints, ratio
from mobility.compute.kernels import kernel, summing_kernel
from mobility.compute.progress import track
from mobility.compute.threads import usable_cores
from mobility.fitting.moves import Moves
from mobility.fitting.pairs import Pairs, find_in_order
from mobility.fitting.prior.gravity import fit_gravity

_SWEEPS = 4


@dataclass(frozen=True)
class Strengths:
    """κ and the weights, in trips, that pull f, h and the departures toward their simple forms.

    `neighbors` is what a trip of the step before or after counts for.
    """

    destinations: float
    pairs: float
    arrivals: float
    departures: float
    neighbors: float


@dataclass(frozen=True, eq=False)
class Prior:
    """q for a step and edge is affinity[edge] * attraction[destination, step] / total[origin, step]."""

    affinity: Floats
    attraction: Floats
    total: Floats


class Margins:
    """What the prior needs of some moves: their totals by pair (E), and by step and cell (T, N)."""

    def __init__(self, pairs: Pairs, by_pair: Floats, leaving: Floats, arriving: Floats) -> None:
        self.pairs, self.by_pair, self.leaving, self.arriving = pairs, by_pair, leaving, arriving
        self.gravity, self.beta = fit_gravity(pairs, by_pair)

    @classmethod
    def of(cls, pairs: Pairs, moves: Moves) -> "Margins":
        return cls(pairs, moves.by_pair(pairs), moves.leaving, moves.arriving)

    def prior(self, pair_strength: float, arrival_strength: float) -> Prior:
        """Each factor is (observed + strength) / (expected without it + strength), found by turns."""
        leaving, arriving, pattern = self.leaving.T.copy(), self.arriving.T.copy(), self.pairs.pattern
        matrix, attraction = self.pairs.matrix(self.gravity.copy()), np.ones_like(arriving)
        for _ in range(_SWEEPS):
            expected = matrix.T @ ratio(leaving, matrix @ attraction)
            attraction = (arriving + arrival_strength) / (expected + arrival_strength)
            rate = ratio(leaving, matrix @ attraction)
            _fit_affinity(matrix.data, self.gravity, self.by_pair, pair_strength, rate, attraction, *pattern)
        return Prior(matrix.data, attraction, matrix @ attraction)


@summing_kernel
def _fit_affinity(
    affinity: Floats,
    gravity: Floats,
    trips: Floats,
    strength: float,
    rate: Floats,
    attraction: Floats,
    first_edge: Ints,
    destination: Ints,
) -> None:
    for cell in range(len(rate)):
        for edge in range(first_edge[cell], first_edge[cell + 1]):
            other, exposure = destination[edge], 0.0
            for step in range(rate.shape[1]):
                exposure += rate[cell, step] * attraction[other, step]
            affinity[edge] = gravity[edge] * (trips[edge] + strength) / (gravity[edge] * exposure + strength)


def shrunk_flows(
    margins: Margins, moves: Moves, strengths: Strengths, departures: Floats, edges: Pairs
) -> Floats:
    """The `departures` (T, N) shared among the margins' pairs, as flows (T, E) on `edges` that hold those."""
    prior, affinity = margins.prior(strengths.pairs, strengths.arrivals), np.zeros(len(edges))
    affinity[find_in_order(edges.numbers, margins.pairs.numbers)] = prior.affinity
    counted = margins.leaving + strengths.neighbors * before_and_after(margins.leaving)
    rate = departures / (counted + strengths.destinations)
    pull = ratio(strengths.destinations * rate, prior.total.T)
    flows, attraction = np.empty((len(departures), len(edges))), prior.attraction.T.copy()

    def fill(step: int) -> None:
        _fill(flows[step], affinity, pull[step], attraction[step], *edges.pattern)

    with ThreadPoolExecutor(usable_cores()) as pool:
        list(track(pool.map(fill, range(len(flows))), "Shrinking the counts", len(flows)))
    for step, (pair, trips) in enumerate(moves):
        edge, origin = find_in_order(edges.numbers, pair), pair // moves.size
        for shift, weight in ((-1, strengths.neighbors), (0, 1), (1, strengths.neighbors)):
            if weight:
                other = (step + shift) % len(flows)
                np.add.at(flows[other], edge, trips * (weight * rate[other])[origin])
    return flows


@kernel
def _fill(
    row: Floats, affinity: Floats, pull: Floats, attraction: Floats, first_edge: Ints, destination: Ints
) -> None:
    for cell in range(len(pull)):
        for edge in range(first_edge[cell], first_edge[cell + 1]):
            row[edge] = affinity[edge] * attraction[destination[edge]] * pull[cell]


def shrunk_departures(leaving: Floats, strength: float) -> Floats:
    """Departures (T, N) pulled toward each cell's total times the whole region's profile through the day."""
    # Part of a trip keeps a step or a cell possible although training saw none there.
    profile, size = leaving.sum(axis=1) + 0.5, leaving.sum(axis=0)
    size = np.where(size > 0, size, np.clip(0.01 * size.mean(), 1e-6, 0.5))
    usual = np.outer(profile / profile.sum(), size)
    shrunk = usual * (leaving + strength) / (usual + strength)
    return np.asarray(shrunk * size / shrunk.sum(axis=0))


def leave_shares(moves: Moves) -> Floats:
    """Where stays are counted: the share (T, N) who leave, with one person added who has the cell's usual."""
    usual = (moves.leaving.sum(axis=0) + 0.5) / (moves.present.sum(axis=0) + 1)
    return np.asarray((moves.leaving + usual) / (moves.present + 1))


def before_and_after(by_step: Floats) -> Floats:
    return np.roll(by_step, 1, axis=0) + np.roll(by_step, -1, axis=0)
