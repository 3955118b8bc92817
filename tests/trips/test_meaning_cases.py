"""The shared tables whose meaning was once misread, from the command's settings to the model."""

import numpy as np
import pytest

from mobility.errors import InputError
from mobility.trips.data import TripData

pytestmark = pytest.mark.slow
TRIPS = "dynamics=observed region=data grid=zones data.places=zones.geojson dynamics.shrinkage=0 data.path="
CENSUS = "dynamics=census region=data grid=zones data.places=zones.geojson dynamics.residents="
HEXAGONS = "dynamics=observed region=data "
MATRIX = " data.kind=trips data.rows=origins"


@pytest.fixture
def case(pipeline, shared, monkeypatch):
    monkeypatch.chdir(shared / "cases/meaning")
    return lambda line: pipeline(*line.split(), "time.step_minutes=60").model()


def flows(model):
    table = model.flows()
    return table.assign(flow=table["flow"] * model.results().metrics["population"] / model.movers)


@pytest.mark.parametrize(
    ("line", "metric", "right"),
    [
        (TRIPS + "all_categories.csv", "commuters", 100),
        (TRIPS + "late_total.csv.gz data.places=late_places.csv", "trips_used", 35_970),
        (TRIPS + "suma.csv data.places=suma_places.csv data.kind=trips", "trips_used", 1455),
        (TRIPS + "lodes_dir/*2020* data.places=tracts.geojson", "commuters", 30),
        (CENSUS + "long.geojson dynamics.residents_column=estimate", "residents", 10_000),
        (CENSUS + "with_parent.geojson data.places=null", "residents", 10_000),
        (CENSUS + "census_points.csv", "residents", 13_543),
        (
            CENSUS + "acs.csv data.places=tracts.geojson dynamics.residents_column=B01003_001E",
            "residents",
            10_000,
        ),
        (TRIPS + "diary_dow.csv movers=residents movers.homes=persons10.csv", "trips_per_person", 1.6),
        (TRIPS + "long_id.csv data.places=long_id_places.csv", "trips_dropped", 1000),
        (
            TRIPS + "commute.csv movers=residents movers.homes=homes_hh.csv movers.homes_column=persons",
            "residents",
            2000,
        ),
        (TRIPS + "r_table.txt data.places=taz.geojson" + MATRIX, "trips_used", 426),
        (TRIPS + "m_bare.csv data.places=taz.geojson" + MATRIX, "trips_used", 426),
        (HEXAGONS + "grid.resolution=7 data.path=tracks_jump.csv", "rows_dropped", 1),
    ],
    ids=lambda value: str(value).partition("path=")[2].partition(" ")[0] or None,
)
def test_each_total_is_right(case, line, metric, right):
    assert case(line).results().metrics[metric] == pytest.approx(right, rel=1e-3)


def test_two_years_of_lodes_are_refused_with_the_pattern_for_one(case):
    with pytest.raises(InputError, match=r"several years or dates.*data\.path=lodes_dir/\*JT00\*2020\*"):
        case(TRIPS + "lodes_dir data.places=tracts.geojson")


def test_home_workers_do_not_travel(case):
    model = case(HEXAGONS + "grid.resolution=8 data.places=zones.geojson movers=residents data.path=wfh.csv")
    assert 0.1 < model.results().metrics["travel_share"] <= 0.17


@pytest.mark.parametrize(
    ("line", "by_hour"),
    [
        ("spain.csv", {7: 120.5, 8: 80}),
        ("one_pair.csv data.profile=mixed_shift.yaml movers=residents", {7: 80, 21: 20}),
    ],
)
def test_trips_keep_their_hours(case, line, by_hour):
    out = flows(case(TRIPS + line)).query("origin == 'A' and flow > 0.01")
    assert out.groupby("step")["flow"].sum().to_dict() == pytest.approx(by_hour, abs=0.01)


def test_an_interval_is_a_window(case):
    model = case(TRIPS + "interval.csv")
    out = flows(model).query("origin == 'A' and flow > 0")
    assert (out["step"].tolist(), out["flow"].sum(), model.chain.duration_min) == (
        [7, 8],
        pytest.approx(120),
        None,
    )


@pytest.mark.parametrize(
    ("line", "pair", "right"),
    [
        ("two_lookups.omx data.places=taz.geojson data.columns.place=taz", ("1", "2"), 61),
        ("no_lookup_60.omx data.places=taz0_60.geojson", ("0", "1"), 500),
    ],
)
def test_a_matrixs_zones_are_those_of_the_places(case, line, pair, right):
    by_pair = (
        flows(case(TRIPS + line + MATRIX)).groupby(["origin", "destination"], observed=True)["flow"].sum()
    )
    assert by_pair[pair] == pytest.approx(right)


def test_martes_is_no_march(shared):
    folder = shared / "cases/meaning"
    days = TripData(path=folder / "martes.csv", places=folder / "zones.geojson").read().days
    assert days.astype("datetime64[D]") == np.datetime64("2024-04-02")
