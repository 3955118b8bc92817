"""Dirichlet-multinomial shrinkage of sparse counts toward a gravity prior.

P(i | j, t) = (n_tji + κ q_tji) / (n_tj + κ), where q_tji ∝ m_i d_ji^-β f_ji h_ti. The factors f and h let
a pair, or a destination at one step, depart from the gravity law as far as its own trips show. The
counts n include a fraction of those of the steps before and after, since habits do not keep to the minute.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple, Self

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
    """Prior strengths, in trips: κ (`destinations`), and those of f (`pairs`), h (`arrivals`) and the `departures`.

    `neighbors` is the weight of a trip in the step before or after, against 1 for a trip in the step itself.
    """

    destinations: float
    pairs: float
    arrivals: float
    departures: float
    neighbors: float


class PriorFactors(NamedTuple):
    """q for a step and edge is affinity[edge] * attraction[destination, step] / total[origin, step]."""

    affinity: Floats
    attraction: Floats
    total: Floats


class GravityPrior:
    """The gravity law (E) fitted to some trips, with their totals by pair (E), and by step and cell (T, N)."""

    def __init__(self, pairs: Pairs, by_pair: Floats, leaving: Floats, arriving: Floats) -> None:
        self.pairs, self.by_pair, self.leaving, self.arriving = pairs, by_pair, leaving, arriving
        self.gravity, self.beta = fit_gravity(pairs, by_pair)

    @classmethod
    def of(cls, pairs: Pairs, moves: Moves) -> Self:
        return cls(pairs, moves.by_pair(pairs), moves.leaving, moves.arriving)

    def factors(self, pair_strength: float, arrival_strength: float) -> PriorFactors:
        """Fit f and h in turn, each as the gamma-Poisson mean (observed + strength) / (expected + strength)."""
        leaving, arriving, pattern = self.leaving.T.copy(), self.arriving.T.copy(), self.pairs.pattern
        matrix, attraction = self.pairs.matrix(self.gravity.copy()), np.ones_like(arriving)
        for _ in range(_SWEEPS):
            expected = matrix.T @ ratio(leaving, matrix @ attraction)
            attraction = (arriving + arrival_strength) / (expected + arrival_strength)
            rate = ratio(leaving, matrix @ attraction)
            _fit_affinity(matrix.data, self.gravity, self.by_pair, pair_strength, rate, attraction, *pattern)
        return PriorFactors(matrix.data, attraction, matrix @ attraction)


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
    """Set `affinity` (E) to gravity × f, the pairs' half of a sweep. `rate` and `attraction` are (N, T)."""
    for cell in range(len(rate)):
        for edge in range(first_edge[cell], first_edge[cell + 1]):
            other, exposure = destination[edge], 0.0
            for step in range(rate.shape[1]):
                exposure += rate[cell, step] * attraction[other, step]
            affinity[edge] = gravity[edge] * (trips[edge] + strength) / (gravity[edge] * exposure + strength)


def shrunk_flows(
    prior: GravityPrior, moves: Moves, strengths: Strengths, departures: Floats, edges: Pairs
) -> Floats:
    """The flows (T, E) on `edges`: the `departures` (T, N) times P(i | j, t). `edges` must hold the prior's pairs."""
    factors, affinity = prior.factors(strengths.pairs, strengths.arrivals), np.zeros(len(edges))
    affinity[find_in_order(edges.numbers, prior.pairs.numbers)] = factors.affinity
    counted = prior.leaving + strengths.neighbors * before_and_after(prior.leaving)
    rate = departures / (counted + strengths.destinations)
    prior_rate = ratio(strengths.destinations * rate, factors.total.T)
    flows, attraction = np.empty((len(departures), len(edges))), factors.attraction.T.copy()

    def fill(step: int) -> None:
        _fill_prior_flows(flows[step], affinity, prior_rate[step], attraction[step], *edges.pattern)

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
def _fill_prior_flows(
    row: Floats, affinity: Floats, prior_rate: Floats, attraction: Floats, first_edge: Ints, destination: Ints
) -> None:
    """Fill `row` (E) with the part of one step's flows that comes from the prior."""
    for cell in range(len(prior_rate)):
        for edge in range(first_edge[cell], first_edge[cell + 1]):
            row[edge] = affinity[edge] * attraction[destination[edge]] * prior_rate[cell]


def shrunk_departures(leaving: Floats, strength: float) -> Floats:
    """Departures (T, N) pulled toward each cell's total times the whole region's profile through the day."""
    # Pseudo-counts keep departures possible in a step or a cell that has none in the training trips.
    profile, size = leaving.sum(axis=1) + 0.5, leaving.sum(axis=0)
    size = np.where(size > 0, size, np.clip(0.01 * size.mean(), 1e-6, 0.5))
    expected = np.outer(profile / profile.sum(), size)
    shrunk = expected * (leaving + strength) / (expected + strength)
    return np.asarray(shrunk * size / shrunk.sum(axis=0))


def leave_shares(moves: Moves) -> Floats:
    """The probability (T, N) of leaving, where stays are counted: (left + the cell's daily rate) / (present + 1)."""
    daily = (moves.leaving.sum(axis=0) + 0.5) / (moves.present.sum(axis=0) + 1)
    return np.asarray((moves.leaving + daily) / (moves.present + 1))


def before_and_after(by_step: Floats) -> Floats:
    """For each step, the sum of the rows before and after it, wrapping round midnight."""
    return np.roll(by_step, 1, axis=0) + np.roll(by_step, -1, axis=0)
