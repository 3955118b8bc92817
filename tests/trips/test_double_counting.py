"""Tables whose rows must not simply be added up, and columns that must not be passed over."""

import logging

import pytest

from mobility.errors import ConfigError, InputError
from mobility.trips.data import TripData
from tests.trips.conftest import ABC, observed, sums


def total(path, **settings):
    return observed(path, **settings)[1]["trips"].sum()


def there_and_back(header, *extras):
    """Ten trips from A to B at 08:00 and back at 18:00, once for each of `extras`."""
    rows = (f"{trip},10,{extra}" for extra in extras for trip in ("A,B,8", "B,A,18"))
    return "\n".join([f"origin,destination,hour,trips,{header}", *rows]) + "\n"


@pytest.mark.parametrize(
    ("header", "days"),
    [("day_of_week", ["1", "2"]), ("kind", ["Monday", "Tue"]), ("DAY_TYPE", ["WEEKDAY", "WEEKENDS/HOLIDAY"])],
)
def test_kinds_of_day_are_not_added_up_unasked(write, header, days):
    path = write(there_and_back(header, *days))
    with pytest.raises(InputError, match=f"several kinds of day under {header}"):
        total(path)
    assert total(path, where={header: [days[0]]}) == 20
    assert total(path, columns={"date": "none"}) == 40


def test_a_survey_of_several_weekdays_is_one_day(write):
    text = "person,origin,destination,hour,trips,weekday\n1,A,B,8,10,Monday\n2,A,B,8,5,Tuesday\n"
    assert total(write(text)) == 15


@pytest.mark.parametrize("label", ["Total", "All modes"])
def test_a_total_beside_its_only_part_counts_once(write, label):
    path = write(there_and_back("mode", label, "car"))
    assert total(path) == total(path, where={"mode": [label]}) == 20
    assert total(write(there_and_back("mode", label), "only.csv")) == 20


def test_parts_are_added_up_and_that_is_said(write, said):
    assert total(write(there_and_back("mode", "bus", "car"))) == 40
    assert "same pair and time are added up, whatever their mode" in said()


@pytest.mark.parametrize("days", [["20230213", "20230214"], ["2023-02-13", "2023-02-14"]])
def test_dates_under_an_unknown_name_are_asked_for(write, days):
    path = write(there_and_back("dato", *days))
    with pytest.raises(InputError, match="dato holds dates"):
        total(path)
    assert TripData(path=path, places=ABC, columns={"date": "dato"}).read().day_trips.tolist() == [20, 20]


def test_a_file_for_each_date_under_an_unknown_name_is_warned_of(write, caplog):
    first, _ = (write(there_and_back("dato", day), f"day{day}.csv") for day in ("20230213", "20230214"))
    with caplog.at_level(logging.WARNING, "mobility"):
        total(str(first.with_name("day*.csv")))
    assert "If dato is their date, set data.columns.date" in caplog.text


def test_spanish_names_need_no_keys(write):
    text = "fecha|hour|origen|destino|viajes\n20230213|08|A|B|2.5\n20230214|08|A|B|3.5\n"
    assert TripData(path=write(text), places=ABC).read().day_trips.tolist() == [2.5, 3.5]


def test_a_count_that_is_mostly_withheld_is_still_asked_for(write):
    path = write("home,work,pendlere\nA,B,500\nA,C,*\nB,A,*\nB,C,x\nC,A,..\n")
    with pytest.raises(InputError, match="the count may be pendlere"):
        total(path)


@pytest.mark.parametrize("name", ["OP", "Off-peak", "EA"])
def test_a_period_without_usual_hours_is_asked_for(write, name):
    path = write(f"o,d,AM,PM,{name}\nA,B,100,0,5\nB,A,0,100,5\n")
    with pytest.raises(ConfigError, match=f"no hours for {name}"):
        total(path)
    hours = {"AM": ["07:00", "10:00"], "PM": ["16:00", "19:00"], name: ["19:00", "07:00"]}
    assert sums(observed(path, periods=hours)[1], "pair") == pytest.approx({"AB": 105, "BA": 105})


def test_another_column_of_numbers_beside_periods_is_named(write, said):
    total(write("o,d,AM,PM,school,Daily\nA,B,100,0,5,105\nB,A,0,100,5,105\n"))
    assert "If school is a period too" in said()


def test_three_decimals_beside_whole_numbers_are_asked_about_where_they_may_be_thousands(write):
    path = write("home\twork\tcommuters\nA\tB\t1.234\nA\tC\t987\n")
    with pytest.raises(InputError, match=r"1\.234 in the column commuters may mean 1234"):
        total(path)
    assert total(path, decimal="comma") == 2 * 2221  # Out and back.


def test_the_column_of_places_that_holds_the_ids_is_used(write):
    places = ABC.rename(columns={"id": "INSEE_COM"}).assign(ID=["x", "y", "z"])
    assert TripData(path=write("o,d,trips\nA,B,1\n"), places=places).read().columns["place"] == "INSEE_COM"


@pytest.mark.parametrize(
    "text",
    [
        "$OR;D2\n* From To\n7.00 9.00\n1.00\n1 2 100\n2 1 5\n",
        "c Demand\nt matrices\na matrix=mf1 am 0\n1 2:100\n",
    ],
)
def test_the_text_formats_of_visum_and_emme_are_named(write, text):
    with pytest.raises(InputError, match="Visum or Emme"):
        total(write(text))


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,time,datum\nA,B,08:10,WGS84\n",
        "origin,destination,timestamp,fecha\nA,B,2024-02-01 08:10,01/02/2024\n",
    ],
)
def test_a_foreign_name_for_the_date_counts_only_where_it_holds_the_missing_date(write, text):
    assert "date" not in TripData(path=write(text), places=ABC).read().columns


def test_ordinary_words_are_no_longitude_and_no_total(write):
    path = write('from,to,hour,operator,trips_long\nA,B,8,Suma,"1,200"\nA,B,8,Kobe,"2,500"\nB,A,9,Kobe,300\n')
    assert TripData(path=path, places=ABC, columns={"count": "trips_long"}).read().count.sum() == 4000
