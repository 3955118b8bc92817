"""From hops to trips: their ends, modes, lengths and times."""

import geopandas as gpd
import h3
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import mobility
from mobility.runs import itineraries
from tests.itineraries.town import assert_possible, straight_km


@pytest.fixture(scope="module")
def run(run_of):
    return run_of("sampler.K=200")


@pytest.fixture(scope="module")
def commuters(run_of):
    return run_of("movers=residents", "dynamics=census", "time.days=2", "sampler.K=4000")


@pytest.mark.parametrize("more", [(), ("time.start=2025-11-02", "time.zone=America/New_York")])
def test_each_hop_between_cells_is_a_possible_trip_between_points_in_them(run_of, more):
    run = run_of("sampler.K=40", *more)
    trips, hops = run.trips(), run.trajectories().astype({"origin": str, "destination": str})
    moves = hops[hops["origin"] != hops["destination"]].sort_values(["pep_id", "step"], ignore_index=True)
    for name in ("pep_id", "origin", "destination"):
        assert trips[name].tolist() == moves[name].tolist()
    assert trips["trip"].tolist() == moves.groupby("pep_id").cumcount().tolist()
    assert (trips["departure_time"] >= moves["time"]).all()
    assert_possible(trips)
    points = trips[["origin_lat", "origin_lng"]].to_numpy()
    # An outline's sides are straight in degrees, and H3's own are great circles.
    assert np.mean([h3.latlng_to_cell(*point, 6) for point in points] == trips["origin"]) > 0.995
    assert trips["origin_lat"].nunique() == len(trips[["pep_id", "origin"]].drop_duplicates())


def test_trips_do_not_depend_on_which_movers_are_read(run, town_run, monkeypatch):
    for one in (run, town_run):
        whole = one.trips()
        monkeypatch.setattr(itineraries, "_HOPS_AT_ONCE", 16 * one.movers)
        assert one.trips().equals(whole)
        assert one.trips([31, 4, 5]).equals(whole[whole["pep_id"].isin([4, 5, 31])].reset_index(drop=True))


def test_departures_are_even_within_a_step_and_a_trip_may_outlast_it(commuters):
    trips = commuters.trips()
    assert_possible(trips)
    departures = trips.query("trip == 0")["departure_time"].dt
    assert stats.kstest((departures.minute % 30 + departures.second / 60) / 30, "uniform").pvalue > 0.01
    assert (trips["travel_time_min"] > 30).mean() > 0.05


def test_a_commute_keeps_its_points_and_mode_and_takes_about_the_same_time(commuters):
    commutes = commuters.trips().groupby("pep_id")
    assert (commutes["origin_lat"].nunique() == 2).all()
    assert (commutes["mode"].nunique() == 1).all()
    assert (commutes["travel_time_min"].max() / commutes["travel_time_min"].min()).median() < 1.15


def test_home_and_work_are_different_points_even_in_one_cell(commuters):
    within = commuters.trips().query("origin == destination")
    assert len(within) > 50
    assert straight_km(within).min() > 0
    assert set(within["destination_activity"]) == {"home", "work"}


def test_the_run_says_what_it_assumes(run, town_run):
    assert any("modes, lengths and durations are assumed" in note for note in run.record["notes"])
    assert any("trips' lengths are assumed" in note for note in town_run.record["notes"])


def test_the_runs_figures_are_those_of_its_trips(town_run):
    trips, metrics, profile = town_run.trips(), town_run.metrics, town_run.table("trip_profile")
    assert metrics["daily_trips"] == pytest.approx(len(trips) / town_run.movers)
    assert metrics["median_trip_min"] == pytest.approx(trips["travel_time_min"].median())
    assert metrics["car_share"] == pytest.approx((trips["mode"] == "car").mean())
    by_hour = profile.query("statistic == 'hour'").groupby("low")["trips"].sum()
    assert by_hour.to_dict() == pytest.approx(trips["departure_time"].dt.hour.value_counts().to_dict())


