"""Given departures, sent where the prescribed model's weights say."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mobility.compute.arrays import Floats, positions
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.effects import Effect
from mobility.dynamics.model import ChainModel, Gravity, Scenario
from mobility.dynamics.prescribed_chain import build_chain
from mobility.dynamics.schedule import Schedule
from mobility.errors import ConfigError
from mobility.fitting.balancing.day_flows import DayFlows
from mobility.fitting.balancing.stock import least_stock, reconstruct_stock
from mobility.fitting.calibrated.cell_tables import read_table_text, require_steps
from mobility.fitting.pairs import Pairs
from mobility.network.network import Network
from mobility.notes import Notes
from mobility.timeline import Time

if TYPE_CHECKING:
    from mobility.fitting.calibrated.one_way import OneWay


def send(
    departures: Floats,
    network: Network,
    effects: Sequence[Effect],
    gravity: Gravity,
    time: Time,
    notes: Notes,
) -> DayFlows:
    """The flows of the `departures` (T, N) along the network's edges."""
    cells = network.cells
    nobody_stays = Effect("stay", np.ones(len(cells), bool), Schedule(0.0))
    chain = build_chain(network, [*effects, nobody_stays], gravity, time, notes)
    pairs = Pairs(cells, network.origin * len(cells) + network.destination)
    return DayFlows(pairs, chain.probability[:, ~chain.is_stay] * departures[:, pairs.origin])


def one_way_model(settings: OneWay, scenario: Scenario) -> ChainModel:
    network = scenario.network()
    return closed_model(
        settings, network, scenario.effects(network), scenario.gravity, scenario.time, Notes()
    )


def closed_model(
    settings: OneWay, network: Network, effects: Sequence[Effect], gravity: Gravity, time: Time, notes: Notes
) -> ChainModel:
    departures = read_table_text("dynamics.departures", settings.departures, network.cells)
    require_steps(len(departures), time.steps_per_day)
    sent = send(departures, network, effects, gravity, time, notes)
    if not sent.trips.any():
        raise ConfigError("dynamics.departures", "…", "no trip can leave its cell. Give some departures.")
    day = DayFlows.closed(sent.pairs, sent.trips, notes)
    leaving, arriving = day.leaving, day.arriving
    # Other settings than the fit's may need more people than it had.
    enough = (settings.population or 0) >= least_stock(leaving, arriving)[0].sum()
    stock = reconstruct_stock(leaving, arriving, settings.population if enough else None)
    metrics = {"unobserved_share": day.unobserved_share}
    chain, population = day.into_chain(stock, time.offset_seconds), float(round(stock[0].sum(), 6))
    return ChainModel(
        _with_edges_of(chain, network),
        chain,
        fixed_point=stock[0] / stock[0].sum(),
        population=population,
        metrics={**metrics, "population": population},
        notes=notes,
    )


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
