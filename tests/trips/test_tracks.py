import itertools
from collections import Counter

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import mobility
from mobility.errors import InputError
from mobility.export.writing import export
from mobility.files.open_table import open_table
from mobility.notes import Notes
from mobility.trips.counting.observations import observe
from mobility.trips.readers.tracks import track_columns, track_steps

A, B, C = 48.1, 48.2, 48.3
FIXES = pd.DataFrame(
    [
        ("ann", "2024-07-13 08:00", A),
        ("ann", "2024-07-13 09:00", B),
        ("ann", "2024-07-13 10:00", B),
        ("ann", "2024-07-13 17:00", C),
        ("ann", "2024-07-13 17:40", A),
        ("bo", "2024-07-13 18:00", C),
        ("bo", "2024-07-13 19:00", B),
    ],
    columns=["uid", "datetime", "lat"],
).assign(lng=11.5)
MOVES = [("08:00", A, B), ("09:00", B, B), ("17:00", C, A), ("18:00", C, B)]


def steps_of(*sources, step=3600, gap=None, zone=None):
    tables = [open_table(source) for source in sources]
    return track_steps(
        tables, mobility.TripData(zone=zone, step_minutes=step / 60, max_gap_minutes=gap), Notes()
    )


def moves(steps):
    rows = pd.concat(steps.pieces()).round({"origin_lat": 6, "destination_lat": 6})
    return sorted(
        zip(rows["time"].dt.strftime("%H:%M"), rows["origin_lat"], rows["destination_lat"], strict=True)
    )


def test_no_flow_joins_two_people_or_crosses_a_gap():
    assert moves(steps_of(FIXES)) == MOVES
    assert ("16:00", B, C) in moves(steps_of(FIXES, gap=420))


def test_every_layout_and_row_order_gives_the_same_moves(tmp_path):
    shuffled = FIXES.sample(frac=1, random_state=1)
    points = gpd.points_from_xy(shuffled["lng"], shuffled["lat"], crs=4326)
    trackintel = pd.DataFrame(
        {
            "id": range(7),
            "user_id": shuffled["uid"],
            "tracked_at": shuffled["datetime"],
            "geom": shapely.to_wkt(points),
        }
    )
    trackintel.to_csv(tmp_path / "wkt.csv", index=False)
    trackintel.assign(geom=shapely.to_wkb(points, hex=True)).to_csv(tmp_path / "wkb.csv", index=False)
    times = pd.DatetimeIndex(shuffled["datetime"], name="t")
    moving = gpd.GeoDataFrame({"traj_id": shuffled["uid"].array}, geometry=points, index=times).to_crs(25832)
    moving.to_parquet(tmp_path / "geo.parquet")
    for source in (shuffled, moving, *tmp_path.iterdir()):
        assert track_columns(open_table(source), {})
        assert moves(steps_of(source)) == MOVES
    assert moves(steps_of(shuffled[:3], shuffled[3:])) == MOVES


def test_irregular_fixes_match_a_walk_through_each_track():
    rng = np.random.default_rng(3)
    person, second = rng.integers(4, size=150), rng.choice(2000, 150, replace=False) * 60
    lat = 40 + rng.integers(10, size=150) / 64
    expected = Counter()
    for who in range(4):
        seen = sorted(zip(second[person == who], lat[person == who], strict=True))
        cuts = [0, *(at for at in range(1, len(seen)) if seen[at][0] - seen[at - 1][0] > 5400), len(seen)]
        for track in (seen[a:b] for a, b in itertools.pairwise(cuts) if b - a > 1):
            for start in range(track[0][0] // 1800 * 1800, track[-1][0], 1800):
                ends = [[track[0][1], *(y for t, y in track if t <= at)][-1] for at in (start, start + 1800)]
                expected[f"{start // 3600 % 24:02}:{start // 60 % 60:02}", *ends] += 1
    fixes = pd.DataFrame({"uid": person, "time": pd.to_datetime(second, unit="s"), "lat": lat, "lng": 9.0})
    steps = steps_of(fixes, step=1800)
    assert Counter(moves(steps)) == expected
    assert steps.head["fixes"].sum() == 150 - sum(steps.dropped.values())


def test_the_hour_that_the_clocks_repeat_keeps_its_order():
    times = pd.date_range("2024-10-27 00:00", periods=3, freq="h", tz="UTC")
    fixes = pd.DataFrame({"uid": 1, "time": times, "lat": [C, A, B], "lng": 11.5})
    assert moves(steps_of(fixes, zone="Europe/Berlin")) == [("02:00", A, B), ("02:00", C, A)]


def test_each_unused_fix_is_counted():
    faulty = [
        ("", "2024-07-13 08:30", C, 11.5),
        ("ann", "soon", C, 11.5),
        ("ann", "2024-07-13 08:30", np.nan, 11.5),
        ("ann", "2024-07-13 09:30", 0, 0),
        ("ann", "2024-07-13 09:00", B, 11.5),
        ("cy", "2024-07-13 09:00", B, 11.5),
    ]
    steps = steps_of(pd.concat([FIXES, pd.DataFrame(faulty, columns=FIXES.columns)]))
    assert moves(steps) == MOVES
    assert list(steps.dropped.values()) == [1] * 6


@pytest.mark.parametrize(("chosen", "other"), [("time", "Time"), ("Time", "time")])
def test_a_chosen_column_is_the_one_of_that_exact_name(chosen, other):
    fixes = FIXES.rename(columns={"datetime": chosen})
    fixes.insert(0, other, "2020-01-01 00:00")
    trips = mobility.TripData(path=fixes, columns={"time": chosen}, step_minutes=60).read()
    assert trips.columns["time"] == chosen
    assert trips.count.sum() == len(MOVES)


def test_trips_are_not_tracks_and_sparse_tracks_name_the_key():
    assert track_columns(open_table(FIXES.assign(origin="a", destination="b")), {}) is None
    assert track_columns(open_table(FIXES.drop(columns="uid")), {}) is None
    with pytest.raises(InputError, match=r"data\.columns\.person"):
        steps_of(FIXES.drop(columns="uid"))
    with pytest.raises(InputError, match=r"data\.max_gap_minutes"):
        steps_of(FIXES, gap=10)


@pytest.mark.slow
@pytest.mark.parametrize("clock", [[], ["time.zone=America/New_York", "time.start=2025-11-02"]])
def test_our_own_export_gives_the_runs_od_counts(pipeline, tmp_path, clock):
    run = pipeline("sampler.K=60", "measures=none", "verification=none", *clock).run(tmp_path / "run")
    path = export(run, "skmob_trajectories")
    data, cells = mobility.TripData(path=path).on_clock(run.time), run.network.cells
    seen = observe(data.read(), cells, run.time, Notes()).train
    read = pd.DataFrame({"origin": cells.ids[seen.origin], "destination": cells.ids[seen.destination]})
    read = (
        read.assign(step=seen.step, trips=seen.trips)
        .groupby(["step", "origin", "destination"])["trips"]
        .sum()
    )
    od = run.od.assign(step=run.time.timeline.slots[pd.factorize(run.od["time"], sort=True)[0]])
    assert (
        read.to_dict()
        == od.groupby(["step", "origin", "destination"], observed=True)["trip_count"].sum().to_dict()
    )
