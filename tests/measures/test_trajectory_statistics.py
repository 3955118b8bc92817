"""The streamed statistics against a plain calculation on all hops at once."""

import numpy as np
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

from mobility import MobilityError, measures
from mobility.measures.catalog import trajectory_statistics
from mobility.space.geometry.geodesy import great_circle_km, mean_point

SMALL = ("sampler.K=60", "verification=none", "measures.trajectories=true")
METRICS = {
    "daily_distance": "sampled_daily_distance_km",
    "jump_length": "sampled_jump_length_km",
    "radius_of_gyration": "sampled_radius_of_gyration_km",
    "distinct_cells": "sampled_distinct_cells",
    "dwell_time": "sampled_dwell_time_min",
}


def plainly(run, days):
    values = {name: [] for name in METRICS}
    places = {node.cell: (node.lat, node.lng) for node in run.nodes.itertuples()}
    for _, hops in run.trajectories().astype({"length_m": float}).groupby("pep_id"):
        moves = hops[hops["origin"] != hops["destination"]]
        values["jump_length"] += list(moves["length_m"] / 1000)
        values["dwell_time"] += list(np.diff(moves["step"]) * run.time.step_minutes)
        for first, last in days:
            day = hops.iloc[first:last]
            cells = [day["origin"].iloc[0], *day["destination"]]
            lat, lng = np.array([places[cell] for cell in cells]).T
            values["daily_distance"].append(day["length_m"].sum() / 1000)
            values["distinct_cells"].append(len(set(cells)))
            offsets = great_circle_km(lat, lng, *mean_point(lat, lng))
            values["radius_of_gyration"].append(np.sqrt(np.mean(offsets**2)))
    return values


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "days"),
    [
        (["time.days=2.5"], [(0, 48), (48, 96)]),
        (["time.days=0.25", "time.step_minutes=15"], [(0, 24)]),
        (["time.days=2", "time.start=2025-03-08T12:00", "time.zone=America/New_York"], [(0, 46), (46, 94)]),
    ],
    ids=["an unfinished last day", "less than a day", "a change of clocks"],
)
def test_histograms_and_means(pipeline, tmp_path, settings, days):
    run = pipeline(*SMALL, *settings).run(tmp_path / "run")
    table = run.table("trajectory_statistics")
    for name, values in plainly(run, days).items():
        bins = table[table["statistic"] == name]
        assert bins["count"].sum() == len(values)
        assert bins["count"].tolist() == np.histogram(values, [*bins["low"], bins["high"].max()])[0].tolist()
        assert run.metrics[METRICS[name]] == pytest.approx(np.mean(values), rel=1e-5)


def test_order_and_groups_of_movers_do_not_matter(pipeline, tmp_path, monkeypatch):
    run = pipeline(*SMALL).run(tmp_path / "run")
    hops = run.trajectory_dataset().to_table()
    (part,) = (run.path / "trajectories").glob("*.parquet")
    pq.write_table(hops.sort_by([("pep_id", "descending"), ("step", "ascending")]), part, row_group_size=100)
    monkeypatch.setattr(trajectory_statistics, "STATE_BYTES", 2000)
    assert measures.trajectory_statistics(run).equals(run.table("trajectory_statistics"))

    pq.write_table(hops.filter(ds.field("step") != 20), part)
    with pytest.raises(MobilityError, match="lack or repeat hops"):
        measures.trajectory_statistics(run)


def test_a_run_without_trajectories_says_so(pipeline, tmp_path):
    run = pipeline(*SMALL, "sampler.trajectories=false").run(tmp_path / "run")
    assert not run.has("trajectory_statistics")
    assert any("no trajectory statistics" in note for note in run.record["notes"])
    with pytest.raises(MobilityError, match=r"sampler\.trajectories=true"):
        measures.trajectory_statistics(run)
