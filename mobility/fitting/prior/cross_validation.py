"""Choosing the strengths of shrinkage by k-fold cross-validation of the likelihood. `shrinkage.py` has the symbols."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
from scipy import optimize, sparse

from mobility.compute.arrays import Bools, Floats, Ints, totals
from mobility.compute.kernels import kernel
from mobility.compute.progress import track
from mobility.compute.threads import ThreadPool
from mobility.fitting.moves import Moves
from mobility.fitting.pairs import Pairs
from mobility.fitting.prior.shrinkage import GravityPrior, Strengths, before_and_after, shrunk_departures
from mobility.notes import Notes
from mobility.trips.counting.observations import Counts

_FOLDS = 5
_FACTOR_STRENGTHS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)
_NEIGHBOR_WEIGHTS = (0.0, 0.1, 0.25, 0.5, 1.0)
_STRENGTH_RANGE = (0.01, 1e6)
# On a large table, cross-validate on a few districts, which is enough for five parameters.
_MOST_EDGES, _SAMPLE_EDGES, _DISTRICTS = 300_000, 150_000, 4
# A float's leading bits number its bin: 256 bins for each doubling, from 2**-24 to 2**56.
_BIN_SHIFT, _FIRST_BIN, _BINS = 44, (1023 - 24) << 8, 80 << 8

# The values x and weights w of a sum Σ w log(x + κ).
_Terms = tuple[Floats, Floats]


def choose_strengths(
    pairs: Pairs,
    counts: Counts,
    moves: Moves,
    destinations: float | None,
    notes: Notes,
    lent: sparse.csr_array | None = None,
) -> Strengths:
    """The strengths that best predict held-out `counts`, whose sum is `moves`. A given `destinations` fixes κ."""
    sampled = _sampled_origins(pairs, notes)
    pairs = Pairs(pairs.cells, pairs.numbers[sampled[pairs.origin]])
    whole = moves.on(pairs)
    parts = track(_held_out(counts, moves, sampled), "Splitting the training trips", _FOLDS)
    folds = [_Fold(pairs, whole, held.on(pairs), lent) for held in parts]
    departed = {weight: _merged([fold.departed(weight) for fold in folds]) for weight in _NEIGHBOR_WEIGHTS}

    def best_kappa(prior_loss: float, ratios: _Terms, weight: float) -> tuple[float, float, float]:
        """(loss, κ, weight) at the best κ for this weight of the neighbouring steps."""

        def loss(strength: float) -> float:
            return prior_loss + _log_sum(departed[weight], strength) - _log_sum(ratios, strength)

        strength = destinations or _argmin(loss)
        return loss(strength), strength, weight

    @cache
    def best_for(*factor_strengths: float) -> tuple[float, float, float]:
        """The best (loss, κ, weight of the neighbouring steps) for these strengths of f and h."""
        losses, bins = zip(*pool.run(lambda fold: fold.binned(*factor_strengths), folds), strict=True)
        return min(
            best_kappa(sum(losses), _bin_means(sums), weight)
            for sums, weight in zip(np.sum(bins, axis=0), _NEIGHBOR_WEIGHTS, strict=True)
        )

    chosen = [3.0, 3.0]  # The strengths of f and h, found by coordinate descent.
    with ThreadPool() as pool:
        for factor in track((0, 1, 0, 1), "Cross-validating"):
            trials = [(*chosen[:factor], value, *chosen[factor + 1 :]) for value in _FACTOR_STRENGTHS]
            chosen = list(min(trials, key=lambda trial: best_for(*trial)[0]))
        neighbors = best_for(*chosen)[2]
        # Binned ratios are precise enough to compare options. The final κ uses the exact ones.
        losses, ratios = zip(*pool.run(lambda fold: fold.exact(neighbors, *chosen), folds), strict=True)
    strength = best_kappa(sum(losses), _joined(ratios), neighbors)[1]
    departures = _argmin(lambda strength: sum(fold.departure_loss(strength, sampled) for fold in folds))
    return Strengths(strength, chosen[0], chosen[1], departures, neighbors)


class _Fold:
    """One fold: the `held` trips (T, E), and the prior fitted to the rest of the `whole`.

    A held-out trip has the probability q (n / q + κ) / (n_tj + κ). So its loss is -log q - log(n / q + κ) +
    log(n_tj + κ), and any κ can be tried from the prior's loss -log q and the ratio n / q without refitting.
    """

    def __init__(
        self, pairs: Pairs, whole: Floats, held: Floats, lent: sparse.csr_array | None = None
    ) -> None:
        kept = np.maximum(whole - held, 0)
        self._prior = GravityPrior(pairs, kept.sum(axis=0), pairs.leaving(kept), pairs.arriving(kept), lent)
        # By edge and then step, which is how the prior lies in memory.
        edge, step = np.nonzero(held.T)
        self._step, self._edge = step.astype(np.uint32), edge.astype(np.uint32)
        self._trips, self._held_leaving = held[step, edge], pairs.leaving(held)
        self._kept, self._kept_around = kept[step, edge], before_and_after(kept)[step, edge]

    def departed(self, neighbors: float) -> _Terms:
        """The terms of Σ log(n_tj + κ) over the held-out trips."""
        leaving, held = self._prior.leaving, self._held_leaving > 0
        return (leaving + neighbors * before_and_after(leaving))[held], self._held_leaving[held]

    def binned(self, *factor_strengths: float) -> tuple[float, Floats]:
        """The prior's loss, and for each weight of neighbours a histogram (bins, 2) of n / q: trips, and their sum."""
        prior, bins = self._held_prior(*factor_strengths), np.zeros((len(_NEIGHBOR_WEIGHTS), _BINS, 2))
        _add_to_bins(bins, np.array(_NEIGHBOR_WEIGHTS), self._kept, self._kept_around, prior, self._trips)
        return self._prior_loss(prior), bins

    def exact(self, neighbors: float, *factor_strengths: float) -> tuple[float, _Terms]:
        """The prior's loss, and the terms of Σ log(n / q + κ) over the held-out trips."""
        prior = self._held_prior(*factor_strengths)
        return self._prior_loss(prior), ((self._kept + neighbors * self._kept_around) / prior, self._trips)

    def departure_loss(self, strength: float, sampled: Bools) -> float:
        """The negative log-likelihood of the steps and origins of the held-out trips."""
        departures = shrunk_departures(self._prior.leaving[:, sampled], strength)
        return float(-(self._held_leaving[:, sampled] * np.log(departures / departures.sum())).sum())

    def _held_prior(self, *factor_strengths: float) -> Floats:
        """q for each held-out entry."""
        pairs, factors = self._prior.pairs, self._prior.factors(*factor_strengths)
        chances = np.empty(len(self._edge))
        _look_up_prior(chances, tuple(factors), self._step, self._edge, pairs.origin, pairs.destination)
        return chances

    def _prior_loss(self, prior: Floats) -> float:
        return float(-np.einsum("i,i", self._trips, np.log(prior)))


