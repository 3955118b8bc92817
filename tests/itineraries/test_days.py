"""Residents' days with activities, against a survey whose rules are known."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import mobility
from mobility.export import export
from mobility.itineraries.scores import day_scores
from mobility.measures import stages
from mobility.movers.residents import population
from mobility.trips.activities import ACTIVITIES, MODES, PURPOSES, label_number
from tests.itineraries.town import assert_possible


@pytest.fixture(scope="module")
def trips(town_run):
    return town_run.trips()


def stays(trips):
    hours = (
        trips.groupby("pep_id")["departure_time"].shift(-1) - trips["arrival_time"]
    ).dt.total_seconds() / 3600
    return hours.groupby(trips["destination_activity"], observed=True).median()


def test_the_surveys_purposes_modes_and_stays_come_out(trips, town_run):
    assert_possible(trips)
    each = trips["destination_activity"].value_counts() / town_run.movers
    assert each[["work", "shopping", "home"]].tolist() == pytest.approx([0.5, 0.3, 0.8], abs=0.03)
    usual = trips.query("destination_activity == 'work' or origin == destination")
    modes = pd.crosstab(usual["destination_activity"], usual["mode"], normalize="index")
    assert min(modes.loc["work", "car"], modes.loc["shopping", "walk"]) > 0.95
    assert stays(trips)[["work", "shopping"]].tolist() == pytest.approx([8, 0.8], abs=0.4)
    shopping = trips.query("destination_activity == 'shopping'")
    assert (shopping["origin"] == shopping["destination"]).mean() > 0.9
    assert town_run.metrics["flow_gap"] < 0.005


def test_whoever_drives_out_drives_back(trips):
    tours = trips.groupby(["pep_id", (trips["origin_activity"] == "home").cumsum()])["mode"]
    assert ((tours.first() == "car") == (tours.last() == "car")).mean() > 0.995


def test_night_workers_come_home_in_the_morning_and_leave_in_the_evening(trips, town_run):
    first = trips.query("trip == 0 and origin_activity == 'work'")
    last = trips[trips["pep_id"].isin(first["pep_id"])].groupby("pep_id").last()
    assert len(first) / town_run.movers == pytest.approx(0.1, abs=0.015)
    assert first["departure_time"].dt.hour.median() == 6
    assert (last["destination_activity"] == "work").mean() > 0.9
    assert last["departure_time"].dt.hour.median() == 21


def test_the_run_scores_itself(town_run):
    scores = {name: value for name, value in town_run.metrics.items() if name.startswith("days_")}
    assert len(scores) == 6
    assert scores["days_patterns_gap"] < 0.1


def test_the_scores_of_days_worked_out_by_hand():
    work, home, shop = (ACTIVITIES.index(name) for name in ("work", "home", "shopping"))
    columns = ["diary", "hour", "purpose", "km", "mode", "minutes"]
    commute, errand = [(5, work, 5, 4, 30), (14, home, 5, 4, 30)], [(8, shop, 0, 0, 5), (9, home, 0, 4, 5)]

    def table(*days):
        return pd.DataFrame(
            [(number, *trip) for number, day in enumerate(days) for trip in day], columns=columns
        )

    scores = day_scores(table(commute, commute), table(commute, commute, commute, errand), (4, 5))
    expected = {"trips": 0.3, "patterns": 0.25, "stays": 0.25, "modes": 0.25, "durations": 0.25}
    assert {name: scores[f"{name}_gap"] for name in expected} == pytest.approx(expected)


def test_the_folder_keeps_no_real_persons_day(town_run):
    for path in town_run.path.glob("*.npz"):
        with np.load(path) as arrays:
            assert all(3000 not in array.shape and 2400 not in array.shape for array in arrays.values())


@pytest.mark.parametrize(
    ("kind", "label", "name"),
    [
        ("purposes", "Home-based work", "work"),
        ("purposes", "VOLVER A CASA", "home"),
        ("purposes", "non_home_based", "not_home_based"),
        ("purposes", "Return home from work", "home"),
        ("purposes", "Home-based non-work", "other"),
        ("purposes", "Home (not work)", "home"),
        ("purposes", "Workout", "leisure"),
        ("modes", "Car - business", "car"),
        ("modes", "Car with trailer", "car"),
        ("modes", "Drive with others", "car"),
        ("modes", "Motor vehicle", "car"),
        ("purposes", "École", "education"),
        ("modes", "School bus", "transit"),
        ("modes", "car_passenger", "car"),
        ("modes", "Motorcycle", "other"),
        ("modes", "zu Fuß", "walk"),
    ],
)
def test_labels_are_known_by_their_words(kind, label, name):
    assert (PURPOSES if kind == "purposes" else MODES)[label_number(kind, label, None)] == name


def test_codes_are_warned_of_until_the_keys_explain_them(surveyed, town, trips, tmp_path):
    coded = pd.read_csv(town / "trips.csv").replace(
        {"work": "1", "shopping": "2.0", "home": "3", "car": "C", "walk": "W"}
    )
    coded.to_csv(path := tmp_path / "coded.csv", index=False)
    notes = surveyed(f"data.path={path}").record["notes"]
    assert any("data.purposes" in note for note in notes)
    assert any("data.modes" in note for note in notes)
    keys = "data.purposes={1:work,2:shopping,3:home}", "data.modes={car:[C],walk:[W]}"
    assert surveyed(f"data.path={path}", "sampler.K=6000", *keys).trips().equals(trips)


def test_purposes_serve_without_person_ids(run_of, town, tmp_path):
    table = pd.read_csv(town / "trips.csv").drop(columns="person")
    table.to_csv(path := tmp_path / "counts.csv", index=False)
    keys = "dynamics=observed movers=residents region=data grid=square grid.size_km=2 sampler.K=4000"
    trips = run_of(
        *keys.split(),
        f"data.path={path}",
        f"data.places={town}/zones.csv",
        f"movers.homes={town}/persons.csv",
    ).trips()
    shares = trips["destination_activity"].value_counts(normalize=True)
    assert shares[["work", "shopping", "home"]].tolist() == pytest.approx([5 / 16, 3 / 16, 0.5], abs=0.03)


def test_night_workers_are_the_same_people_each_night_without_person_ids(surveyed, town, tmp_path):
    pd.read_csv(town / "trips.csv").drop(columns="person").to_csv(
        path := tmp_path / "counts.csv", index=False
    )
    days = surveyed(f"data.path={path}").trips().groupby("pep_id")
    began, ended = days["origin_activity"].first() == "work", days["destination_activity"].last() == "work"
    assert began.sum() > 200
    assert ended[began].mean() > 0.9
    assert ended[~began].mean() < 0.04


@pytest.mark.parametrize("dropped", [[], ["person"]])
def test_a_trip_based_models_purposes_keep_their_shares(surveyed, town, tmp_path, dropped):
    table = pd.read_csv(town / "trips.csv").query("person.str[-1] != '4'").drop(columns=dropped)
    table["purpose"] = np.where(table["mode"] == "car", "HBW", np.where(table.index % 3, "HBO", "NHB"))
    table.to_csv(path := tmp_path / "counts.csv", index=False)
    ends = surveyed(f"data.path={path}").trips()[["origin_activity", "destination_activity"]]
    at_home, at_work = ((ends == activity).any(axis=1) for activity in ("home", "work"))
    shares = table["purpose"].value_counts(normalize=True)
    assert [(at_home & at_work).mean(), (~at_home).mean()] == pytest.approx(
        [shares["HBW"], shares["NHB"]], abs=0.04
    )


def test_blank_labels_are_filled_in_and_no_durations_are_needed(surveyed, town, tmp_path):
    table = pd.read_csv(town / "trips.csv").drop(columns="duration_min")
    table.loc[::5, "mode"] = table.loc[::7, "purpose"] = None
    table.to_csv(path := tmp_path / "blanks.csv", index=False)
    run = surveyed(f"data.path={path}")
    assert any("20% of the rows have no mode" in note for note in run.record["notes"])
    assert [run.metrics["other_share"], run.metrics["walk_share"]] == pytest.approx([0, 3 / 8], abs=0.04)
    assert "other" not in set(run.trips()["destination_activity"])


@pytest.mark.parametrize("dynamics", ["calibrated", "prescribed"])
def test_diaries_do_not_keep_residents_from_any_chains_flows(surveyed, dynamics):
    assert surveyed(f"dynamics={dynamics}").metrics["flow_gap"] < 0.005


def test_exports_carry_the_activities_and_modes(town_run, trips):
    plans = ElementTree.parse(export(town_run, "matsim"))
    assert [leg.get("mode") for leg in plans.iter("leg")] == trips["mode"].tolist()
    reached = [stop.get("type") for plan in plans.iter("plan") for stop in plan.findall("activity")[1:]]
    assert reached == trips["destination_activity"].tolist()
    driven = [
        trip.get("modes") == "car" for trip in ElementTree.parse(export(town_run, "sumo")).iter("personTrip")
    ]
    assert sum(driven) == (trips["mode"] == "car").sum()
    purposes = pd.read_csv(export(town_run, "trackintel_staypoints"))["purpose"]
    assert (purposes == "shopping").sum() == (trips["destination_activity"] == "shopping").sum()


def test_the_parts_of_an_od_list_add_up_and_agree_with_the_trips(town_run, trips, tmp_path):
    whole = pd.read_csv(export(town_run, "od_list", tmp_path / "whole.csv"))
    parts = pd.read_csv(export(town_run, "od_list", tmp_path / "parts.csv", by="activity,mode"))
    assert parts["trips"].sum() == pytest.approx(whole["trips"].sum(), rel=1e-3)
    shares = parts.groupby(["activity", "mode"])["trips"].sum() / parts["trips"].sum()
    between = (
        trips if (parts["origin"] == parts["destination"]).any() else trips.query("origin != destination")
    )
    drawn = between[["destination_activity", "mode"]].value_counts(normalize=True)
    for part in (("work", "car"), ("home", "car")):
        assert shares[part] == pytest.approx(drawn[part], abs=0.015)


def test_memoryless_movers_cannot_be_split_by_activity(run_of):
    with pytest.raises(mobility.MobilityError, match="only residents"):
        export(run_of("sampler.K=10"), "od_list", by="activity")


def test_long_tables_are_worked_out_when_asked_for(surveyed, monkeypatch):
    saved = surveyed("measures=basic")
    for module in (stages, population):
        monkeypatch.setattr(module, "MOST_SAVED_ROWS", 0)
    run = mobility.load_run(surveyed("measures=basic").path)
    assert run.metrics == saved.metrics
    assert not any((run.path / f"{name}.parquet").exists() for name in ("edge_flows", "presence"))
    assert "edge_flows" in mobility.Report().figure_names(run)
    pd.testing.assert_frame_equal(run.table("edge_flows"), saved.table("edge_flows"), check_categorical=False)
    ours, theirs = (
        one.table("presence").set_index(["step", "home", "cell"])["residents"] for one in (run, saved)
    )
    assert ours.sub(theirs, fill_value=0).abs().sum() < 1e-3 * theirs.sum()
