"""A release of a large file of trips, beside the ordinary run on the same file."""

from collections.abc import Iterator
from pathlib import Path

from experiments.bench.measure import RUN, Row, costs
from experiments.bench.reading import CITY, OBSERVED


def rows(folder: Path) -> Iterator[Row]:
    keys = ["data.places=places.csv", "region=data", "grid.resolution=7", "time.step_minutes=60"]
    keys += ["data.train=[2024-03-04,2024-03-31]", "privacy.epsilon=1", "privacy.unit=trip"]
    private = [*RUN, "privatize", "trips.csv", *keys, "--to", "public"]
    place, ordinary = CITY.write(folder / "city"), [*OBSERVED, "grid.resolution=7"]
    run, release = costs(place, ordinary, private, repeats=1, warm=False)
    work = f"A release of {CITY.rows:,} rows on {CITY.places} places"
    measured = f"{release.seconds:.1f} s; the ordinary run {run.seconds:.1f} s"
    yield Row(work, measured, release.seconds / run.seconds, at_most=2)
    yield Row(work, "peak memory", release.gigabytes, " GB", at_most=2)
