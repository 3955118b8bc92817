"""Dirichlet-multinomial shrinkage of sparse counts toward a gravity prior, which is fitted to the same trips.

P(i | j, t) = (n_tji + κ q_tji) / (n_tj + κ), where q_tji ∝ m_i d_ji^-β f_ji h_ti. The factors f and h let
a pair, or a destination at one step, depart from the gravity law as far as its own trips show. The
counts n include a fraction of those of the steps before and after, since habits do not keep to the minute.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, sparse

from mobility.compute.arrays import Floats, Ints, ratio, totals
from mobility.compute.kernels import kernel, summing_kernel
from mobility.compute.progress import track
from mobility.compute.threads import ThreadPool, usable_cores
from mobility.fitting.moves import Moves
from mobility.fitting.pairs import Pairs, find_in_order

_SWEEPS = 4
# A weak ridge penalty on the log masses, which keeps them finite where no trip ends.
_RIDGE = 0.1
_MOST_BETA = 10
# A pair that is longer than any trip by this share has 1 / e of its weight, and none has under e to the minus this.
_FADING, _MOST_FADING = 0.1, 20
# A band of distance may hold this many times its real trips, and this part of one more.
_BANDS_PER_LOG, _TIMES_SEEN, _UNSEEN = 3, 2, 0.2
_LENT = 0.6
_EDGES_AT_ONCE = 100_000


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
    """The gravity law (E) fitted to some trips, with their totals by pair (E), and by step and cell (T, N).

    Where another kind of day has `lent` its trips (N, N), their pattern takes the place of most of the law.
    """

    def __init__(
        self,
        pairs: Pairs,
        by_pair: Floats,
        leaving: Floats,
        arriving: Floats,
        lent: sparse.csr_array | None = None,
    ) -> None:
        self.pairs, self.by_pair, self.leaving, self.arriving = pairs, by_pair, leaving, arriving
        self.gravity, self.beta = fit_gravity(pairs, by_pair)
        self._near = _within_reach(pairs, self.gravity, by_pair)
        if lent is not None:
            pattern = np.asarray(lent[pairs.origin, pairs.destination])
            pattern = ratio(pattern, pairs.leaving(pattern)[pairs.origin])
            self._near = pairs.shares(_LENT * pattern + (1 - _LENT) * self._near)

    @classmethod
    def of(cls, pairs: Pairs, moves: Moves, lent: sparse.csr_array | None = None) -> Self:
        return cls(pairs, moves.by_pair(pairs), moves.leaving, moves.arriving, lent)

    def factors(self, pair_strength: float, arrival_strength: float) -> PriorFactors:
        """Fit f and h in turn, each as the gamma-Poisson mean (observed + strength) / (expected + strength)."""
        leaving, arriving, pattern = self.leaving.T.copy(), self.arriving.T.copy(), self.pairs.pattern
        matrix, attraction = self.pairs.matrix(self._near.copy()), np.ones_like(arriving)
        for _ in range(_SWEEPS):
            expected = matrix.T @ ratio(leaving, matrix @ attraction)
            attraction = (arriving + arrival_strength) / (expected + arrival_strength)
            rate = ratio(leaving, matrix @ attraction)
            _fit_affinity(matrix.data, self._near, self.by_pair, pair_strength, rate, attraction, *pattern)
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


def fit_gravity(pairs: Pairs, trips: Floats) -> tuple[Floats, float]:
    """Fit the production-constrained gravity model P(i | j) ∝ m_i d_ji^-β to `trips` (E) by maximum likelihood.

    Returns P (E) and β. The masses m are free, with a ridge penalty toward each cell's arrivals.
    """
    leaving, arriving = pairs.leaving(trips), pairs.arriving(trips)
    log_km, log_arrivals = np.log(pairs.distance_km), np.log(arriving + 0.5)
    sum_log_km, work = float(trips @ log_km), np.empty(len(pairs))
    # Preconditioning: each parameter is measured in roughly its standard error.
    scale = 1 / np.sqrt(np.append(arriving, trips.sum()) + 1)

    first_edge, destination = pairs.pattern
    # The blocks depend on the pairs alone, so that the sums are the same on any number of threads.
    cuts = np.unique([0, *pairs.origin[_EDGES_AT_ONCE::_EDGES_AT_ONCE], len(leaving)])

    def cost(scaled: Floats) -> tuple[float, Floats]:
        """The penalised negative log-likelihood and its gradient."""
        x = scaled * scale
        log_mass = np.clip(log_arrivals + x[:-1], -300, 300)
        mass, total = np.exp(log_mass), np.zeros(len(log_mass))

        def distribute(block: tuple[int, int]) -> Floats:
            """The expected arrivals (N) from a range of origins, followed by those trips' sum of log km."""
            (first, last), sums = block, np.zeros(len(mass) + 1)
            edges = slice(first_edge[first], first_edge[last])
            np.exp(np.multiply(log_km[edges], -x[-1], out=work[edges]), out=work[edges])
            given = work, mass, log_km, leaving[first:last], first_edge[first : last + 1], destination
            sums[-1] = _distribute(total[first:last], sums, *given)
            return sums

        sums = np.sum(pool.run(distribute, pairwise(cuts)), axis=0)
        expected, excess_log_km = sums[:-1], sums[-1] - sum_log_km
        likelihood = arriving @ log_mass - x[-1] * sum_log_km - leaving @ np.log(total + 1e-300)
        gradient = np.append(expected - arriving + _RIDGE * x[:-1], -excess_log_km)
        return float(_RIDGE / 2 * x[:-1] @ x[:-1] - likelihood), gradient * scale

    bounds = [(None, None)] * len(arriving) + [(0, _MOST_BETA / scale[-1])]
    with ThreadPool() as pool:
        best = optimize.minimize(
            cost,
            np.zeros(len(scale)),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-12, "gtol": 1e-3, "maxiter": 300},
        )
    x = best.x * scale
    log_weight = (log_arrivals + x[:-1])[pairs.destination] - x[-1] * log_km
    return pairs.shares(np.exp(np.clip(log_weight, -300, 300))), float(x[-1])


