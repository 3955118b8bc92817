"""A working day from residents and jobs."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mobility import space
from mobility.compute.arrays import Floats
from mobility.config.defaults import defaults
from mobility.dynamics.model import ChainModel, Gravity, Scenario
from mobility.errors import InputError
from mobility.files.sources import require_source
from mobility.fitting.census.workplaces import assign_workplaces
from mobility.fitting.commuting import commuting_model
from mobility.fitting.unused import warn_of_unused
from mobility.space.cells import Cells
from mobility.space.regions.region import Region
from mobility.trips.counting.commuters import Commuters
from mobility.trips.region import DataRegion
from mobility.trips.times.profiles import resolve_profile

if TYPE_CHECKING:
    from mobility.fitting.census.settings import Census

log = logging.getLogger(__name__)
# An assumed density falls by a factor e over this share of the region's radius.
_RESIDENTS_FALL, _JOBS_FALL = 1 / 3, 1 / 6


def census_model(settings: Census, scenario: Scenario) -> ChainModel:
    region = scenario.region
    for name in ("residents", "jobs"):
        if (source := getattr(settings, name)) is not None and isinstance(region, Region):
            region = region.including(
                source, prefix=f"dynamics.{name}_", crs=getattr(settings, f"{name}_crs")
            )
    cells = region.cells(scenario.grid)
    residents, jobs = _residents(settings, cells), _jobs(settings, cells)
    metrics = {"residents": round(residents.sum(), 6)} | (
        {} if jobs is None else {"jobs": round(jobs.sum(), 6)}
    )
    if (
        jobs is not None
        and settings.residents is not None
        and isinstance(region, DataRegion)
        and not region.center
    ):
        cells = cells.centered(int(jobs.argmax()), region.core)
    if jobs is None and settings.residents is None:
        jobs = _falling_from_center(cells, _JOBS_FALL)
    elif jobs is None:
        log.warning(
            "No jobs are given (dynamics.jobs, or dynamics.jobs_column in the same file), so places attract in "
            "proportion to their residents."
        )
        jobs = residents
    if scenario.gravity.alpha != Gravity().alpha:
        log.warning("gravity.alpha plays no part in dynamics=census: every job attracts alike.")
    warn_of_unused("census", scenario, "overlay", "modules")

    homes = residents * (settings.population / residents.sum() if settings.population else 1)
    home, work, people = assign_workplaces(
        cells, homes * settings.commuter_share, jobs, scenario.gravity.beta, settings.max_pairs
    )
    if (home == work).all():
        raise InputError(
            "Everyone works in the cell where they live, so nobody travels. Use smaller cells or a smaller "
            "gravity.beta."
        )
    given = settings.data.profile if settings.data and settings.profile == "auto" else settings.profile
    profile = resolve_profile("dynamics.profile", given, commuting=True)
    log.info(
        "%.0f%% of the %s residents are assumed to go to work, at the hours of the profile %s.",
        *(100 * settings.commuter_share, f"{homes.sum():,.0f}", profile.name),
    )
    commuters = Commuters(home=home, work=work, people=people, timing=profile.timing(scenario.time))
    remedy = "Lower dynamics.max_pairs, or use a longer time.step_minutes."
    model = commuting_model(cells, commuters, homes, scenario.time, remedy)
    metrics["mean_commute_km"] = np.average(cells.distance_km(home, work), weights=people)
    metrics["timing_assumed"] = 1
    return replace(
        model, metrics={**{name: float(value) for name, value in metrics.items()}, **model.metrics}
    )


def _residents(settings: Census, cells: Cells) -> Floats:
    if settings.residents is not None:
        source = require_source("dynamics.residents", settings.residents)
        return space.read_weights(
            source, cells, "dynamics.residents_", column=settings.residents_column, crs=settings.residents_crs
        )
    log.warning(
        "No census is given (dynamics.residents), so residents%s are assumed, with a density that falls off "
        "from the centre.",
        " and jobs" if settings.jobs is None else "",
    )
    people = settings.population or defaults("sampler/local")["K"]
    return np.asarray(people * _falling_from_center(cells, _RESIDENTS_FALL))


def _jobs(settings: Census, cells: Cells) -> Floats | None:
    name = "residents" if settings.jobs is None else "jobs"
    if getattr(settings, name) is None:
        return None
    source, crs = (
        require_source(f"dynamics.{name}", getattr(settings, name)),
        getattr(settings, f"{name}_crs"),
    )
    named = settings.jobs is not None or settings.jobs_column is not None
    if not named and not space.has_column(source, "dynamics.residents_", ("jobs",)):
        return None
    return space.read_weights(
        source, cells, "dynamics.jobs_", column=settings.jobs_column, crs=crs, usual=("jobs",)
    )


def _falling_from_center(cells: Cells, fall: float) -> Floats:
    """Shares (N) by Clark's law, in which density falls exponentially with distance from the centre."""
    area = cells.diameters_km**2
    # A disc's mean distance from its centre is two thirds of its radius.
    radius_km = 1.5 * np.average(cells.km_from_center, weights=area) or 1
    people = area * np.exp(-cells.km_from_center / (fall * radius_km))
    return np.asarray(people / people.sum())
