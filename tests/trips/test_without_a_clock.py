"""Commuting tables, daily tables and periods."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import mobility
from mobility.errors import ConfigError, InputError
from mobility.trips.times.profiles import resolve_profile
from tests.trips.conftest import observed, sums

PERIODS = {"AM": ["07:00", "09:00"], "night": ["23:00", "01:00"]}
BY_PERIOD = {("AB", 7): 5, ("AB", 8): 5, ("BA", 0): 3, ("BA", 23): 3}
COMMUTING = [
    "home,work,people\nA,B,30\nB,B,7\n",
    "w_geocode,h_geocode,S000,SA01,createdate\nB,A,30,4,20201120\nB,B,7,1,20201120\n",
    "Area of residence,Area of workplace,All categories: Method of travel to work,Work mainly at or from home\n"
    "A,B,30,0\nB,B,7,2\n",
    "Middle layer Super Output Areas code,Middle layer Super Output Areas label,MSOA of workplace code,"
    "MSOA of workplace label,Place of work indicator (4 categories) code,Count\nA,a 1,B,b 1,3,30\nB,b 1,B,b 1,3,7\n",
    "geo_code1,geo_code2,all,bicycle\nA,B,30,2\nB,B,7,0\n",
    "origin,destination,commuters\nA,B,30\nB,B,7\n",
    "residence \\ workplace,A,B\nA,0,30\nB,0,7\n",
]


@pytest.mark.parametrize("text", COMMUTING, ids=lambda text: text[:12])
def test_commuters_go_out_in_the_morning_and_come_back_later(write, text, said):
    seen, table = observed(write(text))
    commuters = seen.commuters
    assert (commuters.home.tolist(), commuters.work.tolist(), commuters.people.tolist()) == (
        [0, 1],
        [1, 1],
        [30, 7],
    )
    halves = sums(table.assign(late=table["step"] >= 12).query("pair != 'BB'"), "pair", "late")
    assert halves == pytest.approx({("AB", False): 30, ("BA", True): 30})
    assert seen.results().metrics["trips_read"] == 37
    assert "timing is assumed" in said()


def test_homes_and_workplaces_may_be_coordinates(write):
    path = write("work_lat,work_lng,home_lat,home_lng\n52.55,13.4,52.5,13.4\n")
    trips = mobility.TripData(path=path).read()
    assert (trips.kind, trips.lat[trips.by_day[0].origin]) == ("commuting", [52.5])


def test_names_that_do_not_tell_are_asked_about(write):
    path = write("flow,origin,destination\n24,A,B\n", "commuting_trips.csv")
    with pytest.raises(ConfigError, match=r"data\.kind=commuting.*data\.kind=trips"):
        observed(path)
    assert sums(observed(path, kind="commuting")[1], "pair") == pytest.approx({"AB": 24, "BA": 24})
    assert observed(path, kind="trips", profile="flat")[1]["trips"].tolist() == pytest.approx([1] * 24)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("from,to,wann,trips\nA,B,08:15,3\n", "time"),
        ("from,to,end_time,trips\nA,B,08:15,3\n", "time"),
        ("from,to,tag,trips\nA,B,2024-07-13,3\nA,B,2024-07-14,3\n", "date"),
        ("from,to,anzahl\nA,B,3\nB,A,5\n", "count"),
    ],
)
def test_an_unknown_clock_or_count_is_asked_for(write, text, key):
    with pytest.raises(InputError, match=rf"data\.columns\.{key}"):
        observed(write(text), kind="trips")


def test_daily_trips_follow_a_profile_of_ones_own(write):
    path = write("from,to,date,trips\nA,B,2024-07-13,30\nA,B,2024-07-14,50\n")
    expected = dict.fromkeys(range(6, 12), 10) | dict.fromkeys(range(18, 24), 20 / 6)
    for profile in ([0, 3, 0, 1], write("trips: [0, 3, 0, 1]\n", "mine.yaml")):
        seen, table = observed(path, profile=profile)
        assert sums(table, "step") == pytest.approx(expected)
        assert (seen.train.days[0], seen.timing_assumed) == (2, True)


@pytest.mark.parametrize("name", ["workday", "everyday", "santiago", "nantes", "flat"])
def test_commuters_return_later_and_keep_the_profiles_hours(name):
    profile = resolve_profile("profile", name, commuting=True)
    timing = profile.timing(mobility.Time(step_minutes=30))
    assert not np.tril(np.roll(timing, (-6, -6), axis=(0, 1))).any()
    for axis, curve in ((1, profile.leaving), (0, profile.returning)):
        assert timing.sum(axis=axis) == pytest.approx(
            curve.reshape(48, -1).sum(axis=1) / curve.sum(), abs=1e-6
        )


@pytest.mark.parametrize(
    "text",
    [
        "from,to,am_trips,Night,total\nA,B,10,,10\nB,A,0,6,6\n",
        "from,to,07:00-09:00,23:00-01:00\nA,B,10,0\nB,A,0,6\n",
        "from,to,period,n\nA,B,AM peak,10\nB,A,NT,6\n",
        "from,to,time,n\nA,B,morning,10\nB,A,night,6\n",
        "from,to,time,n\nA,B,07:00-09:00,10\nB,A,23:00-01:00,6\n",
    ],
)
def test_periods_as_columns_or_labels_stay_within_their_hours(write, text):
    seen, table = observed(write(text), periods=PERIODS, profile="flat")
    assert sums(table, "pair", "step") == pytest.approx(BY_PERIOD)
    assert (seen.ledger.rows, seen.ledger.trips) == ({"used": 2}, {"used": 16})
    assert seen.results().tables["periods"]["start"].tolist() == ["07:00", "23:00"]


def test_periods_as_sheets_or_files(tmp_path, said):
    (tmp_path / "folder").mkdir()
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, cells in {
            "AM": [[0, 10], [0, 0]],
            "night": [[0, 0], [6, 0]],
            "Total": [[0, 10], [6, 0]],
        }.items():
            matrix = pd.DataFrame(cells, pd.Index(["A", "B"], name="origin"), ["A", "B"])
            matrix.to_excel(book, sheet_name=name)
            if name != "Total":
                matrix.to_csv(tmp_path / f"folder/od_{name}.csv")
    for name in ("book.xlsx", "folder"):
        table = observed(tmp_path / name, periods=PERIODS, profile="flat")[1]
        assert sums(table, "pair", "step") == pytest.approx(BY_PERIOD)
    assert "without Total" in said()
    assert set(observed(tmp_path / "book.xlsx", periods=PERIODS, sheet="AM")[1]["step"]) == {7, 8}


def test_a_period_without_hours_is_asked_for(write):
    path = write("from,to,period,n\nA,B,AM,10\nB,A,PM,6\nA,B,Lunch,3\n")
    with pytest.raises(ConfigError, match="no hours for Lunch"):
        observed(path)
    assert set(observed(path, where={"period": ["AM", "PM"]})[1]["step"]) == {6, 7, 8, 9, 15, 16, 17, 18}
    with pytest.raises(ConfigError, match="no hours for PM"):
        observed(write("from,to,AM,PM\nA,B,1,2\n"), periods=PERIODS)


def test_hours_are_shared_evenly_among_shorter_steps(write):
    seen, table = observed(write("from,to,hour,n\nA,B,8,6\nB,A,23,3\n"), step=20)
    assert sums(table, "step") == pytest.approx({24: 2, 25: 2, 26: 2, 69: 1, 70: 1, 71: 1})
    assert not seen.timing_assumed


def test_zones_share_their_trips_among_finer_cells_and_lose_none():
    boxes = [shapely.box(13.3, 52.5, 13.4, 52.55), shapely.box(13.4, 52.5, 13.5, 52.55)]
    zones = gpd.GeoDataFrame({"id": ["A", "B"]}, geometry=boxes, crs=4326)
    table = pd.DataFrame(
        {"from": ["A", "B"], "to": ["B", "A"], "hour": [8, 17], "n": [100, 60], "length_km": [7, 8]}
    )
    seen, found = observed(table, places=zones, grid=mobility.H3Grid(resolution=7))
    assert found["pair"].nunique() > 50
    assert sums(found, "step") == pytest.approx({8: 100, 17: 60})
    assert seen.length_m == pytest.approx(np.where(found["step"] == 8, 7000, 8000))
    part = mobility.CircleRegion(center=(52.525, 13.4), radius_km=4)
    seen, found = observed(table, places=zones, grid=mobility.H3Grid(resolution=7), region=part)
    assert 0 < seen.ledger.trips["used"] == pytest.approx(found["trips"].sum())
    assert 0 < seen.ledger.trips["outside the region"] == pytest.approx(160 - found["trips"].sum())


@pytest.mark.parametrize("columns", ["night,x", "0-15,16-24,25-34"])
def test_a_flag_or_a_band_of_ages_is_no_period(write, columns):
    seen, table = observed(write(f"from,to,trips,{columns}\nA,B,24{',1' * len(columns.split(','))}\n"))
    assert (seen.periods, table["trips"].sum()) == (None, pytest.approx(24))


def test_spans_that_fit_the_steps_assume_nothing(write):
    path = write("from,to,hour,n\nA,B,06-08,10\nB,A,16-18,6\n")
    seen, table = observed(path, step=120)
    assert (sums(table, "step"), seen.timing_assumed) == ({3: 10, 8: 6}, False)
    assert sums(observed(path, profile="flat")[1], "step") == pytest.approx({6: 5, 7: 5, 16: 3, 17: 3})
