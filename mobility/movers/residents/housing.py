"""Giving a chain's movers homes.

The chain is rebuilt for the night population: the trips are kept, and everyone else in a cell stays there.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from mobility.compute.arrays import Floats, positions, totals
from mobility.dynamics.chain import DailyChain, with_stays
from mobility.dynamics.fixed_point import solve_fixed_point
from mobility.dynamics.model import ChainModel, Dynamics, Scenario
from mobility.errors import ConfigError
from mobility.fitting.balancing.restocking import excess, sum_by_cell, with_flows
from mobility.fitting.census.settings import Census
from mobility.fitting.commuting import commuter_flows
from mobility.fitting.observed.settings import Observed
from mobility.fitting.pairs import Pairs
from mobility.fitting.within import trips_within
from mobility.movers.residents.days import RealDiaries, real_days
from mobility.movers.residents.homes import Homes, read_homes
from mobility.movers.residents.laws.kinds import NightShifts
from mobility.movers.residents.population import ResidentPopulation
from mobility.movers.residents.preferences import choose_preferences, require_within_limits
from mobility.movers.residents.purposes import diary_homes, night_shifts, purposeful_rows
from mobility.movers.residents.routine import real_return_share
from mobility.network.network import Network
from mobility.notes import Notes
from mobility.space.cells import Cells
from mobility.space.places.place_file import PlaceFile
from mobility.timeline import DAY, format_time, parse_time
from mobility.trips.counting.commuters import Commuters
from mobility.trips.counting.details import detailed_rows
from mobility.trips.data import TripData

if TYPE_CHECKING:
    from mobility.movers.residents.settings import Residents

_SHARE_TOLERANCE = 0.005
# A rebuilt model, its residents (N), and those of them who were added (N).
_Housed: TypeAlias = tuple[ChainModel, Floats, Floats]


def house_residents(
    settings: Residents, model: ChainModel, scenario: Scenario, dynamics: Dynamics
) -> ResidentPopulation:
    """Read the homes and any real diaries, and rebuild the model's chain for the people who live in each cell."""
    housing = _Housing(settings, settings, model, scenario, dynamics)
    # In a release's drawn rows, chance alone would pass for night shifts.
    is_counted = isinstance(dynamics, Observed) and not (scenario.trips and scenario.trips.released)
    if housing.rows is not None and is_counted and not model.commuters:
        housing.nights = night_shifts(housing.rows, housing.start_second)
    return housing.population(*housing.housed(model, housing.given))


def house_week(
    settings: Residents,
    days: Sequence[tuple[ChainModel, Scenario, Dynamics]],
    samples: Sequence[Residents | None],
) -> list[ResidentPopulation]:
    """The same residents on each kind of day, who start it at home. `samples` has the people of each one's trips."""
    housings = [_Housing(settings, sample, *day) for sample, day in zip(samples, days, strict=True)]
    alone = [
        housing.housed(model, housing.given) for housing, (model, _, _) in zip(housings, days, strict=True)
    ]
    residents = np.max([own for _, own, _ in alone], axis=0)
    added = residents - np.max([own - more for _, own, more in alone], axis=0)
    models = [
        housing.housed(model, residents)[0] for housing, (model, _, _) in zip(housings, alone, strict=True)
    ]
    if alone[0][0].population is None:  # A prescribed chain with no homes has only shares.
        models = [
            replace(model, population=None, metrics=day[0].metrics)
            for model, day in zip(models, days, strict=True)
        ]
        residents = residents / residents.sum()
    return [
        housing.population(model, residents, added) for housing, model in zip(housings, models, strict=True)
    ]


