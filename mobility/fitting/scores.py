"""How well a chain, and some simple rules, predict the trips of the test days."""

import logging
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, positions, ratio, totals
from mobility.dynamics.chain import DailyChain
from mobility.fitting.gravity import Pairs, fit_gravity
from mobility.fitting.stock import by_cell
from mobility.trips.counts import Counts, Observations

log = logging.getLogger(__name__)
# Pairs with no observed trips and fewer modelled ones than this, a step, would only swell the comparison.
_NEGLIGIBLE_TRIPS = 0.01
# One impossible trip would make a mean -∞, and leaving it out would reward a model for ruling trips out.
LEAST_CHANCE = 1e-9


class Score(NamedTuple):
    """`log_likelihood` is in nats a trip, and charges an impossible trip log(LEAST_CHANCE)."""

    cpc: float
    log_likelihood: float
    impossible_share: float


def score(actual: Counts, leaving: Floats, share: Floats) -> Score:
    """Against pooled moves: `leaving` (T, N) trips a day, of which `share` go where each entry does."""
    predicted, observed = leaving[actual.step, actual.origin] * share, actual.daily
    return Score(
        float(2 * np.minimum(predicted, observed).sum() / (leaving.sum() + observed.sum())),
        float(np.average(np.log(np.maximum(share, LEAST_CHANCE)), weights=actual.trips)),
        float(np.average(share == 0, weights=actual.trips)),
    )


def score_chain(chain: DailyChain, flows: Floats, actual: Counts) -> Score:
    """`flows` (T, E) are the chain's expected trips between different cells."""
    edge = positions(chain.origin * chain.size + chain.destination, actual.pair)
    leave = by_cell(chain.probability * ~chain.is_stay, chain.origin, chain.size)
    share = ratio(chain.probability[actual.step, edge] * (edge >= 0), leave[actual.step, actual.origin])
    return score(actual, by_cell(flows, chain.origin, chain.size), share)


def score_baselines(pairs: Pairs, train: Counts, actual: Counts) -> dict[str, Score]:
    """Each rule is given the training days' true departures. `train` is pooled moves."""
    departures = train.by_cell(train.origin)
    by_pair = totals(positions(pairs.numbers, train.pair), train.trips, len(pairs.numbers))
    edge, seen = positions(pairs.numbers, actual.pair), positions(train.key, actual.key)
    shares = {
        "uniform": np.full(len(edge), 1 / (train.size - 1)),
        "gravity": np.append(fit_gravity(pairs, by_pair)[0], 0)[edge],
        "radiation": np.append(radiation(pairs, by_pair), 0)[edge],
        "training_mean": ratio(np.append(train.trips, 0)[seen], departures[actual.step, actual.origin]),
    }
    return {name: score(actual, departures / train.days[:, None], share) for name, share in shares.items()}


def radiation(pairs: Pairs, trips: Floats) -> Floats:
    """P(i | j) ∝ m_i / ((m_j + s)(m_j + m_i + s)), with s the mass nearer to j, and trip ends as mass."""
    mass = pairs.sum_by(pairs.origin, trips) + pairs.sum_by(pairs.destination, trips)
    order = np.lexsort((np.round(pairs.distance_km, 6), pairs.origin))
    target = mass[pairs.destination[order]]
    before = np.cumsum(target) - target
    nearer = mass[pairs.origin] + before - before[np.searchsorted(pairs.origin, pairs.origin)]
    weight = np.empty(len(order))
    weight[order] = ratio(target, nearer * (nearer + target))
    return pairs.shares(weight)


def assess(
    chain: DailyChain, midnight: Floats, seen: Observations, pairs: Pairs, min_count: float
) -> tuple[dict[str, float], dict[str, Any]]:
    """Metrics and tables for a chain that has `midnight` (N) people at 00:00."""
    flows = chain.day_from(midnight)[:, chain.origin] * chain.probability * ~chain.is_stay
    train = seen.train.moves().pooled()
    actual = seen.test.moves().pooled() if seen.test else train
    metrics = {**seen.ledger.metrics(), "training_cpc": score_chain(chain, flows, train).cpc}
    tables = {
        "rows": seen.ledger.table(),
        "flow_comparison": _compare(chain, flows, actual.at_least(min_count)),
    }
    if seen.test:
        scores = {"chain": score_chain(chain, flows, actual), **score_baselines(pairs, train, actual)}
        for name, result in scores.items():
            prefix = "heldout" if name == "chain" else f"baseline_{name}"
            metrics |= {f"{prefix}_{measure}": value for measure, value in result._asdict().items()}
        tables["scores"] = pd.DataFrame([{"model": name, **one._asdict()} for name, one in scores.items()])
        if impossible := scores["chain"].impossible_share:
            log.warning(
                "The chain cannot make %.2g%% of the test trips; each counts as %.1f nats.",
                *(100 * impossible, np.log(LEAST_CHANCE)),
            )
    return metrics, tables


def _compare(chain: DailyChain, flows: Floats, actual: Counts) -> Any:
    size, pair = chain.size, chain.origin * chain.size + chain.destination
    notable = np.nonzero(flows >= _NEGLIGIBLE_TRIPS)
    keys = np.union1d(notable[0] * size**2 + pair[notable[1]], actual.key)
    step, edge = keys // size**2, positions(pair, keys % size**2)
    return pd.DataFrame(
        {
            "step": step,
            "origin": pd.Categorical.from_codes(keys // size % size, chain.cells),
            "destination": pd.Categorical.from_codes(keys % size, chain.cells),
            "observed": np.append(actual.daily, 0)[positions(actual.key, keys)],
            "modelled": flows[step, edge] * (edge >= 0),
        }
    )
