"""Runs with residents: on a made-up town whose days are known, on the built-in region, and on real diaries."""

import logging
from dataclasses import replace

import distributed
import geopandas as gpd
import h3
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely

import mobility as m
from experiments.residents import City
from mobility.errors import LimitError
from mobility.movers.residents import preferences, tables
from mobility.movers.residents.laws import home as base

CELLS = sorted(h3.grid_disk(h3.latlng_to_cell(45.75, 4.85, 7), 1))[:4]
ZONES = pd.DataFrame(map(h3.cell_to_latlng, CELLS), columns=["lat", "lng"]).assign(zone=list("ABCD"))
# Twenty people of each kind: their home, and their trips. Nobody goes to D.
KINDS = [
    ("A", [("07:10", "A", "B"), ("17:30", "B", "A")]),
    ("C", [("08:20", "C", "B"), ("12:15", "B", "B"), ("01:30", "B", "C")]),
    ("A", []),
    ("D", []),
]
PERSONS = pd.DataFrame({"person": range(80), "work_zone": "B", "home_zone": [home for home, _ in KINDS] * 20})
TRIPS = pd.DataFrame(
    [(person, *trip) for person in range(80) for trip in KINDS[person % 4][1]],
    columns=["person", "time", "origin", "destination"],
)
COUNTS = ZONES.assign(residents=[40, 0, 20, 20])


@pytest.fixture(scope="module", autouse=True)
def few_days():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tables, "DAYS_SCORED", 8000)
        patch.setattr(tables, "DAYS_DESCRIBED", 2000)
        yield


def town(homes=PERSONS, trips=TRIPS, **settings):
    data = m.TripData(path=trips, places=ZONES)
    return m.Pipeline(
        region=m.DataRegion(data=data),
        grid=m.H3Grid(resolution=7),
        time=m.Time(start="03:00", step_minutes=60),
        dynamics=m.Observed(data=data, shrinkage=0),
        movers=m.Residents(homes=homes, **settings),
        measures=None,
    )


def home_cells(pipeline):
    return pipeline.model().results().tables["home_cells"]


@pytest.fixture(scope="module")
def town_run(tmp_path_factory):
    return town().run(tmp_path_factory.mktemp("town") / "run")


def test_the_towns_days_are_recovered_from_its_counts(town_run):
    a, b, c, d = CELLS
    hops, homes = town_run.trajectories(), town_run.table("homes")["home"].astype(str)
    assert homes.value_counts().to_dict() == {a: 40, c: 20, d: 20}
    assert hops["origin"][:80].tolist() == hops["destination"][-80:].tolist() == homes.tolist()
    is_stay = hops["origin"].astype(str) == hops["destination"].astype(str)
    assert ((hops["length_m"] == 0) == is_stay).all()
    assert ((hops["travel_time_min"] == 0) == is_stay).all()
    noon = town_run.table("presence").query("time_of_day == '12:00' and step == 12 and residents > 0.5")
    assert {(row.home, row.cell): round(row.residents) for row in noon.itertuples()} == dict.fromkeys(
        [(a, a), (a, b), (c, b), (d, d)], 20
    )
    shares = (
        town_run.table("residence_time")
        .astype({"home": str, "cell": str})
        .set_index(["home", "cell"])["share"]
    )
    assert [shares[a, b], shares[c, b], shares[d, d]] == pytest.approx([5 / 24, 17 / 24, 1], abs=2e-3)
    km = h3.great_circle_distance
    (at_a, at_b, at_c), wide = map(h3.cell_to_latlng, (a, b, c)), 2 * h3.average_hexagon_edge_length(7)
    mean = sum(max(km(at_b, end) - wide, 0) + km(at_b, end) + wide for end in (at_a, at_c)) / 4
    assert town_run.metrics["mean_daily_distance_km"] == pytest.approx(mean, rel=1e-3)


