"""A made-up survey with dates, and releases of it."""

import numpy as np

import mobility as m
from tests.itineraries.town import town_diaries, town_zones

DATES = ("2024-03-04", "2024-03-10")


def survey(people=1500, seed=0):
    trips, persons = town_diaries(np.random.default_rng(seed), people)
    day = 4 + trips["person"].str[1:].astype(int) % 7
    return trips.assign(
        time=[f"2024-03-{one:02} {time}" for one, time in zip(day, trips["time"], strict=True)]
    ), persons


def private_town(trips, *, data=(), **settings):
    data = m.TripData(**{"path": trips, "places": town_zones(), "train": DATES, **dict(data)})
    usual = {"region": m.DataRegion(data=data), "grid": m.ZoneGrid(), "dynamics": m.Observed(data=data)}
    return m.Pipeline(**usual | settings)


def on_release(folder, **settings):
    places = m.TripData(places=town_zones())
    return m.Pipeline(
        region=m.DataRegion(data=places),
        grid=m.ZoneGrid(data=places),
        dynamics=m.Observed(data=m.PrivateTrips(path=folder), shrinkage=0),
        **{"measures": None, "verification": None, "sampler": m.LocalSampler(K=3000)} | settings,
    )


def files_of(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
