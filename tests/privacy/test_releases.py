"""What a release gives back, and what it refuses."""

import json

import numpy as np
import pandas as pd
import pytest

import mobility as m
from mobility.cli.commands.privatize import main
from mobility.errors import ConfigError, InputError, MobilityError
from mobility.export import export
from tests.itineraries.town import assert_possible, town_diaries, town_zones
from tests.privacy.survey import on_release, private_town, survey

pytestmark = pytest.mark.usefixtures("seeded_noise")


def test_residents_of_a_release_are_like_the_survey(tmp_path):
    trips, persons = town_diaries(np.random.default_rng(0), 7000)
    folder = m.privatize(
        private_town(trips, data={"train": None}, movers=m.Residents(homes=persons)),
        m.Privacy(epsilon=4),
        tmp_path / "p",
    )
    run = on_release(folder, movers=m.Residents()).run(tmp_path / "run")
    ours = run.trips()
    assert_possible(ours)
    assert m.PrivateTrips(path=folder).read().count.sum() == pytest.approx(len(trips), rel=0.03)
    assert len(ours) / run.movers == pytest.approx(len(trips) / len(persons), rel=0.1)
    assert (ours["mode"] == "car").mean() == pytest.approx(5 / 8, abs=0.06)
    assert (ours["destination_activity"] == "work").mean() == pytest.approx(5 / 16, abs=0.06)
    assert (ours["origin"] == ours["destination"]).mean() == pytest.approx(0.39, abs=0.05)
    assert "ε = 4 and" in run.privacy

    table = pd.read_csv(export(run, "source"))
    assert list(table) == list(trips)
    assert len(table) == len(ours)
    assert set(table["origin"]) <= set(town_zones()["zone"])
    assert table["time"].str.fullmatch(r"\d\d:\d\d").all()


def test_kinds_of_day_keep_their_own_totals(tmp_path):
    trips, _ = survey(7000)
    trips = trips[~trips["time"].str.startswith("2024-03-10") | (trips["mode"] == "car")]
    folder = m.privatize(private_town(trips, calendar=m.Week()), m.Privacy(epsilon=30), tmp_path / "public")
    by_day = [day.total for day in m.PrivateTrips(path=folder).read().by_day.values()]
    assert by_day == pytest.approx([1600, 1600, 1000], rel=0.08)


def test_other_runs_say_whether_they_come_from_real_trips(default_run):
    run = private_town(survey(300)[0], sampler=m.LocalSampler(K=50), measures=None, verification=None).run()
    assert "not safe to publish" in run.privacy
    assert default_run.privacy is None


@pytest.mark.parametrize(
    ("without", "data", "settings", "message"),
    [
        ("person", {}, {}, "set privacy.unit=trip. That protects one trip at a time"),
        ([], {"train": None}, {}, "dates of a release must not come from the trips"),
        ([], {"train": ("2025-03-04", "2025-03-10")}, {}, "run from 2024-03-04 to 2024-03-10"),
        ([], {"places": None}, {}, "cells of a release must not come from the trips"),
        (
            [],
            {},
            {"grid": m.H3Grid(resolution=10), "region": m.CircleRegion(center=(0, 30), radius_km=5)},
            "1,200 cells",
        ),
    ],
)
def test_public_choices_never_come_from_the_rows(tmp_path, without, data, settings, message):
    pipeline = private_town(survey(60)[0].drop(columns=without), data=data, **settings)
    with pytest.raises(MobilityError, match=message):
        m.privatize(pipeline, m.Privacy(epsilon=1), tmp_path / "public")
    assert not (tmp_path / "public").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["privacy.epsilon=1", "+privacy.seed=1"], "none seeds the noise"),
        ([], "give the budget"),
        (["privacy.epsilon=0"], "privacy.epsilon"),
        (["privacy.epsilon=1,2"], "add -m"),
    ],
)
def test_the_command_refuses_a_wrong_budget(tmp_path, keys, message):
    with pytest.raises(ConfigError, match=message):
        main(["trips.csv", *keys, "--to", str(tmp_path)])


def test_a_release_is_never_replaced_and_is_checked_when_opened(tmp_path):
    pipeline, folder = private_town(survey(60)[0]), tmp_path / "public"
    m.privatize(pipeline, m.Privacy(epsilon=0.1), folder)
    assert np.isfinite(m.PrivateTrips(path=folder).read().count).all()
    with pytest.raises(InputError, match="is not empty"):
        m.privatize(pipeline, m.Privacy(epsilon=1), folder)
    (folder / "measurements.parquet").write_text("cut short")
    with pytest.raises(InputError, match="damaged"):
        m.PrivateTrips(path=folder).read()
    (folder / "release.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="later version"):
        m.PrivateTrips(path=folder).read()