def test_the_run_scores_itself_against_the_real_days(town_run):
    metrics = town_run.metrics
    real = {
        "ends_home": 1,
        "not_home_based": 0,
        "hours_away": 13.5,
        "travel_share": 0.5,
        "trips_per_person": 1,
    }
    assert {name: metrics[f"real_{name}"] for name in real} == pytest.approx(real)
    assert {name: metrics[name] for name in real} == pytest.approx(real, abs=0.15)
    assert metrics["diary_presence"] > 0.98
    assert metrics["diary_trips_gap"] < 0.02
    # At the five hours 160 real people are away. Without memory, half leave B with the wrong group, so 180 are.
    assert metrics["memoryless_ends_home"] == pytest.approx(0.5, abs=0.03)
    assert metrics["memoryless_diary_presence"] == pytest.approx(2 * 140 / (160 + 180), abs=0.02)
    assert town_run.table("diary_scores")["days"].tolist() == ["real", "residents", "memoryless"]
    away = town_run.table("away_from_home").query("days == 'real'").set_index("hour")["share"]
    assert away[[7, 8, 9, 18, 25, 26]].tolist() == [0, 0.25, 0.5, 0.25, 0.25, 0]
    assert set(town_run.table("sample_days").query("days == 'real'")["place"]) == {0, 1}


def test_people_who_are_numbered_within_their_household_have_the_same_real_days():
    persons, trips = (
        table.assign(HOUSEID=table["person"] // 3, person=table["person"] % 3) for table in (PERSONS, TRIPS)
    )
    real, same = (one.model()._population.real for one in (town(persons, trips), town()))
    assert real.trips.sum() == 80
    assert np.array_equal(real.cell, same.cell)


def test_a_weight_that_is_not_used_is_named(caplog):
    weighted = PERSONS.assign(WTPERFIN=10)
    assert home_cells(town(weighted))["residents"].sum() == 80
    assert "If WTPERFIN is their weight, set movers.homes_column" in caplog.text
    assert home_cells(town(weighted, homes_column="WTPERFIN"))["residents"].sum() == 800


def test_a_zones_number_is_not_taken_for_its_people():
    with pytest.raises(m.MobilityError, match="only NO, which seems to hold ids"):
        home_cells(town(ZONES[["lat", "lng"]].assign(NO=[101, 102, 103, 104])))


def test_homes_that_do_not_say_where_they_are_are_named():
    census = m.Census(residents=pd.DataFrame({"x_mp": [4550500], "y_mp": [3270500], "population": [9]}))
    with pytest.raises(m.MobilityError, match="does not say where its rows are"):
        m.Pipeline(region=m.DataRegion(), dynamics=census).model()


def test_a_centre_where_few_trips_end_is_pointed_out(caplog):
    lat, lng = ZONES.set_index("zone").loc["B"]
    pipeline = town()
    with caplog.at_level(logging.INFO, "mobility"):
        replace(pipeline, region=replace(pipeline.region, center=(lat, lng))).model()
        assert "region.center" not in caplog.text
        replace(pipeline, region=replace(pipeline.region, center=h3.cell_to_latlng(CELLS[3]))).model()
    assert f"region.center=[{lat:.4f},{lng:.4f}]" in caplog.text


def test_the_ids_never_reach_the_fit(town_run, tmp_path):
    run = town(COUNTS, TRIPS.drop(columns="person")).run(tmp_path / "run")
    assert run.trajectories().equals(town_run.trajectories())
    assert "diary_presence" not in run.metrics


def test_a_diary_of_several_dates_has_a_day_for_each():
    days = [
        TRIPS.assign(time=[f"2025-06-0{day + (time < '03')} {time}" for time in TRIPS["time"]])
        for day in (2, 3)
    ]
    real = town(trips=pd.concat(days)).model()._population.real
    assert np.bincount(real.trips).tolist() == [40, 0, 80]
    assert np.array_equal(real.cell[0], real.cell[-1])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["zone", "cell", "polygon", "path", "person at a point", "weighted person"])
