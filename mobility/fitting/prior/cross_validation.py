"""Choosing the strengths of shrinkage, as those under which each part of the training trips predicts the rest."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy import optimize

from mobility.compute.arrays import Bools, Floats, Ints, totals
from mobility.compute.kernels import kernel
from mobility.compute.progress import track
from mobility.compute.threads import ThreadPool
from mobility.fitting.moves import Moves
from mobility.fitting.pairs import Pairs
from mobility.fitting.prior.shrinkage import Margins, Strengths, before_and_after, shrunk_departures
from mobility.notes import Notes
from mobility.trips.counting.observations import Counts

_FOLDS = 5
_FACTOR_STRENGTHS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)
_NEIGHBOR_WEIGHTS = (0.0, 0.1, 0.25, 0.5, 1.0)
_STRENGTH_RANGE = (0.01, 1e6)
# Five numbers are chosen as well from a few districts as from a whole country.
_MOST_EDGES, _SAMPLE_EDGES, _DISTRICTS = 300_000, 150_000, 4
# A float's leading bits number its bin: 256 bins for each doubling, from 2**-24 to 2**56.
_BIN_SHIFT, _FIRST_BIN, _BINS = 44, (1023 - 24) << 8, 80 << 8

# Numbers x, and weights w, of a sum Σ w log(x + κ).
_Terms = tuple[Floats, Floats]


def choose_strengths(
    pairs: Pairs, counts: Counts, moves: Moves, destinations: float | None, notes: Notes
) -> Strengths:
    """`moves` is the sum of the `counts`. κ may be given as `destinations`."""
    sampled = _sampled_origins(pairs, notes)
    pairs = Pairs(pairs.cells, pairs.numbers[sampled[pairs.origin]])
    whole = moves.on(pairs)
    parts = track(_held_out(counts, moves, sampled), "Splitting the training trips", _FOLDS)
    folds = [_Fold(pairs, whole, held.on(pairs)) for held in parts]
    departed = {weight: _merged([fold.departed(weight) for fold in folds]) for weight in _NEIGHBOR_WEIGHTS}

    def best_strength(surprise: float, ratios: _Terms, weight: float) -> tuple[float, float, float]:
        def loss(strength: float) -> float:
            return surprise + _log_sum(departed[weight], strength) - _log_sum(ratios, strength)

        strength = destinations or _least(loss)
        return loss(strength), strength, weight

    @cache
    def best_for(*factor_strengths: float) -> tuple[float, float, float]:
        surprises, bins = zip(*pool.run(lambda fold: fold.binned(*factor_strengths), folds), strict=True)
        return min(
            best_strength(sum(surprises), _bin_means(sums), weight)
            for sums, weight in zip(np.sum(bins, axis=0), _NEIGHBOR_WEIGHTS, strict=True)
        )

    chosen = [3.0, 3.0]
    with ThreadPool() as pool:
        for factor in track((0, 1, 0, 1), "Cross-validating"):
            trials = [(*chosen[:factor], value, *chosen[factor + 1 :]) for value in _FACTOR_STRENGTHS]
            chosen = list(min(trials, key=lambda trial: best_for(*trial)[0]))
        neighbors = best_for(*chosen)[2]
        # Bins serve to compare the options. The κ that is kept comes from the trips themselves.
        surprises, ratios = zip(*pool.run(lambda fold: fold.exact(neighbors, *chosen), folds), strict=True)
    strength = best_strength(sum(surprises), _joined(list(ratios)), neighbors)[1]
    departures = _least(lambda strength: sum(fold.departure_loss(strength, sampled) for fold in folds))
    return Strengths(strength, chosen[0], chosen[1], departures, neighbors)


class _Fold:
    """Trips that are held out, and what the others say of them.

    A held trip's chance is q (n / q + κ) / (n_tj + κ), so that for any κ its prior q enters only by the
    surprise -log q and by the ratio n / q.
    """

    def __init__(self, pairs: Pairs, whole: Floats, held: Floats) -> None:
        kept = np.maximum(whole - held, 0)
        self._margins = Margins(pairs, kept.sum(axis=0), pairs.leaving(kept), pairs.arriving(kept))
        # By edge and then step, which is how the prior lies in memory.
        edge, step = np.nonzero(held.T)
        self._step, self._edge = step.astype(np.uint32), edge.astype(np.uint32)
        self._trips, self._held_leaving = held[step, edge], pairs.leaving(held)
        self._seen, self._seen_around = kept[step, edge], before_and_after(kept)[step, edge]

    def departed(self, neighbors: float) -> _Terms:
        leaving, held = self._margins.leaving, self._held_leaving > 0
        return (leaving + neighbors * before_and_after(leaving))[held], self._held_leaving[held]

    def binned(self, *factor_strengths: float) -> tuple[float, Floats]:
        """The surprise, and for each weight of neighbours and each bin the trips and the sum of their ratios."""
        prior, bins = self._prior(*factor_strengths), np.zeros((len(_NEIGHBOR_WEIGHTS), _BINS, 2))
        _add_to_bins(bins, np.array(_NEIGHBOR_WEIGHTS), self._seen, self._seen_around, prior, self._trips)
        return self._surprise(prior), bins

    def exact(self, neighbors: float, *factor_strengths: float) -> tuple[float, _Terms]:
        prior = self._prior(*factor_strengths)
        return self._surprise(prior), ((self._seen + neighbors * self._seen_around) / prior, self._trips)

    def departure_loss(self, strength: float, sampled: Bools) -> float:
        departures = shrunk_departures(self._margins.leaving[:, sampled], strength)
        return float(-(self._held_leaving[:, sampled] * np.log(departures / departures.sum())).sum())

    def _prior(self, *factor_strengths: float) -> Floats:
        pairs, prior = self._margins.pairs, self._margins.prior(*factor_strengths)
        chances, where = np.empty(len(self._edge)), (self._step, self._edge, pairs.origin, pairs.destination)
        _look_up(chances, prior.affinity, prior.attraction, prior.total, *where)
        return chances

    def _surprise(self, prior: Floats) -> float:
        return float(-np.einsum("i,i", self._trips, np.log(prior)))


@kernel
def _look_up(
    chances: Floats,
    affinity: Floats,
    attraction: Floats,
    total: Floats,
    steps: Ints,
    edges: Ints,
    origin: Ints,
    destination: Ints,
) -> None:
    for entry in range(len(chances)):
        step, edge = steps[entry], edges[entry]
        chance = affinity[edge] * attraction[destination[edge], step] / total[origin[edge], step]
        chances[entry] = chance if chance > 1e-200 else 1e-200


@kernel
def _add_to_bins(
    bins: Floats, weights: Floats, seen: Floats, around: Floats, prior: Floats, trips: Floats
) -> None:
    for entry in range(len(trips)):
        inverse = 1 / prior[entry]
        for option in range(len(weights)):
            value = (seen[entry] + weights[option] * around[entry]) * inverse
            leading_bits = int(np.float64(value).view(np.int64)) >> _BIN_SHIFT
            place = min(max(leading_bits - _FIRST_BIN, 0), _BINS - 1)
            bins[option, place, 0] += trips[entry]
            bins[option, place, 1] += trips[entry] * value


def _sampled_origins(pairs: Pairs, notes: Notes) -> Bools:
    """Every cell, or on a very large table those around a few cells that are spread among the others."""
    cells = pairs.cells
    if len(pairs) <= _MOST_EDGES:
        return np.ones(len(cells), bool)
    middles = pairs.origin[(2 * np.arange(_DISTRICTS) + 1) * len(pairs) // (2 * _DISTRICTS)]
    order = np.argsort(
        np.min([cells.distance_km(np.arange(len(cells)), int(one)) for one in middles], axis=0)
    )
    edges = np.bincount(pairs.origin, minlength=len(cells))[order]
    chosen = order[: np.searchsorted(np.cumsum(edges), _SAMPLE_EDGES) + 1]
    notes.inform(f"Cross-validation uses the trips from {len(chosen):,} of the cells.")
    return np.isin(np.arange(len(cells)), chosen)


def _held_out(counts: Counts, moves: Moves, sampled: Bools) -> Iterator[Moves]:
    """Whole days are held out. A single day's trips are dealt out at random, the same way each time."""
    usable = (counts.origin != counts.destination) & sampled[counts.origin]
    days = np.unique(counts.day[usable])
    if len(days) > 1:
        # Blocks of days, since every fifth weekday would be the same day of the week.
        fold = np.arange(len(days)) * min(_FOLDS, len(days)) // len(days)
        for block in (days[fold == number] for number in np.unique(fold)):
            yield Moves.of(counts, usable & (counts.day >= block[0]) & (counts.day <= block[-1]))
        return
    moves = moves.with_trips(moves.table.data * sampled[moves.table.indices // moves.size])
    whole = np.ceil(moves.table.data)
    dealt = np.random.default_rng(0).multinomial(whole.astype(np.int64), np.full(_FOLDS, 1 / _FOLDS))
    for held in dealt.T:
        yield moves.with_trips(held * (moves.table.data / whole))


def _bin_means(bins: Floats) -> _Terms:
    trips, sums = bins[bins[:, 0] > 0].T
    return sums / trips, trips.copy()


def _joined(parts: list[_Terms]) -> _Terms:
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _merged(parts: list[_Terms]) -> _Terms:
    numbers, weights = _joined(parts)
    distinct, group = np.unique(numbers, return_inverse=True)
    return distinct, totals(group, weights)


def _log_sum(terms: _Terms, strength: float) -> float:
    shifted = terms[0] + strength
    return float(np.einsum("i,i", terms[1], np.log(shifted, out=shifted)))


def _least(loss: Callable[[float], float]) -> float:
    low, high = np.log(_STRENGTH_RANGE)
    best = optimize.minimize_scalar(
        lambda x: loss(float(np.exp(x))), bounds=(low, high), options={"xatol": 0.02}
    )
    return float(np.exp(best.x))
