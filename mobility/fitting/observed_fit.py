"""The chain that the trips themselves give."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints, positions, ratio
from mobility.compute.limits import require_memory
from mobility.dynamics.chain import DailyChain, with_stays
from mobility.dynamics.model import ChainModel, Scenario
from mobility.fitting.gravity import Pairs
from mobility.fitting.scores import assess
from mobility.fitting.shrinkage import choose_strengths, shrunk_departures, shrunk_destinations
from mobility.fitting.stock import balance, by_cell, reconstruct_stock, settle, surplus_share
from mobility.network.network import Network
from mobility.trips.counts import Counts, observe, suppress

if TYPE_CHECKING:
    from mobility.fitting.observed import Observed

log = logging.getLogger(__name__)
_BYTES_PER_STEP_AND_EDGE = 80


def empirical_model(settings: Observed, scenario: Scenario) -> ChainModel:
    trips, time = settings.data.read(), scenario.time
    cells = scenario.region.cells(scenario.grid)
    seen = observe(trips, settings.data, cells, time)
    train, metrics = suppress(seen.train, settings.min_count)
    moves, shrinking = train.moves(), settings.shrinkage != 0
    pairs = (
        Pairs.around(cells, moves, settings.prior_edges) if shrinking else Pairs(cells, np.unique(moves.pair))
    )
    require_memory(
        train.steps * (len(pairs.numbers) + len(cells)) * _BYTES_PER_STEP_AND_EDGE,
        f"{train.steps:,} matrices on {len(pairs.numbers):,} edges",
        "Use a longer time.step_minutes, larger cells, or a dynamics.min_count.",
    )
    if shrinking:
        flows, stock = _shrunk_flows(pairs, train, settings, seen.stays_counted, metrics)
    else:
        flows, stock = moves.on_edges(pairs.numbers), train.by_cell(train.origin)

    if seen.stays_counted:
        people = seen.people
    else:
        flows /= train.days[:, None]
        metrics["imbalance_share"] = surplus_share(pairs, flows.sum(axis=0))
        if settings.balance:
            flows, _, changes = balance(pairs, flows)
            metrics |= changes
        elif metrics["imbalance_share"] > 1e-9:
            log.warning(
                "%.1f%% of trips leave a surplus somewhere. With dynamics.balance=false the movers pile up "
                "there, and the chain's flows may fall far below the data's.",
                100 * metrics["imbalance_share"],
            )
        ends = (by_cell(flows, end, len(cells)) for end in (pairs.origin, pairs.destination))
        stock = reconstruct_stock(next(ends), next(ends), settings.population)
        people = float(round(stock[0].sum(), 6))

    origin, destination = with_stays(len(cells), pairs.origin, pairs.destination)
    probability = _probabilities(pairs, flows, stock, origin == destination)
    # Trips within a cell say nothing of the many who merely stay there.
    usable = (probability > 0) & ((origin != destination) | seen.stays_counted)
    rows = positions(train.pooled().key, seen.train.key) >= 0
    length, duration = (
        None
        if values is None
        else _means(seen.train, values, rows, origin * len(cells) + destination, usable)
        for values in (seen.length_m, seen.duration_min)
    )
    chain = DailyChain(cells.ids, origin, destination, probability, time.offset_seconds, length, duration)
    periodic = settings.balance and not seen.stays_counted
    midnight = stock[0] / stock[0].sum() if periodic else settle(chain, stock[stock.any(axis=1).argmax()])

    rivals = Pairs.around(cells, seen.train.moves(), settings.prior_edges)
    scores, tables = assess(chain, midnight * people, seen, rivals, settings.min_count)
    population = settings.population or people
    log.info("The population is %s.", f"{population:,.0f}")
    return ChainModel(
        Network.plain(cells, pairs.origin, pairs.destination, cells.km_from_center),
        chain,
        fixed_point=midnight,
        population=population,
        metrics={**metrics, **scores, "population": population},
        tables=tables,
    )


def leave_shares(train: Counts) -> Floats:
    """Where stays are counted: the share (T, N) who leave, with one person added who has the cell's usual."""
    moves = train.moves()
    leaving, present = moves.by_cell(moves.origin), train.by_cell(train.origin)
    usual = (leaving.sum(axis=0) + 0.5) / (present.sum(axis=0) + 1)
    return np.asarray((leaving + usual) / (present + 1))


def _shrunk_flows(
    pairs: Pairs, train: Counts, settings: Observed, stays_counted: bool, metrics: dict[str, float]
) -> tuple[Floats, Floats]:
    """Flows (T, E) over all training days, and the people (T, N) counted. Adds what it chose to `metrics`."""
    moves, present = train.moves(), train.by_cell(train.origin)
    given = None if settings.shrinkage == "auto" else float(settings.shrinkage)
    strengths = choose_strengths(pairs, moves, given)
    shares, beta = shrunk_destinations(pairs, moves, strengths)
    metrics |= {"shrinkage": strengths.destinations, "prior_beta": beta}
    log.info(
        "The gravity prior (beta %.2f) weighs as much as %.3g trips from each cell and step%s.",
        *(beta, strengths.destinations, "" if given else ", by cross-validation on the training days"),
    )
    if stays_counted:
        # Someone who reaches a cell at a step when the data has nobody there must still be able to leave.
        present = np.where(present.any(axis=1, keepdims=True) & (present == 0), 1e-9, present)
        leaving: Floats = leave_shares(train) * present
    else:
        leaving = shrunk_departures(moves.by_cell(moves.origin), strengths.departures)
    return shares * leaving[:, pairs.origin], present


def _probabilities(pairs: Pairs, flows: Floats, stock: Floats, is_stay: Bools) -> Floats:
    """Each flow's share of its origin's stock. The rest stay, as does anyone in an empty cell."""
    leaving = by_cell(flows, pairs.origin, len(pairs.cells))
    stock = np.maximum(stock, leaving)
    probability = np.empty((len(flows), len(is_stay)))
    probability[:, ~is_stay] = ratio(flows, stock[:, pairs.origin])
    probability[:, is_stay] = np.where(stock > 0, ratio(stock - leaving, stock), 1)
    return probability


def _means(train: Counts, values: Floats, rows: Bools, pairs: Ints, usable: Bools) -> Floats:
    """The mean (T, E) of the rows' `values`: at that step, or else over the day, or else NaN."""
    edge = positions(pairs, train.pair)
    rows = rows & (edge >= 0) & np.isfinite(values)
    edge, trips, values = edge[rows], train.trips[rows], values[rows]

    def mean(group: Ints, count: int) -> Floats:
        total = np.bincount(group, trips, count)
        # Weights that sum to 1 return a lone row's value to the last bit.
        return np.where(total > 0, np.bincount(group, trips / total[group] * values, count), np.nan)

    at_step = mean(train.step[rows] * len(pairs) + edge, usable.size).reshape(usable.shape)
    return np.where(usable, np.where(np.isnan(at_step), mean(edge, len(pairs)), at_step), np.nan)
