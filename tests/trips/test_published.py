"""The shared small cases and published tables, from the command's settings to the chain."""

import numpy as np
import pandas as pd
import pytest

import mobility
from mobility.errors import MobilityError
from mobility.export import export

pytestmark = pytest.mark.slow
CLEAN = {8: 1200, 17: 1200, 21: 6, 23: 6}
ZONES = ("dynamics=observed", "region=data", "grid=zones", "sampler.K=500", "measures=none")


@pytest.mark.parametrize(
    ("name", "extra", "by_hour", "dropped"),
    [
        ("clean.csv", [], CLEAN, 0),
        ("hour_ranges.csv", [], CLEAN, 0),
        ("thousands.csv", ["data.decimal=point"], CLEAN, 0),
        ("short_year.csv", ["data.date_order=ymd", "data.train=2024-07-13"], CLEAN, 0),
        ("wide_digits.csv", [], CLEAN, 0),
        ("past_midnight.csv", [], {8: 1200, 17: 1200, 21: 6, 1: 6}, 0),
        ("seconds_of_day.csv", [], {8: 1, 9: 1, 17: 1, 18: 1}, 0),
        ("estimated_count.csv", [], {hour: trips + 0.25 for hour, trips in CLEAN.items()}, 0),
        ("activitysim_trips.csv", [], {8: 1, 17: 1, 18: 1, 20: 1}, 0),
        ("activitysim_trips.csv", ["data.columns.hour=depart"], {8: 1, 17: 1, 18: 1, 20: 1}, 0),
        ("open_quote.csv", [], dict.fromkeys(range(8, 16), 1), 0),
        ("cut_short.csv", ["data.places=null"], {8: 1, 17: 1}, 1),
        ("downloads", [], CLEAN, 0),
        ("h3_with_null.parquet", ["data.places=null"], None, 1),
        ("school_trips.csv", ["data.places=zones_and_a_school.geojson"], {8: 10, 9: 4, 15: 10, 18: 4}, 0),
    ],
)
def test_each_small_case_gives_the_right_trips(case, name, extra, by_hour, dropped):
    model = case(name, *extra)
    metrics, total = model.results().metrics, sum(by_hour.values()) if by_hour else 28
    assert (metrics["trips_used"], metrics["rows_dropped"]) == (total, dropped)
    flows = model.flows().groupby("step")["flow"].sum() * metrics["population"] / model.movers
    assert flows.sum() == pytest.approx(total)
    if by_hour:
        assert flows.to_dict() == pytest.approx(by_hour)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("thousands.csv", r"1200 or 1\.2.*data\.decimal"),
        ("short_year.csv", r"24 July 2013.*data\.date_order.*13 July 2024"),
        ("huge_count.csv", "(?s)Row 5 .*A, D.*1e15"),
    ],
)
def test_each_doubtful_case_is_refused_with_its_cause(case, name, message):
    with pytest.raises(MobilityError, match=message):
        case(name)


@pytest.fixture
def case(pipeline, shared, monkeypatch):
    monkeypatch.chdir(shared / "cases")
    usual = "dynamics=observed region=data grid.resolution=8 time.step_minutes=60 dynamics.shrinkage=0"
    return lambda name, *extra: pipeline(
        *usual.split(), "data.places=places.csv", f"data.path={name}", *extra
    ).model()


@pytest.fixture
def published(pipeline, shared, monkeypatch, tmp_path):
    """A run on the data's own zones, and its expected trips as they are exported."""
    monkeypatch.chdir(shared / "data")

    def run(path, places, *extra, **options):
        made = pipeline(*ZONES, f"data.path={path}", f"data.places={places}", *extra).run(tmp_path / "run")
        table = pd.read_csv(export(made, "od_list", **options), dtype=str)
        return made, table.set_index(list(table.columns[:2])).iloc[:, -1].astype(float)

    return run


def test_fulton_commuters_fill_midtown_by_day(published):
    run, people = published(
        "fulton_commuting/od_main.csv.gz", "fulton_commuting/tracts.geojson", flows="commuters"
    )
    assert (run.metrics["trips_read"], len(run.nodes)) == (229_762, 204)
    assert people.xs("13121001900", level="work").sum() == 11_105
    present = run.day_population[:, list(run.chain.cells).index("13121001900")] * 229_762
    assert present[24] == pytest.approx(11_105)
    assert present[4] == pytest.approx(people["13121001900"].sum())
    assert present[24] > present[4]


def test_new_york_counties_as_commuting(published):
    files = "new_york_commuting/NY_commuting_flows_2011.csv", "new_york_commuting/NY_counties_2011.geojson"
    run, people = published(*files, "data.kind=commuting", flows="commuters")
    assert (run.metrics["trips_read"], len(run.nodes)) == (8_831_941, 62)
    assert sum(number for (home, work), number in people.items() if home == work) == 5_853_895


def test_the_bart_workbook_comes_back_equal(published):
    run, trips = published("bart/Ridership_201806.xlsx", "bart/stations.csv", "data.sheet='Avg Weekday OD'")
    found = run.metrics["trips_read"], trips.sum(), trips["RM", "EM"], trips["EM", "RM"]
    assert found == pytest.approx((420_286.38, 420_286.38, 530.52, 424.62), abs=0.005)


def test_barts_hourly_file_has_no_header_and_a_gtfs_feed(published):
    header = "data.header=[date,hour,origin,destination,trips]"
    run, _ = published("bart/date-hour-soo-dest-2018-sample.csv", "bart/bart.zip", header)
    assert (run.metrics["trips_used"], len(run.nodes)) == (11_787, 48)


def test_green_taxis_have_28_days_and_no_absurd_lengths(shared):
    folder = shared / "data/new_york_green_taxis"
    data = mobility.TripData(
        path=folder / "green_tripdata_2023-02.parquet", places=folder / "taxi_zones.zip", length_unit="mi"
    )
    trips = data.read()
    assert (len(trips.days), trips.ledger.rows["unknown place"]) == (28, 683)
    assert np.nanmax(trips.length_m) < 150e3
    assert trips.ledger.set_aside["length"] >= 39
