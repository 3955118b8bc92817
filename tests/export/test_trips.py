"""Trips and the formats made from them, against the hops and the other tools' own readers."""

import itertools
import math
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from mobility import MobilityError
from mobility.cli.commands.export import main
from mobility.export import export


def moves_of(run):
    hops = run.trajectories().astype({"origin": str, "destination": str})
    return hops[hops["origin"] != hops["destination"]].sort_values(["pep_id", "step"], ignore_index=True)


def test_the_csv_holds_the_trips(clocks_go_back):
    table, trips = pd.read_csv(export(clocks_go_back, "trips")), clocks_go_back.trips()
    assert list(table.columns) == list(trips.columns)
    assert (pd.to_datetime(table["departure_time"]) == trips["departure_time"]).all()
    assert table["destination"].tolist() == trips["destination"].tolist()
    assert table["origin_lng"].to_numpy() == pytest.approx(trips["origin_lng"].to_numpy(), abs=1e-7)


def seconds_after_midnight(times):
    return (times - pd.Timestamp("2025-06-01")).dt.total_seconds().tolist()


def test_matsim_tools_reads_the_plans(run, tmp_path):
    import matsim

    main([str(run.path), "matsim", "--to", str(tmp_path / "plans.xml.gz"), "--mode", "pt"])
    plans, trips = matsim.plan_reader_dataframe(str(tmp_path / "plans.xml.gz")), run.trips()
    assert len(plans.persons) == len(plans.plans) == 40
    assert len(plans.activities) == len(trips) + 40
    assert set(plans.legs["mode"]) == {"pt"}
    left = plans.activities.dropna(subset="end_time")
    assert pd.to_timedelta(left["end_time"]).dt.total_seconds().tolist() == seconds_after_midnight(
        trips["departure_time"]
    )
    atlanta_utm = pyproj.Transformer.from_crs(32616, 4326)
    lat, _ = atlanta_utm.transform(left["x"].astype(float), left["y"].astype(float))
    assert lat == pytest.approx(trips["origin_lat"].to_numpy(), abs=1e-5)


@pytest.mark.parametrize(
    ("center", "km", "crs", "named"),
    [
        ("-33.4,-70.6", 20, None, "EPSG:32719$"),
        ("-16.8,179.99", 20, None, "EPSG:327(60|01)$"),
        ("89.9,0", 20, None, "PROJCS.*Lambert_Azimuthal"),
        ("40,-100", 1400, None, "PROJCS.*Lambert_Azimuthal"),
        ("52.5,13.4", 20, "EPSG:5555", "EPSG:25832$"),  # With heights, and beyond its zone.
        ("52.5,13.4", 20, "+proj=tmerc +lon_0=13.4 +datum=WGS84", "PROJCS.*Transverse_Mercator"),
    ],
)
def test_matsim_gets_true_metres_in_a_system_that_it_can_name(small_run, center, km, crs, named):
    region = "region=circle", f"region.center=[{center}]", f"region.radius_km={km}"
    run = small_run(*region, "grid=square", f"grid.size_km={km / 3}", "overlay=grid", "time.step_minutes=360")
    plans, trips = ElementTree.parse(export(run, "matsim", crs=crs)), run.trips()
    assert re.match(named, plans.findtext("attributes/attribute"))
    points = [
        [(float(stop.get("x")), float(stop.get("y"))) for stop in plan.iter("activity")]
        for plan in plans.iter("plan")
    ]
    metres = [math.dist(*leg) for plan in points for leg in itertools.pairwise(plan)]
    ends = trips[["origin_lng", "origin_lat", "destination_lng", "destination_lat"]].to_numpy().T
    assert metres == pytest.approx(pyproj.Geod(ellps="WGS84").inv(*ends)[2], rel=0.01)


@pytest.mark.parametrize(
    ("mode", "written"), [("pt", "public"), ("Bike", "bicycle"), ("car,pt", "car public"), ("walk", None)]
)
def test_sumo_gets_its_own_words_for_modes(run, mode, written):
    routes = ElementTree.parse(export(run, "sumo", mode=mode))
    assert {trip.get("modes") for trip in routes.iter("personTrip")} == {written}


def test_sumolib_reads_the_person_trips_in_order_of_departure(run):
    import sumolib

    people, trips = list(sumolib.xml.parse(str(export(run, "sumo")), "person")), run.trips()
    trips = trips.sort_values("departure_time", kind="stable")
    assert [person.id for person in people] == [f"{t.pep_id}_{t.trip}" for t in trips.itertuples()]
    assert [float(person.depart) for person in people] == seconds_after_midnight(trips["departure_time"])
    ends = np.array([person.personTrip[0].toLonLat.split(",") for person in people], float)
    assert ends == pytest.approx(trips[["destination_lng", "destination_lat"]].to_numpy(), abs=1e-6)


