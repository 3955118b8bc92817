"""The figures of docs/fitting.md: scores on real trips and diaries, recovery of known parameters, and drift."""

import logging
import os
import sys
import tempfile
from pathlib import Path

import h3
import numpy as np
import pandas as pd

from mobility.cli.config import build_pipeline, compose
from mobility.model import Model
from mobility.pipeline import Pipeline
from mobility.runs.run import Run

TRUTH = {"gravity.alpha": 0.8, "gravity.beta": 1.3, "schedules.morning_peak.peak": 3.5}
DIARY_RESOLUTIONS = {"santiago": 7, "nantes": 6}
CALIBRATED = ["dynamics=calibrated", "overlay=complete", "dynamics.masses=cell_and_step"]


def bengaluru(data: Path) -> list[str]:
    folder = data / "data/bengaluru_metro"
    return [
        *("region=data", "grid.resolution=7", "time.step_minutes=60"),
        *(f"data.path={folder / 'od_hourly.parquet'}", f"data.places={folder / 'stations.csv'}"),
        *("data.train=[2025-08-11,2025-08-13]", "data.test=[2025-08-14,2025-08-14]"),
    ]


def bay_area(data: Path) -> list[str]:
    folder = data / "data/bay_area_bikes"
    return [
        *("region=data", "grid.resolution=9", "time.step_minutes=60", "data.days=weekdays"),
        *(f"data.path={folder / 'trips.csv.gz'}", f"data.places={folder / 'stations.csv'}"),
        *("data.train=[2014-09-02,2014-09-30]", "data.test=[2014-10-01,2014-10-31]"),
    ]


def jersey_city(data: Path) -> list[str]:
    return [
        *("region=data", "grid.resolution=9", "time.step_minutes=60"),
        f"data.path={data / 'data/jersey_city_bikes/JC-201606-citibike-tripdata.csv'}",
        *("data.train=[2016-06-01,2016-06-16]", "data.test=[2016-06-17,2016-06-30]"),
    ]


def green_taxis(data: Path) -> list[str]:
    folder = data / "data/new_york_green_taxis"
    return [
        *("region=data", "grid.resolution=7", "time.step_minutes=60"),
        f"data.path={folder / 'green_tripdata_2023-02.parquet'}",
        f"data.places={folder / 'taxi_zones.zip'}",
        *("data.train=[2023-02-01,2023-02-21]", "data.test=[2023-02-22,2023-02-28]"),
    ]


def pipeline(*overrides: str) -> Pipeline:
    return build_pipeline(
        compose(["tracking=none", "report=none", "measures=none", "sampler.trajectories=false", *overrides])
    )


def table_of(model: Model, name: str) -> pd.DataFrame:
    table = model.tables[name]
    assert isinstance(table, pd.DataFrame)
    return table


def recovery(folder: Path) -> pd.DataFrame:
    """Parameters fitted, from the defaults, to a run at the values of TRUTH."""
    run = pipeline(*(f"{name}={value}" for name, value in TRUTH.items())).run(folder)
    model = pipeline("dynamics=calibrated", f"data.path={run.path / 'od.parquet'}").model()
    table = table_of(model, "parameters").iloc[: len(TRUTH)].assign(truth=list(TRUTH.values()))
    gap = table["estimate"] - table["truth"]
    return table.assign(percent=100 * gap / table["truth"], errors=gap / table["standard_error"])


def cpc_by_day(run: Run) -> pd.Series:
    """For each day of a run, the common part of its sampled trips and the data's mean test day."""
    keys, moves = ["step", "origin", "destination"], run.od[run.od["origin"] != run.od["destination"]]
    ends = dict.fromkeys(keys[1:], str)
    observed = run.table("flow_comparison").astype(ends).set_index(keys)["observed"]
    elapsed = (moves["time"] - moves["time"].min().normalize()) // pd.Timedelta(minutes=run.time.step_minutes)
    day, step = np.divmod(elapsed, run.time.steps_per_day)
    scores = {}
    for number, rows in moves.astype(ends).assign(step=step).groupby(day + 1):
        sampled = rows.set_index(keys)["trip_count"]
        common = np.minimum(sampled, observed.reindex(sampled.index, fill_value=0)).sum()
        scores[number] = 2 * common / (sampled.sum() + observed.sum())
    return pd.Series(scores)


