import geopandas as gpd
import numpy as np
import openmatrix
import pandas as pd
import pytest
import shapely

import mobility as m
from mobility.export import export
from mobility.files.open_table import sheet_names

IDS = ["01", "1", "東区", "a, b"]
ZONES = gpd.GeoDataFrame(
    {"id": IDS},
    geometry=shapely.box(11.5 + 0.02 * np.arange(4), 48.1, 11.52 + 0.02 * np.arange(4), 48.12),
    crs=4326,
)
PERIODS = {"rush": ["07:00", "10:00"], "late": ["22:00", "03:00"]}
# Far from balanced, with fractions, and with trips within a zone.
TRIPS = pd.DataFrame(
    [
        (o, d, period, 0.25 + 7 * i + j * len(period))
        for i, o in enumerate(IDS)
        for j, d in enumerate(IDS)
        for period in PERIODS
        if i != 1
    ],
    columns=["origin", "destination", "period", "trips"],
)


def fit(folder, table, grid=None, places=ZONES, **data):
    data = m.TripData(path=table, places=places, **data)
    stages = {
        "time": m.Time(step_minutes=60),
        "sampler": m.LocalSampler(K=500),
        "verification": None,
        "measures": None,
    }
    dynamics = m.Observed(data=data)
    return m.Pipeline(region=m.DataRegion(), grid=grid or m.ZoneGrid(), dynamics=dynamics, **stages).run(
        folder
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("zones") / "run", TRIPS, periods=PERIODS)


def listed(run, name="od_list", **options):
    path = export(run, name, **options)
    return pd.read_csv(
        path, dtype=dict.fromkeys(("origin", "destination", "dest", "home", "work", "id"), str)
    )


def sums(table, value="trips"):
    return (
        table.groupby([name for name in ("origin", "destination", "period") if name in table])[value]
        .sum()
        .to_dict()
    )


def test_a_table_read_in_comes_back_equal(run):
    assert run.metrics["unobserved_share"] > 0
    assert sums(listed(run)) == pytest.approx(sums(TRIPS), rel=1e-9)
    assert sums(listed(run, periods="day")) == pytest.approx(sums(TRIPS.drop(columns="period")), rel=1e-9)


def test_omx_is_read_by_openmatrix_and_by_us(run, tmp_path):
    path = export(run, "omx")
    with openmatrix.open_file(str(path)) as file:
        assert (sorted(file.list_matrices()), tuple(file.shape()), file.version()) == (
            ["late", "rush"],
            (4, 4),
            b"0.2",
        )
        row = {name.decode(): index for name, index in file.mapping("zone").items()}
        for origin, destination, period, trips in TRIPS.itertuples(index=False):
            assert file[period][row[origin], row[destination]] == pytest.approx(trips)
    again = fit(tmp_path, export(run, "omx", periods="day"), kind="trips")
    assert sums(listed(again)) == pytest.approx(sums(TRIPS.drop(columns="period")))


def test_flowmap_gets_locations_and_dated_flows(run):
    locations, flows = listed(run, "flowmap_locations"), listed(run, "flowmap_flows")
    assert list(locations) == ["id", "name", "lat", "lon"]
    assert locations.set_index("id")["lon"][IDS].tolist() == pytest.approx(11.51 + 0.02 * np.arange(4))
    assert list(flows) == ["origin", "dest", "count", "time"]
    assert set(flows["time"]) == {"2025-06-01 07:00", "2025-06-01 22:00"}
    assert flows["count"].sum() == pytest.approx(TRIPS["trips"].sum())


def test_sampled_counts_are_the_movers_own_trips_between_cells(run):
    trips = run.trips().query("origin != destination")
    expected = trips.groupby(
        ["origin", "destination", trips["departure_time"].dt.strftime("%H:00")], observed=True
    ).size()
    found = listed(run, flows="sampled", periods="hours").set_index(["origin", "destination", "time"])[
        "trips"
    ]
    assert found.to_dict() == expected.to_dict()


def test_a_period_takes_its_part_of_a_step_and_what_is_left_out_is_reported(run, caplog):
    found = listed(run, periods="{early:['22:00','22:30'], 朝: 07:00-10:00}").groupby("period")["trips"].sum()
    hours = listed(run, periods="steps").groupby("time")["trips"].sum()
    assert found.to_dict() == pytest.approx({"early": hours["22:00"] / 2, "朝": hours["07:00":"09:00"].sum()})
    assert "set out in none of the periods" in caplog.text


