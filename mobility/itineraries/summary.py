"""The figures of a run's trips, from its first movers, and the scores of its residents' days against any diaries."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from mobility.compute.threads import ThreadPool
from mobility.itineraries.rules import TripRules
from mobility.itineraries.scores import day_scores, real_diaries
from mobility.itineraries.stays import Planner
from mobility.movers.kinds import Population
from mobility.movers.plan import Plan
from mobility.movers.residents.days import RealDiaries
from mobility.movers.residents.population import ResidentPopulation
from mobility.movers.samplers.hops import Movers
from mobility.movers.samplers.trajectories import hop_table
from mobility.results import Results
from mobility.space.cells import Cells
from mobility.timeline import DAY, Time, format_time
from mobility.trips.activities import ACTIVITIES, MODES
from mobility.trips.counting.details import band_of

# Memoryless movers make many more trips than residents, so fewer of their hops give figures as good.
_HOPS_OF_RESIDENTS, _HOPS_OF_OTHERS, _HOPS_AT_ONCE = 2_500_000, 250_000, 250_000
DAYS_SCORED = 50_000
BINS = {
    "km": (0, 0.5, 1, 2, 3, 5, 10, 20, 50),
    "minutes": (0, 5, 10, 15, 20, 30, 45, 60, 90),
    "hour": range(24),
}


def trip_results(plan: Plan, rules: TripRules, cells: Cells, threads: int | None) -> Results:
    """The rules, and the tables `trip_profile` and `trip_modes` with their metrics."""
    planner = Planner(rules, cells, plan.timeline, plan.seed, plan.law.has_activities, plan.kinds)
    steps = len(plan.timeline)
    most = _HOPS_OF_RESIDENTS if plan.law.has_activities else _HOPS_OF_OTHERS
    movers, days = min(plan.movers, max(most // steps, 100)), steps / plan.chain.steps
    with ThreadPool(threads) as pool:
        trips = _drawn_trips(plan, planner, movers, pool)
    metrics = {
        "daily_trips": len(trips) / (movers * days),
        "daily_trip_km": trips["route_km"].sum() / (movers * days),
        "median_trip_km": trips["route_km"].median(),
        "median_trip_min": trips["minutes"].median(),
        "trip_durations_assumed": not rules.paces.any(),
        "within_cell_trip_share": (trips["km"] == 0).mean(),
        "delayed_trip_share": trips["is_delayed"].mean(),
        "late_trip_share": (3600 * trips["hour"] >= planner.bounds[-1]).mean(),
        **{f"{name}_share": (trips["mode"] == mode).mean() for mode, name in enumerate(MODES)},
    }
    trips = trips.assign(
        mode=pd.Categorical.from_codes(trips["mode"], pd.Index(MODES)),
        activity=pd.Categorical.from_codes(trips["purpose"], pd.Index(ACTIVITIES)),
        band=band_of(trips["km"].to_numpy()),
        km=trips["route_km"],
        hour=(trips["hour"] + plan.chain.slot_seconds[plan.timeline.slots[0]] / 3600) % 24,
    )

    def counted(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        sizes = table.groupby([*columns], observed=True).size()
        return (sizes * (plan.movers / movers / days)).rename("trips").reset_index()

    low = {name: np.array(bins, float)[np.digitize(trips[name], bins) - 1] for name, bins in BINS.items()}
    profile = [
        counted(trips.assign(statistic=name, low=low[name]), "statistic", "low", "activity", "mode")
        for name in low
    ]
    tables = {
        "trip_profile": pd.concat(profile, ignore_index=True),
        "trip_modes": counted(trips, "activity", "band", "mode"),
    }
    arrays = {field.name: getattr(rules, field.name) for field in fields(rules)}
    return Results(tables=tables, metrics=metrics, arrays={"trip_rules": arrays})


def diary_scores(
    plan: Plan, rules: TripRules, population: Population, threads: int | None
) -> dict[str, float]:
    """The metrics of the residents' days against their diaries, if they have any."""
    if not isinstance(population, ResidentPopulation) or not population.diaries:
        return {}
    planner = Planner(rules, population.model.network.cells, plan.timeline, plan.seed)
    with ThreadPool(threads) as pool:
        return {
            f"days_{name}": score
            for name, score in score_days(plan, planner, population.diaries, pool).items()
        }


def score_days(plan: Plan, planner: Planner, real: RealDiaries, pool: ThreadPool) -> dict[str, float]:
    """The scores of whole days that are drawn apart from the run, so that its K and its hours do not affect them."""
    day = Time(
        start=format_time(real.start_second), days=1, step_minutes=DAY / 60 / plan.chain.steps
    ).timeline
    plan = replace(plan, timeline=day, movers=DAYS_SCORED, window=None, routine=None)
    ours = _drawn_trips(plan, replace(planner, timeline=day), DAYS_SCORED, pool)
    people = None if real.people is None else (DAYS_SCORED, real.people)
    return day_scores(ours, real_diaries(real.rows, planner.cells), people) if len(ours) else {}


def _drawn_trips(plan: Plan, planner: Planner, count: int, pool: ThreadPool) -> pd.DataFrame:
    """The trips of the plan's first movers, which are those that the run exports."""

    def hops() -> Iterator[pa.RecordBatch]:
        movers, steps = Movers(plan, range(count), pool), range(len(plan.timeline))
        for some in np.array_split(steps, min(-(-count * len(steps) // _HOPS_AT_ONCE), len(steps))):
            drawn = [movers.advance(step, attributes=False) for step in some.tolist()]
            yield from hop_table(plan, drawn).combine_chunks().to_batches()

    stays = planner.stays(hops())
    before, bounds = stays.before_trips, planner.bounds
    return pd.DataFrame(
        {
            "diary": stays.mover[before],
            "hour": stays.ended[before] / 3600,
            "purpose": stays.activity[before + 1],
            "km": planner.cells.distance_km(stays.cell[before], stays.cell[before + 1]),
            "mode": stays.mode[before],
            "minutes": (stays.began[before + 1] - stays.ended[before]) / 60,
            "route_km": stays.length_m[before] / 1000,
            "is_delayed": stays.ended[before] >= bounds[stays.step[before] + 1],
        }
    )
