"""The prescribed model fitted to trips."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, ratio
from mobility.compute.limits import require_memory
from mobility.dynamics.effects import Effect
from mobility.dynamics.model import ChainModel, Gravity, Scenario, head_count
from mobility.dynamics.prescribed_chain import build_chain
from mobility.errors import ConfigError, InputError
from mobility.fitting.balancing.day_flows import DayFlows
from mobility.fitting.balancing.rescaling import Rescaling, rescale, surplus_share
from mobility.fitting.balancing.stock import reached_fixed_point, reconstruct_stock, require_population
from mobility.fitting.calibrated.fitted_cells import NAME, FittedCells, table_text
from mobility.fitting.calibrated.fitted_config import fitted_config
from mobility.fitting.calibrated.fitted_people import Fitted
from mobility.fitting.calibrated.likelihood import Likelihood, ModelFamily, StayCounts
from mobility.fitting.calibrated.maximize import Estimates, maximize, starting_values
from mobility.fitting.calibrated.one_way import OneWay
from mobility.fitting.calibrated.one_way_chain import closed_model, distribute
from mobility.fitting.calibrated.parameters import Parameter, choose_parameters
from mobility.fitting.commuting import homes_of
from mobility.fitting.observed.settings import DEFAULT_REACH
from mobility.fitting.pairs import Pairs
from mobility.fitting.prior.shrinkage import leave_shares, shrunk_departures
from mobility.fitting.reuse import fit_once
from mobility.fitting.training import Training
from mobility.network.network import Network
from mobility.notes import Notes
from mobility.trips.counting.observations import observe

if TYPE_CHECKING:
    from mobility.fitting.calibrated.settings import Calibrated

# Below this α, the masses exp(attraction / α) would be huge, so the attraction is stored instead.
_LEAST_ALPHA_FOR_MASSES = 0.05
# The shrinkage of departures, in trips: just enough that a cell can be left in a step with no training trip.
_DEPARTURE_STRENGTH = 1.0


def calibrated_model(settings: Calibrated, scenario: Scenario) -> ChainModel:
    """The model of `dynamics=calibrated`, from the cache if the same fit was made before."""
    scenario = replace(scenario, modules={name: m for name, m in scenario.modules.items() if name != NAME})
    parameters = choose_parameters(settings.fit, scenario)
    trips, network = scenario.trips_of(settings.data), scenario.network()

    def fit(notes: Notes) -> ChainModel:
        # Module B's notes belong to the fit, since a run that reuses it does not read the weights again.
        own = replace(network, cells=replace(network.cells, notes=notes))
        data = observe(trips, own.cells, scenario.time, notes)
        training = Training(data, own.cells, settings.min_count, DEFAULT_REACH, notes)
        return _calibrate(settings, ModelFamily(scenario, own, parameters), training)

    edges = [getattr(network, field.name) for field in fields(network) if field.name != "cells"]
    prescribed = scenario.modules, scenario.library.specs, scenario.gravity, scenario.overlay, scenario.time
    return fit_once(fit, settings, trips, network.cells, scenario, *edges, prescribed, scenario.region)


def _calibrate(settings: Calibrated, family: ModelFamily, training: Training) -> ChainModel:
    """Fit the parameters, balance the day if stays come from the data's departures, and write the fitted config."""
    network, parameters = family.network, family.parameters
    data, moves, notes = training.data, training.moves, training.notes
    require_memory(
        len(moves.days) * len(network.origin) * 8 * (2 * len(parameters) + 12),
        f"A fit of {len(parameters)} settings on {len(network.origin):,} edges",
        "Fit fewer settings, or use larger cells, a longer step or a sparser overlay.",
    )
    by_modules = settings.stay == "modules" or (settings.stay == "auto" and data.stays_counted)
    if not by_modules and (unused := next((p.name for p in parameters if p.is_probability), None)):
        problem = f"{unused} is a stay probability, but stays come from a table. Set dynamics.stay=modules."
        raise ConfigError("dynamics.fit", settings.fit, problem)
    homes = homes_of(data.commuters, moves.size, settings.population) if data.commuters else None
    days = moves.days[:, None]
    stock: Floats | None = moves.present / days if data.stays_counted else None
    if by_modules and stock is None:
        stock = reconstruct_stock(moves.leaving / days, moves.arriving / days, settings.population, homes)

    present = stock * days if by_modules and stock is not None else None
    fit = _estimate(family, training, present, settings.masses)
    alpha, beta = family.exponents(fit.values)
    scenario = replace(family.scenario, gravity=Gravity(alpha=alpha, beta=beta))
    per_cell, one_way = _fitted_masses(fit, alpha, network), None

    def effects() -> list[Effect]:
        return [*family.effects(fit.values), *per_cell.effects(network, {})]

    if stock is None:
        departures = shrunk_departures(moves.leaving, _DEPARTURE_STRENGTH) / days
        sent = distribute(departures, network, effects(), scenario, notes)
        if rescaling := _rescaling(sent, training, settings.most_change(finished=False)):
            day = DayFlows(sent.pairs, sent.trips * rescaling.factor)
            stock = reconstruct_stock(day.leaving, day.arriving, settings.population, homes)
            per_cell = _with_balance(per_cell, day, stock, rescaling)
        else:
            one_way = OneWay(departures=table_text(network.cells, departures), population=settings.population)
    elif not by_modules:
        per_cell = replace(per_cell, stay=table_text(network.cells, 1 - leave_shares(moves)))

    if one_way:
        model = closed_model(one_way, network, effects(), scenario, notes)
        people = model.metrics["population"]
        require_population(settings.population, people)
    else:
        assert stock is not None
        chain = build_chain(network, effects(), scenario.gravity, scenario.time, notes)
        people = data.people if data.stays_counted else head_count(stock[0])
        model = ChainModel(network, chain, fixed_point=reached_fixed_point(chain, stock))
    population = settings.population or people
    within = None if training.within is None else table_text(network.cells, training.within)
    dynamics = replace(one_way or Fitted(population=float(population)), within_cells=within)
    movers = None if one_way else max(1, round(population))
    config = fitted_config(scenario, network, family.schedules(fit.values), per_cell, dynamics, movers, notes)
    tables = {"parameters": _report_estimates(parameters, fit, training)}
    notes.inform(
        "To rerun this model without the data: mobility --config-dir <run folder> +experiment=fitted"
    )
    model = replace(model.with_population(population), homes=homes, tables=tables, files=config)
    return training.scored(model, people)


