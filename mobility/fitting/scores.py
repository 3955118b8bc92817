"""How well a chain, and some baseline models, predict the trips of the test days."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints, ratio, totals
from mobility.compute.progress import track
from mobility.dynamics.chain import DailyChain
from mobility.fitting.moves import Moves
from mobility.fitting.pairs import Pairs, find_in_order
from mobility.fitting.prior.shrinkage import GravityPrior
from mobility.results import Results

# The comparison omits a pair and step with no observed trips and fewer modelled ones than this.
_NEGLIGIBLE_TRIPS = 0.01
# Beyond this many steps × edges, such flows of under one trip are added up by origin instead.
_LARGE_CHAIN, _SMALL_FLOW = 20_000_000, 1.0
# The floor on a trip's probability. Without it the mean would be -∞, and omitting the trip would reward the model.
LEAST_CHANCE = 1e-9

# For a step and some pairs: the trips a day that leave each cell (N), and each pair's share of its origin's.
_Prediction = Callable[[int, Ints], tuple[Floats, Floats]]


class Score(NamedTuple):
    """`cpc` is the common part of commuters, 2 Σ min(a, b) / (Σ a + Σ b), of the predicted and the observed mean day.

    `log_likelihood` is the mean log P(destination | origin, step), and `impossible_share` the trips for which P is 0.
    """

    cpc: float
    log_likelihood: float
    impossible_share: float


def score(actual: Moves, predict: _Prediction) -> Score:
    """Score a prediction against the `actual` trips."""
    if not actual.total:  # Nobody moved, and nobody is predicted to.
        return Score(1.0, 0.0, 0.0)
    common = both = log_likelihood = impossible = 0.0
    for step, (pair, trips) in track(enumerate(actual), "Scoring", len(actual.days)):
        (leaving, share), observed = predict(step, pair), trips / actual.days[step]
        common += np.minimum(leaving[pair // actual.size] * share, observed).sum()
        both += leaving.sum() + observed.sum()
        log_likelihood += (trips * np.log(np.maximum(share, LEAST_CHANCE))).sum()
        impossible += trips[share == 0].sum()
    return Score(float(2 * common / both), *(float(x / actual.total) for x in (log_likelihood, impossible)))


class ExpectedTrips:
    """The expected trips of a chain with `midnight` (N) people at 00:00, computed step by step to save memory."""

    def __init__(self, chain: DailyChain, midnight: Floats) -> None:
        self._chain, self._day = chain, chain.day_from(midnight)
        self._numbers = chain.origin * chain.size + chain.destination
        self._stays, self._work = np.flatnonzero(chain.is_stay), np.empty((2, len(self._numbers)))
        starts = chain.first_edge[:-1]
        self._leave = np.array([np.add.reduceat(self._chances(step), starts) for step in range(chain.steps)])

    def predict(self, step: int, pair: Ints) -> tuple[Floats, Floats]:
        """The trips (N) that leave each cell in this step, and each `pair`'s share of its origin's trips."""
        chain, edge, leave = self._chain, find_in_order(self._numbers, pair), self._leave[step]
        chances = chain.probability[step, edge] * (edge >= 0)
        if chain.unobserved is not None:
            chances *= 1 - chain.unobserved[step, edge]
        return self._day[step] * leave, ratio(chances, leave[pair // chain.size])

    def comparison(self, actual: Moves, min_count: float) -> pd.DataFrame:
        """The table of the mean day's observed and modelled trips. Observed flows under `min_count` are pooled."""
        pieces = [list(column) for column in zip(*self._comparisons(actual, min_count), strict=True)]
        step = np.repeat(np.arange(self._chain.steps), [len(piece) for piece in pieces[0]])
        origin, destination, observed, modelled = (np.concatenate(pieces.pop(0)) for _ in range(4))
        cells = pd.Index(self._chain.cells)
        columns = {
            "step": step,
            "origin": pd.Categorical.from_codes(origin, cells),
            "destination": pd.Categorical.from_codes(destination, cells),
            "observed": observed,
            # Single precision halves a long table's file.
            "modelled": modelled.astype(np.float32) if len(step) > 100_000 else modelled,
        }
        table = pd.DataFrame(columns, copy=False)
        if not min_count:
            return table
        return with_pooled_flows(table, pd.Series(actual.leaving.sum(axis=1) / actual.days))

    def _comparisons(self, actual: Moves, min_count: float) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
        """Each step's origins, destinations, observed trips and modelled trips."""
        chain, large = self._chain, self._chain.probability.size > _LARGE_CHAIN
        code: np.dtype[np.integer] = np.dtype("int16") if chain.size < 2**15 - 1 else np.dtype("int32")
        for step, (pair, trips) in enumerate(actual):
            large_enough = trips >= min_count * (
                1 - 1e-12
            )  # Spread counts may miss a whole number by rounding.
            pair, trips = pair[large_enough], trips[large_enough] / actual.days[step]
            flow, edge = self._chances(step), find_in_order(self._numbers, pair)
            flow *= self._day[step].take(chain.origin, out=self._work[1], mode="clip")
            shown = flow >= (_SMALL_FLOW if large else _NEGLIGIBLE_TRIPS)
            shown[edge[edge >= 0]] = True
            if large:
                listed = totals(chain.origin[shown], flow[shown], chain.size)
                flow[self._stays] = np.maximum(self._day[step] * self._leave[step] - listed, 0)
                shown[self._stays] = True
            numbers = self._numbers[shown]
            off_chain = np.searchsorted(numbers, pair[edge < 0])
            numbers = np.insert(numbers, off_chain, pair[edge < 0])
            origin, destination = (np.asarray(end, code) for end in np.divmod(numbers, chain.size))
            observed = totals(find_in_order(numbers, pair), trips, len(numbers))
            yield origin, destination, observed, np.insert(flow[shown], off_chain, 0)

    def _chances(self, step: int) -> Floats:
        """Each edge's probability of an observed trip, in memory that the next call reuses."""
        chances, (probability, unobserved) = self._work[0], (self._chain.probability, self._chain.unobserved)
        chances[:] = probability[step] if unobserved is None else probability[step] * (1 - unobserved[step])
        chances[self._stays] = 0
        return np.asarray(chances)