def test_commuters_come_back_equal(tmp_path):
    table = pd.DataFrame({"home": ["01", "01", "1"], "work": ["01", "東区", "01"], "people": [5, 20, 3]})
    run = fit(tmp_path, table)
    assert listed(run, flows="commuters").to_dict("list") == table.to_dict("list")
    assert sums(listed(run)) == pytest.approx(
        {("01", "東区"): 20, ("東区", "01"): 20, ("1", "01"): 3, ("01", "1"): 3, ("01", "01"): 10}
    )


def test_zones_and_grids_are_summed_to_other_zones(run, tmp_path):
    halves = gpd.GeoDataFrame(
        {"taz": [10, 9]}, geometry=shapely.box([11.4, 11.54], 48, [11.54, 11.7], 48.2), crs=4326
    )
    half = dict(zip(IDS, ["10", "10", "9", "9"], strict=True))
    expected = sums(TRIPS.replace({"origin": half, "destination": half}))
    assert sums(listed(run, zones=halves)) == pytest.approx(expected)
    with_river = halves.set_geometry(halves.difference(shapely.box(11.509, 48, 11.511, 49)))
    assert sums(listed(run, zones=with_river)) == pytest.approx(expected)
    # A side of these squares runs along the border between the halves.
    squares = fit(tmp_path, TRIPS, m.SquareGrid(size_km=1, origin=(48.11, 11.54671)), periods=PERIODS)
    assert sums(listed(squares, zones=halves)) == pytest.approx(expected, rel=0.01)
    assert listed(squares, zones=halves)["trips"].sum() == pytest.approx(TRIPS["trips"].sum())
    with openmatrix.open_file(str(export(run, "omx", zones=halves))) as file:
        assert file.map_entries("zone") == [9, 10]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"flows": "commuters"}, "commuting table"),
        ({"periods": "mornings"}, "give day, hours"),
        ({"zones": shapely.box(0, 0, 1, 1)}, "No cell of the run"),
        ({"zones_column": "id"}, "give the file"),
    ],
)
def test_what_cannot_be_exported_is_refused(run, options, message):
    with pytest.raises(m.MobilityError, match=message):
        export(run, "od_list", **options)


@pytest.mark.slow
def test_barts_workbook_comes_back_equal(shared, tmp_path):
    book, places = shared / "data/bart/Ridership_201806.xlsx", shared / "data/bart/stations.csv"
    data = m.TripData(path=book, places=places, sheet=sheet_names(book)[0])
    stages = {"sampler": m.LocalSampler(K=10), "verification": None, "measures": None}
    run = m.Pipeline(region=m.DataRegion(), grid=m.ZoneGrid(), dynamics=m.Observed(data=data), **stages).run(
        tmp_path
    )
    found = sums(listed(run))
    assert sum(found.values()) == pytest.approx(420_286.38, abs=0.01)
    assert (found["RM", "EM"], found["EM", "RM"]) == pytest.approx((530.52, 424.62), abs=0.01)


@pytest.mark.parametrize("grid", [m.ZoneGrid(), m.H3Grid(resolution=8)], ids=["zones", "hexagons"])
def test_a_zone_takes_no_trips_from_the_zones_within_it(tmp_path, caplog, grid):
    run = fit(tmp_path, TRIPS, grid, periods=PERIODS)
    apart = sums(listed(run, zones=ZONES))
    assert "overlap" not in caplog.text

    def with_city(zones):
        city = gpd.GeoDataFrame({"id": ["0 city"]}, geometry=[ZONES.union_all()], crs=4326)
        return listed(run, zones=pd.concat([city, zones], ignore_index=True))

    assert sums(with_city(ZONES)) == pytest.approx(apart, rel=1e-4)
    assert "5 of the 5 polygons overlap" in caplog.text
    # The city keeps the ground that no smaller zone covers.
    assert sums(with_city(ZONES[1:]).replace("0 city", IDS[0])) == pytest.approx(apart, rel=1e-4)


def test_ids_that_look_like_formulas_read_back(tmp_path):
    ids = ["-12", "-012", "+4", "=A1", "=a1", "@home", "-1+1", "'s-Hertogenbosch"]
    places = pd.DataFrame({"id": ids, "lat": 48.1, "lng": 11.5 + 0.02 * np.arange(8)})
    trips = pd.DataFrame({"origin": ids, "destination": np.roll(ids, 1), "trips": 10.0 + np.arange(8)})
    first = fit(tmp_path / "first", trips, places=places)
    table, locations = export(first, "od_list"), export(first, "flowmap_locations")
    guarded = {"-12", "'s-Hertogenbosch", *(f"'{name}" for name in ids[1:-1])}
    assert set(listed(first)["origin"]) == guarded
    for number, given in enumerate([places, locations]):
        again = fit(tmp_path / str(number), table, places=given)
        assert sorted(again.chain.cells) == sorted(ids)
        assert sums(listed(again)) == pytest.approx(sums(listed(first)))
