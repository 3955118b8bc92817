"""The chain that the trips themselves give."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats
from mobility.compute.limits import require_memory
from mobility.dynamics.model import ChainModel, Scenario
from mobility.errors import ConfigError
from mobility.fitting.balancing.day_flows import DayFlows
from mobility.fitting.balancing.rescaling import rescale, surplus_share
from mobility.fitting.balancing.stock import reconstruct_stock, settle
from mobility.fitting.commuting import commuting_model, homes_of
from mobility.fitting.pairs import Pairs
from mobility.fitting.prior.cross_validation import choose_strengths
from mobility.fitting.prior.reach import BYTES_PER_STEP_AND_EDGE
from mobility.fitting.prior.shrinkage import leave_shares, shrunk_departures, shrunk_flows
from mobility.fitting.training import Training, fit_once
from mobility.network.network import Network
from mobility.notes import Notes
from mobility.timeline import Time
from mobility.trips.counting.commuters import Commuters
from mobility.trips.counting.observations import observe

if TYPE_CHECKING:
    from mobility.fitting.observed.settings import Observed

_SMALLER = "Use a longer time.step_minutes, larger cells, or a dynamics.min_count."


def observed_model(settings: Observed, scenario: Scenario) -> ChainModel:
    trips, cells, time = scenario.trips_of(settings.data), scenario.region.cells(scenario.grid), scenario.time

    def fit(notes: Notes) -> ChainModel:
        seen = observe(trips, cells, time, notes)
        # Commuters are suppressed by pair, and not by step.
        training = Training(seen, cells, 0 if seen.commuters else settings.min_count, settings.reach(), notes)
        if seen.commuters is not None:
            return _from_commuters(settings, training, seen.commuters, time)
        return _from_trips(settings, training, time)

    model = fit_once(fit, settings, trips, cells, scenario)
    scenario.note_unused("observed", ("overlay", "modules", "gravity"), model.notes)
    return model


def _from_commuters(settings: Observed, training: Training, everyone: Commuters, time: Time) -> ChainModel:
    cells, notes = training.cells, training.notes
    if settings.shrinkage not in ("auto", 0):
        notes.warn("dynamics.shrinkage is not used: a commuting table is taken as it is.")
    kept = (everyone.people >= settings.min_count) | (everyone.home == everyone.work)
    travels, metrics = everyone.home != everyone.work, {"imbalance_share": 0.0, "balance_change": 0.0}
    if settings.min_count:
        if not (kept & travels).any():
            problem = "suppresses every flow. Lower it, or use larger cells."
            raise ConfigError("dynamics.min_count", settings.min_count, problem)
        metrics["suppressed_share"] = share = float(
            everyone.people[~kept].sum() / everyone.people[travels].sum()
        )
        notes.inform(f"{share:.1%} of the commuters between cells are in suppressed flows, and stay home.")
    commuters = replace(
        everyone, home=everyone.home[kept], work=everyone.work[kept], people=everyone.people[kept]
    )
    homes = homes_of(everyone, len(cells), settings.population)
    model = commuting_model(cells, commuters, homes, time, _SMALLER)
    model = replace(
        model,
        chain=training.with_observed_hops(model.chain),
        metrics={**model.metrics, **metrics, "unobserved_share": 0.0},
    )
    model = training.assessed(model, homes.sum())
    if settings.min_count:  # The model is the table less what is suppressed, which must not show.
        flows = model.tables["flow_comparison"]
        assert isinstance(flows, pd.DataFrame)
        shown = flows.assign(observed=flows["modelled"])[flows["modelled"] > 0]
        model = replace(model, tables={**model.tables, "flow_comparison": shown})
    return model


def _from_trips(settings: Observed, training: Training, time: Time) -> ChainModel:
    seen, cells, moves, metrics = training.seen, training.cells, training.moves, dict[str, float]()
    # A table of one day with no clock is a finished estimate: it has nothing to cross-validate.
    finished = seen.timing_assumed and moves.days.max() == 1
    shrinking = settings.shrinkage != 0 and not (finished and settings.shrinkage == "auto")
    pairs = (training.margins.pairs if shrinking else Pairs(cells, moves.pairs)).with_stays()
    require_memory(
        len(moves.days) * len(pairs) * BYTES_PER_STEP_AND_EDGE,
        f"{len(moves.days):,} matrices on {len(pairs):,} edges",
        _SMALLER,
    )
    flows, stock = (
        _shrunk(training, pairs, settings, metrics) if shrinking else (moves.on(pairs), moves.present)
    )
    if seen.stays_counted:
        day, people = DayFlows(pairs, flows), seen.people
    else:
        flows /= moves.days[:, None]
        day = _closed(pairs, flows, settings, finished, metrics, training.notes)
        stock = reconstruct_stock(day.leaving, day.arriving, settings.population)
        people = float(round(stock[0].sum(), 6))
    chain = day.into_chain(stock, time.offset_seconds)
    del day, flows, pairs  # They may be as large as the chain, and the scores need room.

    periodic = settings.balance and not seen.stays_counted
    midnight = stock[0] / stock[0].sum() if periodic else settle(chain, stock[stock.any(axis=1).argmax()])
    population, moving = settings.population or people, ~chain.is_stay
    model = ChainModel(
        Network.plain(cells, chain.origin[moving], chain.destination[moving], cells.km_from_center),
        training.with_observed_hops(chain),
        fixed_point=midnight,
        population=population,
        metrics={**metrics, "population": population},
    )
    return training.assessed(model, people)


def _shrunk(
    training: Training, edges: Pairs, settings: Observed, metrics: dict[str, float]
) -> tuple[Floats, Floats]:
    """Flows (T, E) over all training days, and the people (T, N) counted. Adds what it chose to `metrics`."""
    moves, margins, present = training.moves, training.margins, training.moves.present
    given = None if settings.shrinkage == "auto" else float(settings.shrinkage)
    strengths = choose_strengths(margins.pairs, training.counts, moves, given, training.notes)
    metrics |= {"shrinkage": strengths.destinations, "prior_beta": margins.beta}
    training.notes.inform(
        f"Sparse counts are smoothed toward a gravity law (beta {margins.beta:.2f}), as if each cell sent "
        f"{strengths.destinations:.3g} more trips in each step by that law"
        f"{'' if given else '; cross-validation on the training days chose that number'} (dynamics.shrinkage)."
    )
    if training.seen.stays_counted:
        # Someone who reaches a cell at a step when the data has nobody there must still be able to leave.
        present = np.where(present.any(axis=1, keepdims=True) & (present == 0), 1e-9, present)
        departures: Floats = leave_shares(moves) * present
    else:
        departures = shrunk_departures(moves.leaving, strengths.departures)
    return shrunk_flows(margins, moves, strengths, departures, edges), present


def _closed(
    pairs: Pairs, flows: Floats, settings: Observed, finished: bool, metrics: dict[str, float], notes: Notes
) -> DayFlows:
    """The mean day, rescaled in place or else closed by unobserved moves. Adds what that took to `metrics`."""
    daily = flows.sum(axis=0)
    metrics["imbalance_share"] = surplus = surplus_share(pairs, daily)
    if not settings.balance:
        if surplus > 1e-9:
            notes.warn(
                f"{surplus:.1%} of the trips have no matching return. With dynamics.balance=false the movers pile up "
                "where those end, and the chain's flows may fall far below the data's."
            )
        return DayFlows(pairs, flows)
    rescaling = rescale(pairs, daily, settings.most_change(finished))
    if rescaling:
        rescaling.describe(surplus, notes)
        flows *= rescaling.factor
    day = DayFlows(pairs, flows) if rescaling else DayFlows.closed(pairs, flows, notes)
    metrics["balance_change"] = rescaling.change if rescaling else 0.0
    metrics["unobserved_share"] = day.unobserved_share
    return day
