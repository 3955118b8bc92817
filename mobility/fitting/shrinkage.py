"""Shrinking sparse counts toward a gravity prior, by strengths that the training days choose.

P(i | j, t) = (n_tji + κ q_tji) / (n_tj + κ), where q_tji ∝ m_i d_ji^-β f_ji h_ti. The factors f and h let
a pair, or a destination at one step, depart from the gravity law as far as its own trips show. The
counts n include a fraction of those of the steps before and after, since habits do not keep to the minute.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import optimize

from mobility.compute.arrays import Floats, Ints, positions, ratio, totals
from mobility.fitting.gravity import Pairs, fit_gravity
from mobility.trips.counts import Counts

_FOLDS = 5
_SWEEPS = 4
_FACTOR_STRENGTHS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)
_NEIGHBOR_WEIGHTS = (0.0, 0.1, 0.25, 0.5, 1.0)
_STRENGTH_RANGE = (0.01, 1e6)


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
class _Prior:
    pairs: Pairs
    affinity: Floats
    attraction: Floats
    total: Floats

    def at(self, step: Ints, edge: Ints) -> Floats:
        weight = self.affinity[edge] * self.attraction[step, self.pairs.destination[edge]]
        return ratio(weight, self.total[step, self.pairs.origin[edge]])


class _Margins:
    """What the prior needs of some moves: their totals by pair, and by step and cell."""

    def __init__(self, pairs: Pairs, moves: Counts) -> None:
        self.pairs = pairs
        self.by_pair = totals(positions(pairs.numbers, moves.pair), moves.trips, len(pairs.numbers))
        self.leaving, self.arriving = moves.by_cell(moves.origin), moves.by_cell(moves.destination)
        self.gravity, self.beta = fit_gravity(pairs, self.by_pair)

    def prior(self, pair_strength: float, arrival_strength: float) -> _Prior:
        """Each factor is (observed + strength) / (expected without it + strength), found by turns."""
        pairs, affinity, attraction = self.pairs, self.gravity, np.ones_like(self.arriving)
        for _ in range(_SWEEPS):
            matrix = pairs.matrix(affinity)
            expected = ratio(self.leaving, attraction @ matrix.T) @ matrix
            attraction = (self.arriving + arrival_strength) / (expected + arrival_strength)
            rate, exposure = ratio(self.leaving, attraction @ matrix.T), np.zeros(len(affinity))
            for step_rate, step_attraction in zip(rate, attraction, strict=True):
                exposure += step_rate[pairs.origin] * step_attraction[pairs.destination]
            affinity = (
                self.gravity * (self.by_pair + pair_strength) / (self.gravity * exposure + pair_strength)
            )
        return _Prior(pairs, affinity, attraction, attraction @ pairs.matrix(affinity).T)


def shrunk_destinations(pairs: Pairs, moves: Counts, strengths: Strengths) -> tuple[Floats, float]:
    """P(destination | origin, step, leaves), shape (T, E), and the gravity law's β."""
    margins = _Margins(pairs, moves)
    prior, edges = margins.prior(strengths.pairs, strengths.arrivals), np.arange(len(pairs.numbers))
    shares, leaving = moves.on_edges(pairs.numbers), margins.leaving
    shares += strengths.neighbors * _before_and_after(shares)
    leaving = leaving + strengths.neighbors * _before_and_after(leaving)
    for step, row in enumerate(shares):
        row += strengths.destinations * prior.at(np.array(step), edges)
        row /= leaving[step, pairs.origin] + strengths.destinations
    return shares, margins.beta


def shrunk_departures(leaving: Floats, strength: float) -> Floats:
    """Departures (T, N) pulled toward each cell's total times the whole region's profile through the day."""
    # Part of a trip keeps a step or a cell possible although training saw none there.
    profile, size = leaving.sum(axis=1) + 0.5, leaving.sum(axis=0)
    size = np.where(size > 0, size, np.clip(0.01 * size.mean(), 1e-6, 0.5))
    usual = np.outer(profile / profile.sum(), size)
    shrunk = usual * (leaving + strength) / (usual + strength)
    return np.asarray(shrunk * size / shrunk.sum(axis=0))


