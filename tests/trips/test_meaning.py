"""Times, places, diaries, tracks and publishers' layouts, read as they are meant."""

import h5py
import numpy as np
import pandas as pd
import pytest

import mobility
from mobility.errors import InputError
from mobility.trips.data import TripData
from mobility.trips.times.profiles import resolve_profile
from tests.trips.conftest import ABC, observed, sums

NUMBERED = ABC.assign(id=[1, 2, 3])


def read(path, places=ABC, **settings):
    return TripData(path=path, places=places, **settings).read()


def by_pair(trips):
    pairs = np.char.add(trips.sites.ids[trips.origin], trips.sites.ids[trips.destination])
    return pd.Series(trips.count).groupby(pairs).sum().to_dict()


@pytest.mark.parametrize(
    ("column", "times", "minutes"),
    [
        ("time", ["07:00 – 07:59", "13:00 – 13:59", "19:00 – 19:59"], 60),
        ("time", ["07:00-07:14", "08:00-08:14", "17:00-17:14"], 15),
        ("time", ["7-8 am", "11-12 pm", "3-4 pm"], 60),
        ("hour", ["8", "12", "16"], 60),
        ("Stunde", ["6", "12", "18"], 60),
        ("hour", ["0", "6", "12", "18"], 360),
        ("hour", ["6", "9", "12", "15", "18"], 180),
        ("time", ["0700-0715", "0800-0815", "1700-1715"], 15),
    ],
)
def test_ranges_and_hours_state_their_own_bin(write, column, times, minutes):
    text = f"o,d,{column},trips\n" + "".join(f"A,B,{time},10\n" for time in times)
    assert read(write(text)).step_seconds == 60 * minutes


def test_two_columns_of_times_are_a_window_and_give_no_duration(write):
    path = write("o,d,start_time,end_time,trips\nA,B,07:00,09:00,120\nB,A,22:00,01:00,60\n")
    seen, table = observed(path, profile="flat")
    assert sums(table, "step") == pytest.approx({7: 60, 8: 60, 22: 20, 23: 20, 0: 20})
    assert seen.duration_min is None
    assert read(path, end_time="arrival").duration_min.tolist() == [120, 180]
    hourly = read(write("o,d,from_hour,to_hour,trips\nA,B,7,8,1\nB,A,15,16,1\nB,A,23,24,1\n", "hours.csv"))
    assert (hourly.step_seconds, hourly.duration_min) == (3600, None)


def test_arrivals_stay_arrivals(write):
    for ends in ("start_time,end_time\nA,B,5,08:00,08:23", "departure_time,arrival_time\nA,B,5,08:00,09:00"):
        assert read(write(f"o,d,trips,{ends}\n")).duration_min is not None


def test_hours_under_an_unknown_name_are_asked_for(write):
    path = write("o,d,franja,trips\nA,B,7,5\nA,B,18,6\n")
    with pytest.raises(InputError, match=r"data\.columns\.hour=franja"):
        read(path)
    assert read(path, columns={"hour": "franja"}).time.tolist() == [7 * 3600, 18 * 3600]


@pytest.mark.parametrize(
    "date", ["martes 2 abril 2024", "mar. 2 avr. 2024", "2 апреля 2024", "2 de abril de 2024", "Tue 2 Apr 24"]
)
def test_months_are_read_in_any_language(write, date):
    assert read(write(f"date,hour,o,d,trips\n{date},8,A,B,1\n")).days.astype(
        "datetime64[D]"
    ) == np.datetime64("2024-04-02")


def test_a_month_that_differs_between_languages_is_not_guessed(write):
    with pytest.raises(InputError, match="holds no dates"):  # October in Croatia, and November in Poland.
        read(write("date,hour,o,d,trips\n2 listopada 2024,8,A,B,1\n"))


def test_a_night_shift_leaves_in_the_evening_and_returns_next_morning():
    hours = np.eye(24)
    shifts = {
        "leaving": list(5 * hours[6] + 3 * hours[14] + 2 * hours[22]),
        "returning": list(5 * hours[14] + 3 * hours[22] + 2 * hours[6]),
    }
    timing = resolve_profile("profile", shifts, commuting=True).timing(mobility.Time(step_minutes=60))
    assert timing[[6, 14, 22], [14, 22, 6]] == pytest.approx([0.5, 0.3, 0.2], abs=1e-3)


