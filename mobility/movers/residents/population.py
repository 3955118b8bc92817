"""Giving a chain's movers homes, and the law by which these residents move through the day.

The chain is rebuilt for the night population: the trips are kept, and everyone else in a cell stays there.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from mobility.compute.arrays import Floats, Ints, positions, ratio, totals
from mobility.compute.threads import ThreadPool
from mobility.dynamics.chain import DailyChain, with_stays
from mobility.dynamics.fixed_point import solve_fixed_point
from mobility.dynamics.model import ChainModel, Dynamics, Scenario
from mobility.errors import ConfigError
from mobility.fitting.census.settings import Census
from mobility.fitting.commuting import commuter_flows
from mobility.fitting.observed.settings import Observed
from mobility.fitting.pairs import Pairs
from mobility.fitting.within import trips_within
from mobility.movers.kinds import Population
from mobility.movers.plan import Plan
from mobility.movers.residents import tables
from mobility.movers.residents.days import Days, RealDiaries, real_days
from mobility.movers.residents.homes import read_homes
from mobility.movers.residents.laws.commuting import CommuterLaw
from mobility.movers.residents.laws.fit import fit_weights
from mobility.movers.residents.laws.fitted import FittedLaw
from mobility.movers.residents.laws.home import NO_WORK, HomeLaw
from mobility.movers.residents.laws.kinds import NightShifts, Preferences
from mobility.movers.residents.laws.storage import law_arrays
from mobility.movers.residents.preferences import choose_preferences, require_within_limits
from mobility.movers.residents.purposes import diary_homes, night_shifts, purposeful_rows
from mobility.movers.samplers.settings import Sampler
from mobility.network.network import Network
from mobility.results import MOST_SAVED_ROWS, Results
from mobility.space.places.place_file import PlaceFile
from mobility.timeline import DAY, Time, format_time, parse_time
from mobility.trips.counting.commuters import Commuters

if TYPE_CHECKING:
    from mobility.movers.residents.settings import Residents

# `movers.travel_share` must be met within this, and the flows within twice this in L1.
_SHARE_TOLERANCE = 0.005
_ROUNDING = 1e-9
# A rebuilt model, its residents (N), and those of them who were added (N).
_Housed: TypeAlias = tuple[ChainModel, Floats, Floats]


@dataclass(frozen=True, eq=False)
class ResidentPopulation(Population):
    """Movers who have homes, and whose day starts at the step `first_slot`.

    `residents` (N) includes the people `added` (N) to make the trips possible. It holds shares if the model has no
    population. `real` is real people's days to score against, if there are any. Commuters have no `preferences`.
    """

    settings: Residents
    first_slot: int
    residents: Floats
    added: Floats
    real: Days | None
    preferences: Preferences | None
    diaries: RealDiaries | None

    def plan(
        self, sampler: Sampler, time: Time, *, movers: int, start: Floats, seed: int, window: range | None
    ) -> Plan:
        plan = super().plan(sampler, time, movers=movers, start=start, seed=seed, window=window)
        commuters = self.model.commuters
        law = self._commuter_law(commuters) if commuters else self._fitted_law(sampler.threads)
        return replace(plan, law=law)

    def results(self, plan: Plan, threads: int | None = None) -> Results:
        law, scale = plan.law, 1 if self.model.population else plan.movers
        assert isinstance(law, HomeLaw)
        results = Results(
            tables={
                "homes": tables.home_rows(law, plan.movers),
                "residence_time": tables.residence_rows(law),
                "home_cells": tables.home_cells(law.chain, (self.residents - self.added) * scale, self.added),
            },
            metrics={
                "residents": float(self.residents.sum() * scale),
                "residents_added": float(self.added.sum()),
            },
            arrays={"residents": law_arrays(law)},
        )
        cells_of_a_group = law.chain.size if isinstance(law, FittedLaw) else 1
        if len(law.home) * cells_of_a_group * law.chain.steps <= MOST_SAVED_ROWS:
            results |= Results(tables={"presence": tables.presence_rows(law, plan.movers)})
        if isinstance(law, FittedLaw) and law.fit:
            flows, share = tables.stranded_rows(law, law.fit, plan.movers), law.fit.stranded_share
            metrics = {"flow_gap": law.fit.gap, "stranded_trip_share": share, "fit_sweeps": law.fit.sweeps}
            results |= Results(tables={"stranded_flows": flows}, metrics=metrics)
        with ThreadPool(threads) as pool:
            return results | tables.compare_days(plan, self.first_slot, self.real, pool)

    def _fitted_law(self, threads: int | None) -> FittedLaw:
        """The law fitted to the chain's flows. A `movers.travel_share` that the fit cannot meet is refused."""
        chain, first_slot, residents = self.model.chain, self.first_slot, self.residents
        wanted, within = self.settings.travel_share, trips_within(self.model)
        assert self.preferences
        with ThreadPool(threads) as pool:
            fit = fit_weights(
                chain, first_slot, residents, self.preferences, pool, within=within, travel_share=wanted
            )
        misses_flows = fit.gap > 2 * _SHARE_TOLERANCE
        if (
            wanted
            and fit.travel_share
            and (abs(fit.travel_share - wanted) > _SHARE_TOLERANCE or misses_flows)
        ):
            raise ConfigError(
                "movers.travel_share",
                wanted,
                f"no days were found in which that share makes these trips. The nearest had {fit.travel_share:.3f}, "
                f"with flows {fit.gap:.1%} off. Give the whole population as movers.homes, or leave this null.",
            )
        return FittedLaw(chain, first_slot, fit.weights.home, fit.weights.people, fit.weights, threads, fit)

    def _commuter_law(self, commuters: Commuters) -> CommuterLaw:
        """The law with a group for each pair of home and workplace, and one for each cell's other residents."""
        size = len(self.residents)
        others = self.residents - totals(commuters.home, commuters.people, size)
        home = np.append(commuters.home, np.arange(size))
        work = np.append(commuters.work, np.full(size, NO_WORK))
        people = np.append(commuters.people, np.where(others > 1e-9 * self.residents, others, 0))
        order = np.lexsort((work, home))
        order = order[people[order] > 0]
        groups = home[order], people[order], work[order]
        return CommuterLaw(self.model.chain, self.first_slot, *groups, commuters.timing)


