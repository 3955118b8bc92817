"""Programs written against a release keep working, and what users stored with it opens whole.

Each folder here is one release, recorded by its own code. Never edit one.
"""

import functools
import json
import pkgutil
import sqlite3
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mobility
from tests.releases import interface
from tests.releases.archive import unpack
from tests.releases.interface import command

RELEASES = {
    path.parent.name: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(Path(__file__).parent.glob("*/interface.json"))
}
RUNS = [(version, name) for version, release in RELEASES.items() for name in release["runs"]]
# Defaults that changed because the released one gave a wrong result: {"mobility.Class.argument": why}.
CORRECTED_DEFAULTS = {}

each_release = pytest.mark.parametrize("version", RELEASES)
each_run = pytest.mark.parametrize(("version", "name"), RUNS)
each_kind_of_run = pytest.mark.parametrize(
    ("version", "name"),
    [
        run
        for run in RUNS
        if run[1] in ("prescribed", "observed", "calibrated", "residents", "census", "zones")
    ],
)


@pytest.fixture
def stored(version, tmp_path, monkeypatch):
    """The `outputs` of a user of this release, whose folder is the working one."""
    unpack(Path(__file__).parent / version / "folders.tar.xz", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "outputs"


def assert_same_results(new, old):
    before, after = old.trajectories(), new.trajectories()
    assert set(before) <= set(after)
    for path in old.path.glob("*.parquet"):
        assert set(old.table(path.stem)) <= set(new.table(path.stem)), path.name
    assert set(old.metrics) <= set(new.metrics)
    np.testing.assert_allclose(new.chain.probability, old.chain.probability, rtol=1e-5, atol=1e-9)
    if "flow_gap" in old.metrics and "daily_trips" not in old.metrics:
        return  # Those residents made no trips within a cell, so a seed now gives other days.
    pd.testing.assert_frame_equal(after[before.columns], before, check_exact=False, rtol=1e-6)
    pd.testing.assert_frame_equal(new.od[old.od.columns], old.od, check_exact=False, rtol=1e-5)


def logged(stored):
    """The runs in the MLflow store, with their metrics."""
    with closing(sqlite3.connect(stored / "mlflow.db")) as store:
        found = {run: set() for (run,) in store.execute("SELECT run_uuid FROM runs")}
        for run, key in store.execute("SELECT run_uuid, key FROM latest_metrics"):
            found[run].add(key)
    return found


def require_mlflow_to_know(stored):
    """MLflow opens no store from a later version of itself, which `make test-lowest` would ask of it."""
    with closing(sqlite3.connect(stored / "mlflow.db")) as store:
        ((revision,),) = store.execute("SELECT version_num FROM alembic_version")
    migrations = Path(find_spec("mlflow").origin).parent / "store/db_migrations/versions"
    assert any(migrations.glob("*.py"))
    if not any(migrations.glob(f"{revision}_*.py")):
        pytest.skip("the installed MLflow is older than the one that wrote this release's store")


@each_release
def test_public_names_take_the_same_arguments(version):
    today = interface.signatures()
    assert set(RELEASES[version]["signatures"]) <= set(today)
    for name, before in RELEASES[version]["signatures"].items():
        now = {argument: (kind, default) for argument, kind, default in today[name]}
        for place, (argument, kind, default) in enumerate(before):
            where = f"{name}.{argument}"
            assert argument in now, where
            new_kind, new_default = now.pop(argument)
            assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), where
            assert kind != "POSITIONAL_OR_KEYWORD" or today[name][place][0] == argument, where
            if default == "optional" or where in CORRECTED_DEFAULTS:
                assert new_default != "required", where
            elif default != "required":
                assert new_default == default, where
        added = [new for new, (kind, default) in now.items() if default == "required" and "VAR" not in kind]
        assert not added, f"{name} requires {added}"


@each_release
def test_runs_and_models_keep_their_attributes(version, stored):
    run = mobility.load_run(stored / "prescribed")
    things = {"run": run, "network": run.network, "cells": run.network.cells, "chain": run.chain}
    for kind, thing in {**things, "model": mobility.Pipeline().model()}.items():
        assert [name for name in RELEASES[version][kind] if not hasattr(thing, name)] == [], kind


@pytest.mark.slow
@each_release
def test_options_keep_their_keys(version):
    for overrides, keys in RELEASES[version]["keys"].items():
        today = interface.config(overrides)
        lost = [key for key in keys if key not in today and not any(k.startswith(f"{key}.") for k in today)]
        assert not lost, overrides