@kernel
def _look_up_prior(
    chances: Floats, factors: tuple[Floats, ...], steps: Ints, edges: Ints, origin: Ints, destination: Ints
) -> None:
    """Fill `chances` with q from the `PriorFactors` at the given steps and edges, and keep it above 0."""
    affinity, attraction, total = factors
    for entry in range(len(chances)):
        step, edge = steps[entry], edges[entry]
        chance = affinity[edge] * attraction[destination[edge], step] / total[origin[edge], step]
        chances[entry] = chance if chance > 1e-200 else 1e-200


@kernel
def _add_to_bins(
    bins: Floats, weights: Floats, kept: Floats, around: Floats, prior: Floats, trips: Floats
) -> None:
    """Add each held-out entry to the histogram of `_Fold.binned`."""
    for entry in range(len(trips)):
        inverse = 1 / prior[entry]
        for option in range(len(weights)):
            value = (kept[entry] + weights[option] * around[entry]) * inverse
            leading_bits = int(np.float64(value).view(np.int64)) >> _BIN_SHIFT
            place = min(max(leading_bits - _FIRST_BIN, 0), _BINS - 1)
            bins[option, place, 0] += trips[entry]
            bins[option, place, 1] += trips[entry] * value


def _sampled_origins(pairs: Pairs, notes: Notes) -> Bools:
    """Which cells (N) to cross-validate on: all, or on a very large table those of a few districts."""
    cells = pairs.cells
    if len(pairs) <= _MOST_EDGES:
        return np.ones(len(cells), bool)
    middles = pairs.origin[(2 * np.arange(_DISTRICTS) + 1) * len(pairs) // (2 * _DISTRICTS)]
    km = [cells.distance_km(np.arange(len(cells)), int(middle)) for middle in middles]
    order = np.argsort(np.min(km, axis=0))
    edges = np.bincount(pairs.origin, minlength=len(cells))[order]
    chosen = order[: np.searchsorted(np.cumsum(edges), _SAMPLE_EDGES) + 1]
    notes.inform(f"To save time, the smoothing is tuned on the trips from {len(chosen):,} of the cells.")
    return np.isin(np.arange(len(cells)), chosen)


def _held_out(counts: Counts, moves: Moves, sampled: Bools) -> Iterator[Moves]:
    """Each fold's held-out trips: a block of days, or if there is one day a random share of it, with a fixed seed."""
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
    split = np.random.default_rng(0).multinomial(whole.astype(np.int64), np.full(_FOLDS, 1 / _FOLDS))
    for held in split.T:
        yield moves.with_trips(held * (moves.table.data / whole))


def _bin_means(bins: Floats) -> _Terms:
    """The mean ratio and the trips of each bin that is not empty."""
    trips, sums = bins[bins[:, 0] > 0].T
    return sums / trips, trips.copy()


def _joined(parts: Sequence[_Terms]) -> _Terms:
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _merged(parts: list[_Terms]) -> _Terms:
    """The terms of all parts, with the weights of equal values added up."""
    numbers, weights = _joined(parts)
    distinct, group = np.unique(numbers, return_inverse=True)
    return distinct, totals(group, weights)


def _log_sum(terms: _Terms, strength: float) -> float:
    """Σ w log(x + strength)."""
    shifted = terms[0] + strength
    return float(np.einsum("i,i", terms[1], np.log(shifted, out=shifted)))


def _argmin(loss: Callable[[float], float]) -> float:
    """The strength that minimises `loss`, by Brent's bounded search on its logarithm."""
    low, high = np.log(_STRENGTH_RANGE)
    best = optimize.minimize_scalar(
        lambda x: loss(float(np.exp(x))), bounds=(low, high), options={"xatol": 0.02}
    )
    return float(np.exp(best.x))
