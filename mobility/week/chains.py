"""A chain for each kind of day, on the same edges, and the people who are carried from one day to the next."""

import copy
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace

import numpy as np
import pandas as pd
from scipy import sparse

from mobility.compute.arrays import Floats, Ints, positions
from mobility.config import checks
from mobility.dynamics.chain import DailyChain
from mobility.dynamics.fixed_point import solve_fixed_point
from mobility.dynamics.model import ChainModel, Dynamics, Scenario
from mobility.dynamics.schedule import ScheduleLibrary
from mobility.errors import ConfigError, InputError, MobilityError, suggest
from mobility.fitting.balancing.restocking import with_flows
from mobility.fitting.balancing.stock import reached_fixed_point
from mobility.fitting.commuting import commuting_model
from mobility.fitting.within import trips_within
from mobility.network.network import EDGE_ROLES, Network
from mobility.notes import Note, Notes
from mobility.space.cells import Cells
from mobility.timeline import KINDS_OF_DAY
from mobility.trips.trips import Trips
from mobility.week.settings import Day, Week

# The kinds of a week's days, from Monday.
DAYS = (0, 0, 0, 0, 0, 1, 2)
_LEAST_WEEKEND = 0.35


def week_models(
    week: Week,
    dynamics: Dynamics,
    scenario: Scenario,
    trips: Mapping[str, Trips],
    scale: Callable[[str, Cells], float],
) -> list[tuple[ChainModel, Scenario, Dynamics]]:
    """Each kind's model on common edges, with the scenario and the dynamics that made it. Each has its own notes.

    `scale` gives the factor from a kind's trips to those of all people.
    """
    built: list[tuple[ChainModel, Scenario, Dynamics]] = []
    for kind in KINDS_OF_DAY:
        day, own = week.day(kind), trips.get(kind)
        its = replace(scenario, trips=own, notes=Notes(quiet=True) if built else scenario.notes)
        if own is not None and hasattr(dynamics, "data"):
            dynamics = replace(dynamics, data=own.settings)  # type: ignore[call-arg]
        try:
            if built and own is None and built[0][0].commuters:
                model = replace(built[0][0], metrics={}, tables={}, files={}, notes=its.notes)
            elif built and own is None and trips:
                raise InputError(
                    "the release has one kind of day. Leave calendar=same. Only a further release, made with "
                    "calendar=week, has all three, and it adds to ε."
                    if scenario.trips and scenario.trips.released
                    else "the trips have no dates on a weekend, and no column for the kind of day. Give "
                    "calendar.saturday.path or calendar.sunday.path, or leave calendar=same."
                )
            else:
                its = _with_schedules(its, day, kind, is_assumed=not trips) if built else its
                its = replace(its, lent=_daily_trips(built[0][0])) if built and own else its
                model = dynamics.build(its)
                if own:
                    its = replace(its, trips=replace(own, scale=(factor := scale(kind, model.network.cells))))
                    model = _scaled(model, factor)
        except MobilityError as error:
            if not built:
                raise
            raise InputError(f"{kind.capitalize()}: {error}") from error
        if model.commuters and day.work_share is not None and (not built or own is None):
            model = _attended(model, day.work_share, scenario)
        built.append((model, its, dynamics))
        scenario = _on_known_cells(scenario, model.network.cells)
    models = _on_common_edges([model for model, _, _ in built])
    _note_assumptions(week, models, trips, scenario.notes)
    _warn_of_unlike_samples([its.trips for _, its, _ in built], scenario.notes)
    if models[0].files:
        scenario.notes.warn(
            "The fitted config is the weekday's alone. Each weekend day's own is in days/ in the run's folder."
        )
    return [(model, its, made_by) for model, (_, its, made_by) in zip(models, built, strict=True)]


def _on_known_cells(scenario: Scenario, cells: Cells) -> Scenario:
    """The scenario with a region that gives these cells, and does not work them out again."""
    checks.store(region := copy.copy(scenario.region), cells=lambda grid: cells)
    return replace(scenario, region=region)