def census_presence(data: Path, city: str, *overrides: str) -> float:
    """The common part of where those away from home are at noon, by dynamics=census and by the city's diaries."""
    folder, resolution = data / f"data/{city}_diaries", DIARY_RESOLUTIONS[city]
    zones, persons, trips = (
        pd.read_csv(folder / name, dtype=str) for name in ("zones.csv", "persons.csv.gz", "trips.csv.gz")
    )
    points = zones.set_index("zone")[["lat", "lng"]].astype(float)
    cell = points.apply(lambda point: h3.latlng_to_cell(*point, resolution), axis=1)
    home = persons.set_index("person")["home_zone"].map(cell)
    morning = trips[trips["time"].str[:2].astype(int).between(3, 11)]
    at_noon = morning.groupby("person")["destination"].last().map(cell).reindex(home.index).fillna(home)
    real = pd.DataFrame({"home": home, "work": at_noon}).query("home != work").value_counts() / len(home)

    settings = "dynamics=census", "region=data", f"grid.resolution={resolution}", "time.step_minutes=60"
    model = pipeline(*settings, f"dynamics.residents={folder / 'zones.csv'}", *overrides).model()
    table = table_of(model, "commuters")
    # By the workday profile, every commuter is at work at noon.
    away = (
        table.astype({"home": str, "work": str}).query("home != work").set_index(["home", "work"])["people"]
    )
    away /= model.metrics["population"]
    common = np.minimum(real, away.reindex(real.index, fill_value=0)).sum()
    return float(2 * common / (real.sum() + away.sum()))


def main() -> None:
    data = Path(os.environ.get("MOBILITY_TEST_DATA", "../shared"))
    if not (data / "data").is_dir():
        sys.exit(f"No real data in {data}; set MOBILITY_TEST_DATA.")
    logging.getLogger("mobility").setLevel(logging.ERROR)
    cases = {
        "Bengaluru, observed": ["dynamics=observed", *bengaluru(data)],
        "Bengaluru, calibrated": [*CALIBRATED, *bengaluru(data)],
        "Bay Area bikes, observed": ["dynamics=observed", *bay_area(data)],
        "Jersey City bikes, observed": ["dynamics=observed", *jersey_city(data)],
        "New York green taxis, observed": ["dynamics=observed", *green_taxis(data)],
    }
    for title, overrides in cases.items():
        model = pipeline(*overrides).model()
        surplus, change = model.metrics["imbalance_share"], model.metrics["balance_change"]
        print(f"\n{title}: {model.chain.size} cells, population {model.population:,.0f}")
        print(f"surplus {surplus:.1%} of trips, changed by balancing {change:.1%}, ", end="")
        print(f"unobserved {model.metrics['unobserved_share']:.1%} of moves")
        print(table_of(model, "scores").to_string(index=False, float_format="{:.4f}".format))
    print("\nPresence at noon by dynamics=census, against the diaries")
    for city in DIARY_RESOLUTIONS:
        no_jobs = census_presence(data, city, "dynamics.jobs_column=residents")
        print(f"{city}: {census_presence(data, city):.3f}; with residents in place of jobs {no_jobs:.3f}")
    with tempfile.TemporaryDirectory() as folder:
        print("\nOur own output, fitted from the defaults")
        print(recovery(Path(folder) / "own").to_string(index=False, float_format="{:.4f}".format))
        month = pipeline(*cases["Bengaluru, observed"], "time.days=30").run(Path(folder) / "month")
        daily = cpc_by_day(month)
        print(f"\nBengaluru for 30 days: verification p = {month.metrics['verification_p_value']:.3f}")
        print(f"CPC of sampled trips: day 1 {daily[1]:.4f}, day 30 {daily[30]:.4f}, ", end="")
        print(f"all days {daily.min():.4f} to {daily.max():.4f}")


if __name__ == "__main__":
    main()
