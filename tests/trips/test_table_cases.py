"""The shared inputs that go wrong in their text, numbers or times."""

import pytest

from mobility.errors import InputError
from mobility.trips.data import TripData
from tests.trips.conftest import rows_of


@pytest.mark.slow
def test_awkward_text_numbers_and_times(shared):
    def read(name, places=shared / "cases/places.csv", **keys):
        return TripData(path=shared / "cases" / name, places=places, **keys).read()

    def by_time(trips):
        return {time: count for time, _, _, count in rows_of(trips)}

    clean = rows_of(read("clean.csv"))
    assert sum(row[3] for row in clean) == 2412
    assert rows_of(read("hour_ranges.csv")) == rows_of(read("wide_digits.csv")) == clean
    for name, readings, key in [
        ("thousands.csv", r"1200 or 1\.2.*data\.decimal=point", {"decimal": "point"}),
        ("short_year.csv", r"24 July 2013.*13 July 2024 \(data\.date_order=ymd", {"date_order": "ymd"}),
    ]:
        with pytest.raises(InputError, match=readings):
            read(name)
        assert rows_of(read(name, **key)) == clean
    late = read("past_midnight.csv")
    assert (late.day_trips.tolist(), by_time(late)["2024-07-13T01:00:00"]) == ([2412], 6)
    assert by_time(read("seconds_of_day.csv")) == {
        f"1970-01-01T{hour:02}:00:00": 1 for hour in (8, 9, 17, 18)
    }
    assert len(rows_of(read("open_quote.csv"))) == 8
    cut = read("cut_short.csv", None)
    assert (cut.day_trips.sum(), cut.ledger.rows["incomplete"]) == (2, 1)
    cells = read("h3_with_null.parquet", None)
    assert (sum(row[3] for row in rows_of(cells)), cells.ledger.metrics()["trips_dropped"]) == (28, 1)