def house_residents(
    settings: Residents, model: ChainModel, scenario: Scenario, dynamics: Dynamics
) -> ResidentPopulation:
    """Read the homes and any real diaries, and rebuild the model's chain for the people who live in each cell."""
    cells, first_slot = model.network.cells, settings.first_slot(scenario.time)
    start_second, notes = int(model.chain.slot_seconds[first_slot]), model.notes
    if start_second != parse_time("movers.day_starts", settings.day_starts) % DAY:
        notes.warn(
            f"The residents' day starts at {format_time(start_second)}, with the step that holds movers.day_starts."
        )
    data = getattr(dynamics, "data", None) or getattr(scenario.region, "data", None)
    homes = real = None
    if settings.homes is not None:
        file = PlaceFile(
            "movers.homes", settings.homes, notes, settings.homes_crs, where=settings.homes_where
        )
        homes = read_homes(file, settings.homes_column, cells, data)
        if scenario.trips:
            real = real_days(homes, scenario.trips, cells, start_second, model.chain.steps, notes)
    is_census = isinstance(dynamics, Census)
    given = model.homes if homes is None or is_census else homes.people
    if homes and is_census and not real:
        notes.warn("movers.homes is not used: dynamics=census takes its people from dynamics.residents.")
    rows = purposeful_rows(scenario.trips, cells, start_second)
    preferences = diaries = None
    if model.commuters:
        model, residents, added = _house_commuters(settings, model, model.commuters, given)
    else:
        if (
            given is None
            and rows is not None
            and "diary" in rows
            and not getattr(dynamics, "population", None)
        ):
            notes.warn("Without movers.homes, the residents are those in the diaries, so all of them travel.")
            given = diary_homes(rows, len(cells))
        require_within_limits(model.chain, len(cells) if given is None else int(np.count_nonzero(given)))
        nights = (
            night_shifts(rows, start_second)
            if rows is not None and isinstance(dynamics, Observed)
            else NightShifts()
        )
        model, residents, added = _house_travellers(model, given, first_slot, nights)
        if settings.travel_share is not None:
            _require_enough_trips(settings.travel_share, model.chain, residents, first_slot)
        preferences = replace(
            choose_preferences(settings, rows, model, scenario, residents, nights), nights=nights
        )
    if scenario.trips and scenario.trips.details and rows is not None and "diary" in rows:
        people = len(real.trips) * scenario.trips.details.share if real else None
        if people and (weight := rows.groupby("diary")["trips"].mean()).std() > 1e-6 * weight.mean():
            people = residents.sum() / weight.mean()
        diaries = RealDiaries(rows, start_second, people)
    if added.any():
        notes.inform(
            f"The trips need more people than live in {np.count_nonzero(added):,} of the cells, so "
            f"{added.sum():,.1f} residents were added. home_cells.parquet says where."
        )
    return ResidentPopulation(model, settings, first_slot, residents, added, real, preferences, diaries)


def _house_commuters(
    settings: Residents, model: ChainModel, commuters: Commuters, given: Floats | None
) -> _Housed:
    """The model of the commuters' trips, its residents (N), and those added where commuters outnumber `given` homes."""
    if settings.travel_share is not None:
        raise ConfigError(
            "movers.travel_share",
            settings.travel_share,
            "the commuters already say who travels. Leave it null. With dynamics=census, set "
            "dynamics.commuter_share; with a commuting table, give everybody as movers.homes.",
        )
    size, timing = model.chain.size, commuters.timing
    model = _with_edges_for(model, commuters)
    edges = Pairs(model.network.cells, model.chain.origin.astype(np.int64) * size + model.chain.destination)
    out, back, gained = commuter_flows(commuters, edges)
    trips = np.outer(timing.sum(axis=1), out)
    trips += np.outer(timing.sum(axis=0), back)
    net = timing.sum(axis=1) - timing.sum(axis=0)
    at_work = np.tril(timing).sum() + np.cumsum(net) - net
    commuting = totals(commuters.home, commuters.people, size)
    homes = commuting if given is None else given
    added = _excess(commuting, homes, commuting)
    stock = homes + added + np.outer(at_work, gained)
    # Every commuter's way back is known, so no move is there only to close the day.
    model = replace(model, chain=replace(model.chain, unobserved=None))
    return _with_flows(model, trips, stock), homes + added, added