def diary(column, days_of):
    trips = (("A", "B", "08:10"), ("B", "A", "17:10"))
    rows = [(person, day, *trip) for person, days in enumerate(days_of) for day in days for trip in trips]
    return pd.DataFrame(rows, columns=["person_id", column, "origin", "destination", "start_time"]).sample(
        frac=1, random_state=0
    )


@pytest.mark.parametrize(
    ("column", "days_of"),
    [
        ("x", [["Mo", "Di", "Mi"]] * 4),
        ("día", [[1, 2]] * 4),
        ("day", [[1, 2, 3]] * 4),
        ("weekday", [["Mon", "Tue"], ["Tue", "Wed"], ["Fri", "Sat"], ["Sun", "Mon"]]),
        ("weekday", [["Mon"], ["Tue"], ["Wed"], ["Wed"]]),
    ],
)
def test_a_diary_of_several_days_gives_the_mean_day(column, days_of):
    seen, table = observed(diary(column, days_of))
    assert table["trips"].sum() / seen.train.days.max() == 8


def test_days_under_an_unknown_name_are_asked_for():
    rows = diary("vlna", [["a", "b"]] * 4)
    with pytest.raises(InputError, match=r"data\.columns\.date=vlna"):
        read(rows)
    assert len(read(rows, columns={"date": "vlna"}).by_day) == 2
    assert len(read(rows, add_over="vlna").by_day) == 1


def test_tours_are_not_days():
    rows = diary("tour", [[1]] * 4)
    evening = rows.assign(tour=2, start_time=rows["start_time"].map({"08:10": "19:00", "17:10": "21:00"}))
    assert len(read(pd.concat([rows, evening])).by_day) == 1


CENSUSES = {
    "2011": "Area of residence,Area of workplace,All categories: Method of travel to work,Bus\n"
    "A,B,100,40\nA,A,20,5\nA,OD0000001,500,0\n",
    "2011 by name": "usual residence,place of work,count\nA,B,100\nA,A,20\nA,Mainly work at or from home,500\n",
    "2021": "Middle layer Super Output Areas code,MSOA of workplace code,Place of work indicator (4 categories) code,"
    "Count\nA,-8,-8,900\nA,A,1,500\nA,A,3,20\nA,B,3,100\n",
    "words": "home,work,lieu,people\nA,A,À domicile,500\nA,A,Hors domicile,20\nA,B,Hors domicile,100\n",
}


@pytest.mark.parametrize("text", CENSUSES.values(), ids=CENSUSES)
def test_home_workers_are_residents_who_stay_at_home(write, text):
    data = TripData(path=write(text), places=ABC)
    pipeline = mobility.Pipeline(
        region=mobility.DataRegion(), grid=mobility.ZoneGrid(), dynamics=mobility.Observed(data=data)
    )
    metrics = pipeline.model().results().metrics
    assert (metrics["population"], metrics["commuters"], metrics["trips_dropped"]) == (620, 120, 0)


def test_home_workers_are_known_by_their_numbers_alone():
    rows = [(zone, zone, "kotona", 50) for zone in "ABC"]
    rows += [(home, work, "muualla", 10) for home in "ABC" for work in "ABC"]
    commuters = observed(pd.DataFrame(rows, columns=["home", "work", "paikka", "people"]))[0].commuters
    assert (commuters.people.sum(), commuters.at_home.tolist()) == (90, [50, 50, 50])


def test_spains_phone_trips_keep_their_hours_and_add_up_their_parts(write):
    text = (
        "fecha|periodo|origen|destino|distancia|actividad_origen|residencia|renta|edad|sexo|viajes|viajes_km\n"
        "20230214|00|A|B|2-10|casa|01|10-15|NA|NA|4.894|24.2\n20230214|00|A|B|2-10|casa|01|>15|25-45|mujer|2.5|11.7\n"
        "20230214|07|B|A|0.5-2|frecuente|01|10-15|0-25|hombre|1120.125|2000.04\n"
    )
    assert sums(observed(write(text))[1], "step") == pytest.approx({0: 7.394, 7: 1120.125})