def _estimate(family: ModelFamily, training: Training, present: Floats | None, masses: str) -> Estimates:
    """Maximise the likelihood of the trips on the overlay, and of the stays if `present` (T, N) is given."""
    network, moves, start = family.network, training.moves, starting_values(family.parameters)
    carried = moves.on(Pairs(network.cells, network.origin * moves.size + network.destination))
    carried *= np.isfinite(family.log_weights(start)[0])
    if not carried.any():
        raise InputError("No training trip follows an edge of the overlay. Set overlay=complete.")
    training.metrics["off_overlay_share"] = missed = max(0.0, float(1 - carried.sum() / moves.total))
    if missed > 1e-9:
        training.notes.warn(
            f"The overlay cannot carry {100 * missed:.3g}% of the training trips between cells, and the fit of "
            "destinations ignores them. overlay=complete carries all."
        )
    stays = None if present is None else StayCounts(np.maximum(present - moves.leaving, 0), moves.leaving)
    likelihood = Likelihood(family, carried, stays)

    # A free mass starts from the cell's share of all arrivals, in place of what the modules give it.
    rows = {"none": 0, "cell": 1, "cell_and_step": len(moves.days)}[masses]
    log_mass = np.nan_to_num(family.log_mass(start), neginf=0)
    given = family.exponents(start)[0] * (log_mass.mean(axis=0, keepdims=True) if rows == 1 else log_mass)
    arrivals = likelihood.arrivals(1) + 0.5
    return maximize(likelihood, (np.log(arrivals / arrivals.mean()) - given)[:rows], training.notes)


def _fitted_masses(fit: Estimates, alpha: float, network: Network) -> FittedCells:
    """The fitted attraction as a table of masses exp(attraction / α), or of factors on edges if α is near 0."""
    if not len(fit.attraction):
        return FittedCells()
    attraction = fit.attraction - fit.attraction.mean(axis=1, keepdims=True)
    if alpha < _LEAST_ALPHA_FOR_MASSES:
        return FittedCells(attraction=table_text(network.cells, np.exp(attraction)))
    return FittedCells(masses=table_text(network.cells, np.exp(attraction / alpha)))


def _rescaling(sent: DayFlows, training: Training, most: float) -> Rescaling | None:
    """The rescaling that balances the model's flows, or None if both they and the data's would change by over `most`.

    If only the model's would, the model is at fault, so they are rescaled and no unobserved moves are added.
    """
    observed, daily = Pairs(training.cells, training.moves.pairs), sent.trips.sum(axis=0)
    comes_back = rescale(observed, training.moves.by_pair(observed), most)
    rescaling = rescale(sent.pairs, daily, np.inf if comes_back and most else most)
    training.record_balancing(surplus_share(sent.pairs, daily), rescaling)
    return rescaling


def _with_balance(per_cell: FittedCells, day: DayFlows, stock: Floats, rescaling: Rescaling) -> FittedCells:
    """Add the stays and destination factors with which the prescribed model makes the rescaled `day` from `stock`."""
    cells, stay = day.pairs.cells, np.clip(1 - ratio(day.leaving, stock), 0, 1)
    balance = table_text(cells, 1 / rescaling.potential[None])
    return replace(per_cell, balance=balance, stay=table_text(cells, stay))


def _report_estimates(parameters: Sequence[Parameter], fit: Estimates, training: Training) -> pd.DataFrame:
    """Add a note and metrics for each estimate, and return the table of them all."""
    rows = []
    for parameter, value, error, remark in zip(parameters, fit.values, fit.errors, fit.remarks, strict=True):
        rows.append((parameter.name, parameter.start, value, error, remark))
        name = f"fit_{parameter.name.replace('.', '_')}"
        training.metrics |= {name: float(value), f"{name}_se": float(error)}
        if remark:
            training.notes.warn(f"{parameter.name} = {value:.5g} is not a reliable estimate: {remark}.")
        else:
            training.notes.inform(f"{parameter.name} = {value:.5g} ± {error:.2g}")
    return pd.DataFrame(rows, columns=["parameter", "start", "estimate", "standard_error", "remark"])