def _with_schedules(scenario: Scenario, day: Day, kind: str, *, is_assumed: bool) -> Scenario:
    """The scenario with a kind's own schedules. If it `is_assumed`, the others keep only a share of their peaks."""
    modules, specs = dict(scenario.modules), dict(scenario.library.specs)
    for name, change in day.schedules.items():
        usual = specs.get(name)
        specs[name] = (
            {**usual, **change} if isinstance(usual, Mapping) and isinstance(change, Mapping) else change
        )
    for name, changes in day.modules.items():
        key = f"calendar.{kind}.modules.{name}"
        if name not in modules:
            raise ConfigError(key, changes, f"no such module. {suggest(name, modules)}")
        known = [field.name for field in fields(modules[name])]
        for unknown in set(changes) - set(known):
            raise ConfigError(f"{key}.{unknown}", changes[unknown], f"no such key. {suggest(unknown, known)}")
        modules[name] = replace(modules[name], **changes)  # type: ignore[arg-type]
    own = replace(scenario, modules=modules, library=ScheduleLibrary(specs))
    for name, schedules in own.schedules.items() if is_assumed else ():
        for key, schedule in schedules.items():
            is_named = key in day.modules.get(name, ()) or str(getattr(modules[name], key)) in day.schedules
            if not is_named and day.work_share is not None:
                schedules[key] = replace(schedule, strength=day.work_share)
    return own


def _daily_trips(model: ChainModel) -> sparse.csr_array | None:
    if model.fixed_point is None:
        return None
    chain = model.chain
    trips = chain.trips(chain.day_from(model.fixed_point)).sum(axis=0)
    return sparse.csr_array((trips, chain.destination, chain.first_edge), shape=(chain.size,) * 2)


def _scaled(model: ChainModel, factor: float) -> ChainModel:
    """The model of `factor` times the people, who make that many times the trips."""
    if factor == 1 or not model.population:
        return model
    tables = dict(model.tables)
    if isinstance(within := tables.get("within_cells"), pd.DataFrame):
        tables["within_cells"] = within.assign(trips=factor * within["trips"])
    return replace(model, tables=tables).with_population(factor * model.population)


def _attended(model: ChainModel, share: float, scenario: Scenario) -> ChainModel:
    """The commuters' model for a day on which only this share of them go to work."""
    assert model.commuters is not None
    assert model.homes is not None
    if share == model.commuters.attendance and model.tables:
        return model
    commuters, remedy = replace(model.commuters, attendance=share), "Use a longer time.step_minutes."
    fewer = commuting_model(model.network.cells, commuters, model.homes, scenario.time, remedy)
    return replace(
        model,
        chain=replace(fewer.chain, length_m=model.chain.length_m, duration_min=model.chain.duration_min),
        fixed_point=fewer.fixed_point,
        commuters=commuters,
        metrics={**fewer.metrics, **model.metrics},
        tables={**model.tables, **fewer.tables},
    )


def _note_assumptions(
    week: Week, models: Sequence[ChainModel], trips: Mapping[str, Trips], notes: Notes
) -> None:
    shares = f"{week.saturday.work_share:.0%} on a Saturday and {week.sunday.work_share:.0%} on a Sunday"
    keys = "(calendar.saturday.work_share, calendar.sunday.work_share)"
    is_assumed = "saturday" not in trips
    if is_assumed and models[0].commuters:
        notes.warn(
            f"The weekend is assumed: of the commuters, {shares} go to work, and all others stay home {keys}."
        )
    elif is_assumed and all(
        np.array_equal(one.chain.probability, models[0].chain.probability) for one in models
    ):
        notes.warn(
            "The weekend's chains are the weekday's. Give them other schedules, as in calendar.sunday.modules."
        )
    elif is_assumed:
        notes.inform(f"Of each schedule's peaks, {shares} remain {keys}, unless that day has its own.")
    if not is_assumed and (week.saturday.work_share, week.sunday.work_share) != (
        Week().saturday.work_share,
        Week().sunday.work_share,
    ):
        notes.warn(f"The weekend has trips of its own, so its shares at work are not used {keys}.")
    if week.attendance != 1 and not models[0].commuters:
        notes.warn("calendar.attendance is not used: it is for a commuting table or a census.")


def _warn_of_unlike_samples(days: Sequence[Trips | None], notes: Notes) -> None:
    """Warn where a weekend's own rows or file have so few or so many trips that they seem to be another sample's."""
    daily = [one and one.scale * one.arrivals().sum() / len(one.training_days) for one in days]
    for kind, trips, total in zip(KINDS_OF_DAY[1:], days[1:], daily[1:], strict=True):
        if (
            trips
            and total
            and daily[0]
            and not trips.is_dated
            and not _LEAST_WEEKEND < total / daily[0] < 1.5
        ):
            notes.warn(
                f"A {kind.capitalize()} has {total / daily[0]:.0%} of a weekday's trips. If they are of another number "
                f"of people, give those as calendar.{kind}.homes. If of another number of days, set "
                "calendar.days_summed."
            )