def with_pooled_flows(thinned: pd.DataFrame, by_step: pd.Series) -> pd.DataFrame:
    """A comparison that lacks its small observed flows, made to add up to the true trips `by_step` again.

    Each step gets a row with no origin or destination for the rest. Zeros become blanks, as they may hide a flow.
    """
    rest = by_step.sub(thinned.groupby("step")["observed"].sum(), fill_value=0)
    rest = rest[rest > 1e-9 * by_step.sum()]
    nowhere = pd.Categorical.from_codes(np.full(len(rest), -1), thinned["origin"].cat.categories)
    ends = {"origin": nowhere, "destination": nowhere}
    pooled = pd.DataFrame({"step": rest.index, **ends, "observed": rest.to_numpy(), "modelled": 0.0})
    blanked = thinned.assign(observed=thinned["observed"].where(thinned["observed"] > 0))
    return pd.concat([blanked, pooled]).sort_values("step", kind="stable", ignore_index=True)


def _score_baselines(prior: GravityPrior, train: Moves, test: Moves) -> dict[str, Score]:
    """Score four models of destination choice, which are all given the training days' departures."""
    pairs = prior.pairs

    def uniform(step: int, pair: Ints) -> Floats:
        return np.full(len(pair), 1 / (train.size - 1))

    def training_mean(step: int, pair: Ints) -> Floats:
        known, trips = train.at(step)
        return ratio(np.append(trips, 0)[find_in_order(known, pair)], train.leaving[step][pair // train.size])

    def predict(rule: Callable[[int, Ints], Floats], step: int, pair: Ints) -> tuple[Floats, Floats]:
        return train.leaving[step] / train.days[step], rule(step, pair)

    rules = {
        "uniform": uniform,
        "gravity": _static_rule(pairs, prior.gravity),
        "radiation": _static_rule(pairs, radiation(pairs, prior.by_pair)),
        "training_mean": training_mean,
    }
    return {name: score(test, partial(predict, rule)) for name, rule in rules.items()}


def _static_rule(pairs: Pairs, shares: Floats) -> Callable[[int, Ints], Floats]:
    """A function that looks up the same `shares` (E) at every step, and gives 0 outside the `pairs`."""
    or_zero = np.append(shares, 0)
    return lambda step, pair: or_zero[find_in_order(pairs.numbers, pair)]


def heldout_scores(expected: ExpectedTrips, prior: GravityPrior, train: Moves, test: Moves) -> Results:
    """The scores of the chain and of the baselines on the `test` trips, as a table and as metrics."""
    scores = {"chain": score(test, expected.predict), **_score_baselines(prior, train, test)}
    metrics: dict[str, float] = {}
    for name, result in scores.items():
        prefix = "heldout" if name == "chain" else f"baseline_{name}"
        metrics |= {f"{prefix}_{measure}": value for measure, value in result._asdict().items()}
    table = pd.DataFrame([{"model": name, **result._asdict()} for name, result in scores.items()])
    return Results(tables={"scores": table}, metrics=metrics)


def radiation(pairs: Pairs, trips: Floats) -> Floats:
    """The radiation model of Simini et al.: P(i | j) ∝ m_i / ((m_j + s)(m_j + m_i + s)), for each pair (E).

    m is a cell's trip ends, and s the trip ends of the cells that are nearer to j than i is.
    """
    ends = pairs.leaving(trips) + pairs.arriving(trips)
    millimetres = np.rint(pairs.distance_km * 1e6).astype(np.int64)
    order = np.argsort(pairs.origin << 35 | millimetres, kind="stable")
    target = ends[pairs.destination[order]]
    before = np.cumsum(target) - target
    nearer = ends[pairs.origin] + before - before[pairs.first_edge[pairs.origin]]
    weight = np.empty(len(order))
    weight[order] = ratio(target, nearer * (nearer + target))
    return pairs.shares(weight)
