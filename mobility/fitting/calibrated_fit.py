"""The prescribed model fitted to trips."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, ratio
from mobility.compute.limits import require_memory
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.model import ChainModel, Gravity, Scenario
from mobility.dynamics.prescribed_chain import build_chain
from mobility.errors import ConfigError, InputError
from mobility.fitting.fitted_cells import NAME, FittedCells, table_text
from mobility.fitting.fitted_config import fitted_config
from mobility.fitting.gravity import Pairs
from mobility.fitting.likelihood import Likelihood, StayCounts, Weights
from mobility.fitting.maximize import Fit, maximize, starting_values
from mobility.fitting.observed import OBSERVED
from mobility.fitting.observed_fit import leave_shares
from mobility.fitting.parameters import ALPHA, BETA, Parameter, apply, choose_parameters
from mobility.fitting.scores import assess
from mobility.fitting.shrinkage import shrunk_departures
from mobility.fitting.stock import balance, by_cell, reconstruct_stock, settle
from mobility.network.network import Network
from mobility.trips.counts import Counts, observe, suppress

if TYPE_CHECKING:
    from mobility.fitting.calibrated import Calibrated

log = logging.getLogger(__name__)
# Below this, a mass would have to be astronomical to attract as it should.
_LEAST_ALPHA_FOR_MASSES = 0.05
# In trips: just enough to leave no cell shut at a step when training happened to see nobody go.
_DEPARTURE_STRENGTH = 1.0


def calibrated_model(settings: Calibrated, scenario: Scenario) -> ChainModel:
    scenario = replace(scenario, modules={name: m for name, m in scenario.modules.items() if name != NAME})
    parameters = choose_parameters(settings.fit, scenario)
    trips, time = settings.data.read(), scenario.time
    network = scenario.network()
    cells, seen = network.cells, observe(trips, settings.data, network.cells, time)
    train, metrics = suppress(seen.train, settings.min_count)
    require_memory(
        train.steps * len(network.origin) * 8 * (2 * len(parameters) + 12),
        f"A fit of {len(parameters)} settings on {len(network.origin):,} edges",
        "Fit fewer settings, or use larger cells, a longer step or a sparser overlay.",
    )
    by_modules = settings.stay == "modules" or (settings.stay == "auto" and seen.stays_counted)
    if not by_modules and (unused := [p.name for p in parameters if p.is_probability]):
        problem = (
            f"{unused[0]} is a stay probability, but stays come from a table. Set dynamics.stay=modules."
        )
        raise ConfigError("dynamics.fit", settings.fit, problem)
    present = train.by_cell(train.origin) if seen.stays_counted else None
    if by_modules and present is None:
        present = _stock_of_trips(train, settings.population)

    weights = Weights(scenario, network, parameters)
    fit = _fit(weights, train, present if by_modules else None, settings.masses, metrics)
    gravity = Gravity(alpha=weights.exponent(ALPHA, fit.values), beta=weights.exponent(BETA, fit.values))

    def chain_with(per_cell: FittedCells) -> DailyChain:
        return build_chain(
            network, [*weights.effects(fit.values), *per_cell.effects(network, {})], gravity, time
        )

    per_cell = _with_masses(fit, gravity, network)
    if present is None:
        per_cell, stock = _with_observed_departures(per_cell, chain_with, network, train, settings, metrics)
    else:
        stock = present / train.days[:, None]
        if not by_modules:
            per_cell = replace(per_cell, stay=table_text(cells, 1 - leave_shares(train)))
    people = seen.people if seen.stays_counted else float(round(stock[0].sum(), 6))
    population, chain = settings.population or people, chain_with(per_cell)
    midnight = settle(chain, stock[stock.any(axis=1).argmax()])

    rivals = Pairs.around(cells, seen.train.moves(), OBSERVED["prior_edges"])
    scores, tables = assess(chain, midnight * people, seen, rivals, settings.min_count)
    config = fitted_config(
        scenario,
        cells,
        gravity=gravity,
        schedules=apply(parameters, fit.values.tolist(), scenario.schedules),
        per_cell=per_cell,
        movers=max(1, round(population)),
    )
    table = _parameter_table(parameters, fit, metrics)
    log.info(
        "The population is %s. Rerun this model without the data by: mobility --config-dir <run folder> "
        "+experiment=fitted",
        f"{population:,.0f}",
    )
    return ChainModel(
        network,
        chain,
        fixed_point=midnight,
        population=population,
        metrics={**metrics, **scores, "population": population},
        tables={**tables, "parameters": table},
        files=config,
    )


def _fit(
    weights: Weights, train: Counts, present: Floats | None, masses: str, metrics: dict[str, float]
) -> Fit:
    """Stays count only if the people `present` (T, N) are given. What the overlay misses joins `metrics`."""
    network, moves, start = weights.network, train.moves(), starting_values(list(weights.parameters))
    carried = moves.on_edges(network.origin * train.size + network.destination)
    carried *= np.isfinite(weights.moves(start)[0])
    if not carried.any():
        raise InputError("No training trip follows an edge of the overlay. Set overlay=complete.")
    metrics["off_overlay_share"] = missed = max(0.0, float(1 - carried.sum() / moves.trips.sum()))
    if missed > 1e-9:
        log.warning(
            "The overlay cannot carry %.3g%% of the training trips between cells, and the fit of "
            "destinations ignores them. overlay=complete carries all.",
            100 * missed,
        )
    left = moves.by_cell(moves.origin)
    stays = None if present is None else StayCounts(np.maximum(present - left, 0), left)
    likelihood = Likelihood(weights, carried, stays)

    # A free mass starts from the cell's share of all arrivals, in place of what the modules give it.
    rows = {"none": 0, "cell": 1, "cell_and_step": train.steps}[masses]
    log_mass = np.nan_to_num(weights.log_mass(start), neginf=0)
    given = weights.exponent(ALPHA, start) * (log_mass.mean(axis=0, keepdims=True) if rows == 1 else log_mass)
    arrivals = likelihood.arrivals(1) + 0.5
    return maximize(likelihood, (np.log(arrivals / arrivals.mean()) - given)[:rows])


def _with_masses(fit: Fit, gravity: Gravity, network: Network) -> FittedCells:
    if not len(fit.attraction):
        return FittedCells()
    attraction = fit.attraction - fit.attraction.mean(axis=1, keepdims=True)
    if gravity.alpha < _LEAST_ALPHA_FOR_MASSES:
        return FittedCells(attraction=table_text(network.cells, np.exp(attraction)))
    return FittedCells(masses=table_text(network.cells, np.exp(attraction / gravity.alpha)))


def _stock_of_trips(train: Counts, population: float | None) -> Floats:
    """The people (T, N), over all training days, that the trips need just as they were counted."""
    moves, days = train.moves(), train.days[:, None]
    leaving, arriving = moves.by_cell(moves.origin) / days, moves.by_cell(moves.destination) / days
    return reconstruct_stock(leaving, arriving, population) * days


def _with_observed_departures(
    per_cell: FittedCells,
    chain_with: Callable[[FittedCells], DailyChain],
    network: Network,
    train: Counts,
    settings: Calibrated,
    metrics: dict[str, float],
) -> tuple[FittedCells, Floats]:
    """The data's departures sent along the fitted edges and balanced: the tables for that, and the stock."""
    cells, moves = network.cells, train.moves()
    pairs = Pairs(cells, network.origin * len(cells) + network.destination)
    everyone_leaves = chain_with(replace(per_cell, stay=table_text(cells, np.zeros((1, len(cells))))))
    departures = shrunk_departures(moves.by_cell(moves.origin), _DEPARTURE_STRENGTH) / train.days[:, None]
    sent = everyone_leaves.probability[:, ~everyone_leaves.is_stay] * departures[:, pairs.origin]
    flows, potential, changes = balance(pairs, sent)
    metrics |= changes
    leaving, arriving = (by_cell(flows, end, len(cells)) for end in (pairs.origin, pairs.destination))
    stock = reconstruct_stock(leaving, arriving, settings.population)
    stay = np.clip(1 - ratio(leaving, stock), 0, 1)
    tables = replace(per_cell, balance=table_text(cells, 1 / potential[None]), stay=table_text(cells, stay))
    return tables, stock


def _parameter_table(parameters: list[Parameter], fit: Fit, metrics: dict[str, float]) -> Any:
    """Also tells the user each estimate, and adds it to `metrics`."""
    rows = []
    for parameter, value, error, remark in zip(parameters, fit.values, fit.errors, fit.remarks, strict=True):
        rows.append((parameter.name, parameter.start, value, error, remark))
        name = f"fit_{parameter.name.replace('.', '_')}"
        metrics |= {name: value, f"{name}_se": error}
        if remark:
            log.warning("%s = %.5g is no estimate: %s.", parameter.name, value, remark)
        else:
            log.info("%s = %.5g ± %.2g", parameter.name, value, error)
    return pd.DataFrame(rows, columns=["parameter", "start", "estimate", "standard_error", "remark"])
