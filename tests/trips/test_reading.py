import logging

import geopandas as gpd
import h3
import pandas as pd
import pytest
import shapely

from mobility.errors import ConfigError, InputError
from mobility.notes import Notes
from mobility.trips.data import TripData
from mobility.trips.readers.reading import read_files
from tests.trips.conftest import rows_of


def test_ids_stay_text_and_a_place_listed_twice_counts_once(write, stations):
    places = write(pd.concat([stations, stations.assign(lat=stations["lat"] + 0.002)]), "places.csv")
    path = write("from,to,time,n\n01001,9e0123,2024-03-14 08:00,2\n1001,NA,2024-03-14 09:00,3\n")
    assert rows_of(TripData(path=path, places=places).read()) == [
        ("2024-03-14T08:00:00", [52.5, 13.4], [52.55, 13.4], 2),
        ("2024-03-14T09:00:00", [52.5, 13.48], [52.45, 13.33], 3),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Start Station,End Station,Start Time\n ALTE  brücke,Bahnhof,2024-03-14T15:00:00\n",
        "PULocationID,DOLocationID,tpep_pickup_datetime\n01001,9e0123,03/14/2024 3:00:00 PM\n",
        "origin;destination;date;hour\n01001;9e0123;14.03.2024;15\n",
        "origin,destination,date,time\n01001,9e0123,20240314,15:00\n",
        'origin,destination,date,hour\n01001,9e0123,"Thursday, March 14, 2024",3 pm\n',
        "origin,destination,date,time\n01001,9e0123,14-Mar-24,1899-12-30 15:00:00\n",
        "origin,destination,timestamp\n01001,9e0123,45365.625\n",
        "origin,destination,timestamp\n01001,9e0123,1710428400000\n",
        "start_lat;start_lng;end_lat;end_lng;started_at\n52,5;13,4;52,55;13,4;2024-03-14 15:00:00.120\n",
    ],
)
def test_usual_names_and_spellings_need_no_mapping(write, places, text):
    trips = TripData(path=write(text), places=places).read()
    assert rows_of(trips) == [("2024-03-14T15:00:00", [52.5, 13.4], [52.55, 13.4], 1)]


def test_unknown_columns_are_asked_for_and_can_be_mapped(write, places, caplog):
    path = write("von,nach,wann,anzahl\n01001,1001,2024-03-14 08:00,7\n")
    with pytest.raises(InputError, match=r"von, nach, wann, anzahl.*data\.columns\.origin"):
        TripData(path=path, places=places).read()
    columns = {"origin": "Von", "destination": "nach", "time": "wann"}
    with caplog.at_level(logging.INFO, "mobility"):
        assert TripData(path=path, places=places, columns=columns).read().count.tolist() == [1]
    assert "origin=von" in caplog.text
    assert "If anzahl is a number of trips" in caplog.text
    assert TripData(path=path, places=places, columns={**columns, "count": "anzahl"}).read().count[0] == 7
    with pytest.raises(ConfigError, match="Did you mean anzahl"):
        TripData(path=path, places=places, columns={**columns, "count": "anzal"}).read()


def test_cell_ids_need_no_places_but_station_numbers_do(write):
    first, second = h3.latlng_to_cell(52.5, 13.4, 12), h3.latlng_to_cell(52.55, 13.4, 12)
    for ends in (f"{first},{second.upper()}", f"{int(first, 16)},{int(second, 16)}"):
        trips = TripData(path=write(f"o,d,hour\n{ends},8\n")).read()
        assert rows_of(trips)[0][1:3] == ([52.5, 13.4], [52.55, 13.4])
    trips = TripData(path=write("o,d,hour\nu4pruydqq,u4pruydqq,8\n")).read()
    assert rows_of(trips)[0][1] == [57.649, 10.407]
    for codes in ("3186,3190", "JC013,HB101", "kent,bern"):
        with pytest.raises(ConfigError, match=r"data\.places"):
            TripData(path=write(f"o,d,hour\n{codes},8\n")).read()


@pytest.mark.parametrize("as_zones", [True, False])
def test_places_may_be_zones_or_points_in_any_projection(write, stations, tmp_path, as_zones):
    points = shapely.points(stations["lon"], stations["lat"])
    shapes = shapely.buffer(points, 0.01) if as_zones else points
    gpd.GeoDataFrame({"GEOID": stations["id"]}, geometry=shapes, crs=4326).to_crs(25833).to_file(
        tmp_path / "z.gpkg"
    )
    trips = TripData(path=write("origin,destination,hour\n01001,1001,8\n"), places=tmp_path / "z.gpkg").read()
    assert rows_of(trips)[0][1:3] == ([52.5, 13.4], [52.5, 13.48])


def test_offsets_and_the_zone(write, places, tmp_path):
    times = ["2024-03-31 00:30:00Z", "2024-03-31 01:30:00+00:00", "2024-03-30T23:30:00-07:00"]
    table = pd.DataFrame({"origin": "01001", "destination": "1001", "time": times})
    table.assign(time=pd.to_datetime(times, utc=True, format="ISO8601")).to_parquet(tmp_path / "t.parquet")
    for path in (write(table), tmp_path / "t.parquet"):
        local = [
            row[0][11:16] for row in rows_of(TripData(path=path, places=places, zone="Europe/Berlin").read())
        ]
        assert local == ["01:30", "03:30", "08:30"]
    assert rows_of(TripData(path=write(table[2:]), places=places).read())[0][0] == "2024-03-30T23:30:00"
    with pytest.raises(InputError, match=r"time\.zone"):
        TripData(path=write(table), places=places).read()