def _within_reach(pairs: Pairs, gravity: Floats, trips: Floats) -> Floats:
    """The `gravity` law's shares, cut where a power of distance falls too slowly for the longest `trips`.

    Pairs beyond the longest trip fade out. So that a few strays do not open the way, each band of distance beyond the
    mean also keeps to a multiple of the trips that were seen in it.
    """
    if not trips.any():
        return gravity
    log_km, beyond = (
        np.log(pairs.distance_km),
        pairs.distance_km / pairs.distance_km.max(where=trips > 0, initial=0) - 1,
    )
    if beyond.max() > 0:
        gravity = pairs.shares(gravity * np.exp(-np.minimum((beyond.clip(0) / _FADING) ** 2, _MOST_FADING)))
    band = np.ceil(_BANDS_PER_LOG * (log_km - trips @ log_km / trips.sum())).clip(0).astype(np.int64)
    expected = totals(band, gravity * pairs.leaving(trips)[pairs.origin])
    allowed = _TIMES_SEEN * totals(band, trips) + _UNSEEN * trips.min(where=trips > 0, initial=np.inf)
    factor = np.append(1, np.minimum(allowed / np.maximum(expected, 1e-30), 1)[1:])
    return pairs.shares(gravity * factor[band]) if factor.min() < 1 else gravity


@summing_kernel
def _distribute(
    total: Floats,
    expected: Floats,
    decay: Floats,
    mass: Floats,
    log_km: Floats,
    leaving: Floats,
    first_edge: Ints,
    destination: Ints,
) -> float:
    """Share each origin's `leaving` trips among its edges by mass × decay, and return their sum of log km.

    Fills in each origin's `total` weight, and adds to each destination's `expected` arrivals.
    """
    sum_log_km = 0.0
    for cell in range(len(total)):
        weights = weighted_log_km = 0.0
        for edge in range(first_edge[cell], first_edge[cell + 1]):
            decay[edge] *= mass[destination[edge]]
            weights += decay[edge]
            weighted_log_km += decay[edge] * log_km[edge]
        total[cell], rate = weights, leaving[cell] / weights if weights > 0 else 0.0
        sum_log_km += rate * weighted_log_km
        for edge in range(first_edge[cell], first_edge[cell + 1]):
            expected[destination[edge]] += rate * decay[edge]
    return sum_log_km