def test_homes_in_any_form_give_the_same_people(kind, tmp_path):
    PERSONS.to_csv(tmp_path / "persons.csv", index=False)
    squares = shapely.buffer(shapely.points(ZONES[["lng", "lat"]]), 0.001, cap_style="square")
    homes = {
        "zone": COUNTS[["zone", "residents"]],
        "cell": pa.table({"cell": CELLS, "population": COUNTS["residents"]}),
        "polygon": gpd.GeoDataFrame(COUNTS[["residents"]].assign(pid=range(4)), geometry=squares, crs=4326),
        "path": tmp_path / "persons.csv",
        "person at a point": PERSONS.join(ZONES.set_index("zone").add_prefix("home_"), "home_zone").drop(
            columns="home_zone"
        ),
        "weighted person": PERSONS[:4].assign(factor=20),
    }[kind]
    found = home_cells(town(homes, homes_column="factor" if kind == "weighted person" else None))
    assert found["cell"].tolist() == CELLS
    assert found["residents"].tolist() == pytest.approx([40, 0, 20, 20])


def test_the_fewest_people_are_added_and_the_trips_stay():
    model = town(COUNTS.assign(residents=[5, 0, 30, 1])).model()
    assert model.results().tables["home_cells"]["added"].tolist() == pytest.approx([15, 0, 0, 0])
    assert model.movers == 51
    assert model.flows()["flow"].tolist() == pytest.approx([20] * 4)


