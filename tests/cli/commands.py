"""Running the command in the test's own process, and looking into its MLflow store."""

import gc
import shutil
import sys
from types import SimpleNamespace

import pytest

import mobility
from mobility.cli import main

TOWN = ["region=circle", "region.center=[45.76,4.84]", "region.radius_km=9", "overlay=grid"]
TINY = [*TOWN, "time.step_minutes=180", "sampler.K=200", "sampler.trajectories=false", "report=none"]
TINY += ["measures=none", "verification.replicates=199"]
UNTRACKED = [*TINY, "tracking=none"]


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """Like `cli`, without a process. A sweep's figures, which tests/report holds, are left out for speed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    monkeypatch.setattr("mobility.report.sweep.publish", lambda *_: [])
    modules, threshold = set(sys.modules), gc.get_threshold()

    def run(*arguments, ok=True):
        monkeypatch.setattr(sys, "argv", ["mobility", *map(str, arguments)])
        capfd.readouterr()
        code = 0
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
        stdout, stderr = capfd.readouterr()
        assert (code == 0) == ok, stdout + stderr
        return SimpleNamespace(stdout=stdout, stderr=stderr)

    yield run
    gc.set_threshold(*threshold)
    for name in (set(sys.modules) - modules) & {path.stem for path in tmp_path.glob("*.py")}:
        del sys.modules[name]


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """Making a store takes two seconds, and copying one none."""
    file = tmp_path_factory.getbasetemp() / "empty-store" / "mlflow.db"
    with mobility.Tracking(uri=str(file)).session():
        return file


@pytest.fixture
def store(empty_store, tmp_path):
    """The default store of the test's folder."""
    (tmp_path / "outputs").mkdir()
    return shutil.copy(empty_store, tmp_path / "outputs" / "mlflow.db")


def logged(store, experiment="markov-mobility"):
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{store}")
    return client, client.search_runs([client.get_experiment_by_name(experiment).experiment_id])


def family(store):
    """The one parent in a store, and its children by name."""
    client, runs = logged(store)
    (parent,) = (run for run in runs if "jobs" in run.data.metrics)
    children = [run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id]
    assert len({run.info.run_name for run in children}) == len(children)
    return client, parent, {run.info.run_name: run for run in children}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
