"""Fits at the size of a country: how far the prior reaches, and what a census day and a second job cost."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from timeit import timeit

import pandas as pd

import mobility
from experiments.bench.measure import RUN, Row, costs
from experiments.bench.reading import COUNTRY


def rows(folder: Path, *, share: float = 1) -> Iterator[Row]:
    """`share` scales the number of rows, for a quick look."""
    logging.disable(logging.WARNING)
    two_days = replace(COUNTRY, rows=round(2 * COUNTRY.rows * share), days=2)
    place = two_days.write(folder / "country")

    zones = pd.read_csv(place / "places.csv").assign(residents=2500, jobs=1000)
    zones.to_csv(place / "census.csv", index=False)
    census = "dynamics=census", "dynamics.residents=census.csv", "region=data", "grid=zones"
    quick = "time.step_minutes=60", "sampler.K=2000", "report=none", "tracking=none"
    (cost,) = costs(place, [*RUN, *census, *quick], repeats=1, warm=False)
    yield Row(
        f"A census run on {len(zones):,} zones", f"{cost.seconds:.1f} s", cost.gigabytes, " GB", at_most=2
    )

    data = mobility.TripData(path=place / "trips.csv", places=place / "places.csv", test=["2024-03-05"])
    pipeline = mobility.Pipeline(
        region=mobility.DataRegion(data=data),
        grid=mobility.ZoneGrid(),
        time=mobility.Time(step_minutes=60),
        dynamics=mobility.Observed(data=data),
    )
    first, again = (timeit(replace(pipeline, seed=seed).model, number=1) for seed in (0, 1))
    model = pipeline.model()
    yield Row(
        f"Test trips that are impossible after one training day on {len(zones):,} zones",
        f"{len(model.network.origin):,} edges",
        100 * model.metrics["heldout_impossible_share"],
        "%",
        at_most=1,
    )
    yield Row(
        "That model again, for another seed",
        f"{again:.2f} s; first {first:.0f} s",
        again / first,
        at_most=0.05,
    )
