"""The rules for a run's trips: from the data's own where it has them, with a note of what is assumed."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints, ratio, totals
from mobility.dynamics.model import ChainModel
from mobility.errors import ConfigError, InputError
from mobility.fitting.within import trips_within
from mobility.itineraries import typical
from mobility.itineraries.rules import PACE_BIN, PACES, TripRules
from mobility.itineraries.settings import Itineraries
from mobility.itineraries.spots import Spots
from mobility.itineraries.tours import Tours
from mobility.movers.kinds import Population
from mobility.movers.residents.population import ResidentPopulation
from mobility.notes import Note, Notes
from mobility.space.cells import Cells
from mobility.space.geometry.geodesy import great_circle_km
from mobility.space.places.place_file import PlaceFile
from mobility.space.places.weights import read_point_weights
from mobility.timeline import DAY_STARTS
from mobility.trips.activities import BIKE, CAR, HOME, MODES, OTHER, TRANSIT, WALK
from mobility.trips.counting.details import band_of, detailed_rows
from mobility.trips.entries import Entries
from mobility.trips.layout import names_stations
from mobility.trips.trips import Trips

# Coordinates without names are stations if the usual one is the end of this many trips.
_TRIPS_AT_A_STATION = 30
# A pair of cells with this many trips has half of its own pace.
_PAIR_TRIPS = 5
_WALKING_KMH, _CYCLING_KMH = 5, 14


def fit_rules(settings: Itineraries, population: Population, trips: Trips | None) -> TripRules:
    model, has_residents = population.model, isinstance(population, ResidentPopulation)
    cells, notes, rules = model.network.cells, model.notes, TripRules()
    at_stations = _ends_at_stations(settings, trips)
    if trips and at_stations:
        notes.inform(
            "Trips start and end at the data's own points, as stations. itineraries.ends=areas spreads them."
        )
        rules = _with_stations(rules, trips, cells)
    elif spots := _given_spots(settings, cells, notes):
        rules = replace(rules, spot_cell=spots.cell, spot_corners=spots.corners, spot_weight=spots.weight)
    if not has_residents:
        rules = replace(rules, within_rate=_within_rate(model))
    rows = detailed_rows(trips, cells, DAY_STARTS)
    known = set() if rows is None else set(rows.dropna(axis=1, how="all").columns)
    if rows is not None and "purpose" in known and not has_residents:
        rows = rows.drop(columns=["diary", "origin_purpose", "purpose"], errors="ignore")
        notes.inform("The trips' purposes are not used: only movers=residents have activities.")
    if trips and rows is not None:
        rows = rows.assign(km=_straight_km(trips, rows))
    if (mode := _only_mode(settings, rows, known, at_stations, notes)) is not None:
        rules.modes[:, :, mode] = 1
    if rows is not None:
        rules = _count(
            rules,
            rows if mode is None else rows.assign(mode=mode),
            cells,
            at_stations,
            counts_modes=mode is None,
        )
    known |= set() if mode is None else {"mode"}
    if assumed := [f"{name}s" for name in ("mode", "length", "duration") if name not in known]:
        named = " and ".join(filter(None, [", ".join(assumed[:-1]), assumed[-1]]))
        note = Note(
            logging.INFO, f"The trips' {named} are assumed, from typical figures for their distances."
        )
        # With no data nobody expects otherwise, and the summary's word for it is enough.
        (notes.announce if trips else notes.include)([note])
    return rules


def with_week(rules: TripRules, populations: Sequence[Population]) -> TripRules:
    """The rules with the memoryless movers' trips within cells on each kind of day."""
    if not rules.within_rate.size:
        return rules
    rates = (_within_rate(population.model) for population in populations)
    return replace(
        rules, within_rate=np.vstack([one if one.size else 0 * rules.within_rate for one in rates])
    )


def _ends_at_stations(settings: Itineraries, trips: Trips | None) -> bool:
    if settings.ends == "stations" and trips is None:
        raise ConfigError(
            "itineraries.ends", "stations", "this run reads no trips, so it has none. Leave it at auto."
        )
    if trips is None or settings.ends != "auto" or settings.points is not None:
        return settings.ends == "stations"
    if trips.kind != "trips" or trips.sites.is_polygon.any():
        return False
    names = [name for role, name in trips.columns.items() if role.startswith(("origin", "place"))]
    are_stations = names_stations(names, trips.settings.places)
    if are_stations is not None or (trips.sites.ids != "").any():
        return bool(are_stations)
    rows = np.sum(
        [np.bincount(day.destination, day.rows, len(trips.sites)) for day in trips.by_day.values()], axis=0
    )
    return bool(np.median(rows) >= _TRIPS_AT_A_STATION)


