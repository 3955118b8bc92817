"""Releases with differential privacy, scored on trips that they never saw: `python -m experiments.privacy [cases]`.

Every case has the default settings. The noise has no seed, so the figures are means over several releases.
"""

import argparse
import logging
import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

import mobility
from experiments.days import RESOLUTIONS, Half, halves
from experiments.real_data import bay_area, bengaluru, jersey_city
from mobility.cli.config import build_pipeline, compose
from mobility.compute.threads import ThreadPool
from mobility.evaluation import scores
from mobility.itineraries.stays import Planner
from mobility.itineraries.summary import score_days
from mobility.notes import Notes
from mobility.privacy.confidential.rows import read_rows
from mobility.space.cells import Cells


@dataclass(frozen=True)
class Case:
    """A pipeline on private trips, and the trips that score it. A survey has the two `halves` of its people too."""

    pipeline: mobility.Pipeline
    unit: str
    held_out: mobility.TripData
    halves: list[Half] | None = None

    def released(self, epsilon: float, folder: Path) -> mobility.Pipeline:
        """An ordinary pipeline on a new release, with the same cells."""
        mobility.privatize(self.pipeline, mobility.Privacy(epsilon=epsilon, unit=self.unit), folder)
        private, dynamics = (
            self.pipeline,
            mobility.Observed(data=mobility.PrivateTrips(path=folder), shrinkage=0),
        )
        region = mobility.DataRegion(data=mobility.TripData(places=self.held_out.places))
        sampler = mobility.LocalSampler(K=100, trajectories=False)
        return mobility.Pipeline(
            region=region,
            grid=private.grid,
            time=private.time,
            dynamics=dynamics,
            sampler=sampler,
            verification=None,
            measures=None,
        )


def cases(shared: Path) -> Iterator[tuple[str, Case]]:
    for city, resolution in RESOLUTIONS.items():
        fitted, scored = both = halves(shared / f"data/{city}_diaries")
        pipeline = mobility.Pipeline(
            region=mobility.DataRegion(data=fitted.data),
            grid=mobility.H3Grid(resolution=resolution),
            dynamics=mobility.Observed(data=fitted.data),
            movers=mobility.Residents(homes=fitted.persons),
        )
        yield city, Case(pipeline, "person", scored.data, both)
    for name, keys in {"bengaluru": bengaluru, "bay_area": bay_area, "jersey_city": jersey_city}.items():
        pipeline = build_pipeline(compose(["dynamics=observed", *keys(shared)]))
        assert isinstance(pipeline.dynamics, mobility.Observed)
        if (data := pipeline.dynamics.data).places is None:
            data = replace(data, places=_stations(Path(str(data.path))))
            pipeline = replace(
                pipeline, region=mobility.DataRegion(data=data), dynamics=mobility.Observed(data=data)
            )
        yield name, Case(pipeline, "trip", data)


def _stations(rides: Path) -> pd.DataFrame:
    """The operator publishes its stations. That list is not at hand, so those of the rides stand in for it."""
    table, columns = pd.read_csv(rides), ["id", "name", "lat", "lng"]
    ends = (table.filter(like=f"{end} Station").set_axis(columns, axis=1) for end in ("Start", "End"))
    return pd.concat(ends).drop_duplicates("id").query("lat != 0")


def real_rows(data: mobility.TripData, cells: Cells, *, by_person: bool) -> pd.DataFrame:
    rows = read_rows(
        data, {"": lambda sites: cells.locate(sites.lat, sites.lng)}, Notes(), by_person=by_person
    )
    return scores.described(rows[data.split(rows["day"].to_numpy())[bool(data.test)]], cells)


def score(case: Case, epsilon: float, folder: Path, *, with_days: bool) -> dict[str, float]:
    pipeline = case.released(epsilon, folder / "release")
    run = pipeline.run(folder / "run")
    held_out = real_rows(case.held_out, cells := run.network.cells, by_person=bool(case.halves))
    found = {"cpc": scores.common_part(scores.expected_trips(run, pd.Series()), held_out, "hour")}
    if case.halves:
        members = real_rows(case.halves[0].data, cells, by_person=True)
        found["members_told_apart"] = scores.members_told_apart(run, members, held_out)
    if case.halves and with_days:
        model = replace(pipeline, movers=mobility.Residents()).model()
        with ThreadPool() as pool:
            planner = Planner(model._rules, cells, model.plan.timeline, 0)
            found |= score_days(model.plan, planner, case.halves[1].diaries(cells), pool)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description="Score releases on held-out trips.")
    parser.add_argument("cases", nargs="*", help="by default all five")
    parser.add_argument("--epsilon", type=float, nargs="+", default=[1, 4])
    parser.add_argument("--releases", type=int, default=5)
    typed = parser.parse_args()
    logging.disable(logging.WARNING)
    for name, case in cases(Path(os.environ.get("MOBILITY_TEST_DATA", "../shared"))):
        for epsilon in typed.epsilon if name in (typed.cases or [name]) else ():
            with tempfile.TemporaryDirectory() as folder:
                # The days take most of the time, so those of the first two releases are scored.
                each = [
                    score(case, epsilon, Path(folder, str(one)), with_days=one < 2)
                    for one in range(typed.releases)
                ]
            print(name, f"ε = {epsilon:g}", pd.DataFrame(each).mean().round(3).to_dict(), flush=True)


if __name__ == "__main__":
    main()
