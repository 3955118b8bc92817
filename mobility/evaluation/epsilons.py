"""Choosing ε: trial releases that are scored against the real trips, and then thrown away."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mobility.evaluation import scores
from mobility.evaluation.page import private_folder
from mobility.pipeline import Pipeline
from mobility.privacy.publishing import PrivateSource
from mobility.privacy.release import Release
from mobility.privacy.settings import Privacy
from mobility.privacy.trips import trips_of
from mobility.trips.data import TripData

TABLE = "epsilons.csv"
_SHOWN = (
    "cpc_by_hour",
    "cpc_by_pair",
    "hours_gap",
    "ends_gap",
    "lengths_gap",
    "durations_gap",
    "modes_gap",
    "purposes_gap",
)


def sweep_epsilon(pipeline: Pipeline, trials: Sequence[Privacy], folder: str | Path) -> pd.DataFrame:
    """The scores of a release at each setting: on the test days if there are any, and else on its own trips."""
    owned, source = private_folder(folder), PrivateSource.read(pipeline, trials[0].unit)
    real = scores.described(source.others if len(source.others) else source.rows, source.cells)
    real, has_clock = real.drop(columns="since", errors="ignore"), source.table.departures.has_clock
    found = {}
    for privacy in trials:
        flows, details = (
            scores.described(rows, source.cells) for rows in _estimated(source.release(privacy))
        )
        found[f"{privacy.epsilon:g}"] = scores.scores(details, flows, real, has_clock=has_clock)
    first, second = scores.halves(real)
    found["two halves"] = scores.scores(first, first, second, has_clock=has_clock)
    table = pd.DataFrame(found).T.filter(_SHOWN).rename_axis("epsilon").round(3)
    owned.write_text(TABLE, table.to_csv(lineterminator="\n"))
    return table


def _estimated(release: Release) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The flows of all days, and trips with whatever details the release has."""
    trips, domain = trips_of(release, TripData()), release.domain
    flows = pd.concat(
        pd.DataFrame(
            {
                "second": day.slot.astype(np.int64),
                "origin": day.origin,
                "destination": day.destination,
                "trips": day.trips * days,
            }
        )
        for day, days in zip(trips.by_day.values(), domain.days, strict=True)
    ).reset_index(drop=True)
    if not trips.details:
        return flows, flows
    rows, cell = trips.details.rows, np.append(np.arange(domain.size), domain.place_cell)
    return flows, rows.assign(
        second=rows["slot"],
        trips=rows["evidence"],
        origin=cell[rows["origin"]],
        destination=cell[rows["destination"]],
    )