def _with_stations(rules: TripRules, trips: Trips, cells: Cells) -> TripRules:
    """The rules with each station weighted by its trips, and each cell's share of round trips."""
    sites, holder = trips.sites, trips.sites.holders(cells)
    ends, within, round_trips = np.zeros((3, len(sites)))
    days = [trips.by_day[day] for day in trips.training_days.tolist()]
    if trips.released and trips.details:
        # A release's flows go between cells, and only its rows between stations.
        slot, origin, destination, count, date = (
            trips.details.rows[name].to_numpy() for name in ("slot", "origin", "destination", "trips", "day")
        )
        days = [Entries(slot, origin, destination, count, date)]
    for day in days:
        ends += totals(day.origin, day.trips, len(sites)) + totals(day.destination, day.trips, len(sites))
        within += totals(day.origin, day.trips * (holder[day.origin] == holder[day.destination]), len(sites))
        round_trips += totals(day.origin, day.trips * (day.origin == day.destination), len(sites))
    spots = Spots.of_points(holder, sites.lat, sites.lng, ends + 1e-9 * (not trips.released))
    share = ratio(*(totals(holder + 1, part, len(cells) + 1)[1:] for part in (round_trips, within)))
    return replace(
        rules, spot_cell=spots.cell, spot_corners=spots.corners, spot_weight=spots.weight, round_share=share
    )


def _given_spots(settings: Itineraries, cells: Cells, notes: Notes) -> Spots | None:
    """The spots of `itineraries.points`, or else of the file in `data.spread`."""
    data = cells.places and cells.places.data
    if settings.points is not None:
        file, column = (
            PlaceFile("itineraries.points", settings.points, notes, settings.points_crs),
            settings.points_column,
        )
    elif data and not (isinstance(data.spread, str) and data.spread in ("area", "point")):
        file, column = PlaceFile("data.spread", data.spread, Notes(quiet=True)), data.spread_column
    else:
        return None
    if (found := read_point_weights(file, cells, column, counts_people=settings.points is None)) is None:
        return None
    spots = Spots.of_sites(*found, cells)
    if not len(spots.cell) and settings.points is not None:
        raise InputError(
            f"Nothing in {file.name} lies in the region's cells. Check it, and itineraries.points_crs."
        )
    bare = len(cells) - len(np.unique(spots.cell))
    notes.inform(
        f"The ends of trips follow {file.short_name}. {bare:,} cells have none of it, and are filled evenly."
    )
    return spots


def _within_rate(model: ChainModel) -> Floats:
    """The chance (T, N) that a stay is a trip within its cell. What a step has too few stays for falls to the next."""
    chain, within = model.chain, trips_within(model)
    if within is None or model.fixed_point is None or not model.population:
        return np.zeros((0, 0))
    staying = chain.day_from(model.fixed_point * model.population) * chain.probability[:, chain.is_stay]
    made, waiting = np.zeros(within.shape), np.zeros(chain.size)
    for step in range(2 * chain.steps):
        slot = step % chain.steps
        waiting += within[slot] * (step < chain.steps)
        taken = np.minimum(waiting, staying[slot] - made[slot])
        made[slot], waiting = made[slot] + taken, waiting - taken
    if (lost := waiting.sum() / within.sum()) > 0.01:
        model.notes.warn(
            f"{lost:.0%} of the trips within cells have no mover to make them, and the exported trips lack them. Use "
            "smaller cells, or movers=residents."
        )
    return ratio(made, staying)


def _straight_km(trips: Trips, rows: pd.DataFrame) -> Floats:
    origin, destination, sites = rows["origin"], rows["destination"], trips.sites
    return great_circle_km(
        sites.lat[origin], sites.lng[origin], sites.lat[destination], sites.lng[destination]
    )