def test_two_columns_of_places_that_hold_the_same_ids_are_asked_about(write):
    places, path = NUMBERED.assign(kennung=[3, 2, 1]), write("o,d,trips\n1,2,5\n2,3,1\n")
    with pytest.raises(InputError, match=r"data\.columns\.place=id or data\.columns\.place=kennung"):
        read(path, places)
    assert read(path, places.assign(kennung=[1, 2, 3])).count.sum() == 6
    echoed = write("origin_taz,destination_taz,trips\n1,2,5\n2,3,1\n", "taz.csv")
    assert read(echoed, places.rename(columns={"kennung": "taz"})).columns["place"] == "taz"


def test_a_long_id_among_short_ones_is_no_census_code(write):
    trips = read(write("o,d,trips\n12,13,10\n12345678901,13,999\n"), ABC.assign(id=["12", "13", "12345"]))
    assert (trips.count.sum(), trips.ledger.trips) == (10, {"unknown place": 999})


def test_coordinates_are_found_within_longer_names(write):
    places = ABC.rename(columns={"lat": "gtfs_latitude", "lng": "GTFS Longitude"})
    assert read(write("o,d,trips\nA,B,5\n"), places).lat.tolist() == [52.5, 52.55]
    text = "start_gps_lat,start_gps_lon,end_gps_lat,end_gps_lon,trips\n52.5,13.4,52.55,13.4,5\n"
    assert read(write(text, "gps.csv"), None).lat.tolist() == [52.5, 52.55]


def omx(path, **lookups):
    with h5py.File(path, "w") as file:
        file["data/trips"] = np.array([[0, 1, 2], [3, 0, 4], [5, 6, 0]])
        for name, zones in lookups.items():
            file[f"lookup/{name}"] = zones
    return path


MATRIX = {"kind": "trips", "rows": "origins"}


def test_the_lookup_that_matches_the_places_is_used(tmp_path):
    path = omx(tmp_path / "m.omx", aaa=[7, 8, 9], zzz=[3, 2, 1])
    assert by_pair(read(path, NUMBERED, **MATRIX))["32"] == 1


def test_lookups_that_match_differently_are_asked_about(tmp_path):
    path = omx(tmp_path / "m.omx", one=[1, 2, 3], other=[3, 2, 1])
    with pytest.raises(InputError, match=r"data\.lookup=one.*data\.lookup=other"):
        read(path, NUMBERED, **MATRIX)
    assert by_pair(read(path, NUMBERED, lookup="other", **MATRIX))["32"] == 1


@pytest.mark.parametrize("first", [0, 1])
def test_a_matrix_without_names_is_numbered_as_the_places_are(tmp_path, write, first):
    places = ABC.assign(id=first + np.arange(3))
    for path in (
        omx(tmp_path / "m.omx"),
        write("0,1,2\n3,0,4\n5,6,0\n"),
        write("0 1 2\n3 0 4\n5 6 0\n", "m.txt"),
    ):
        trips = by_pair(read(path, places, **MATRIX))
        assert (trips[f"{first}{first + 1}"], sum(trips.values())) == (1, 21)


def test_a_numbering_that_the_places_leave_open_is_asked_about(tmp_path):
    places = pd.DataFrame({"id": range(4), "lat": 50 + np.arange(4) / 10, "lng": 9})
    with pytest.raises(InputError, match=r"data\.lookup=1.*data\.lookup=0"):
        read(omx(tmp_path / "m.omx"), places, **MATRIX)


def test_a_matrix_as_r_writes_it(write):
    places = ABC.assign(id=["North End", "B", "C"])
    text = '"North End" "B" "C"\n"North End" 0 1 2\n"B" 3 0 4\n"C" 5 6 0\n'
    assert by_pair(read(write(text, "m.txt"), places, **MATRIX))["North EndB"] == 1


def test_trips_with_ids_and_coordinates_are_their_own_zones(write):
    header = "start_station_id,start_lat,start_lng,end_station_id,end_lat,end_lng,hour\n"
    # The second ride's position is nearer to another station, and the last has no station at its end.
    rides = [
        "07,52.5,13.4,x,52.51,13.4,8",
        "07,52.509,13.4,x,52.51,13.4,8",
        "07,52.5,13.4,x,52.51,13.4,9",
        "x,52.51,13.4,,52.501,13.4,17",
    ]
    dynamics = mobility.Observed(data=TripData(path=write(header + "\n".join(rides))), shrinkage=0)
    model = mobility.Pipeline(
        region=mobility.DataRegion(), grid=mobility.ZoneGrid(), dynamics=dynamics
    ).model()
    assert model.network.cells.ids.tolist() == ["07", "x"]
    assert model.network.cells.lat.tolist() == [52.5, 52.51]
    assert model.results().metrics["trips_used"] == 4


