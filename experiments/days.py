"""Residents' days with activities, scored on people whom the fit never saw: `python -m experiments.days`.

Every city has the default settings, apart from the size of its cells.
"""

import logging
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import mobility
from mobility.compute.threads import ThreadPool
from mobility.itineraries.scores import day_scores, real_diaries
from mobility.itineraries.stays import Planner
from mobility.itineraries.summary import score_days
from mobility.movers.residents.days import RealDiaries
from mobility.space.cells import Cells
from mobility.trips.counting.details import detailed_rows

RESOLUTIONS = {"santiago": 7, "nantes": 6}
DAY_STARTS = 3 * 3600


@dataclass(frozen=True)
class Half:
    """Half of a survey's people, and their trips."""

    persons: pd.DataFrame
    data: mobility.TripData

    def model(self, resolution: int) -> mobility.Model:
        # The cells are those of all zones, so that nobody in the other half is left out of the scores.
        return mobility.Pipeline(
            region=mobility.DataRegion(data=mobility.TripData(places=self.data.places)),
            grid=mobility.H3Grid(resolution=resolution),
            dynamics=mobility.Observed(data=self.data),
            movers=mobility.Residents(homes=self.persons),
        ).model()

    def diaries(self, cells: Cells) -> RealDiaries:
        rows = detailed_rows(self.data.read(), cells, DAY_STARTS)
        assert rows is not None
        return RealDiaries(rows, DAY_STARTS, len(self.persons))


def halves(folder: Path) -> list[Half]:
    persons, trips = (
        pd.read_csv(folder / f"{name}.csv.gz", dtype=str) for name in ("persons", "trips_in_full")
    )
    is_fitted = np.random.default_rng(0).permutation(len(persons)) < len(persons) // 2
    return [
        Half(
            some,
            mobility.TripData(path=trips[trips["person"].isin(some["person"])], places=folder / "zones.csv"),
        )
        for some in (persons[is_fitted], persons[~is_fitted])
    ]


def scores(folder: Path, resolution: int) -> dict[str, dict[str, float]]:
    """The scores against the second half: of residents who were fitted to the first, and of the first half itself."""
    fitted, scored = halves(folder)
    model = fitted.model(resolution)
    plan, cells = model.plan, model.network.cells
    with ThreadPool() as pool:
        residents = score_days(
            plan, Planner(model._rules, cells, plan.timeline, plan.seed), scored.diaries(cells), pool
        )
    first, second = (real_diaries(half.diaries(cells).rows, cells) for half in (fitted, scored))
    return {
        "residents": residents | {"flow_gap": model.results().metrics["flow_gap"]},
        "the other real half": day_scores(first, second, (len(fitted.persons), len(scored.persons))),
    }


def main() -> None:
    logging.disable(logging.WARNING)
    data = Path(os.environ.get("MOBILITY_TEST_DATA", "../shared")) / "data"
    print(
        "| Days | Trips | Patterns | Stays | Modes | Durations | Told apart | Flow gap |\n" + "|---" * 8 + "|"
    )
    for city, resolution in RESOLUTIONS.items():
        for name, found in scores(data / f"{city}_diaries", resolution).items():
            print(
                f"| {city.capitalize()}: {name} | {' | '.join(f'{score:.3f}' for score in found.values())} |"
            )


if __name__ == "__main__":
    main()