def _only_mode(
    settings: Itineraries, rows: pd.DataFrame | None, known: set[str], at_stations: bool, notes: Notes
) -> int | None:
    """The mode of all trips, if it is set, or if the data has none but has stations or durations to suit one to."""
    if settings.mode != "auto":
        return MODES.index(settings.mode)
    if "mode" in known or not (at_stations or "duration" in known):
        return None
    mode, reason = (
        TRANSIT if at_stations else CAR,
        "they go between stations" if at_stations else "it has durations",
    )
    if rows is not None and "duration" in known:
        kmh = (60 * rows["km"] / rows["duration"])[(rows["km"] > 0) & (rows["duration"] > 0)].median()
        mode = (
            WALK
            if kmh < _WALKING_KMH and not at_stations
            else BIKE
            if kmh < _CYCLING_KMH and at_stations
            else mode
        )
        reason = f"their median speed in a straight line is {kmh:.1f} km/h" if kmh > 0 else reason
    notes.warn(
        f"The data names no modes, so all trips are assumed to be by {MODES[mode]}: {reason}. itineraries.mode sets it."
    )
    return mode


def _count(
    rules: TripRules, rows: pd.DataFrame, cells: Cells, at_stations: bool, *, counts_modes: bool
) -> TripRules:
    """The rules with the rows added to their counts."""

    def column(name: str, otherwise: float) -> np.ndarray:
        return rows[name].to_numpy() if name in rows else np.full(len(rows), otherwise)

    mode, minutes, route = column("mode", CAR), column("duration", np.nan), column("length", np.nan) / 1000
    ends, km = (
        (rows["from_cell"].to_numpy(np.int64), rows["to_cell"].to_numpy(np.int64)),
        rows["km"].to_numpy(),
    )
    weight = (rows["trips"] * (rows["evidence"].sum() / rows["trips"].sum())).to_numpy()
    minutes, route = (np.where(values > 0, values, np.nan) for values in (minutes, route))
    if not at_stations:
        km = _between_own_ends(km, mode, minutes, route, cells.diameters_km[ends[0]])
    band = band_of(km)
    day = rows["diary"].to_numpy() if "diary" in rows else np.arange(len(rows))
    tours = Tours.of(day, column("origin_purpose", HOME), column("purpose", OTHER))
    if at_stations or (counts_modes and "mode" in rows) or np.isfinite([minutes, route]).any():
        np.add.at(rules.reach, (tours.kind, band_of(cells.distance_km(*ends)), band), weight * (km > 0))
    if counts_modes and "mode" in rows:
        np.add.at(rules.modes, (tours.kind, band[longest := tours.longest(km)], mode[longest]), weight)
    if (has := np.isfinite(route)).any():
        detour = np.log(route / np.where(km > 0, km, typical.ROUND_TRIP_KM)).clip(0, np.log(5))
        np.add.at(rules.detours, (mode[has], band[has]), np.column_stack([weight, weight * detour])[has])
    if (has := np.isfinite(minutes)).any():
        pace, pair = np.log(minutes / typical.minutes(mode, km))[has], (ends[0] * len(cells) + ends[1])[has]
        return _count_paces(rules, pace, (mode[has], band[has]), pair, weight[has])
    return rules


def _between_own_ends(km: Floats, mode: Ints, minutes: Floats, route: Floats, diameter: Floats) -> Floats:
    """The straight line of trips whose ends are the middles of zones: no more than their length and time allow."""
    minutes = np.where(np.isnan(minutes) & np.isnan(route), typical.untimed_minutes(mode, km), minutes)
    covered = np.where(np.isnan(route), typical.short_route_km(mode, minutes), route) / typical.DETOUR[mode]
    most = np.fmin(route, typical.top_kmh(mode, km) * minutes / 60 / typical.DETOUR[mode])
    within = np.fmin(covered, diameter / 2)
    return np.asarray(np.where(km > 0, np.fmin(km, most), within))


def _count_paces(
    rules: TripRules, pace: Floats, kind: tuple[Ints, Ints], pair: Ints, weight: Floats
) -> TripRules:
    """Give each pair of cells its shrunk mean pace beyond that of its modes and bands, and count what remains."""
    group, (pairs, own) = (
        np.ravel_multi_index(kind, rules.paces.shape[:2]),
        np.unique(pair, return_inverse=True),
    )
    beyond = pace - ratio(totals(group, weight * pace), totals(group, weight))[group]
    effect = totals(own, weight * beyond) / (totals(own, weight) + _PAIR_TRIPS)
    np.add.at(
        rules.paces,
        (*kind, ((pace - effect[own]) / PACE_BIN + PACES / 2).clip(0, PACES - 1).astype(int)),
        weight,
    )
    return replace(rules, pairs=pairs, pair_paces=effect)
