"""Columns that may matter are named, and every row and value is accounted for."""

import bz2
import zipfile

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pytest

import mobility
from mobility import trips
from mobility.cache import Cache
from mobility.errors import ConfigError, InputError
from mobility.notes import Notes
from tests.trips.conftest import ABC, observed, rows_of, sums

HOURLY = "origin,destination,date,hour,trips\nA,B,2024-07-13,8,10\nB,A,2024-07-13,17,9\n"


@pytest.mark.parametrize(
    "name", ["Estimated Average Ridership", "avg_daily_trips", "Total number of journeys"]
)
def test_a_qualified_count_is_the_count(write, name):
    assert sums(observed(write(f"from,to,hour,{name}\nA,B,8,2.5\nB,A,9,4\n"))[1], "pair") == {
        "AB": 2.5,
        "BA": 4,
    }


@pytest.mark.parametrize(
    ("columns", "values", "warning"),
    [
        ("hour,fahrten", "8,2.5", "If fahrten is a number of trips"),
        ("time,exp_factor", "08:13:07,41.5", "If exp_factor is a number of trips"),
        ("hour,trips,weight", "8,1,41.5", "The count is trips. If weight is"),
        ("time,fin", "08:13:07,08:40:00", "If fin is when the trips end"),
        ("hour,trips,arrive", "8,1,9", "If arrive is when the trips end"),
    ],
)
def test_a_column_that_may_be_the_count_or_the_end_is_named(write, caplog, columns, values, warning):
    observed(write(f"from,to,{columns}\nA,B,{values}\n"))
    assert warning in caplog.text


def test_the_legs_of_a_tour_are_no_count(write):
    path = write("tour_id,trip_count,origin,destination,depart\n1,2,A,B,8\n1,2,B,A,17\n")
    assert sums(observed(path)[1], "step") == {8: 1, 17: 1}
    assert sums(observed(path, columns={"count": "trip_count"})[1], "step") == {8: 2, 17: 2}


@pytest.mark.parametrize("count", ["1e15", "999999999"])
def test_an_impossible_count_is_refused_with_its_row(write, count):
    with pytest.raises(InputError, match=f"(?s)Row 3 .*It reads: A, C, 2024-07-13, 9, {count}"):
        observed(write(f"{HOURLY}A,C,2024-07-13,9,{count}\n"))


def test_where_keeps_rows_and_accounts_for_the_others(write):
    path = write(
        "from,to,hour,Mode,line,trips\nA,B,8,Bus,1,1\nA,B,8,rail,1,2\nB,A,9,car,1,4\nB,A,9,bus,2,8\n"
    )
    seen, table = observed(path, where={"mode": ["bus", "rail"], "line": 1})
    assert sums(table, "pair") == {"AB": 3}
    tally = seen.results().metrics
    assert [tally[f"trips_{name}"] for name in ("read", "used", "dropped", "filtered")] == [15, 3, 12, 12]
    assert observed(path, where="mode:bus")[1]["trips"].sum() == 9
    with pytest.raises(ConfigError, match="Did you mean rail"):
        observed(path, where={"mode": ["bus", "rial"]})
    with pytest.raises(ConfigError, match="Did you mean Mode"):
        observed(path, where="Mod:bus")


def test_impossible_lengths_and_durations_are_set_aside():
    km = [6, 8, 178_920, -3, 250, 7, 7, 7]
    minutes = [10, 20, 30, 30, 2, -5, 3000, 28]
    table = pd.DataFrame({"from": "A", "to": "B", "hour": 8, "length_km": km, "duration_min": minutes})
    seen, _ = observed(table)
    assert (seen.train.trips, seen.length_m, seen.length_trips) == ([8], pytest.approx([7000]), [5])
    assert (seen.duration_min, seen.duration_trips) == (pytest.approx([20]), [6])
    assert seen.ledger.set_aside == {"length": 3, "duration": 2}
    assert seen.results().metrics["lengths_set_aside"] == 3


def test_durations_are_elapsed_time_in_the_zone_of_the_run():
    times = {
        "started_at": ["2024-03-31 01:50", "2024-10-27 02:50"],
        "ended_at": ["2024-03-31 03:05", "2024-10-27 02:05"],
    }
    table = pd.DataFrame({"from": ["A", "B"], "to": ["B", "A"], **times})
    assert observed(table, zone="Europe/Berlin")[0].duration_min.tolist() == [15, 15]


def test_the_zone_of_the_run_reaches_the_reader_from_python():
    table = pd.DataFrame(
        {"from": ["A", "B"], "to": ["B", "A"], "time": ["2024-07-13T06:00Z", "2024-07-13T15:00Z"]}
    )
    data = mobility.TripData(path=table, places=ABC)
    pipeline = mobility.Pipeline(
        region=mobility.DataRegion(data=data),
        dynamics=mobility.Observed(data=data),
        time=mobility.Time(zone="Europe/Berlin"),
    )
    (day,) = pipeline.dynamics.data.read().by_day.values()
    assert (day.slot / 3600).tolist() == [8, 17]
    assert rows_of(pipeline.region.data.read()) == rows_of(pipeline.dynamics.data.read())


def test_stray_days_do_not_dilute_the_mean_day_but_a_holiday_counts():
    rides = {
        "2009-01-01": 1,
        "2024-06-30": 2,
        "2024-07-01": 100,
        "2024-07-02": 3,
        "2024-07-03": 90,
        "2024-07-04": 1,
    }
    table = pd.DataFrame(
        {"from": "A", "to": "B", "hour": 8, "date": pd.Index(rides).repeat(list(rides.values()))}
    )
    seen, _ = observed(table)
    assert (seen.train.days[8], seen.ledger.rows) == (3, {"on a stray day": 4, "used": 193})
    assert observed(table, train=["2024-06-30", "2024-07-03"])[0].train.days[8] == 4
    few = pd.DataFrame(
        {"from": "A", "to": "B", "hour": 8, "date": ["2024-07-01", "2024-07-02"] * 6 + ["1970-01-01"]}
    )
    assert observed(few)[0].train.days[8] == 2


