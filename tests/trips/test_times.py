import numpy as np
import pandas as pd
import pytest

from mobility.errors import InputError
from mobility.notes import Notes
from mobility.trips.times.clock import TimeParser, TimeParts


def read(values, role="time", *, later=(), name="when", order="auto", zone=None, unit="auto"):
    """`later` are the column's values in pieces that have not been read yet."""
    pieces = [pd.Series(piece, name=name) for piece in (values, later) if len(piece)]
    clock = TimeParser("t.csv", lambda: pieces, Notes(), order=order, zone=zone, unit=unit)
    return clock, clock.parts(pieces[0], role)


def shown(values, role="time", **options):
    clock, parts = read(values, role, **options)
    undated = np.isnan(parts.day).all()
    if undated or role == "date":
        parts = TimeParts(np.nan_to_num(parts.day), parts.second if undated else parts.day * 0, parts.offset)
    text = pd.to_datetime(clock.local(parts), unit="s")
    return text.strftime("%H:%M" if undated else "%Y-%m-%d" if role == "date" else "%Y-%m-%d %H:%M").tolist()


@pytest.mark.parametrize(
    "values",
    [
        ["08:00-09:00", "17:00-18:00"],
        ["08:00 – 08:59", "17:00 to 17:59"],
        ["8-9", "17-18"],
        ["8-9 am", "5:00 PM - 6:00 PM"],
        ["08:00:00-08:59:59", "17h-18h"],
        ["\uff18", "\u0661\u0667"],
        ["\uff10\uff18\uff1a\uff10\uff10", "17時"],
        ["28800", "61200"],
        ["480", "1020"],
        ["0800", "1700"],
        ["080000", "170000"],
        [8.0, 17.0],
        ["0.333333333", "0.708333333"],
        ["32:00:00", "17:00:00"],
    ],
)
def test_times_of_day(values):
    assert shown(values) == ["08:00", "17:00"]


@pytest.mark.parametrize(
    "value",
    [
        "2024-07-13 08:00-09:00",
        "202407130800",
        "2024071308",
        "20240713T080000",
        "2024-07-13 08",
        "2024年7月13日 8:00",
        "2024-07-12 32:00",
        "1720857600000000000",
        "45486.333333",
    ],
)
def test_timestamps(value):
    day = value[8:10] if value.startswith("2024-") else "13"
    assert shown([value], zone="UTC") == [f"2024-07-{day} 08:00"]


def test_an_offset_is_not_a_range():
    assert shown(["2024-07-13 03:00-04:00", "2024-07-13 17:00-04:00"], zone="UTC")[0] == "2024-07-13 07:00"
    assert shown(["2024-07-13 03:00-04:00"], later=["2024-07-13 05:00-04:00"], zone="UTC") == [
        "2024-07-13 07:00"
    ]
    assert shown(["03:00-04:00", "04:00-05:00"], zone="UTC") == ["03:00", "04:00"]
    assert shown(["11-1 pm"]) == ["11:00"]


def test_a_timestamps_24_00_ends_its_day():
    assert shown(["2024-07-13 24:00"]) == ["2024-07-14 00:00"]


@pytest.mark.parametrize(
    ("values", "message", "unit", "first"),
    [
        (["800", "1700"], r"17:00 \(data.time_unit=hhmm\) or 04:20|28:20", "hhmm", "08:00"),
        (["8.30", "17.45"], r"17:27 \(data.time_unit=h\) or 17:45", "hhmm", "08:30"),
        (["45060", "45486"], r"2024-07-13 \(data.time_unit=spreadsheet\) or 12:38", "s", "12:31"),
        ([str(slot) for slot in range(1, 97)], "runs from 1 to 96", "min", "00:01"),
        ([str(half_hour) for half_hour in range(1, 49)], "runs from 1 to 48", "h", "01:00"),
    ],
)
def test_a_number_with_two_readings_names_both_and_the_key(values, message, unit, first):
    with pytest.raises(InputError, match=message):
        read(values)
    assert shown(values, unit=unit)[0] == first


def test_a_unit_comes_from_the_whole_column_or_its_name():
    assert shown(["0", "20"], later=["28800"]) == ["00:00", "00:00"]
    assert shown(["800", "1200"], name="depart_min") == ["13:20", "20:00"]
    assert shown(["8", "17", "99"], "hour")[:2] == ["08:00", "17:00"]


def test_a_short_year_is_settled_by_other_dates_or_asked_for(caplog):
    with pytest.raises(InputError, match=r"24 July 2013 \(data.date_order=dmy\) or 13 July 2024 \(.*=ymd\)"):
        read(["24-07-13"], "date")
    assert shown(["24-07-13"], "date", order="ymd") == ["2024-07-13"]
    assert shown(["13.07.24"], "date", order="dmy") == ["2024-07-13"]
    assert shown(["7/13/24"], "date") == ["2024-07-13"]
    assert shown(["24-07-13"], "date", later=["24-07-14"]) == ["2024-07-13"]
    assert shown(["13/07/24", "14/07/24"], "date")[0] == "2024-07-13"
    assert "read as 13 July 2024 and not 24 July 2013" in caplog.text
    with pytest.raises(InputError, match=r"1 February 2024 \(data.date_order=dmy\) or 2 January 2024"):
        read(["01/02/24", "02/02/24"], "date")


@pytest.mark.parametrize(
    ("start", "end", "zone", "minutes"),
    [
        ("2024-03-31 01:50", "2024-03-31 03:10", "Europe/Berlin", 20),
        ("2024-10-27 02:50", "2024-10-27 02:10", "Europe/Berlin", 20),
        ("2024-10-27 02:10", "2024-10-27 02:50", "Europe/Berlin", 40),
        ("2024-10-27 01:30", "2024-10-27 03:30", "Europe/Berlin", 180),
        ("2024-10-27 02:50:00+02:00", "2024-10-27 02:10:00+01:00", None, 20),
        ("2024-07-13 23:50", "00:10", None, 20),
        ("2024-07-13 23:50", "24:10:00", "Europe/Berlin", 20),
        ("2024-07-13 09:00", "2024-07-13 08:00", "Europe/Berlin", -60),
    ],
)
def test_durations_are_elapsed_time(start, end, zone, minutes):
    clock, began = read([start], zone=zone)
    assert clock.elapsed(began, clock.parts(pd.Series([end], name="end"), "end_time")) == [60 * minutes]


def test_many_distinct_timestamps_read_as_few_do():
    stamps = pd.date_range("2024-07-13", periods=6000, freq="61s")
    for text in (stamps.astype(str), stamps.strftime("%d.%m.%Y %H:%M:%S")):
        clock, parts = read(text)
        np.testing.assert_array_equal(clock.local(parts), stamps.as_unit("s").astype("int64"))