def _house_travellers(
    model: ChainModel, given: Floats | None, first_slot: int, nights: NightShifts
) -> _Housed:
    """As `_house_commuters`, from trips alone. With no homes `given`, people live where the day's start finds them."""
    chain, shares, within = model.chain, model.fixed_point, trips_within(model)
    if shares is None:
        solution = solve_fixed_point(chain)
        shares = solution.shares
        metrics = {**model.metrics, "fixed_point_error": solution.error}
        model = replace(model, fixed_point=shares, metrics=metrics)
    # A chain with no population gives only shares, which are applied to the people in movers.homes.
    day = chain.day_from(shares) * (model.population or (1 if given is None else given.sum()))
    gone, at_work = (totals(end, nights.people, chain.size) for end in (nights.home, nights.work))
    if given is None:
        model.notes.warn(
            "Without movers.homes, everybody is assumed to live where the model has them at "
            f"{format_time(chain.slot_seconds[first_slot])}. From trips alone that may be far fewer people than "
            "really live there, nearly all of whom travel."
        )
        given = np.maximum(day[first_slot] - at_work, 0) + gone
        if within is None and not gone.any():
            return model, given, np.zeros(chain.size)
    if gone.any():
        model.notes.inform(f"{gone.sum():,.0f} residents are on a night shift as the day starts.")
    trips = day[:, chain.origin] * chain.probability * ~chain.is_stay
    leaving, arriving = (_sum_by_cell(trips, end, chain.size) for end in (chain.origin, chain.destination))
    net = np.roll(arriving - leaving, -first_slot, axis=0)
    gained = np.roll(np.cumsum(net, axis=0) - net, first_slot, axis=0) + at_work - gone
    # A cell must hold all who set out in a step, and the fewest people are added for that.
    setting_out = leaving if within is None else leaving + within
    added = _excess(np.maximum((setting_out - gained).max(axis=0), gone), given, setting_out.sum(axis=0))
    return _with_flows(model, trips, given + added + gained), given + added, added


def _require_enough_trips(share: float, chain: DailyChain, residents: Floats, first_slot: int) -> None:
    """Refuse a `share` of residents who travel that leaves fewer than two trips for each of them."""
    most = chain.trips(chain.day_from(residents / residents.sum(), first_slot)).sum() / 2
    if share > most + _SHARE_TOLERANCE:
        problem = f"there are trips for at most {most:.3f} of the residents to go out and back. Lower it."
        raise ConfigError("movers.travel_share", share, problem)


def _excess(needed: Floats, held: Floats, scale: Floats) -> Floats:
    """max(needed - held, 0), with rounding errors in sums of the size `scale` taken as 0."""
    return np.where(needed - held > _ROUNDING * scale, needed - held, 0)


def _sum_by_cell(flows: Floats, cell: Ints, size: int) -> Floats:
    """Flows (T, E) summed to (T, N) by each edge's `cell`."""
    return np.array([totals(cell, row, size) for row in flows])


def _with_flows(model: ChainModel, trips: Floats, stock: Floats) -> ChainModel:
    """The model whose chain makes these `trips` (T, E) from the people `stock` (T, N)."""
    chain = model.chain
    leaving = _sum_by_cell(trips, chain.origin, chain.size)
    staying = _excess(stock, leaving, leaving.sum(axis=0))
    stock = leaving + staying
    probability = np.array([ratio(row, held[chain.origin]) for row, held in zip(trips, stock, strict=True)])
    probability[:, chain.is_stay] = np.where(stock > 0, ratio(staying, stock), 1)
    return replace(model, chain=replace(chain, probability=probability)).with_stock(stock[0])


def _with_edges_for(model: ChainModel, commuters: Commuters) -> ChainModel:
    """The model if it has every edge that commuters need. Otherwise, one with only those edges, in which all stay."""
    chain, network, travels = model.chain, model.network, commuters.home != commuters.work
    home, work = (end[travels].astype(np.int64) for end in (commuters.home, commuters.work))
    origin, destination = np.append(home, work), np.append(work, home)
    known = chain.origin.astype(np.int64) * chain.size + chain.destination
    if (positions(known, origin * chain.size + destination) >= 0).all():
        return model
    model.notes.inform("The network lacks edges that commuters need, so they go straight to work.")
    network = Network.plain(network.cells, origin, destination, network.potential)
    origin, destination = with_stays(chain.size, origin, destination)
    staying = np.tile(origin == destination, (chain.steps, 1)).astype(float)
    chain = DailyChain(chain.cells, origin, destination, staying, chain.offset_seconds)
    return replace(model, network=network, chain=chain)
