"""Residents against real travel diaries: `python -m experiments.residents [folder]`.

Every city has the same settings, the defaults, apart from the size of its cells. Each row is an ordinary run,
whose scores come from a million drawn days. The runs are kept, and `santiago` has the tables of the README's
picture, `sample_days` and `away_from_home`.
"""

import argparse
import logging
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import mobility
from mobility.cache import Cache
from mobility.compute.threads import ThreadPool
from mobility.movers.residents.days import real_days
from mobility.movers.residents.homes import read_homes
from mobility.movers.residents.tables import compare_days
from mobility.notes import Notes
from mobility.runs.names import new_folder
from mobility.space.places.place_file import PlaceFile
from mobility.trips import read_trips

MOVERS = 1_000_000
TIME = mobility.Time(start="03:00", step_minutes=60)
COLUMNS = {
    "diary_presence": "Presence",
    "diary_presence_at_noon": "At noon",
    "diary_trips_gap": "Trips gap",
    "ends_home": "Ends home",
    "not_home_based": "Not home-based",
    "hours_away": "Hours away",
    "travel_share": "Share who travel",
    "flow_gap": "Flow gap",
}


@dataclass(frozen=True)
class City:
    name: str
    resolution: int
    folder: Path
    travel_share: float | None = None

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.folder / f"{name}.csv.gz", dtype=str)

    def pipeline(self, shrinkage: float | str = "auto") -> mobility.Pipeline:
        data = mobility.TripData(path=self.folder / "trips.csv.gz", places=self.folder / "zones.csv")
        return mobility.Pipeline(
            region=mobility.DataRegion(data=data, name=self.name),
            grid=mobility.H3Grid(resolution=self.resolution),
            time=TIME,
            dynamics=mobility.Observed(data=data, shrinkage=shrinkage),
            movers=mobility.Residents(homes=self.folder / "persons.csv.gz"),
            sampler=mobility.LocalSampler(K=MOVERS, trajectories=False),
            measures=None,
        )


def rows(city: City, folder: Path) -> Iterator[tuple[str, Mapping[str, float]]]:
    raw, shrunk, zones = city.pipeline(0), city.pipeline(), city.folder / "zones.csv"
    metrics = raw.run(folder / city.name.lower()).metrics
    for prefix, name in (("real_", "real"), ("memoryless_", "memoryless, raw counts")):
        yield (
            name,
            {key.removeprefix(prefix): value for key, value in metrics.items() if key.startswith(prefix)},
        )
    yield "residents, raw counts", metrics
    others = {"default shrinkage": shrunk}
    if city.travel_share:
        knowing = mobility.Residents(homes=city.folder / "persons.csv.gz", travel_share=city.travel_share)
        others[f"raw counts, {city.travel_share:.0%} travel"] = replace(raw, movers=knowing)
    data = mobility.TripData(path=city.folder / "trips.csv.gz", places=zones)
    others["census"] = replace(raw, dynamics=mobility.Census(residents=zones, jobs=zones, data=data))
    for number, (name, pipeline) in enumerate(others.items(), 1):
        yield f"residents, {name}", pipeline.run(folder / f"{city.name.lower()}-{number}").metrics
    yield "half against half, raw counts", other_half(city, raw)
    yield "half against half, default shrinkage", other_half(city, shrunk)


def other_half(city: City, whole: mobility.Pipeline) -> Mapping[str, float]:
    """Fit to the trips and homes of a random half of the people, and score on the days of the others."""
    assert isinstance(whole.dynamics, mobility.Observed)
    persons, trips = city.table("persons"), city.table("trips")
    is_fitted = np.random.default_rng(0).permutation(len(persons)) < len(persons) // 2
    fitted, scored = persons[is_fitted], persons[~is_fitted]
    fitted_trips, scored_trips = (
        replace(whole.dynamics.data, path=trips[trips["person"].isin(half["person"])])
        for half in (fitted, scored)
    )
    # The cells are those of all people, so that nobody is left out of the scores.
    model = replace(
        whole,
        region=whole.movers.widen(whole.region),
        dynamics=replace(whole.dynamics, data=fitted_trips),
        movers=mobility.Residents(homes=fitted),
    ).model()
    cells = model.network.cells
    homes = read_homes(PlaceFile("movers.homes", scored, notes := Notes()), None, cells, scored_trips)
    diaries = read_trips(scored_trips, notes, Cache(), with_diaries=True)
    first_slot = mobility.Residents().first_slot(TIME)
    real = real_days(homes, diaries, cells, int(TIME.slot_seconds[first_slot]), TIME.steps_per_day, notes)
    with ThreadPool() as pool:
        return compare_days(model.plan, first_slot, real, pool).metrics


def main() -> None:
    parser = argparse.ArgumentParser(description="Score residents against two cities' travel diaries.")
    parser.add_argument(
        "folder", nargs="?", type=Path, default=new_folder(), help="a new folder for the runs"
    )
    folder, data = (
        parser.parse_args().folder,
        Path(os.environ.get("MOBILITY_TEST_DATA", "../shared")) / "data",
    )
    logging.disable(logging.WARNING)
    print(f"| City | Days | {' | '.join(COLUMNS.values())} |\n|{'---|' * (2 + len(COLUMNS))}")
    for city in (
        City("Santiago", 7, data / "santiago_diaries"),
        City("Nantes", 6, data / "nantes_diaries", 0.58),
    ):
        for name, metrics in rows(city, folder):
            forms = {"hours_away": ".1f", "flow_gap": ".2%"}
            figures = (
                format(metrics[key], forms.get(key, ".3f")) if key in metrics else "" for key in COLUMNS
            )
            print(f"| {city.name} | {name} | {' | '.join(figures)} |", flush=True)
    print(f"\nThe runs are in {folder}.")


if __name__ == "__main__":
    main()
