"""The paper's chain: gravity weights on the network, shaped by the modules."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints
from mobility.compute.limits import require_memory
from mobility.dynamics.chain import DailyChain, with_stays
from mobility.dynamics.day import pace_warning
from mobility.dynamics.effects import Effect
from mobility.dynamics.model import ChainModel, Gravity, Scenario
from mobility.errors import ConfigError, listing
from mobility.network.network import Network
from mobility.notes import Notes
from mobility.timeline import Time, format_time


def prescribed_model(scenario: Scenario) -> ChainModel:
    """The model of `dynamics=prescribed`. It warns if the cells and the step imply an implausible speed."""
    network, notes = scenario.network(), scenario.notes
    chain = build_chain(network, scenario.effects(network), scenario.gravity, scenario.time, notes)
    km = float(np.median(network.distance_km)) if len(network.origin) else np.nan
    metrics = {"hop_speed_kmh": km / scenario.time.step_minutes * 60}
    if warning := pace_warning(metrics["hop_speed_kmh"]):
        notes.warn(warning)
    tables = {"schedules": _schedule_table(scenario)}
    return ChainModel(network, chain, metrics=metrics, tables=tables, notes=notes)


def build_chain(
    network: Network, effects: Sequence[Effect], gravity: Gravity, time: Time, notes: Notes
) -> DailyChain:
    """The chain that moves from j to i with M_t[i, j] = (1 - s_j) w_ij / Σ_i w_ij, and stays with M_t[j, j] = s_j.

    w_ij = m_i^α d_ij^-β ω_ij φ_ij. The `effects` give the stays s, the masses m, and the edge factors ω and φ.
    """
    cells, seconds = network.cells, time.slot_seconds
    require_memory(
        len(seconds) * (len(network.origin) * 24 + len(cells) * 56),
        f"{len(seconds):,} matrices on {len(network.origin):,} edges",
        "Use a longer time.step_minutes, larger cells or a sparser overlay.",
    )
    stay = stay_probabilities(effects, seconds, len(cells))
    if stay.max() > 1:
        step, cell = np.unravel_index(stay.argmax(), stay.shape)
        cell_id, clock = cells.ids[cell], format_time(seconds[step])
        problem = f"the factors give cell {cell_id} a stay probability of {stay.max():.3g} at {clock}."
        raise ConfigError("modules.C.mode", "scale", f"{problem} Lower them to keep it within [0, 1].")
    # Logarithms, because d^-β underflows for large β.
    log_weight = log_factors(effects, "edge", seconds, len(network.origin))
    log_weight -= gravity.beta * np.log(network.distance_km)
    if gravity.alpha:
        log_mass = log_factors(effects, "mass", seconds, len(cells))
        log_weight += gravity.alpha * log_mass[:, network.destination]

    origin, destination = with_stays(len(cells), network.origin, network.destination)
    moves, first_edge = origin != destination, np.searchsorted(origin, np.arange(len(cells)))
    probability = np.full((len(seconds), len(origin)), -np.inf)
    probability[:, moves] = log_weight
    trapped = np.zeros(len(cells), bool)
    for row, row_stay in zip(probability, stay, strict=True):
        largest = np.maximum.reduceat(row, first_edge)
        no_exit = np.isneginf(largest)
        trapped |= no_exit & (row_stay < 1)
        np.exp(row - np.where(no_exit, 0, largest)[origin], out=row)
        row *= ((1 - row_stay) / np.maximum(np.add.reduceat(row, first_edge), 1))[origin]
        row[~moves] = np.where(no_exit, 1, row_stay)
    if trapped.any() and len(cells) > 1:
        notes.warn(
            f"At some steps no edge out of {listing(cells.ids[trapped])} has any weight, so movers stay there."
        )
    return DailyChain(cells.ids, origin, destination, probability, time.offset_seconds)


def stay_probabilities(effects: Sequence[Effect], seconds: Ints, count: int) -> Floats:
    """s_j(t), shape (T, N). Effects apply in order, so a later one may inherit from an earlier."""
    stay = np.zeros((len(seconds), count))
    for effect in effects:
        if effect.quantity == "stay":
            stay[:, effect.where] = _values(effect, seconds, stay[:, effect.where])
        elif effect.quantity == "stay_factor":
            stay[:, effect.where] *= _values(effect, seconds)
    return stay


def log_factors(effects: Sequence[Effect], quantity: str, seconds: Ints, count: int) -> Floats:
    """The logarithm (T, count) of the product of all effects on "mass" or on "edge"."""
    total = np.zeros((len(seconds), count))
    with np.errstate(divide="ignore"):
        for effect in effects:
            if effect.quantity == quantity:
                total[:, effect.where] += np.log(_values(effect, seconds))
    return total


def _values(effect: Effect, seconds: Ints, inherited: Floats | float = 1.0) -> Floats:
    """An effect's schedule times its weights, at each step and for the cells or edges that it applies to."""
    values = effect.schedule.at(seconds[:, None], inherited)
    return values if effect.weights is None else values * effect.weights[..., effect.where]


def _schedule_table(scenario: Scenario) -> pd.DataFrame:
    """Every schedule in force at each step. An inherited value is shown as module A's for the same zone."""
    seconds = scenario.time.slot_seconds
    clock = [format_time(second) for second in seconds]
    stay = scenario.schedules.get("A", {})
    rows = []
    for name, module in scenario.modules.items():
        for key, schedule in scenario.schedules[name].items() if module.enabled else ():
            inherited: Floats | float = 1.0
            if module.sets_stay and key in stay:
                inherited = stay[key].at(seconds if scenario.modules["A"].enabled else seconds * 0 - 1)
            values = schedule.at(seconds, inherited)
            rows += [(name, key, step, clock[step], value) for step, value in enumerate(values)]
    return pd.DataFrame(rows, columns=["module", "key", "step", "time_of_day", "value"])
