"""Trips in the layout of the run's own file."""

import pandas as pd
import pytest

import mobility as m
from mobility.errors import InputError
from mobility.export import export

STATIONS = pd.DataFrame({"station_id": ["007", "12"], "lat": [48.10, 48.13], "lng": [11.50, 11.55]})


def run_on(folder, rows, **reading):
    rows.to_csv(folder / "rides.csv", index=False)
    STATIONS.to_csv(folder / "stations.csv", index=False)
    data = m.TripData(path=folder / "rides.csv", places=folder / "stations.csv", **reading)
    return m.Pipeline(
        region=m.DataRegion(data=data),
        grid=m.ZoneGrid(),
        dynamics=m.Observed(data=data, shrinkage=0),
        time=m.Time(start="2025-06-02"),
        sampler=m.LocalSampler(K=200),
        measures=None,
        verification=None,
    ).run(folder / "run")


@pytest.mark.parametrize(
    ("times", "reading", "pattern"),
    [
        (["03/04/2024 08:10", "03/04/2024 17:10"], {"date_order": "dmy"}, r"02/06/2025 (08|17):\d\d"),
        (["3/4/2024 8:10", "3/4/2024 17:10"], {"date_order": "mdy"}, r"06/02/2025 (08|17):\d\d"),
        (["2024-03-04T08:10:00-07:00", "2024-03-04T17:10:00-07:00"], {}, r"2025-06-02T(08|17):\d\d:\d\d"),
        ([810, 1710], {"time_unit": "hhmm"}, r"(08|17)\d\d"),
    ],
)
def test_times_and_stations_are_written_as_in_the_source(tmp_path, caplog, times, reading, pattern):
    ends = {"start_station_id": ["007", "12"] * 20, "end_station_id": ["12", "007"] * 20}
    rides = pd.DataFrame({"start_time": times * 20, **ends, "duration_sec": 900})
    table = pd.read_csv(export(run_on(tmp_path, rides, **reading), "source"), dtype=str)
    assert list(table) == list(rides)
    assert table["start_time"].str.fullmatch(pattern).all()
    assert table["duration_sec"].str.fullmatch(r"\d+").all()
    assert set(zip(table["start_station_id"], table["end_station_id"], strict=True)) == {
        ("007", "12"),
        ("12", "007"),
    }
    assert "times the trips of the source" in caplog.text


def test_commuters_are_not_written_as_trips(tmp_path):
    run = run_on(
        tmp_path, pd.DataFrame({"home": ["007", "12"], "work": ["12", "007"], "commuters": [90, 10]})
    )
    with pytest.raises(InputError, match="counts commuters"):
        export(run, "source")
