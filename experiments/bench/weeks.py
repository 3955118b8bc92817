"""Weeks: memory against their number, and the model's time against that of one day."""

import logging
import os
from collections.abc import Iterator
from pathlib import Path

from experiments.bench.measure import RUN, Row, costs, seconds
from experiments.real_data import bay_area
from mobility.cli.config import build_pipeline, compose


def rows(folder: Path) -> Iterator[Row]:
    logging.disable(logging.WARNING)
    shared = Path(os.environ.get("MOBILITY_TEST_DATA", "../shared")).resolve()
    bikes = ["dynamics=observed", *bay_area(shared), "data.days=all"]
    city, weekend = (shared / f"data/santiago_{name}" for name in ("diaries", "weekend"))
    survey = [
        *("dynamics=observed", "movers=residents", "region=data", "grid.resolution=7"),
        *(f"data.path={city}/trips_in_full.csv.gz", f"data.places={city}/zones.csv"),
        f"movers.homes={city}/persons.csv.gz",
    ]
    files = [
        f"calendar.{day}.{key}={weekend}/{day}_{name}.csv.gz"
        for day in ("saturday", "sunday")
        for key, name in (("path", "trips"), ("homes", "persons"))
    ]
    cases = {
        "the default network": ([], []),
        "Bay Area bikes": (bikes, []),
        "Santiago's survey": (survey, files),
    }
    for name, (keys, more) in cases.items():
        configs = compose([*keys, "tracking=none"]), compose([*keys, "tracking=none", "calendar=week", *more])
        day, week = seconds(
            *(lambda one=one: build_pipeline(one).model().fixed_point for one in configs), repeats=3
        )
        yield Row(f"A week's model of {name}", f"{week:.2f} s; one day's {day:.2f} s", week / day, at_most=3)
    for name, keys in {
        "the default movers": [],
        "residents of Bay Area bikes": [*bikes, "movers=residents"],
    }.items():
        commands = (
            [*RUN, *keys, "calendar=week", "sampler.K=50000", f"time.days={days}"] for days in (7, 28)
        )
        short, long = (1000 * cost.gigabytes for cost in costs(folder, *commands, repeats=1))
        yield Row(
            f"Memory of {name}, 28 days against 7",
            f"{long:.0f} MB; {short:.0f} MB",
            long / short,
            at_most=1.2,
        )