class _Housing:
    """What one day's data says of its residents: the people `given` (N) in each cell, and their `rows` of purposes."""

    def __init__(
        self,
        settings: Residents,
        sample: Residents | None,
        model: ChainModel,
        scenario: Scenario,
        dynamics: Dynamics,
    ) -> None:
        self._settings, self._scenario, self._cells, notes = (
            settings,
            scenario,
            model.network.cells,
            model.notes,
        )
        self._first_slot, trips = settings.first_slot(scenario.time), scenario.trips
        self.start_second, self.nights = int(model.chain.slot_seconds[self._first_slot]), NightShifts()
        if self.start_second != parse_time("movers.day_starts", settings.day_starts) % DAY:
            start = format_time(self.start_second)
            notes.warn(f"The residents' day starts at {start}, with the step that holds movers.day_starts.")
        data = getattr(dynamics, "data", None) or getattr(scenario.region, "data", None)
        homes = homes_of(settings, self._cells, data, notes)
        self._sample = homes if sample is settings else sample and homes_of(sample, self._cells, data, notes)
        self._real = None
        if self._sample and trips:
            self._real = real_days(
                self._sample, trips, self._cells, self.start_second, model.chain.steps, notes
            )
        is_census = isinstance(dynamics, Census)
        self.given = model.homes if homes is None or is_census else homes.people
        if homes and is_census and not self._real and sample is settings:
            notes.warn("movers.homes is not used: dynamics=census takes its people from dynamics.residents.")
        if self.given is None and trips and trips.released and trips.released.homes is not None:
            self.given = np.asarray(trips.released.homes @ trips.sites.shares(self._cells))
        self.rows = rows = purposeful_rows(trips, self._cells, self.start_second)
        if (
            self.given is None
            and rows is not None
            and "diary" in rows
            and not getattr(dynamics, "population", None)
        ):
            notes.warn(
                "Without movers.homes, the residents are those in the diaries, and none who never travel."
            )
            self.given = diary_homes(rows, len(self._cells))

    def housed(self, model: ChainModel, given: Floats | None) -> _Housed:
        if model.commuters:
            return _house_commuters(self._settings, model, model.commuters, given)
        require_within_limits(
            model.chain, len(self._cells) if given is None else int(np.count_nonzero(given))
        )
        return _house_travellers(model, given, self._first_slot, self.nights)

    def population(self, model: ChainModel, residents: Floats, added: Floats) -> ResidentPopulation:
        settings, scenario, preferences = self._settings, self._scenario, None
        if not model.commuters:
            if settings.travel_share is not None:
                _require_enough_trips(settings.travel_share, model.chain, residents, self._first_slot)
            chosen = choose_preferences(settings, self.rows, model, scenario, residents, self.nights)
            preferences = replace(chosen, nights=self.nights)
        if added.any():
            model.notes.inform(
                f"The trips need more people than live in {np.count_nonzero(added):,} of the cells, so "
                f"{added.sum():,.1f} residents were added. home_cells.parquet says where."
            )
        followed = scenario.trips if scenario.trips and len(scenario.trips.days) > 1 else None
        returning = real_return_share(
            detailed_rows(followed, self._cells, self.start_second), self.start_second
        )
        real = self._real, preferences, self._diaries(residents.sum()), returning
        return ResidentPopulation(model, settings, self._first_slot, residents, added, *real)

    def _diaries(self, residents: float) -> RealDiaries | None:
        """The real diaries, with the number of days that they stand for, if the people at home are known."""
        trips, rows, people = self._scenario.trips, self.rows, None
        if not (trips and trips.details) or rows is None or "diary" not in rows:
            return None
        if self._real:
            weight, people = (
                rows.groupby("diary")["trips"].mean(),
                len(self._real.trips) * trips.details.share,
            )
            if weight.std() > 1e-6 * weight.mean() or rows["person"].nunique() < len(weight):
                people = residents / weight.mean()
        return RealDiaries(rows, self.start_second, people)


def homes_of(settings: Residents, cells: Cells, data: TripData | None, notes: Notes) -> Homes | None:
    if settings.homes is None:
        return None
    file = PlaceFile("movers.homes", settings.homes, notes, settings.homes_crs, where=settings.homes_where)
    return read_homes(file, settings.homes_column, cells, data)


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
    added = excess(commuting, homes, commuting)
    stock = homes + added + np.outer(at_work, gained)
    # Every commuter's way back is known, so no move is there only to close the day.
    model = replace(model, chain=replace(model.chain, unobserved=None))
    return with_flows(model, trips, stock), homes + added, added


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
    leaving, arriving = (sum_by_cell(trips, end, chain.size) for end in (chain.origin, chain.destination))
    net = np.roll(arriving - leaving, -first_slot, axis=0)
    gained = np.roll(np.cumsum(net, axis=0) - net, first_slot, axis=0) + at_work - gone
    # A cell must hold all who set out in a step, and the fewest people are added for that.
    setting_out = leaving if within is None else leaving + within
    added = excess(np.maximum((setting_out - gained).max(axis=0), gone), given, setting_out.sum(axis=0))
    return with_flows(model, trips, given + added + gained), given + added, added


def _require_enough_trips(share: float, chain: DailyChain, residents: Floats, first_slot: int) -> None:
    """Refuse a `share` of residents who travel that leaves fewer than two trips for each of them."""
    most = chain.trips(chain.day_from(residents / residents.sum(), first_slot)).sum() / 2
    if share > most + _SHARE_TOLERANCE:
        problem = f"there are trips for at most {most:.3f} of the residents to go out and back. Lower it."
        raise ConfigError("movers.travel_share", share, problem)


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