def test_a_folder_reads_each_table_once_and_names_what_it_leaves(write, tmp_path, said):
    write(HOURLY, "july.csv")
    with zipfile.ZipFile(tmp_path / "july.zip", "w") as archive:
        archive.writestr("july.csv", HOURLY)
    pd.read_csv(tmp_path / "july.csv", parse_dates=["date"]).to_parquet(tmp_path / "july.parquet")
    (tmp_path / "august.csv.bz2").write_bytes(bz2.compress(HOURLY.replace("-07-", "-08-").encode(), 1))
    write("These are the trips.\nAsk us, if in doubt.\n", "README.txt")
    write("{}", "september.json")
    (tmp_path / "older").mkdir()
    seen, _ = observed(tmp_path)
    assert (seen.ledger.trips, seen.train.days[8]) == ({"used": 38}, 2)
    for name in (
        "july.zip holds the same",
        "july.parquet holds the same",
        "README.txt",
        "september.json",
        "older/",
    ):
        assert name in said()
    write("origin,destination,trips\nA,B,5\n", "total.csv")
    with pytest.raises(InputError, match=r"total\.csv has no times"):
        observed(tmp_path)


def test_tables_in_memory_give_what_the_file_gives(write):
    path = write(HOURLY)
    frame = pd.read_csv(path)
    before = frame.copy()
    for table in (frame, pa.Table.from_pandas(frame)):
        pd.testing.assert_frame_equal(observed(table)[1], observed(path)[1])
    pd.testing.assert_frame_equal(frame, before)
    frame.loc[0, "trips"] = 11
    assert observed(frame)[1]["trips"].tolist() == [11, 9]


def test_a_sorted_table_may_begin_outside_the_places():
    table = pd.DataFrame({"from": ["X"] * 10_001 + ["A"], "to": ["X"] * 10_001 + ["B"], "hour": 8})
    assert observed(table)[0].ledger.rows == {"unknown place": 10_001, "used": 1}


def test_diaries_keep_the_order_of_the_file(write):
    path = write("person,time,from,to\n7,23:30,A,B\n7,00:40,B,A\n2,08:00,A,nowhere\n")
    data = mobility.TripData(path=path, places=ABC)
    cells = mobility.DataRegion(data=data).cells(mobility.H3Grid(resolution=7))
    a, b = cells.locate(ABC["lat"].to_numpy()[:2], ABC["lng"].to_numpy()[:2])
    expected = [["7", 0, 84_600, a, b], ["7", 0, 2400, b, a], ["2", 0, 28_800, a, -1]]
    diaries = trips.read_trips(data, Notes(), Cache(), with_diaries=True).diaries
    assert diaries.on_cells(cells, [0]).to_numpy().tolist() == expected
    nobody = mobility.TripData(path=write(HOURLY), places=ABC)
    assert trips.read_trips(nobody, Notes(), Cache(), with_diaries=True).diaries.on_cells(cells, [0]) is None


@pytest.mark.parametrize(
    "setting",
    [
        {"zone": "Mars"},
        {"path": 5},
        {"path": [1, 2]},
        {"places": 5},
        {"kind": "people"},
        {"where": "bus"},
        {"where": {"mode": []}},
        {"header": 5},
        {"profile": "rush"},
        {"profile": [1] * 7},
        {"profile": [0, 0]},
        {"profile": {"leaving": [1]}},
        {"periods": ["07:00", "10:00"]},
        {"periods": {"AM": ["07:00", "07:00"]}},
        {"periods": {"AM": ["07:00", "soon"]}},
        {"columns": {"counts": "n"}},
        {"step_minutes": "hourly"},
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"train": 1.5},
    ],
    ids=str,
)
def test_a_bad_setting_is_refused_by_its_key(write, setting):
    with pytest.raises(ConfigError, match=rf"^data\.{next(iter(setting))}"):
        mobility.TripData(**{"path": write(HOURLY), **setting})


def test_tracks_in_a_gis_file_are_accounted_for_fix_by_fix(tmp_path):
    times = pd.to_datetime([f"2024-07-13 {time}" for time in ("08:00", "08:20", "09:00", "10:00", "08:00")])
    at = ABC.iloc[[0, 0, 1, 1, 2]]
    columns = {"uid": [1, 1, 1, 1, 2], "t": times, "mode": ["bus"] * 4 + ["car"]}
    points = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(at["lng"], at["lat"]), crs=4326)
    points.to_crs(25833).to_file(tmp_path / "tracks.gpkg")
    seen, table = observed(
        tmp_path / "tracks.gpkg", places=None, grid=mobility.H3Grid(resolution=7), where="mode:bus"
    )
    assert (table["step"].tolist(), (seen.train.origin != seen.train.destination).tolist()) == (
        [8, 9],
        [True, False],
    )
    assert (seen.stays_counted, seen.ledger.rows) == (True, {"left out by data.where": 1, "used": 4})


def test_rows_of_totals_are_not_counted_again(write):
    seen, _ = observed(write(f"{HOURLY}A,Total,2024-07-13,8,10\n,,Grand total,,19\n"))
    assert (seen.ledger.rows["a row of totals"], seen.results().metrics["trips_read"]) == (2, 19)