def test_without_homes_the_chains_own_people_are_taken_and_that_is_said(caplog):
    assert home_cells(town(None))["residents"].tolist() == pytest.approx([20, 0, 20])
    assert "Without movers.homes" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: m.Residents(chaining=0), "movers.chaining"),
        (lambda: m.Residents(travel_share=58), "between 0 and 1"),
        (lambda: m.Residents(day_starts="dawn"), "movers.day_starts"),
        (lambda: m.Residents(homes="absent.csv"), "movers.homes"),
        (lambda: m.Pipeline(movers=m.Residents(), dynamics=m.Prescribed(initial="uniform")), "movers.homes"),
        (lambda: town(pd.concat([PERSONS, PERSONS[:1]])).model(), "more than once"),
        (lambda: town(travel_share=0.9).model(), "at most 0.500"),
        (lambda: town(travel_share=0.2).model().plan, "no days were found"),
        (
            lambda: m.Pipeline(dynamics=m.Census(), movers=m.Residents(travel_share=0.5)).model(),
            "commuter_share",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(make, message):
    with pytest.raises(m.MobilityError, match=message):
        make()


@pytest.mark.parametrize("limit", ["MOST_STATES", "MOST_WORK"])
def test_beyond_a_limit_nothing_is_fitted(monkeypatch, limit):
    monkeypatch.setattr(preferences, limit, 100)
    with pytest.raises(LimitError, match="Use larger cells"):
        town().model()


def test_each_commuter_goes_to_their_own_workplace_every_day(tmp_path):
    table = pd.DataFrame({"home": list("AACB"), "work": list("BCBB"), "commuters": [30, 20, 10, 5]})
    pipeline = replace(
        town(COUNTS.assign(residents=[60, 0, 10, 7]), table), time=m.Time(days=2, step_minutes=60)
    )
    run = pipeline.run(tmp_path / "run")
    names = dict(zip(CELLS, "ABCD", strict=True))
    homes = run.table("homes").set_index("pep_id").astype(object).map(lambda cell: names.get(cell, "-"))
    assert (homes["home"] + homes["work"]).value_counts().to_dict() == {
        "AB": 30,
        "AC": 20,
        "CB": 10,
        "BB": 5,
        "A-": 10,
        "D-": 7,
    }
    moves = run.trajectories().astype({"origin": str, "destination": str}).query("origin != destination")
    visits = moves["destination"].map(names).groupby(moves["pep_id"]).sum()
    assert (
        visits.to_dict()
        == (2 * (homes["work"] + homes["home"]))[
            ~homes["work"].isin(["-"]) & (homes["work"] != homes["home"])
        ].to_dict()
    )
    assert run.metrics["residents_added"] == 5
    assert run.metrics["verification_passed"]


@pytest.mark.slow
def test_the_ready_experiment_needs_no_file(pipeline, tmp_path):
    run = pipeline("+experiment=residents", "sampler.K=2000", "measures=none").run(tmp_path / "run")
    assert run.metrics["ends_home"] == 1
    assert run.metrics["trips_per_person"] == pytest.approx(2 * run.metrics["travel_share"])
    assert run.metrics["verification_passed"]


ATLANTA = [
    *(
        "movers=residents",
        "sampler.K=3000",
        "time.step_minutes=60",
        "measures=none",
        "verification.replicates=199",
    ),
    *("time.zone=America/New_York", "time.start=2025-03-08T19:00", "time.days=0.75"),
]


@pytest.fixture(scope="module")
def atlanta(pipeline, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(base, "_MOST_TESTED", 500)
        yield pipeline(*ATLANTA, "sampler.threads=1").run(tmp_path_factory.mktemp("atlanta") / "run")


@pytest.mark.slow
def test_residents_of_a_prescribed_chain_get_home_on_the_night_when_clocks_change(atlanta):
    hops, homes = atlanta.trajectories(), atlanta.table("homes")["home"].to_numpy(str)
    assert (hops.query("step == 7")["destination"].to_numpy(str) == homes).mean() > 0.99
    assert atlanta.metrics["flow_gap"] < 0.005
    assert atlanta.metrics["verification_passed"]


@pytest.mark.slow
@pytest.mark.parametrize("where", ["threads", "dask"])
def test_threads_and_dask_change_nothing(pipeline, atlanta, tmp_path, monkeypatch, where):
    monkeypatch.setattr("mobility.movers.samplers.hops._LEAST_CHUNK", 500)
    if where == "threads":
        run = pipeline(*ATLANTA, "sampler.threads=3").run(tmp_path / "run")
    else:
        quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
        with distributed.LocalCluster(
            n_workers=2,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            silence_logs=logging.ERROR,
            **quiet,
        ) as cluster:
            split = [
                "sampler=dask",
                "sampler.movers_per_task=1601",
                f"sampler.scheduler={cluster.scheduler_address}",
            ]
            run = pipeline(*ATLANTA, *split).run(tmp_path / "run")
    assert run.metrics == atlanta.metrics
    pd.testing.assert_frame_equal(
        run.trajectories(), atlanta.trajectories(), check_categorical=False, check_exact=True
    )
    assert run.table("presence").equals(atlanta.table("presence"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "resolution", "share", "presence", "gap"),
    [("santiago", 7, None, 0.85, 0.09), ("nantes", 6, None, 0.8, 0.19), ("nantes", 6, 0.58, 0.8, 0.12)],
)
def test_real_days_are_recovered(shared, monkeypatch, name, resolution, share, presence, gap):
    monkeypatch.setattr(tables, "DAYS_SCORED", 1_000_000)
    raw = City(name, resolution, shared / f"data/{name}_diaries").pipeline(0)
    metrics = replace(raw, movers=replace(raw.movers, travel_share=share)).model().results().metrics
    assert metrics["diary_presence"] >= presence > metrics["memoryless_diary_presence"] + 0.15
    assert metrics["diary_trips_gap"] <= gap
    assert metrics["ends_home"] >= 0.95
    assert metrics["flow_gap"] <= 0.005
    if name == "santiago":  # The manual's figures.
        scores = metrics["diary_presence"], metrics["memoryless_diary_presence"]
        assert scores == pytest.approx((0.87, 0.62), abs=0.005)
