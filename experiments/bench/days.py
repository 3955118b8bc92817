"""Residents' days and trips against the last release without activities: a city's survey, and a country."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from experiments.bench.checkout import clone
from experiments.bench.measure import RUN, Row, costs
from experiments.bench.release import RELEASE
from experiments.bench.residents import write_diaries


def survey_rows(folder: Path, before: list[str]) -> Iterator[Row]:
    data = Path(os.environ.get("MOBILITY_TEST_DATA", "../shared")).resolve() / "data/santiago_diaries"
    settings = [
        *("dynamics=observed", "movers=residents", "region=data", "grid.resolution=7"),
        *(f"data.path={data}/trips_in_full.csv.gz", f"data.places={data}/zones.csv"),
        f"movers.homes={data}/persons.csv.gz",
    ]
    folder.mkdir()
    old, new = (cost.seconds for cost in costs(folder, [*before, *settings], [*RUN, *settings]))
    yield Row("Santiago's survey", f"{new:.1f} s; {RELEASE} {old:.1f} s", new / old, at_most=1)
    old, new = (
        sum(path.stat().st_size for path in record.parent.rglob("*")) / 1e6
        for record in sorted(folder.glob("outputs/*/*/run.json"))[-2:]
    )
    yield Row("Its folder", f"{RELEASE} {old:.0f} MB", new, " MB", at_most=60)


def country_rows(folder: Path, before: list[str]) -> Iterator[Row]:
    write_diaries(folder, 2000, 2_000_000, 10_000_000)
    settings = (
        "dynamics=observed movers=residents region=data grid=zones time.step_minutes=60 data.path=trips.csv "
        "data.places=zones.csv movers.homes=zones.csv sampler.trajectories=false report=none tracking=none"
    )
    old, new = costs(folder, *([*run, *settings.split()] for run in (before, RUN)), repeats=1, warm=False)
    measured = f"{new.seconds:.0f} s; {RELEASE} {old.seconds:.0f} s"
    yield Row(
        "2,000 zones and 10 million residents, OD only", measured, new.seconds / old.seconds, at_most=0.5
    )
    yield Row("Its memory", f"{RELEASE} {old.gigabytes:.1f} GB", new.gigabytes, " GB", at_most=4)


def rows(folder: Path) -> Iterator[Row]:
    before = [sys.executable, str(clone(RELEASE, folder / "before") / "run.py")]
    yield from survey_rows(folder / "city", before)
    yield from country_rows(folder / "country", before)