def choose_strengths(pairs: Pairs, moves: Counts, destinations: float | None) -> Strengths:
    """The strengths under which each part of the training trips best predicts the rest. κ may be given."""
    folds = [_Fold(pairs, kept, held) for kept, held in _splits(moves)]

    @cache
    def best_for(pair_strength: float, arrival_strength: float) -> tuple[float, float, float]:
        priors = [fold.prior_at_held(pair_strength, arrival_strength) for fold in folds]

        def with_neighbors(weight: float) -> tuple[float, float, float]:
            def loss(strength: float) -> float:
                return sum(
                    f.destination_loss(q, strength, weight) for f, q in zip(folds, priors, strict=True)
                )

            strength = destinations or _least(loss)
            return loss(strength), strength, weight

        return min(map(with_neighbors, _NEIGHBOR_WEIGHTS))

    for_pairs = for_arrivals = 3.0
    for _ in range(2):
        for_pairs = min(_FACTOR_STRENGTHS, key=lambda value: best_for(value, for_arrivals)[0])
        for_arrivals = min(_FACTOR_STRENGTHS, key=lambda value: best_for(for_pairs, value)[0])
    departures = _least(lambda strength: sum(fold.departure_loss(strength) for fold in folds))
    _, strength, neighbors = best_for(for_pairs, for_arrivals)
    return Strengths(strength, for_pairs, for_arrivals, departures, neighbors)


class _Fold:
    def __init__(self, pairs: Pairs, kept: Counts, held: Counts) -> None:
        self._margins, self._held = _Margins(pairs, kept), held
        self._edge, self._held_leaving = positions(pairs.numbers, held.pair), held.by_cell(held.origin)
        before, self._seen, after = (
            np.append(kept.trips, 0)[
                positions(kept.key, replace(held, step=(held.step + shift) % held.steps).key)
            ]
            for shift in (-1, 0, 1)
        )
        self._seen_around = before + after
        self._leaving = self._margins.leaving[held.step, held.origin]
        self._leaving_around = _before_and_after(self._margins.leaving)[held.step, held.origin]

    def prior_at_held(self, pair_strength: float, arrival_strength: float) -> Floats:
        return self._margins.prior(pair_strength, arrival_strength).at(self._held.step, self._edge)

    def destination_loss(self, prior: Floats, strength: float, neighbors: float) -> float:
        share = self._seen + neighbors * self._seen_around + strength * prior
        share /= self._leaving + neighbors * self._leaving_around + strength
        return float(-self._held.trips @ np.log(share + 1e-300))

    def departure_loss(self, strength: float) -> float:
        departures = shrunk_departures(self._margins.leaving, strength)
        return float(-(self._held_leaving * np.log(departures / departures.sum())).sum())


def _splits(moves: Counts) -> Iterator[tuple[Counts, Counts]]:
    """Whole days are held out. A single day's trips are dealt out at random, the same way each time."""
    days, rank = np.unique(moves.day, return_inverse=True)
    if len(days) > 1:
        # Blocks of days, since every fifth weekday would be the same day of the week.
        fold = rank * min(_FOLDS, len(days)) // len(days)
        for number in np.unique(fold):
            yield moves.where(fold != number).pooled(), moves.where(fold == number).pooled()
        return
    moves, generator = moves.pooled(), np.random.default_rng(0)
    whole = np.ceil(moves.trips)
    dealt = generator.multinomial(whole.astype(np.int64), np.full(_FOLDS, 1 / _FOLDS)).T * (
        moves.trips / whole
    )
    for held in dealt:
        yield (
            replace(moves, trips=np.maximum(moves.trips - held, 0)),
            replace(moves, trips=held).where(held > 0),
        )


def _before_and_after(by_step: Floats) -> Floats:
    return np.roll(by_step, 1, axis=0) + np.roll(by_step, -1, axis=0)


def _least(loss: Callable[[float], float]) -> float:
    best = optimize.minimize_scalar(
        lambda x: loss(float(np.exp(x))), bounds=np.log(_STRENGTH_RANGE), options={"xatol": 0.02}
    )
    return float(np.exp(best.x))
