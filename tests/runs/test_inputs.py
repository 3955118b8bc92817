"""A run's record names every file that it read, and none of the values in a bad row."""

import json
import zipfile

import pytest

import mobility
from mobility.errors import InputError
from mobility.runs.provenance import input_files, same_input
from tests.cli.commands import command  # noqa: F401

TRIPS = "origin,destination,hour,trips\nA,B,8,10\nB,A,17,10\n"
STOPS = "stop_id,stop_lat,stop_lon\nA,52.5,13.4\nB,52.55,13.4\n"


@pytest.fixture
def town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "a/trips.csv": TRIPS,
        "b/trips.csv": TRIPS.replace("8", "9"),
        "feed/stops.txt": STOPS,
    }.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize("changed", ["a/trips.csv", "b/trips.csv", "feed/stops.txt"])
def test_a_change_to_any_file_that_is_read_shows_in_the_inputs(town, changed):
    config = {"data": {"path": "*/trips.csv", "places": "feed"}}
    before = input_files(config)
    assert [list(found["sha256"]) for found in before.values()] == [
        ["a/trips.csv", "b/trips.csv"],
        ["stops.txt"],
    ]
    (town / changed).write_text((town / changed).read_text().replace("A,", "A ,"))
    same = {key: same_input(before[key], now) for key, now in input_files(config).items()}
    assert same == {"data.path": changed.startswith("feed"), "data.places": not changed.startswith("feed")}


def test_a_record_that_knew_files_by_their_bare_names_still_matches(town):
    now = input_files({"data": {"path": "*/trips.csv"}})["data.path"]
    assert same_input({"path": now["path"], "sha256": {"trips.csv": now["sha256"]["b/trips.csv"]}}, now)
    assert not same_input({"path": now["path"], "sha256": {"trips.csv": "0" * 64}}, now)


def test_a_cached_reading_is_not_used_once_the_feed_has_changed(town):
    dynamics = mobility.Observed(data=mobility.TripData(path="a/trips.csv", places="feed"))
    pipeline = mobility.Pipeline(region=mobility.DataRegion(), grid=mobility.ZoneGrid(), dynamics=dynamics)
    assert pipeline.model().network.cells.lat.max() == 52.55
    (town / "feed/stops.txt").write_text(STOPS.replace("52.55", "52.6"))
    assert pipeline.model().network.cells.lat.max() == 52.6


def saved_under(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.suffix != ".csv"]
    return b"".join(path.read_bytes() for path in files if not zipfile.is_zipfile(path))


RUN = (
    "dynamics=observed",
    "region=data",
    "grid=zones",
    "data.path=a/trips.csv",
    "data.places=feed",
    "sampler.K=20",
)


@pytest.mark.slow
def test_a_bad_row_is_shown_and_only_its_number_is_saved(town, command):  # noqa: F811
    (town / "a/trips.csv").write_text(TRIPS + "Zebedee Road 12,A,9,1\n")
    shown = command(*RUN, "hydra.run.dir=run", "hydra/job_logging=default", "report=none", "tracking=none")
    assert "Zebedee Road 12" in shown.stdout + shown.stderr
    assert "such as row 3 of trips.csv" in " ".join(json.loads((town / "run/run.json").read_text())["notes"])
    assert b"Zebedee" not in saved_under(town)


def test_a_row_that_ends_a_run_is_not_saved_either(town):
    (town / "a/trips.csv").write_text(TRIPS + "A,B,9,1,Zebedee\n")
    dynamics = mobility.Observed(data=mobility.TripData(path="a/trips.csv", places="feed"))
    with pytest.raises(InputError, match="Zebedee"):
        mobility.Pipeline(region=mobility.DataRegion(), dynamics=dynamics).run("run")
    assert "line 4" in json.loads((town / "run/run.json").read_text())["error"]
    assert b"Zebedee" not in saved_under(town)


def test_a_column_that_is_named_like_a_folder_is_no_input(town):
    assert input_files({"dynamics": {"residents_column": "feed"}}) == {}
