"""The chain of `OneWay`: given departures, distributed by the prescribed model, and moves that close the day."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mobility.compute.arrays import Floats, positions
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.effects import Effect
from mobility.dynamics.model import ChainModel, Scenario
from mobility.dynamics.prescribed_chain import build_chain
from mobility.dynamics.schedule import Schedule
from mobility.errors import ConfigError
from mobility.fitting.balancing.day_flows import DayFlows
from mobility.fitting.balancing.stock import least_stock, reconstruct_stock
from mobility.fitting.calibrated.fitted_cells import read_table_text, require_steps
from mobility.fitting.calibrated.fitted_chain import with_trips_within
from mobility.fitting.pairs import Pairs
from mobility.network.network import Network
from mobility.notes import Notes

if TYPE_CHECKING:
    from mobility.fitting.calibrated.one_way import OneWay


def distribute(
    departures: Floats, network: Network, effects: Sequence[Effect], scenario: Scenario, notes: Notes
) -> DayFlows:
    """Trip distribution: share the `departures` (T, N) among each cell's edges by the prescribed model's weights."""
    cells = network.cells
    nobody_stays = Effect("stay", np.ones(len(cells), bool), Schedule(0.0))
    chain = build_chain(network, [*effects, nobody_stays], scenario.gravity, scenario.time, notes)
    pairs = Pairs(cells, network.origin * len(cells) + network.destination)
    return DayFlows(pairs, chain.probability[:, ~chain.is_stay] * departures[:, pairs.origin])


def one_way_model(settings: OneWay, scenario: Scenario) -> ChainModel:
    network = scenario.network()
    model = closed_model(settings, network, scenario.effects(network), scenario, scenario.notes)
    return with_trips_within(model, settings.within_cells)


def closed_model(
    settings: OneWay, network: Network, effects: Sequence[Effect], scenario: Scenario, notes: Notes
) -> ChainModel:
    """The model that distributes the settings' departures, and closes the day with unobserved moves."""
    departures = read_table_text("dynamics.departures", settings.departures, network.cells)
    require_steps(len(departures), scenario.time.steps_per_day)
    sent = distribute(departures, network, effects, scenario, notes)
    if not sent.trips.any():
        raise ConfigError("dynamics.departures", "…", "no trip can leave its cell. Give some departures.")
    day = DayFlows.closed(sent.pairs, sent.trips, notes)
    # A what-if run may need more people than the fit had.
    enough = (settings.population or 0) >= least_stock(day.leaving, day.arriving)[0].sum()
    stock = reconstruct_stock(day.leaving, day.arriving, settings.population if enough else None)
    metrics = {"unobserved_share": day.unobserved_share}
    chain = day.into_chain(stock, scenario.time.offset_seconds)
    model = ChainModel(_with_edges_of(chain, network), chain, metrics=metrics, notes=notes)
    return model.with_stock(stock[0])


def _with_edges_of(chain: DailyChain, network: Network) -> Network:
    """The network with plain edges added where only unobserved moves go."""
    origin, destination = chain.origin[~chain.is_stay], chain.destination[~chain.is_stay]
    edge = positions(network.origin * chain.size + network.destination, origin * chain.size + destination)
    return replace(
        network,
        origin=origin,
        destination=destination,
        direction=network.direction[edge] * (edge >= 0),
        is_backbone=network.is_backbone[edge] & (edge >= 0),
        is_metro=network.is_metro[edge] & (edge >= 0),
        feeder=network.feeder[edge] * (edge >= 0),
    )