def _on_common_edges(models: Sequence[ChainModel]) -> list[ChainModel]:
    """The models on all of their edges, and with all the kinds of array that any of their chains has."""
    first, size = models[0].network, models[0].chain.size
    own = [model.chain.origin.astype(np.int64) * size + model.chain.destination for model in models]
    numbers = own[0] if all(np.array_equal(own[0], each) for each in own) else np.unique(np.concatenate(own))
    origin, destination = np.divmod(numbers, size)
    if len(numbers) > len(own[0]):
        first = _with_edges(first, origin[origin != destination], destination[origin != destination])
    blanks = {"probability": 0.0, "unobserved": 0.0, "length_m": np.nan, "duration_min": np.nan}
    blanks = {
        name: blank
        for name, blank in blanks.items()
        if any(getattr(m.chain, name) is not None for m in models)
    }

    def widened(chain: DailyChain, edge: Ints) -> DailyChain:
        arrays = {}
        for name, blank in blanks.items():
            if (values := getattr(chain, name)) is None or len(edge) < len(numbers):
                arrays[name] = np.full((chain.steps, len(numbers)), blank)
                arrays[name][:, edge] = blank if values is None else values
        return replace(chain, origin=origin, destination=destination, **arrays) if arrays else chain  # type: ignore[arg-type]

    return [
        replace(model, network=first, chain=widened(model.chain, positions(numbers, each)))
        for model, each in zip(models, own, strict=True)
    ]


def _with_edges(network: Network, origin: Ints, destination: Ints) -> Network:
    """The network on these edges, which include its own. The new ones have no roles."""
    plain = Network.plain(network.cells, origin, destination, network.potential)
    known = plain.contains(np.column_stack([network.origin, network.destination]))
    roles = [np.array(getattr(plain, name)) for name in EDGE_ROLES]
    for name, values in zip(EDGE_ROLES, roles, strict=True):
        values[known] = getattr(network, name)
    return Network(network.cells, network.is_hub, network.potential, origin, destination, *roles)


def carried_over(models: Sequence[ChainModel]) -> list[ChainModel]:
    """The models with the people of a repeating week at each kind's first midnight as their `fixed_point`.

    Chains that were made to close their day share one stock, which holds the people that any of them needs. Other
    chains pass their people on, so the week as a whole has the fixed point.
    """
    stocks = [m.fixed_point * m.population for m in models if m.fixed_point is not None and m.population]
    if len(stocks) == len(models) and all(m.commuters or "balance_change" in m.metrics for m in models):
        shared = np.max(
            [own + _lacking(model, own) for model, own in zip(models, stocks, strict=True)], axis=0
        )
        if shared.sum() > 1.001 * stocks[0].sum():
            models[0].notes.inform(
                f"To make the trips of all kinds of day, the population is {shared.sum():,.0f}."
            )
        return [_restocked(model, stock, shared) for model, stock in zip(models, stocks, strict=True)]
    chain = models[0].chain
    rows = np.vstack([models[kind].chain.probability for kind in DAYS])
    whole = DailyChain(chain.cells, chain.origin, chain.destination, rows)
    shares = [reached_fixed_point(whole, stocks[0][None]) if stocks else solve_fixed_point(whole).shares]
    for kind in DAYS[:-1]:
        shares.append(models[kind].chain.evolve(shares[-1]))
    people = models[0].population
    models = [replace(model, fixed_point=shares[DAYS.index(kind)]) for kind, model in enumerate(models)]
    return [model.with_population(people) if people else model for model in models]


def _lacking(model: ChainModel, stock: Floats) -> Floats | float:
    """The further people (N) who are needed so that in each step enough stay to make the trips within their cell."""
    if (within := trips_within(model)) is None:
        return 0.0
    staying = model.chain.day_from(stock) * model.chain.probability[:, model.chain.is_stay]
    return np.asarray(np.maximum(within - staying, 0).max(axis=0))


def _restocked(model: ChainModel, own: Floats, shared: Floats) -> ChainModel:
    if np.allclose(own, shared, rtol=1e-12, atol=0):
        return model
    chain = model.chain
    day = chain.day_from(own)
    return with_flows(model, day[:, chain.origin] * chain.probability * ~chain.is_stay, day + (shared - own))


def pass_on_notes(notes: Sequence[Notes]) -> None:
    """Add each weekend day's `notes` to the weekday's, under its name unless they are the same. Warnings are shown."""
    known = set(notes[0])
    for kind, own in zip(KINDS_OF_DAY[1:], notes[1:], strict=True):
        for note in (note for note in own if note not in known):
            named = [Note(note.level, f"{kind.capitalize()}: {note.text}")]
            (notes[0].announce if note.level >= logging.WARNING else notes[0].include)(named)
