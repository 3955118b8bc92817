"""A stored run may be a stranger's."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import mobility as m
from mobility.cli.stored_configs import reset_servers_and_folders, with_former_defaults
from mobility.config.recording import describe
from mobility.runs.provenance import input_files
from tests.cli.commands import TINY, logged


@pytest.fixture(scope="module")
def tiny_run(pipeline, tmp_path_factory):
    return pipeline(*TINY).run(tmp_path_factory.mktemp("tiny") / "run")


@pytest.fixture
def edited(tiny_run, tmp_path):
    def make(inputs=None, **settings):
        shutil.copytree(tiny_run.path, tmp_path / "run")
        record = {**tiny_run.record, "config": {**tiny_run.config, **settings}, "inputs": inputs or {}}
        (tmp_path / "run/run.json").write_text(json.dumps(record))

    return make


REMOVE = {"_target_": "os.rmdir", "path": "kept"}


@pytest.mark.parametrize(
    "settings",
    [
        {"_target_": "os.rmdir"},
        {"name": REMOVE},
        {"name": [[REMOVE]]},
        {"name": {"_target_": "mobility.Gravity", "_args_": [REMOVE]}},
        {"name": {"_target_": "mobility.files.output.owned.os.rmdir", "path": "kept"}},
        {"name": {"_target_": "mobility.Pipeline.run"}},
        {"name": {"_target_": "mobility.load_run", "path": "kept"}},
        {"name": {"_target_": ["os.rmdir"]}},
    ],
)
def test_only_our_public_classes_are_built(command, edited, tmp_path, settings):
    (tmp_path / "kept").mkdir()
    edited(**settings)
    assert "--trust" in command("rerun", "run", ok=False).stderr
    assert (tmp_path / "kept").exists()


def test_the_list_of_inputs_cannot_slip_a_class_in(command, edited):
    edited(name={"path": "kept"}, inputs={"name._target_": {"path": "os.rmdir", "sha256": {}}})
    assert "--trust" in command("rerun", "run", "--allow-changed-inputs", ok=False).stderr


@pytest.mark.parametrize(
    ("places", "spread"), [("zones.geojson", "point"), ("stops.csv.gz", None), (None, None)]
)
def test_an_old_runs_polygons_keep_their_trips_at_a_point(places, spread):
    data = {"_target_": "mobility.TripData", "places": places}
    assert with_former_defaults({"region": {"data": data}})["region"]["data"].get("spread") == spread
    assert with_former_defaults({**data, "spread": "area"})["spread"] == "area"


def test_the_flag_allows_others(command, edited):
    edited(name={"_target_": "os.path.basename", "p": "a/b"})
    assert command("rerun", "run", "--trust").stdout.startswith("b: ")


@pytest.mark.slow
def test_a_strangers_store_is_not_written_to(command, edited, store, tmp_path):
    edited(tracking={"_target_": "mobility.Tracking", "uri": str(tmp_path / "theirs.db"), "experiment": "x"})
    assert "not yours" in command("rerun", "run", "--into", "again").stderr
    assert len(logged(store, "x")[1]) == 1
    note = {"uri": f"sqlite:///{tmp_path.parent}/theirs.db", "experiment": "x", "run_id": "0"}
    (tmp_path / "run/mlflow.json").write_text(json.dumps(note))
    assert "not your store" in command("measures", "run", "--basic").stderr
    assert "--uri" in command("log", "run", ok=False).stderr
    assert not [*tmp_path.glob("theirs*"), *tmp_path.parent.glob("theirs*")]


def test_a_strangers_servers_and_folders_are_left_out():
    named = m.Pipeline(
        region=m.PlaceRegion(name="Lyon", server="http://127.0.0.1:9", cache="elsewhere"),
        sampler=m.DaskSampler(scheduler="tcp://127.0.0.1:9"),
    )
    reset_servers_and_folders(config := describe(named))
    assert config == describe(m.Pipeline(region=m.PlaceRegion(name="Lyon"), sampler=m.DaskSampler()))


def test_data_in_memory_is_asked_for_again(command, edited):
    region = describe({"path": pd.DataFrame({"a": [1]})})
    edited(region=region, inputs=input_files({"region": region}))
    assert (
        "region.path (a DataFrame). Its folder keeps only a hash" in command("rerun", "run", ok=False).stderr
    )


def test_inputs_are_found_from_elsewhere_and_changed_ones_refused(command, pipeline, tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    (bias := Path("bias.yaml").resolve()).write_text("- [6:00, 9:00, 3]")
    first = pipeline(*TINY, "modules.G.inward=bias.yaml").run("run")
    monkeypatch.chdir(tmp_path)
    command("rerun", first.path, "--into", "again")
    assert m.load_run("again").od.equals(first.od)
    bias.write_text("- [6:00, 9:00, 4]")
    assert "has changed" in command("rerun", first.path, ok=False).stderr
    command("rerun", first.path, "--allow-changed-inputs")
