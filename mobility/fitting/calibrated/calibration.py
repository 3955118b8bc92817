"""The prescribed model fitted to trips."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, ratio
from mobility.compute.limits import require_memory
from mobility.dynamics.effects import Effect
from mobility.dynamics.model import ChainModel, Gravity, Scenario
from mobility.dynamics.prescribed_chain import build_chain
from mobility.errors import ConfigError, InputError
from mobility.fitting.balancing.day_flows import DayFlows
from mobility.fitting.balancing.rescaling import Rescaling, rescale, surplus_share
from mobility.fitting.balancing.stock import reconstruct_stock, require_population, settle
from mobility.fitting.calibrated.cell_tables import table_text
from mobility.fitting.calibrated.fitted_cells import NAME, FittedCells
from mobility.fitting.calibrated.fitted_config import fitted_config
from mobility.fitting.calibrated.likelihood import Likelihood, StayCounts, Weights
from mobility.fitting.calibrated.maximize import Estimates, maximize, starting_values
from mobility.fitting.calibrated.one_way import OneWay
from mobility.fitting.calibrated.one_way_chain import closed_model, send
from mobility.fitting.calibrated.parameters import ALPHA, BETA, Parameter, apply, choose_parameters
from mobility.fitting.commuting import homes_of
from mobility.fitting.observed.settings import USUAL_REACH
from mobility.fitting.pairs import Pairs
from mobility.fitting.prior.shrinkage import leave_shares, shrunk_departures
from mobility.fitting.training import Training, fit_once
from mobility.network.network import Network
from mobility.notes import Notes
from mobility.trips.counting.observations import observe

if TYPE_CHECKING:
    from mobility.fitting.calibrated.settings import Calibrated

# Below this, a mass would have to be astronomical to attract as it should.
_LEAST_ALPHA_FOR_MASSES = 0.05
# In trips: just enough to leave no cell shut at a step when training happened to see nobody go.
_DEPARTURE_STRENGTH = 1.0


def calibrated_model(settings: Calibrated, scenario: Scenario) -> ChainModel:
    scenario = replace(scenario, modules={name: m for name, m in scenario.modules.items() if name != NAME})
    parameters = choose_parameters(settings.fit, scenario)
    trips, network = scenario.trips_of(settings.data), scenario.network()

    def fit(notes: Notes) -> ChainModel:
        # Module B's notes belong to the fit, since a run that reuses it does not read the weights again.
        own = replace(network, cells=replace(network.cells, notes=notes))
        seen = observe(trips, own.cells, scenario.time, notes)
        training = Training(seen, own.cells, settings.min_count, USUAL_REACH, notes)
        return _calibrate(settings, scenario, Weights(scenario, own, parameters), training)

    edges = [getattr(network, field.name) for field in fields(network) if field.name != "cells"]
    prescribed = scenario.modules, scenario.library.specs, scenario.gravity, scenario.overlay, scenario.time
    return fit_once(fit, settings, trips, network.cells, scenario, *edges, prescribed, scenario.region)


def _calibrate(settings: Calibrated, scenario: Scenario, weights: Weights, training: Training) -> ChainModel:
    network, parameters = weights.network, list(weights.parameters)
    seen, moves, notes = training.seen, training.moves, training.notes
    require_memory(
        len(moves.days) * len(network.origin) * 8 * (2 * len(parameters) + 12),
        f"A fit of {len(parameters)} settings on {len(network.origin):,} edges",
        "Estimates fewer settings, or use larger cells, a longer step or a sparser overlay.",
    )
    by_modules = settings.stay == "modules" or (settings.stay == "auto" and seen.stays_counted)
    if not by_modules and (unused := [p.name for p in parameters if p.is_probability]):
        problem = (
            f"{unused[0]} is a stay probability, but stays come from a table. Set dynamics.stay=modules."
        )
        raise ConfigError("dynamics.fit", settings.fit, problem)
    homes = homes_of(seen.commuters, moves.size, settings.population) if seen.commuters else None
    days, metrics = moves.days[:, None], dict[str, float]()
    stock: Floats | None = moves.present / days if seen.stays_counted else None
    if by_modules and stock is None:
        stock = reconstruct_stock(moves.leaving / days, moves.arriving / days, settings.population, homes)

    present = stock * days if by_modules and stock is not None else None
    fit = _fit(weights, training, present, settings.masses, metrics)
    gravity = Gravity(alpha=weights.exponent(ALPHA, fit.values), beta=weights.exponent(BETA, fit.values))
    per_cell, one_way = _with_masses(fit, gravity, network), None

    def effects() -> list[Effect]:
        return [*weights.effects(fit.values), *per_cell.effects(network, {})]

    if stock is None:
        departures = shrunk_departures(moves.leaving, _DEPARTURE_STRENGTH) / days
        sent = send(departures, network, effects(), gravity, scenario.time, notes)
        if rescaling := _rescaling(sent, training, settings, metrics):
            per_cell, stock = _balanced(per_cell, sent, rescaling, settings.population, homes)
        else:
            one_way = OneWay(departures=table_text(network.cells, departures), population=settings.population)
    elif not by_modules:
        per_cell = replace(per_cell, stay=table_text(network.cells, 1 - leave_shares(moves)))

    if one_way:
        model = closed_model(one_way, network, effects(), gravity, scenario.time, notes)
        people = model.metrics["population"]
        require_population(settings.population, people)
    else:
        assert stock is not None
        chain = build_chain(network, effects(), gravity, scenario.time, notes)
        people = seen.people if seen.stays_counted else float(round(stock[0].sum(), 6))
        model = ChainModel(network, chain, fixed_point=settle(chain, stock[stock.any(axis=1).argmax()]))
    population = settings.population or people
    config = fitted_config(
        scenario,
        network,
        gravity=gravity,
        schedules=apply(parameters, fit.values.tolist(), scenario.schedules),
        per_cell=per_cell,
        one_way=one_way,
        movers=max(1, round(population)),
        notes=notes,
    )
    tables = {"parameters": _parameter_table(parameters, fit, metrics, notes)}
    notes.inform(
        "Rerun this model without the data by: mobility --config-dir <run folder> +experiment=fitted"
    )
    metrics |= {**model.metrics, "population": population}
    model = replace(model, population=population, homes=homes, metrics=metrics, tables=tables, files=config)
    return training.assessed(model, people)


def _fit(
    weights: Weights, training: Training, present: Floats | None, masses: str, metrics: dict[str, float]
) -> Estimates:
    """Stays count only if the people `present` (T, N) are given. What the overlay misses joins `metrics`."""
    network, moves, start = weights.network, training.moves, starting_values(list(weights.parameters))
    carried = moves.on(Pairs(network.cells, network.origin * moves.size + network.destination))
    carried *= np.isfinite(weights.moves(start)[0])
    if not carried.any():
        raise InputError("No training trip follows an edge of the overlay. Set overlay=complete.")
    metrics["off_overlay_share"] = missed = max(0.0, float(1 - carried.sum() / moves.total))
    if missed > 1e-9:
        training.notes.warn(
            f"The overlay cannot carry {100 * missed:.3g}% of the training trips between cells, and the fit of "
            "destinations ignores them. overlay=complete carries all."
        )
    stays = None if present is None else StayCounts(np.maximum(present - moves.leaving, 0), moves.leaving)
    likelihood = Likelihood(weights, carried, stays)

    # A free mass starts from the cell's share of all arrivals, in place of what the modules give it.
    rows = {"none": 0, "cell": 1, "cell_and_step": len(moves.days)}[masses]
    log_mass = np.nan_to_num(weights.log_mass(start), neginf=0)
    given = weights.exponent(ALPHA, start) * (log_mass.mean(axis=0, keepdims=True) if rows == 1 else log_mass)
    arrivals = likelihood.arrivals(1) + 0.5
    return maximize(likelihood, (np.log(arrivals / arrivals.mean()) - given)[:rows], training.notes)


def _with_masses(fit: Estimates, gravity: Gravity, network: Network) -> FittedCells:
    if not len(fit.attraction):
        return FittedCells()
    attraction = fit.attraction - fit.attraction.mean(axis=1, keepdims=True)
    if gravity.alpha < _LEAST_ALPHA_FOR_MASSES:
        return FittedCells(attraction=table_text(network.cells, np.exp(attraction)))
    return FittedCells(masses=table_text(network.cells, np.exp(attraction / gravity.alpha)))


def _rescaling(
    sent: DayFlows, training: Training, settings: Calibrated, metrics: dict[str, float]
) -> Rescaling | None:
    """None where the data's trips do not come back, and rescaling would change the model's too much.

    If the data balances and the model does not, the model is at fault, and no moves are made up for it.
    """
    observed, daily = Pairs(training.cells, training.moves.pairs), sent.trips.sum(axis=0)
    most = settings.most_change(finished=False)
    comes_back = rescale(observed, training.moves.by_pair(observed), most)
    rescaling = rescale(sent.pairs, daily, np.inf if comes_back and most else most)
    metrics["imbalance_share"] = surplus = surplus_share(sent.pairs, daily)
    metrics |= {"balance_change": rescaling.change if rescaling else 0.0, "unobserved_share": 0.0}
    if rescaling:
        rescaling.describe(surplus, training.notes)
    return rescaling


def _balanced(
    per_cell: FittedCells,
    sent: DayFlows,
    rescaling: Rescaling,
    population: float | None,
    homes: Floats | None,
) -> tuple[FittedCells, Floats]:
    """The tables that make the prescribed model give the rescaled flows, and their stock (T, N)."""
    day, cells = DayFlows(sent.pairs, sent.trips * rescaling.factor), sent.pairs.cells
    stock = reconstruct_stock(day.leaving, day.arriving, population, homes)
    stay = np.clip(1 - ratio(day.leaving, stock), 0, 1)
    balance = table_text(cells, 1 / rescaling.potential[None])
    return replace(per_cell, balance=balance, stay=table_text(cells, stay)), stock


def _parameter_table(
    parameters: list[Parameter], fit: Estimates, metrics: dict[str, float], notes: Notes
) -> pd.DataFrame:
    """Also tells the user each estimate, and adds it to `metrics`."""
    rows = []
    for parameter, value, error, remark in zip(parameters, fit.values, fit.errors, fit.remarks, strict=True):
        rows.append((parameter.name, parameter.start, value, error, remark))
        name = f"fit_{parameter.name.replace('.', '_')}"
        metrics |= {name: float(value), f"{name}_se": float(error)}
        if remark:
            notes.warn(f"{parameter.name} = {value:.5g} is no estimate: {remark}.")
        else:
            notes.inform(f"{parameter.name} = {value:.5g} ± {error:.2g}")
    return pd.DataFrame(rows, columns=["parameter", "start", "estimate", "standard_error", "remark"])