def track(lats, *, minutes=60, **ids):
    times = pd.date_range("2024-05-06", periods=len(lats), freq=f"{minutes}min")
    return pd.DataFrame({**(ids or {"uid": 1}), "datetime": times, "lat": lats, "lng": 13.0})


@pytest.mark.parametrize(
    ("lats", "minutes", "dropped"),
    [
        ([52, 52, 60, 52.1, 52.1], 60, 1),
        ([60, 52, 52, 52.1, 52.1], 60, 1),
        ([52, 52, 52.1, 52.1, 60], 60, 1),
        ([52, 52, 53, 53, 53, 52, 52.01, 52.01], 1, 3),
        ([52, 52, 60, 52, 60, 52, 52.1], 60, 2),
    ],
)
def test_impossible_jumps_are_dropped_and_counted(lats, minutes, dropped):
    trips = read(track(lats, minutes=minutes), None)
    assert trips.ledger.rows == {"an impossible jump": dropped}
    assert trips.lat.max() < 52.2


def test_a_flight_and_a_fast_train_are_no_jumps():
    trips = read(track([52, 52, 59, 59, 59, 59, 52, 52, 54.5, 52, 52]), None)
    assert (trips.ledger.rows, sorted(trips.lat)) == ({}, [52, 54.5, 59])


@pytest.mark.parametrize("column", ["household_id", "hogar"])
def test_people_are_numbered_within_households_in_tracks(column):
    fixes = pd.concat(
        [
            track([lat, lat, lat + 0.1, lat + 0.1], **{column: home, "person": 1})
            for home, lat in (("a", 52), ("b", 52.3))
        ]
    )
    trips = read(fixes, None)
    moves = trips.origin != trips.destination
    assert (trips.ledger.rows, sorted(trips.lat[trips.origin[moves]])) == ({}, [52, 52.3])


@pytest.mark.parametrize("times", [("7H-8H", "17H-18H"), ("07-08 Uhr", "17-18 Uhr"), ("7時台", "17時台")])
def test_ranges_of_hours_under_an_unknown_name_are_asked_for(write, times):
    path = write("o,d,x,trips\nA,B,{},5\nB,A,{},5\n".format(*times))
    with pytest.raises(InputError, match=r"x holds times.*data\.columns\.time"):
        read(path)
    assert read(path, columns={"time": "x"}).time.tolist() == [7 * 3600, 17 * 3600]


def test_numbered_periods_are_no_hours(write):
    with pytest.raises(mobility.MobilityError, match="gives no hours"):
        read(write("o,d,period,trips\n" + "".join(f"A,B,0{number},5\n" for number in (1, 2, 3, 4))))


def test_a_diary_in_which_only_some_report_several_days_is_asked_about():
    with pytest.raises(InputError, match="If only some did"):
        read(diary("day", [[1, 2, 3]] * 3 + [[1]] * 7))


def test_two_receivers_of_one_person_are_no_households():
    fixes = pd.concat(
        [
            track([lat, lat, lat + 0.1, lat + 0.1], uid=1, provider=name)
            for name, lat in (("gps", 52), ("network", 52.001))
        ]
    )
    assert "household" not in read(fixes, None).columns


def test_a_first_trip_between_named_places_is_no_second_header(write):
    places = pd.DataFrame({"id": ["Airport", "Centre", "Z1", "Z2"], "lat": 52 + np.arange(4) / 10, "lng": 13})
    text = "o,d,time\nAirport,Centre,2024-01-01 07:00\nZ1,Z2,2024-01-01 08:00\nZ2,Z1,2024-01-01 09:00\n"
    assert read(write(text), places).count.sum() == 3


def test_trips_that_may_be_thousands_or_decimals_are_asked_about(write):
    assert read(write("o,d,trips\nA,B,1.125\nB,A,40\n")).count.sum() == 41.125
    with pytest.raises(InputError, match=r"data\.decimal"):
        read(write("o,d,trips\nA,B,1.125\nB,A,809\n", "large.csv"))
