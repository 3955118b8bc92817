"""What MLflow's users expect of a store and of a run in it."""

import hashlib
import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from urllib.request import urlopen

import pytest
from mlflow import MlflowClient

import mobility as m
from mobility.cli.stored_runs import find_run
from mobility.tracking.destinations import logged_as
from mobility.tracking.local_store import follow_move, latest_experiment
from mobility.tracking.store import TrackingError
from tests.cli.commands import TINY, contents, logged
from tests.conftest import ROOT
from tests.helpers import free_port, serving
from tests.releases.archive import unpack
from tests.releases.test_releases import RELEASES, require_mlflow_to_know

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_a_project_that_is_moved_or_copied_keeps_to_itself(
    command, empty_store, tmp_path, monkeypatch, carry
):
    old, new = tmp_path / "old", tmp_path / "new place"
    (old / "runs").mkdir(parents=True)
    shutil.copy(empty_store, old / "runs/mlflow.db")
    (old / "bias.yaml").write_text("3")
    settings = [*TINY, "modules.G.inward=bias.yaml", "tracking.uri=runs/mlflow.db"]
    monkeypatch.chdir(old)
    command(*settings, "hydra.run.dir=first")
    run_id = logged_as(m.load_run("first"))["run_id"]
    monkeypatch.chdir(tmp_path)
    carry(old, new)
    before = contents(old)
    monkeypatch.chdir(new)
    command("rerun", run_id, "--uri", "runs/mlflow.db", "--into", "by-id")
    command("rerun", "first", "--into", "by-folder")
    command("measures", "first", "--basic")
    command("log", "first")
    command(*settings, "hydra.run.dir=second")
    assert contents(old) == before
    client, runs = logged(new / "runs/mlflow.db")
    assert len(runs) == 4
    assert all(run.info.artifact_uri.startswith(new.as_uri()) for run in runs)
    assert all(client.list_artifacts(run.info.run_id) for run in runs)
    assert "measures_end_hour" in client.get_run(run_id).data.metrics
    assert find_run(run_id, "runs/mlflow.db").path == new / "first"


def test_a_run_has_the_usual_tags_its_inputs_and_the_environments_experiment(command, store, monkeypatch):
    git = ["git", "-c", "user.name=A", "-c", "user.email=a@example.org"]
    for words in (
        "init -b trunk",
        "commit --allow-empty -m x",
        "remote add origin https://token@example.org/r",
    ):
        subprocess.run([*git, *words.split()], check=True, capture_output=True)
    Path("bias.yaml").write_text("3")
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "mine")
    assert (m.Tracking().experiment, m.Tracking(experiment="markov-mobility").experiment) == (
        "mine",
        "markov-mobility",
    )
    command(*TINY, "modules.G.inward=bias.yaml", "hydra.run.dir=run")
    command("log", "run")
    (run,) = logged(store, "mine")[1]
    assert {
        "mlflow.source.name": "mobility",
        "mlflow.source.type": "LOCAL",
        "mlflow.source.git.commit": Path(".git/refs/heads/trunk").read_text().strip(),
        "mlflow.source.git.branch": "trunk",
        "mlflow.source.git.repoURL": "https://example.org/r",
    }.items() <= run.data.tags.items()
    (used,) = (given.dataset for given in run.inputs.dataset_inputs)
    assert (used.name, used.digest) == ("bias.yaml", hashlib.sha256(b"3").hexdigest()[:32])
    assert json.loads(used.source) == {"uri": str(Path("bias.yaml").resolve())}


def test_a_run_is_read_by_its_id_without_its_folder_or_the_default_experiment(command, store):
    command(*TINY, "tracking.experiment=other", "hydra.run.dir=run")
    run, (client, (entry,)) = m.load_run("run"), logged(store, "other")
    metrics, cells = run.metrics, list(run.network.cells.ids)
    client.delete_experiment(client.get_experiment_by_name("markov-mobility").experiment_id)
    shutil.rmtree("run")
    found = find_run(entry.info.run_id)
    assert (found.metrics, list(found.network.cells.ids), list(found.chain.cells)) == (metrics, cells, cells)


def test_a_link_in_a_shared_folder_is_not_uploaded(command, store, tmp_path):
    command(*TINY, "tracking=none", "hydra.run.dir=run")
    Path("private").write_text("not for the store")
    Path("run/report.html").symlink_to(tmp_path / "private")
    command("log", "run")
    assert b"not for the store" not in contents(tmp_path / "outputs").values()


def test_another_programs_database_is_left_alone(command, tmp_path):
    with closing(sqlite3.connect("mine.db")) as database:
        database.execute("CREATE TABLE trips (origin)")
    before = Path("mine.db").read_bytes()
    assert "another program's database" in command(*TINY, "tracking.uri=mine.db").stderr
    assert Path("mine.db").read_bytes() == before


@pytest.mark.parametrize("version", RELEASES)
def test_a_releases_moved_store_shows_its_artifacts_in_the_ui_and_to_a_plain_client(version, tmp_path):
    unpack(ROOT / "tests/releases" / version / "folders.tar.xz", tmp_path / "old")
    new = (tmp_path / "old").rename(tmp_path / "new place")
    require_mlflow_to_know(new / "outputs")
    run_id, port = logged_as(m.load_run(new / "outputs/observed"))["run_id"], free_port()
    config = (new / "outputs/mlartifacts" / run_id / "artifacts/config.yaml").read_bytes()
    with serving([sys.executable, ROOT / "run.py", "ui", "--port", str(port)], port, new) as address:
        assert urlopen(f"{address}/get-artifact?run_id={run_id}&path=config.yaml").read() == config
    client = MlflowClient(f"sqlite:///{new}/outputs/mlflow.db")
    assert Path(client.download_artifacts(run_id, "config.yaml", tmp_path)).read_bytes() == config


def test_sqlites_errors_are_shown(command, store):
    with closing(sqlite3.connect(store)) as database:
        database.execute(
            "CREATE TRIGGER t BEFORE UPDATE ON experiments BEGIN SELECT RAISE(ABORT, 'no way'); END"
        )
    with pytest.raises(TrackingError, match=r"Could not update the paths in .*mlflow.db \(no way\)"):
        follow_move(store)
    store.write_text("Not a database at all. " * 20)
    assert "file is not a database" in command(*TINY).stderr
    assert "file is not a database" in command("ui", ok=False).stderr


KILLED_WRITER = """
import os, sqlite3, sys
store = sqlite3.connect(sys.argv[1])
store.execute("PRAGMA cache_size = 1")
store.executemany("INSERT INTO tags VALUES (?, ?, 'run')", [(str(n), "x" * 5000) for n in range(100)])
os._exit(0)
"""


def test_a_store_whose_writer_was_killed_still_opens(store):
    subprocess.run([sys.executable, "-c", KILLED_WRITER, store], check=True)
    assert Path(f"{store}-journal").stat().st_size
    assert latest_experiment(store) is None