@each_release
def test_commands_keep_their_flags_and_formats(version):
    for name, flags in RELEASES[version]["flags"].items():
        assert set(flags) <= set(interface.flags(name)), name
    assert set(RELEASES[version]["formats"]) <= set(command("export", "--help").split())


@each_release
def test_recorded_targets_resolve(version):
    for target in RELEASES[version]["targets"]:
        assert callable(pkgutil.resolve_name(target))


@pytest.mark.slow
@each_run
def test_a_stored_run_opens_whole(version, name, stored):
    run = mobility.load_run(stored / name)
    assert set(RELEASES[version]["metrics"][name]) <= set(run.metrics)
    for path in run.path.glob("*.parquet"):
        written = pd.read_parquet(path)
        pd.testing.assert_frame_equal(run.table(path.stem)[written.columns], written)
    assert len(run.trajectories()) == run.od["trip_count"].sum() > 0
    assert list(run.network.cells.ids) == list(run.chain.cells) == run.nodes["cell"].tolist()
    expected = run.population["expected"].to_numpy().reshape(-1, len(run.nodes))
    # Fitted residents follow their chain only as closely as their fit converged.
    tolerance = 0.005 if "flow_gap" in run.metrics else 1e-6
    assert run.day_population[0] * run.movers == pytest.approx(expected[0], rel=tolerance)
    assert np.isfinite(run.mean_length_m).all()


@pytest.mark.slow
@each_run
def test_the_same_command_gives_the_same_trajectories(version, name, stored):
    settings = [word for word in RELEASES[version]["runs"][name].split() if not word.startswith("report")]
    command(*settings, "report=none", "tracking=none", "hydra.run.dir=again")
    assert_same_results(mobility.load_run("again"), mobility.load_run(stored / name))


@pytest.mark.slow
@each_run
def test_a_stored_run_reruns(version, name, stored, capsys):
    before = logged(stored)
    note = stored / name / "mlflow.json"
    if note.exists():
        require_mlflow_to_know(stored)
    by_id = name == "observed" and json.loads(note.read_text())["run_id"]
    command("rerun", by_id or stored / name, "--into", "again")
    assert ("same seed gives other days" in capsys.readouterr().err) == mobility.load_run(
        "again"
    ).has_residents
    assert_same_results(mobility.load_run("again"), mobility.load_run(stored / name))
    assert len(logged(stored)) == len(before) + note.exists()


@pytest.mark.slow
@each_kind_of_run
def test_a_stored_run_takes_measures_a_report_and_logging(version, name, stored):
    require_mlflow_to_know(stored)
    folder, before = stored / name, logged(stored)
    command("measures", folder, "--start", "06:00", "--end", "18:00")
    command("report", folder, "--dpi", "50")
    command("log", folder)
    run = mobility.load_run(folder)
    assert run.record["measures"]["end"] == "18:00"
    assert len(run.table("first_arrival")) > 0
    assert (folder / "report.html").stat().st_size > 10_000
    after = logged(stored)
    assert set(after) == set(before), "nothing is logged twice"
    assert set(run.metrics) <= after[json.loads((folder / "mlflow.json").read_text())["run_id"]]


@pytest.mark.slow
@each_kind_of_run
def test_a_stored_run_exports_in_every_format(version, name, stored):
    formats = RELEASES[version]["formats"]
    if mobility.load_run(stored / name).network.cells.are_zones:
        formats = [format for format in formats if format != "manifest"]  # A manifest holds only H3 cells.
    written = command("export", stored / name, *formats).splitlines()
    assert len(written) == len(formats)
    assert all(Path(path).stat().st_size for path in written)


@pytest.mark.slow
@each_release
def test_a_stored_sweep_resumes_and_logs(version, stored):
    require_mlflow_to_know(stored)
    before, table = logged(stored), pd.read_csv(stored / "sweep/summary.csv")
    hops = functools.partial((stored / "sweep").glob, "*/trajectories/*")
    written = {path: path.stat().st_mtime_ns for path in hops()}
    assert command(*RELEASES[version]["sweep"].split()).count("already complete") == len(table) == 2
    command("log", stored / "sweep")
    assert {path: path.stat().st_mtime_ns for path in hops()} == written
    pd.testing.assert_frame_equal(pd.read_csv(stored / "sweep/summary.csv")[table.columns], table)
    assert set(logged(stored)) == set(before)
