"""The figures of docs/real-data.md: scores on real trips, recovery of known parameters, and drift."""

import logging
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mobility.cli.config import build_pipeline, compose
from mobility.pipeline import Pipeline
from mobility.runs.run import Run

TRUTH = {"gravity.alpha": 0.8, "gravity.beta": 1.3, "schedules.morning_peak.peak": 3.5}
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


def pipeline(*overrides: str) -> Pipeline:
    return build_pipeline(
        compose(["tracking=none", "report=none", "measures=none", "sampler.trajectories=false", *overrides])
    )


def recovery(folder: Path) -> Any:
    """Parameters fitted, from the defaults, to a run at the values of TRUTH."""
    run = pipeline(*(f"{name}={value}" for name, value in TRUTH.items())).run(folder)
    model = pipeline("dynamics=calibrated", f"data.path={run.path / 'od.parquet'}").model()
    table = model.tables["parameters"].iloc[: len(TRUTH)].assign(truth=list(TRUTH.values()))
    gap = table["estimate"] - table["truth"]
    return table.assign(percent=100 * gap / table["truth"], errors=gap / table["standard_error"])


def cpc_by_day(run: Run) -> Any:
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
    }
    for title, overrides in cases.items():
        model = pipeline(*overrides).model()
        surplus, change = model.metrics["imbalance_share"], model.metrics["balance_change"]
        print(f"\n{title}: {model.chain.size} cells, population {model.population:,.0f}")
        print(f"surplus {surplus:.1%} of trips, changed by balancing {change:.1%}")
        print(model.tables["scores"].to_string(index=False, float_format="{:.4f}".format))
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
