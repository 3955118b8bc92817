"""Residents: the fit against its bare matrix products, and sampling against memoryless movers."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mobility
from experiments.bench.measure import Row, seconds
from experiments.bench.sampler import sample_into
from mobility.compute.arrays import totals
from mobility.compute.threads import ThreadPool
from mobility.movers.memoryless import MemorylessLaw
from mobility.movers.plan import Plan
from mobility.movers.residents.laws.fit import fit_weights
from mobility.movers.residents.laws.fitted import FittedLaw
from mobility.movers.residents.laws.kinds import plain_preferences

MOVERS = 1_000_000


def write_diaries(folder: Path, zones: int, people: int, residents: int) -> None:
    """Trips of `people` who go out and back, a fifth of them by way of a third zone, scaled to `residents`.

    Three in five residents travel, mostly a few zones away and now and then much further.
    """
    generator, side = np.random.default_rng(0), int(np.ceil(zones**0.5))
    row, column = np.divmod(np.arange(zones), side)

    def near(zone: np.ndarray) -> np.ndarray:
        rows, columns = np.rint(2 * generator.standard_t(3, (2, len(zone)))).astype(int)
        return np.asarray(((row[zone] + rows) % side * side + (column[zone] + columns) % side) % zones)

    home = generator.integers(zones, size=people)
    work, leave, back = near(home), generator.integers(6, 12, people), generator.integers(13, 21, people)
    stop = np.where(generator.random(people) < 0.2, near(work), work)
    legs = [(leave, home, work), (back, work, stop), (back + 1, stop, home)]
    trips = pd.DataFrame(np.hstack(legs).T, columns=["hour", "origin", "destination"]).query(
        "origin != destination"
    )
    folder.mkdir()
    (trips.value_counts() * (0.6 * residents / people)).rename("trips").to_csv(folder / "trips.csv")
    places = {
        "lat": 45 + 0.03 * row,
        "lng": 5 + 0.04 * column,
        "residents": np.bincount(home) * residents / people,
    }
    pd.DataFrame(places).rename_axis("zone").to_csv(folder / "zones.csv")


def plans(folder: Path) -> Iterator[tuple[str, Plan]]:
    write_diaries(folder, 300, 25_000, 40_000)
    data = mobility.TripData(path=folder / "trips.csv", places=folder / "zones.csv")
    default = mobility.Pipeline(
        movers=mobility.Residents(), sampler=mobility.LocalSampler(K=MOVERS), verification=None
    )
    yield "the default network", default.model().plan
    for name, shrinkage in ("300 zones, raw counts", 0), ("300 zones, shrunk", 10):
        city = replace(
            default,
            region=mobility.DataRegion(data=data),
            grid=mobility.ZoneGrid(),
            time=mobility.Time(step_minutes=60),
            dynamics=mobility.Observed(data=data, shrinkage=shrinkage),
            movers=mobility.Residents(homes=folder / "zones.csv"),
        )
        yield name, city.model().plan


def fit_row(name: str, law: FittedLaw) -> Row:
    """A sweep has three products a step: back, forward, and the flows. They are dense, on all cores, as is usual."""
    assert law.fit
    size, products, sweeps = law.chain.size, law.fit.sweeps * law.chain.steps, law.fit.sweeps
    residents = totals(law.home, law.people, size)
    preferences = plain_preferences(law.chain.steps, mobility.Residents().chaining)
    weights, paths = (np.random.default_rng(0).random((rows, size)) for rows in (size, len(law.home)))

    def fit() -> None:
        with ThreadPool() as pool:
            fit_weights(law.chain, law.first_slot, residents, preferences, pool)

    others = paths.copy()  # A product with its own transpose would take half the time.

    def bare() -> None:
        for _ in range(products):
            _ = paths @ weights.T, paths @ weights, paths.T @ others

    fitted, multiplied = seconds(fit, bare, repeats=1)
    measured = f"{fitted:.2f} s for {sweeps} sweeps; the products {multiplied:.2f} s"
    return Row(f"The fit on {name}", measured, fitted / multiplied, at_most=4)


def sampling_row(name: str, plan: Plan, folder: Path) -> Row:
    sampler, hops = mobility.LocalSampler(trajectories=False), plan.movers * len(plan.timeline) / 1e6
    both = (partial(sample_into, folder, one, sampler) for one in (plan, replace(plan, law=MemorylessLaw())))
    residents, memoryless = seconds(*both, repeats=3)
    measured = f"{hops / residents:.0f}M hops/s; memoryless {hops / memoryless:.0f}M hops/s"
    return Row(f"Sampling residents on {name}", measured, memoryless / residents, at_least=0.5)


def rows(folder: Path) -> Iterator[Row]:
    logging.disable(logging.WARNING)
    for name, plan in plans(folder / "city"):
        assert isinstance(plan.law, FittedLaw)
        yield fit_row(name, plan.law)
        yield sampling_row(name, plan, folder)