def test_the_whole_column_settles_day_and_month(write, places, tmp_path):
    row = "origin,destination,time\n01001,1001,{} 08:00\n"
    first = write(row.format("01/02/2024"), "day1.csv")
    with pytest.raises(InputError, match=r"data\.date_order"):
        TripData(path=first, places=places).read()
    assert rows_of(TripData(path=first, places=places, date_order="mdy").read())[0][0].startswith(
        "2024-01-02"
    )
    write(row.format("13/02/2024"), "day2.csv")
    every_day = TripData(path=tmp_path / "day*.csv", places=places)
    assert [row[0][:10] for row in rows_of(every_day.read())] == ["2024-02-01", "2024-02-13"]
    write(row.format("02/14/2024"), "day3.csv")
    with pytest.raises(InputError, match="day first and dates with the month first"):
        every_day.read()


def test_chunks_and_formats_give_the_same_trips(write, places, commutes, tmp_path):
    commutes = commutes[:300]
    whole = rows_of(TripData(path=write(commutes), places=places).read())
    assert sum(row[3] for row in whole) == commutes["trips"].sum()
    commutes.to_csv(tmp_path / "t.tsv.gz", sep="\t", index=False)
    commutes.assign(date=pd.to_datetime(commutes["date"])).to_excel(tmp_path / "t.xlsx", index=False)
    commutes.assign(date=pd.to_datetime(commutes["date"]).dt.date).to_parquet(tmp_path / "t.parquet")
    for name in ("trips.csv", "t.tsv.gz", "t.xlsx", "t.parquet"):
        assert (
            rows_of(read_files(TripData(path=tmp_path / name, places=places), Notes(), piece_rows=110).trips)
            == whole
        )


def test_a_later_chunk_settles_what_a_point_means(write, places):
    path = write("origin;destination;hour;trips\n01001;1001;8;1.200\n1001;01001;9;2,5\n")
    trips = read_files(TripData(path=path, places=places), Notes(), piece_rows=1).trips
    assert [row[3] for row in rows_of(trips)] == [1200, 2.5]


def test_every_row_is_accounted_for(pipeline, write):
    path = write(
        "start_lat,start_lng,end_lat,end_lng,time,trips\n"
        "52.5,13.4,52.55,13.4,2024-03-14 08:00,1\n52.55,13.4,52.5,13.4,2024-03-14 09:00,2\n"
        "52.5,13.4,52.55,13.4,2024-02-30 08:00,4\n52.5,13.4,52.55,13.4,2024-03-16 08:00,8\n"
        "52.5,13.4,,,2024-03-14 08:00,16\n0,0,52.55,13.4,2024-03-14 08:00,32\n"
        "52.5,13.4,48.1,11.6,2024-03-14 08:00,64\n52.5,13.4,52.55,13.4,2024-03-14 08:00,-1\n"
        "52.5,13.4,52.55,13.4,2024-03-14 08:00,<5\n"
    )
    region = "region=circle", "region.center=[52.5,13.4]", "grid.resolution=7", "time.step_minutes=60"
    model = pipeline("dynamics=observed", f"data.path={path}", "data.days=weekdays", *region).model()
    assert {fate: (rows, trips) for fate, rows, trips in model.tables["rows"].to_numpy()} == {
        "used": (2, 3),
        "bad time": (1, 4),
        "on other days": (1, 8),
        "unknown place": (1, 16),
        "at 0,0": (1, 32),
        "outside the region": (1, 64),
        "negative count": (1, 0),
        "count is not a number": (1, 0),
    }
    assert [model.metrics[name] for name in ("rows_read", "trips_read", "trips_dropped")] == [9, 127, 116]


def test_a_duration_takes_its_unit_from_its_name_or_from_the_times(write, places):
    def minutes(header, values):
        path = write(f"origin,destination,start_time,{header}\n01001,1001,2024-03-14 23:55,{values}\n")
        return TripData(path=path, places=places).read().duration_min

    assert minutes("duration_sec", "630") == [10.5]
    assert minutes("duration,end_time", "630,2024-03-15 00:05") == [10.5]
    assert minutes("end_time", "2024-03-15 00:05") == [10]
    assert minutes("duration", "630") is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["time.step_minutes=45"], "finer than the data's 60-minute bins"),
        (["time.step_minutes=90"], "not a multiple"),
        (["data.train=[2023-01-01,2023-01-05]"], "run from 2024-03-11 to 2024-03-20"),
        (["data.train=[2024-03-11,2024-03-15]", "data.test=[2024-03-15,2024-03-16]"], "overlaps"),
        (["data.test=[2024-03-16,2024-03-11]"], "first day and then the last"),
        (["data.path=nowhere*.csv"], "holds no table"),
        (["region=atlanta"], "region=data"),
        (["grid.resolution=1"], "smaller cells"),
        (["dynamics.population=1"], "too few"),
        (["dynamics.min_count=1e9"], "suppresses every flow"),
        (["dynamics.shrinkage=much"], "auto"),
    ],
)
def test_what_cannot_work_is_refused_by_name(on_trips, commutes, overrides, message):
    with pytest.raises((ConfigError, InputError), match=message):
        on_trips(commutes, "dynamics.shrinkage=0", *overrides).model()
