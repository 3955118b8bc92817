"""Weeks from public data, against the data's own totals."""

import h3
import numpy as np
import pandas as pd
import pytest

from experiments.real_data import bay_area

pytestmark = pytest.mark.slow
KINDS = ["weekday", "saturday", "sunday"]


def mean_day(dates):
    daily = dates.dt.normalize().value_counts()
    return daily.groupby(np.maximum(daily.index.weekday - 4, 0)).mean().tolist()


def test_jersey_citys_kinds_of_day_have_their_trips(pipeline, shared):
    path = shared / "data/jersey_city_bikes/JC-201606-citibike-tripdata.csv"
    keys = "calendar=week", "dynamics=observed", "region=data", "grid.resolution=9", f"data.path={path}"
    metrics = pipeline(*keys).model().results().metrics
    real = mean_day(pd.to_datetime(pd.read_csv(path)["Start Time"]))
    assert [metrics[f"{kind}_trips"] for kind in KINDS] == pytest.approx(real, rel=0.05)


def test_bay_areas_weekends_have_their_trips_and_are_predicted_better(pipeline, shared):
    keys = "dynamics=observed", *bay_area(shared), "data.days=all", "data.train=[2014-09-01,2014-09-30]"
    week, same = (pipeline(*keys, f"calendar={calendar}").model() for calendar in ("week", "same"))
    rides = pd.read_csv(shared / "data/bay_area_bikes/trips.csv.gz")
    rides["time"] = pd.to_datetime(rides["start_date"], format="mixed")
    metrics = week.results().metrics
    real = mean_day(rides["time"][rides["time"].dt.month == 9])
    assert [metrics[f"{kind}_trips"] for kind in KINDS] == pytest.approx(real, rel=0.05)
    october = rides[(rides["time"].dt.month == 10) & (rides["time"].dt.weekday > 4)]
    stations = pd.read_csv(shared / "data/bay_area_bikes/stations.csv").drop_duplicates("station_id")
    cell = {row.station_id: h3.latlng_to_cell(row.lat, row.long, 9) for row in stations.itertuples()}
    ends = [october[f"{end}_terminal"].map(cell) for end in ("start", "end")]
    real = october.groupby([october["time"].dt.hour, *ends]).size() / 8
    real = real[real.index.get_level_values(1) != real.index.get_level_values(2)]

    def common_part(*models):
        tables = [one.flows().astype({"origin": str, "destination": str}) for one in models]
        flows = pd.concat(tables).groupby(["step", "origin", "destination"])["flow"].sum() / len(models)
        return (
            2 * np.minimum(flows.reindex(real.index, fill_value=0), real).sum() / (flows.sum() + real.sum())
        )

    assert common_part(week.on("saturday"), week.on("sunday")) > common_part(same) + 0.02


def test_santiagos_samples_of_different_sizes_give_their_trips_a_person(pipeline, shared):
    city, weekend = (shared / f"data/santiago_{name}" for name in ("diaries", "weekend"))
    keys = ["calendar=week", "dynamics=observed", "movers=residents", "region=data", "time.step_minutes=60"]
    keys += [
        f"data.path={city}/trips_in_full.csv.gz",
        f"data.places={city}/zones.csv",
        f"movers.homes={city}/persons.csv.gz",
    ]
    for day in KINDS[1:]:
        keys += [
            f"calendar.{day}.path={weekend}/{day}_trips.csv.gz",
            f"calendar.{day}.homes={weekend}/{day}_persons.csv.gz",
        ]
    model = pipeline(*keys).model()
    each = [model.on(kind).plan.law.trips_by_activity().sum() / model.population for kind in KINDS]
    assert each == pytest.approx([2.08, 1.52, 1.34], rel=0.05)