def test_points_are_even_over_a_zone_with_a_hole(tmp_path):
    holed = shapely.box(0, 0, 0.4, 0.1).difference(shapely.box(0.1, 0.02, 0.2, 0.08))
    zones = gpd.GeoDataFrame({"id": ["a", "b"]}, geometry=[holed, shapely.box(0.4, 0, 0.5, 0.1)], crs=4326)
    zones.to_file(path := tmp_path / "zones.gpkg")
    pipeline = mobility.Pipeline(
        region=mobility.FileRegion(path=path),
        grid=mobility.ZoneGrid(path=path),
        overlay=mobility.GridOverlay(),
        sampler=mobility.LocalSampler(K=5000),
        verification=None,
    )
    points = pipeline.run(tmp_path / "run").trips().query("origin == 'a'").drop_duplicates("pep_id")
    assert shapely.intersects_xy(holed, points["origin_lng"], points["origin_lat"]).all()
    counts = np.histogram(points["origin_lng"], [0, 0.1, 0.2, 0.3, 0.4])[0]
    assert stats.chisquare(counts, len(points) * np.array([1, 0.4, 1, 1]) / 3.4).pvalue > 0.01


def test_points_follow_a_file_of_weights(run, run_of, tmp_path):
    cell = run.nodes.iloc[0]
    points = {"lat": cell["lat"] + np.array([0, 0.005, 0.01]), "lng": cell["lng"], "floors": [1, 3, 0]}
    pd.DataFrame(points).to_csv(path := tmp_path / "buildings.csv", index=False)
    weighted = run_of("sampler.K=3000", f"itineraries.points={path}", "itineraries.points_column=floors")
    visits = weighted.trips().query("origin == @cell['cell']").drop_duplicates("pep_id")
    counts = visits["origin_lat"].round(7).value_counts().sort_index()
    assert counts.index.tolist() == pytest.approx(points["lat"][:2])
    assert stats.binomtest(counts.iloc[1], len(visits), 0.75).pvalue > 0.01
    assert any("98 cells have none of it" in note for note in weighted.record["notes"])


def test_points_that_all_lie_elsewhere_are_refused(run_of, tmp_path):
    (path := tmp_path / "far.csv").write_text("lat,lng\n10,10\n")
    with pytest.raises(mobility.MobilityError, match=r"far\.csv"):
        run_of(f"itineraries.points={path}")


@pytest.fixture(scope="module")
def bikes(tmp_path_factory):
    """Rides between 12 stations in a row, of at most three stations. One in ten is a round trip of 40 minutes."""
    generator, rides = np.random.default_rng(0), 6000
    start, is_round = generator.integers(12, size=rides), generator.random(rides) < 0.1
    step = generator.choice([-3, -2, -1, 1, 2, 3], rides) * ~is_round
    end = np.where((start + step >= 0) & (start + step < 12), start + step, start - step)
    began = pd.Timestamp("2025-06-02") + pd.to_timedelta(generator.integers(5 * 86_400, size=rides), "s")
    minutes = np.where(is_round, 40, 5 * np.abs(step))
    table = {"started_at": began, "ended_at": began + pd.to_timedelta(minutes, "min")}
    for side, station in {"start": start, "end": end}.items():
        table |= {f"{side}_station_name": station, f"{side}_lat": 40.0, f"{side}_lng": -74 + station / 100}
    pd.DataFrame(table).to_csv(path := tmp_path_factory.mktemp("bikes") / "rides.csv", index=False)
    return (
        "dynamics=observed",
        "region=data",
        "grid=square",
        "grid.size_km=1.5",
        f"data.path={path}",
        "sampler.K=3000",
    )


@pytest.mark.parametrize("movers", ["memoryless", "residents"])
def test_a_stations_trips_start_there_and_round_trips_are_kept(run_of, bikes, movers):
    trips = run_of(*bikes, f"movers={movers}").trips()
    assert set(np.round(100 * (trips["origin_lng"] + 74), 5)) == set(range(12))
    assert set(trips["mode"]) == {"bike"}
    is_round = straight_km(trips) == 0
    assert is_round.mean() == pytest.approx(0.1, abs=0.03)
    assert trips["travel_time_min"][is_round].median() == pytest.approx(40, rel=0.15)


def test_the_prior_invents_no_trips_far_beyond_the_longest_seen(run_of, bikes):
    trips = run_of(*bikes, "dynamics.shrinkage=50").trips()
    assert (straight_km(trips) > 2 * 2.6).mean() < 0.001


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["itineraries.mode=horse"], "walk"),
        (["itineraries.ends=stations"], "reads no trips"),
        (["itineraries.points_column=floors"], "give the file"),
    ],
)
def test_settings_that_do_not_fit_are_refused(run_of, keys, message):
    with pytest.raises(mobility.MobilityError, match=message):
        run_of(*keys)


def test_trips_that_cannot_keep_up_with_the_hops_are_warned_of(run, run_of):
    assert not run.warnings
    assert "after the run has ended" in run_of("sampler.K=50", "itineraries.mode=walk").warnings[0]
