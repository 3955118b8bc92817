"""A working day from residents and jobs, with workplaces assigned by a production-constrained gravity model."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.compute.progress import track
from mobility.config.defaults import defaults
from mobility.dynamics.model import ChainModel, Gravity, Scenario, head_count
from mobility.errors import InputError, LimitError
from mobility.files.vocabulary import bare
from mobility.fitting.commuting import commuting_model
from mobility.notes import Notes
from mobility.space.cells import Cells
from mobility.space.places.place_file import PlaceFile
from mobility.space.places.site_table import read_rows
from mobility.space.places.weights import read_weights
from mobility.space.regions.region import Region
from mobility.trips.counting.commuters import Commuters
from mobility.trips.region import DataRegion
from mobility.trips.times.profiles import resolve_profile

if TYPE_CHECKING:
    from mobility.fitting.census.settings import Census

# An assumed density falls by a factor e over this share of the region's radius.
_RESIDENTS_FALL, _JOBS_FALL = 1 / 3, 1 / 6
MOST_CANDIDATES = 400_000_000
_PAIRS_AT_ONCE = 500_000
# The intrazonal distance, half the root of a regular hexagon's area, for each kilometre of its diameter.
_OWN_DISTANCE = 0.403
# Multiples of the golden ratio give each home its own evenly spread offset, with no random draw.
_GOLDEN = (5**0.5 - 1) / 2


def census_model(settings: Census, scenario: Scenario) -> ChainModel:
    """The model of `dynamics=census`: read or assume residents and jobs, assign workplaces, and time the commutes."""
    region = scenario.region
    for name in ("residents", "jobs"):
        if (source := getattr(settings, name)) is not None and isinstance(region, Region):
            crs = getattr(settings, f"{name}_crs")
            region = region.including(source, prefix=f"dynamics.{name}_", crs=crs)
    cells, notes = region.cells(scenario.grid), scenario.notes
    residents, jobs = _residents(settings, cells, notes), _jobs(settings, cells, notes)
    metrics = {"residents": head_count(residents)}
    if jobs is not None:
        metrics["jobs"] = head_count(jobs)
        if settings.residents is not None and isinstance(region, DataRegion) and not region.center:
            cells = cells.centered(int(jobs.argmax()), region.core)
    elif settings.residents is None:
        jobs = _falling_from_center(cells, _JOBS_FALL)
    else:
        notes.warn(
            "No jobs are given (dynamics.jobs, or dynamics.jobs_column in the same file), so places attract in "
            "proportion to their residents."
        )
        jobs = residents
    if scenario.gravity.alpha != Gravity().alpha:
        notes.warn("gravity.alpha plays no part in dynamics=census: every job attracts alike.")
    scenario.note_unused("census", ("overlay", "modules"), notes)

    homes = residents * (settings.population / residents.sum() if settings.population else 1)
    home, work, people = assign_workplaces(
        cells, homes * settings.commuter_share, jobs, scenario.gravity.beta, settings.max_pairs, notes
    )
    if (home == work).all():
        raise InputError(
            "Everyone works in the cell where they live, so nobody travels. Use smaller cells or a smaller "
            "gravity.beta."
        )
    given = settings.data.profile if settings.data and settings.profile == "auto" else settings.profile
    profile = resolve_profile("dynamics.profile", given, commuting=True)
    notes.inform(
        f"{settings.commuter_share:.0%} of the {homes.sum():,.0f} residents are assumed to go to work, at the hours "
        f"of the profile {profile.name}."
    )
    commuters = Commuters(home=home, work=work, people=people, timing=profile.timing(scenario.time))
    remedy = "Lower dynamics.max_pairs, or use a longer time.step_minutes."
    model = commuting_model(cells, commuters, homes, scenario.time, remedy)
    metrics["mean_commute_km"] = float(np.average(cells.distance_km(home, work), weights=people))
    metrics["timing_assumed"] = 1.0
    return replace(model, metrics={**metrics, **model.metrics}, notes=notes)


def _residents(settings: Census, cells: Cells, notes: Notes) -> Floats:
    """The residents (N) of each cell, from the file or else assumed."""
    if settings.residents is not None:
        crs, where = settings.residents_crs, settings.residents_where
        file = PlaceFile("dynamics.residents", settings.residents, notes, crs, where=where)
        return read_weights(file, cells, settings.residents_column)
    notes.warn(
        f"No census is given (dynamics.residents), so residents{' and jobs' if settings.jobs is None else ''} are "
        "assumed, with a density that falls off from the centre."
    )
    people = settings.population or defaults("sampler/local")["K"]
    return np.asarray(people * _falling_from_center(cells, _RESIDENTS_FALL))


def _jobs(settings: Census, cells: Cells, notes: Notes) -> Floats | None:
    """The jobs (N) in each cell, from their own file or a column of the residents' file, or None if neither has any."""
    name = "residents" if settings.jobs is None else "jobs"
    if getattr(settings, name) is None:
        return None
    crs, where = getattr(settings, f"{name}_crs"), settings.jobs_where or getattr(settings, f"{name}_where")
    file = PlaceFile("dynamics.jobs", getattr(settings, name), notes, crs, where=where)
    named = any(one is not None for one in (settings.jobs, settings.jobs_column, settings.jobs_where))
    if not named and "jobs" not in map(bare, read_rows(replace(file, notes=Notes(quiet=True))).columns):
        return None
    # In a file with a row for each zone and variable, the jobs stand in the residents' column.
    column = settings.jobs_column or (
        settings.residents_column if settings.jobs is None and settings.jobs_where else None
    )
    return read_weights(file, cells, column, usual=("jobs",))


