"""Estimating a chain from the trips alone, or from a commuting table."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats
from mobility.dynamics.model import ChainModel, Scenario, head_count
from mobility.errors import ConfigError
from mobility.fitting.balancing.day_flows import DayFlows
from mobility.fitting.balancing.rescaling import rescale, surplus_share
from mobility.fitting.balancing.stock import reached_fixed_point, reconstruct_stock
from mobility.fitting.commuting import commuting_model, homes_of
from mobility.fitting.pairs import Pairs
from mobility.fitting.prior.cross_validation import choose_strengths
from mobility.fitting.prior.shrinkage import leave_shares, shrunk_departures, shrunk_flows
from mobility.fitting.prior.support import require_chain_memory
from mobility.fitting.reuse import fit_once
from mobility.fitting.scores import with_pooled_flows
from mobility.fitting.training import Training
from mobility.network.network import Network
from mobility.notes import Notes
from mobility.timeline import Time
from mobility.trips.counting.commuters import Commuters
from mobility.trips.counting.observations import observe

if TYPE_CHECKING:
    from mobility.fitting.observed.settings import Observed

_SMALLER = "Use a longer time.step_minutes, larger cells, or a dynamics.min_count."


def observed_model(settings: Observed, scenario: Scenario) -> ChainModel:
    """The model of `dynamics=observed`, from the cache if the same fit was made before."""
    trips, cells, time = scenario.trips_of(settings.data), scenario.region.cells(scenario.grid), scenario.time

    def fit(notes: Notes) -> ChainModel:
        data = observe(trips, cells, time, notes, may_be_still=not settings.min_count)
        # Commuters are suppressed by pair, and not by step.
        training = Training(
            data, cells, 0 if data.commuters else settings.min_count, settings.reach(), notes, scenario.lent
        )
        if data.commuters is not None:
            return _from_commuters(settings, training, data.commuters, time)
        return _from_trips(settings, training, time)

    model = fit_once(
        fit, settings, trips, cells, scenario, *([] if scenario.lent is None else [scenario.lent.data])
    )
    scenario.note_unused("observed", ("overlay", "modules", "gravity"), model.notes)
    return model


def _from_commuters(settings: Observed, training: Training, everyone: Commuters, time: Time) -> ChainModel:
    """The chain of a commuting table as it is. Commuters on pairs under `min_count` stay at home."""
    cells, notes = training.cells, training.notes
    if settings.shrinkage not in ("auto", 0):
        notes.warn("dynamics.shrinkage is not used: a commuting table is taken as it is.")
    people, travels = everyone.people, everyone.home != everyone.work
    kept = (people >= settings.min_count) | ~travels
    metrics = {"imbalance_share": 0.0, "balance_change": 0.0}
    if settings.min_count:
        if not (kept & travels).any():
            problem = "suppresses every flow. Lower it, or use larger cells."
            raise ConfigError("dynamics.min_count", settings.min_count, problem)
        metrics["suppressed_share"] = share = float(people[~kept].sum() / people[travels].sum())
        notes.inform(f"{share:.1%} of the commuters between cells are in suppressed flows, and stay home.")
    commuters = replace(everyone, home=everyone.home[kept], work=everyone.work[kept], people=people[kept])
    homes = homes_of(everyone, len(cells), settings.population)
    model = commuting_model(cells, commuters, homes, time, _SMALLER)
    metrics = {**model.metrics, **metrics, "unobserved_share": 0.0}
    model = replace(model, chain=training.with_observed_hops(model.chain), metrics=metrics)
    model = training.scored(model, homes.sum())
    if settings.min_count:
        # Hide the suppressed pairs. On the others, the modelled flows are the observed ones.
        flows = model.tables["flow_comparison"]
        assert isinstance(flows, pd.DataFrame)
        shown = flows.assign(observed=flows["modelled"])[flows["modelled"] > 0]
        shown = with_pooled_flows(shown, flows.groupby("step")["observed"].sum())
        model = replace(model, tables={**model.tables, "flow_comparison": shown})
    return model


def _from_trips(settings: Observed, training: Training, time: Time) -> ChainModel:
    """Shrink the counts, balance the day, and divide the flows by the stock of people."""
    data, cells, moves = training.data, training.cells, training.moves
    # A table of one day with no clock is usually an estimate already, and has nothing to cross-validate.
    is_estimate = data.timing_assumed and moves.days.max() == 1
    shrinking = (
        moves.total > 0 and settings.shrinkage != 0 and not (is_estimate and settings.shrinkage == "auto")
    )
    pairs = (training.prior.pairs if shrinking else Pairs(cells, moves.pairs)).with_stays()
    require_chain_memory(len(moves.days), len(pairs), _SMALLER)
    flows, stock = _shrunk(settings, training, pairs) if shrinking else (moves.on(pairs), moves.present)
    if data.stays_counted:
        day, people = DayFlows(pairs, flows), data.people
    else:
        flows /= moves.days[:, None]
        day = _balanced(settings, training, DayFlows(pairs, flows), settings.most_change(is_estimate))
        stock = reconstruct_stock(day.leaving, day.arriving, settings.population)
        people = head_count(stock[0])
    chain = day.into_chain(stock, time.offset_seconds)
    del day, flows, pairs  # They may be as large as the chain, and scoring needs the memory.

    periodic, moving = settings.balance and not data.stays_counted, ~chain.is_stay
    midnight = stock[0] / stock[0].sum() if periodic else reached_fixed_point(chain, stock)
    network = Network.plain(cells, chain.origin[moving], chain.destination[moving], cells.km_from_center)
    model = ChainModel(network, training.with_observed_hops(chain), fixed_point=midnight)
    return training.scored(model.with_population(settings.population or people), people)


def _shrunk(settings: Observed, training: Training, edges: Pairs) -> tuple[Floats, Floats]:
    """The shrunk flows (T, E) and the people counted (T, N), both summed over the training days."""
    moves, prior, present = training.moves, training.prior, training.moves.present
    given = None if settings.shrinkage == "auto" else float(settings.shrinkage)
    strengths = choose_strengths(prior.pairs, training.counts, moves, given, training.notes, training.lent)
    training.metrics |= {"shrinkage": strengths.destinations, "prior_beta": prior.beta}
    training.notes.inform(
        f"Sparse counts are smoothed toward a gravity model (beta {prior.beta:.2f}): destinations are chosen as if "
        f"each cell sent {strengths.destinations:.3g} extra trips in each step by that model. The number is "
        f"dynamics.shrinkage{'' if given else ', chosen here by cross-validation on the training days'}."
    )
    if training.data.stays_counted:
        # Someone who reaches a cell at a step when the data has nobody there must still be able to leave.
        present = np.where(present.any(axis=1, keepdims=True) & (present == 0), 1e-9, present)
        departures: Floats = leave_shares(moves) * present
    else:
        departures = shrunk_departures(moves.leaving, strengths.departures)
    return shrunk_flows(prior, moves, strengths, departures, edges), present


def _balanced(settings: Observed, training: Training, day: DayFlows, most_change: float) -> DayFlows:
    """The day rescaled in place by at most the share `most_change`, or else closed by unobserved moves."""
    pairs, flows, daily = day.pairs, day.trips, day.trips.sum(axis=0)
    training.metrics["imbalance_share"] = surplus = surplus_share(pairs, daily)
    if not settings.balance:
        if surplus > 1e-9:
            training.notes.warn(
                f"Some cells gain people over the day, by {surplus:.1%} of the trips. With dynamics.balance=false "
                "the movers pile up there, and the model's flows may fall far below the data's."
            )
        return day
    rescaling = rescale(pairs, daily, most_change)
    training.record_balancing(surplus, rescaling)
    if rescaling:
        flows *= rescaling.factor
        return day
    day = DayFlows.closed(pairs, flows, training.notes)
    training.metrics["unobserved_share"] = day.unobserved_share
    return day
