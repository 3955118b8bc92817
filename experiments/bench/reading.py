"""Large files of trips, beside DuckDB's sum of the same file by hour and pair."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from experiments.bench.measure import RUN, Row, costs

_KM_PER_DEGREE = 111.2
_HOURS = np.array([1, 1, 1, 1, 1, 2, 6, 12, 13, 8, 6, 6, 7, 7, 7, 8, 11, 13, 12, 8, 5, 4, 3, 2])
_TIMED = (
    "import time; {imports}; began = time.perf_counter(); {work}; "
    "open('{name}', 'a').write(f'{{time.perf_counter() - began}} ')"
)
_SUM = "create table sums as select hour, origin, destination, sum(trips) from 'trips.csv' group by all"
_DUCKDB = _TIMED.format(imports="import duckdb", work=f'duckdb.sql("{_SUM}")', name="duckdb.txt")
_READ = _TIMED.format(
    imports="import mobility.trips.readers.reading",
    work="mobility.TripData(path='trips.csv', places='places.csv').read()",
    name="read.txt",
)
OBSERVED = [
    *RUN,
    *("dynamics=observed", "region=data", "data.path=trips.csv", "data.places=places.csv"),
    *("time.step_minutes=60", "sampler.K=2000", "report=none"),
]


@dataclass(frozen=True)
class Counts:
    """Hourly counts between places in a square. A pair's share falls as its distance to the power `decay`."""

    rows: int
    places: int
    days: int
    side_km: float
    decay: float
    copies: int = 1

    def write(self, folder: Path) -> Path:
        folder.mkdir(parents=True)
        generator = np.random.default_rng(0)
        x, y = generator.uniform(0, self.side_km, (2, self.places))
        ids = pa.array([f"Z{number:04d}" for number in range(self.places)])
        lat, lng = 40 + y / _KM_PER_DEGREE, -4 + x / (_KM_PER_DEGREE * np.cos(np.radians(40)))
        pd.DataFrame({"id": ids, "lat": lat, "lng": lng}).to_csv(folder / "places.csv", index=False)
        size, spacing = generator.lognormal(0, 0.5, self.places), self.side_km / self.places**0.5
        pull = np.outer(size, size) / (np.hypot(x - x[:, None], y - y[:, None]) + spacing) ** self.decay
        cumulative = pull.cumsum() / pull.sum()
        with (folder / "trips.csv").open("wb") as file:
            file.write(b"date,hour,origin,destination,trips\n")
            for _ in range(self.copies):
                generator = np.random.default_rng(1)  # Each copy has the same days, hours and pairs.
                for day, hour in np.ndindex(self.days, 24):
                    rows = round(self.rows / self.days * _HOURS[hour] / _HOURS.sum())
                    pair = np.searchsorted(cumulative, np.sort(generator.random(rows)))
                    pair = generator.permutation(pair)
                    columns = {
                        "date": np.full(rows, np.datetime64("2024-03-04") + day),
                        "hour": np.full(rows, hour),
                        "origin": ids.take(pair // self.places),
                        "destination": ids.take(pair % self.places),
                        "trips": generator.geometric(0.4, rows),
                    }
                    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
                    pyarrow.csv.write_csv(pa.table(columns), file, options)
        return folder


CITY = Counts(rows=10_000_000, places=600, days=28, side_km=33, decay=1)
COUNTRY = Counts(rows=20_000_000, places=4_000, days=1, side_km=700, decay=3)


def rows(folder: Path, *, share: float = 1) -> Iterator[Row]:
    """`share` scales the number of rows, for a quick look."""
    city, country = (replace(counts, rows=round(counts.rows * share)) for counts in (CITY, COUNTRY))
    duckdb, read = ([sys.executable, "-c", code] for code in (_DUCKDB, _READ))

    place = city.write(folder / "city")
    observed = [*OBSERVED, "grid.resolution=7"]
    _, reading, run = costs(place, duckdb, read, observed)
    yardstick, taken = _seconds(place / "duckdb.txt"), _seconds(place / "read.txt")
    work = f"{city.rows:,} rows, {city.places} places, {city.days} days"
    beside = f"DuckDB {yardstick:.1f} s"
    yield Row(f"Reading {work}", f"{taken:.1f} s; {beside}", taken / yardstick, at_most=2)
    whole = "The whole observed run on that file"
    yield Row(whole, f"{run.seconds:.1f} s; {beside}", run.seconds / yardstick, at_most=8)
    yield Row(whole, "peak memory", run.gigabytes, " GB", at_most=1.2)

    longer = costs(replace(city, copies=10).write(folder / "longer"), read, observed, repeats=1, warm=False)
    for work, before, after in zip(("Reading", "The whole run on"), (reading, run), longer, strict=True):
        measured = f"{after.gigabytes:.2f} GB against {before.gigabytes:.2f} GB"
        work += " ten times the rows, over the same days and pairs"
        yield Row(work, measured, after.gigabytes / before.gigabytes, at_most=1.2)

    place = country.write(folder / "country")
    _, run = costs(place, duckdb, [*OBSERVED, "grid=zones"], repeats=1, warm=False)
    yardstick = _seconds(place / "duckdb.txt")
    work = f"The whole observed run on one day of {country.places:,} zones, {country.rows:,} rows"
    yield Row(work, f"{run.seconds:.1f} s; DuckDB {yardstick:.1f} s", run.seconds / yardstick, at_most=20)
    yield Row(work, "peak memory", run.gigabytes, " GB", at_most=6)


def _seconds(path: Path) -> float:
    """The median of the times that a command noted for its work alone, without its imports."""
    return float(np.median(np.array(path.read_text().split(), float)))