def _falling_from_center(cells: Cells, fall: float) -> Floats:
    """Shares (N) by Clark's law, in which density falls exponentially with distance from the centre."""
    area = cells.diameters_km**2
    # A disc's mean distance from its centre is two thirds of its radius.
    radius_km = 1.5 * np.average(cells.km_from_center, weights=area) or 1
    people = area * np.exp(-cells.km_from_center / (fall * radius_km))
    return np.asarray(people / people.sum())


def assign_workplaces(
    cells: Cells, workers: Floats, jobs: Floats, beta: float, max_pairs: int, notes: Notes
) -> tuple[Ints, Ints, Floats]:
    """Share each cell's `workers` (N) among workplaces in proportion to `jobs` (N) / distance ** beta.

    Returns the home, the workplace and the people of each of about `max_pairs` pairs at most.
    """
    homes, places = np.flatnonzero(workers), np.flatnonzero(jobs)
    if len(homes) * len(places) > MOST_CANDIDATES:
        raise LimitError(
            f"{len(homes):,} cells with residents and {len(places):,} with jobs make more than the "
            f"{MOST_CANDIDATES:,} pairs that dynamics=census can weigh. Use larger cells or a smaller region."
        )
    each = max(1, max_pairs // len(homes))
    if each < len(places):
        notes.inform(f"Each cell sends its commuters to at most {each:,} workplaces (dynamics.max_pairs).")
    blocks = np.array_split(homes, -(-len(homes) * len(places) // _PAIRS_AT_ONCE))
    found = []
    for block in track(blocks, "Choosing workplaces"):
        km = cells.distance_km(block[:, None], places)
        km = np.where(block[:, None] == places, _OWN_DISTANCE * cells.diameters_km[block, None], km)
        log_weight = np.log(jobs[places]) - beta * np.log(km)
        share = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
        share /= share.sum(axis=1, keepdims=True)
        if each < len(places):
            share = _sparsified(share, km, each, (block + 1) * _GOLDEN % 1)
        row, column = np.nonzero(share)
        found.append((block[row], places[column], workers[block[row]] * share[row, column]))
    home, work, people = map(np.concatenate, zip(*found, strict=True))
    return home, work, people


def _sparsified(share: Floats, km: Floats, count: int, offset: Floats) -> Floats:
    """Keep at most `count` shares in each row: the large ones, and a systematic sample of the others in equal lots.

    The sample starts at `offset` and runs in order of distance, so a row keeps its total and its long trips.
    """
    falling = -np.sort(-share, axis=1)
    rest = np.cumsum(falling[:, ::-1], axis=1)[:, ::-1][:, :count]
    lot = (rest / (count - np.arange(count))).min(axis=1, keepdims=True)
    large, order = share > lot, np.argsort(km, axis=1)
    small = np.cumsum(np.take_along_axis(share * ~large, order, axis=1), axis=1)
    lots = np.floor(small / np.maximum(lot, 1e-300) + offset[:, None])
    gathered = np.empty(share.shape)
    np.put_along_axis(gathered, order, np.diff(lots, axis=1, prepend=0) * lot, axis=1)
    return np.where(large, share, gathered)