@pytest.mark.slow
def test_trackintel_joins_trips_to_staypoints(clocks_go_back):
    import trackintel

    def path(name):
        return export(clocks_go_back, f"trackintel_{name}")

    stays = trackintel.read_staypoints_csv(path("staypoints"), index_col="id", crs="EPSG:4326")
    trips = trackintel.read_trips_csv(path("trips"), index_col="id", crs="EPSG:4326", geom_col="geom")
    assert len(trips) == len(moves_of(clocks_go_back)) == len(stays) - 40
    left, reached = (stays.loc[trips[f"{end}_staypoint_id"]] for end in ("origin", "destination"))
    assert left["finished_at"].tolist() == trips["started_at"].tolist()
    assert reached["started_at"].tolist() == trips["finished_at"].tolist()
    assert shapely.equals(shapely.get_geometry(trips.geometry.array, 1), reached.geometry.array).all()
    assert (stays["finished_at"] > stays["started_at"]).all()
    assert (
        stays.groupby("user_id")["finished_at"].max() - stays["started_at"].min() >= pd.Timedelta(hours=25)
    ).all()
    # Each return to a cell closes a tour, since a mover has one point in it.
    some = trips[trips["user_id"] < 3]
    tours = trackintel.preprocessing.generate_tours(some, max_dist=1, max_time="2D")[1]
    moves = moves_of(clocks_go_back).query("pep_id < 3")
    assert set(tours["user_id"]) == set(moves[moves.duplicated(["pep_id", "destination"])]["pep_id"]) != set()


@pytest.mark.slow
def test_movers_who_never_leave_have_no_trips(small_run):
    still = (
        "modules.A.core=1",
        "modules.A.periphery=1",
        "modules.C.enabled=false",
        "dynamics.initial=uniform",
    )
    run = small_run(*still)
    assert run.trips().empty
    for name in ("trips", "trackintel_trips"):
        assert pd.read_csv(export(run, name)).empty
    assert export(run, "matsim").read_text().count("<activity") == 40
    assert "<person" not in export(run, "sumo").read_text()


def test_an_export_replaces_only_an_export(run, tmp_path):
    target = tmp_path / "mine.csv"
    target.write_text("precious")
    with pytest.raises(MobilityError, match="--overwrite"):
        export(run, "trips", target)
    assert target.read_text() == "precious"
    main([str(run.path), "trips", "--to", str(target), "--overwrite"])
    assert export(run, "pep_od", target).read_text().startswith("start_h3")
    target.write_text(target.read_text() + "my own row")
    with pytest.raises(MobilityError, match="has changed since"):
        export(run, "pep_od", target)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("matsim", {"crs": 4326}, "projected metres.*degree"),
        ("matsim", {"crs": "EPSG:2240"}, "US survey foot"),
        ("matsim", {"crs": "EPSG:25832"}, "does not cover"),
        (
            "matsim",
            {"crs": "EPSG:32646"},
            "does not cover",
        ),  # Opposite Atlanta, where its scale is true again.
        ("matsim", {"crs": "EPSG:3857"}, "off by up to 2.%"),  # 1 / cos(34°)
        ("matsim", {"crs": "no such"}, "that MATSim can read"),
        ("sumo", {"mode": "ride"}, "SUMO has no such mode"),
        ("trips", {"mode": "car"}, "It is for matsim, sumo"),
    ],
)
def test_options_that_do_not_fit_are_refused(run, name, options, message):
    with pytest.raises(MobilityError, match=message):
        export(run, name, **options)


def test_residents_trips_leave_from_one_home_point_and_add_up_to_their_day(small_run):
    run = small_run("movers=residents", "dynamics=census", "time.days=2", "time.step_minutes=60")
    trips, homes = run.trips(), run.table("homes").set_index("pep_id").astype(str)
    from_home = trips[trips["origin_activity"] == "home"]
    to_work = trips[trips["destination_activity"] == "work"]
    assert len(from_home) == len(to_work) == 2 * trips["pep_id"].nunique() > 0
    assert from_home["origin"].tolist() == homes.loc[from_home["pep_id"], "home"].tolist()
    assert to_work["destination"].tolist() == homes.loc[to_work["pep_id"], "work"].tolist()
    to_home = trips[trips["destination_activity"] == "home"]
    assert to_home["destination_lat"].tolist() == from_home["origin_lat"].tolist()
    assert (from_home.groupby("pep_id")["origin_lat"].nunique() == 1).all()
