import os
import re
import shutil
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml
from mlflow import MlflowClient

import mobility as m
from mobility.tracking.destinations import logged_as
from mobility.tracking.links import runs_page
from mobility.tracking.local_store import latest_experiment
from tests.cli.commands import TINY
from tests.conftest import ROOT
from tests.helpers import free_port, serving

pytestmark = pytest.mark.slow
WATCH_SOCKETS = """
import os, pathlib, sys
def note(event, arguments):
    is_network = event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto")
    if is_network or (event == "import" and arguments[0] == "mlflow"):
        with pathlib.Path(__file__).with_name("seen.txt").open("a") as seen:
            print(event, os.getpid(), os.getppid(), os.environ.get("MLFLOW_DISABLE_TELEMETRY"), file=seen)
    if is_network:
        raise OSError("no network")
sys.addaudithook(note)
"""


def test_the_default_command_logs_everything_and_opens_no_connection(cli, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(WATCH_SOCKETS)
    for name in ("MLFLOW_DISABLE_TELEMETRY", "CI", "PYTEST_CURRENT_TEST"):
        monkeypatch.delenv(name, raising=False)
    done = cli("overlay=corridors", "modules.G.inward=morning_peak", env={"PYTHONPATH": str(tmp_path)})
    monkeypatch.undo()
    assert done.stderr == ""
    event, importer, its_parent, telemetry_off = (tmp_path / "seen.txt").read_text().split()
    assert (event, telemetry_off) == ("import", "true")
    assert int(its_parent) != os.getpid(), "the helper imports MLflow, and the command does not"
    assert not psutil.pid_exists(int(importer))
    assert "99 cells" in done.stdout
    assert "Verdict: PASS" in done.stdout
    run = m.load_run(re.search(r"Files: +(.*)", done.stdout)[1])
    client = MlflowClient(f"sqlite:///{tmp_path}/outputs/mlflow.db")
    entry = client.get_run(logged_as(run)["run_id"])
    assert entry.info.status == "FINISHED"
    assert run.metrics.items() <= entry.data.metrics.items()
    wanted = {"overlay": "Corridors", "modules.G.inward": "morning_peak", "schedules.morning_peak.peak": "5"}
    assert wanted.items() <= entry.data.params.items()
    curve = client.get_metric_history(entry.info.run_id, "day/core_share")
    assert {point.step: point.value for point in curve} == dict(
        zip(range(0, 1440, 30), run.table("day")["core_share"], strict=True)
    )
    artifacts = Path(entry.info.artifact_uri.removeprefix("file://"))
    assert artifacts.is_relative_to(tmp_path / "outputs")
    assert pd.read_parquet(artifacts / "fixed_point.parquet").equals(run.fixed_point)
    assert yaml.safe_load((artifacts / "config.yaml").read_text()) == run.config
    assert {"matrices.npz", "report.html", "figures"} <= set(os.listdir(artifacts))  # noqa: PTH208
    assert not list(artifacts.rglob("part-*"))
    assert entry.data.tags["mobility.trajectories"] == str(run.path / "trajectories")


def test_a_server_that_is_down_loses_nothing(command, tmp_path, monkeypatch):
    port = free_port()
    down = command(*TINY, "hydra.run.dir=run", f"tracking.uri=http://127.0.0.1:{port}")
    assert "files are complete" in down.stderr
    assert "mobility log" in down.stderr
    run = m.load_run(tmp_path / "run")
    server = [
        sys.executable,
        "-m",
        "mlflow",
        "server",
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--workers",
        "1",
    ]
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    with serving([*server, "--backend-store-uri", "sqlite:///server.db"], port, tmp_path) as address:
        command("log", "run")
        m.Tracking(uri=address).log(run)
        client = MlflowClient(address)
        (entry,) = client.search_runs([client.get_experiment_by_name("markov-mobility").experiment_id])
        assert entry.data.metrics["rmse"] == run.metrics["rmse"]
        assert len(client.get_metric_history(entry.info.run_id, "rmse")) == 1
        assert len(client.get_metric_history(entry.info.run_id, "day/core_share")) == 8
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        run.path.rename(tmp_path / "gone")
        command("rerun", entry.info.run_id, "--into", "again")
    assert m.load_run(tmp_path / "again").od.equals(m.load_run(tmp_path / "gone").od)
    assert not (tmp_path / "outputs/mlflow.db").exists()


def test_the_real_ui_compares_two_runs_and_shows_the_fixed_point(
    pipeline, command, browser, empty_store, tmp_path
):
    (tmp_path / "my runs").mkdir()
    store = shutil.copy(empty_store, tmp_path / "my runs/mlflow.db")
    settings = [*TINY, "tracking=mlflow", f"tracking.uri={store}"]
    runs = [
        pipeline(*settings, f"gravity.beta={beta}", f"name=beta-{beta}").run(tmp_path / str(beta))
        for beta in (1, 2.5)
    ]
    printed = command("-m", *TINY, f"tracking.uri={store}", "gravity.alpha=0,1").stdout
    assert f"mobility ui --uri '{store}'" in printed
    port = free_port()
    with serving(
        [sys.executable, ROOT / "run.py", "ui", "--port", str(port), "--uri", store], port, tmp_path
    ) as address:
        page = browser.new_page(viewport={"width": 1500, "height": 1300})
        page.set_default_timeout(90_000)
        page.goto(f"{address}/{runs_page(latest_experiment(store))}")
        page.get_by_role("link", name="Runs", exact=True).first.wait_for()
        assert not page.get_by_role("link", name="Sessions").count(), "that is in the GenAI menu"
        for name in ("beta-1", "beta-2.5"):
            row = page.locator(".ag-row", has=page.get_by_text(name, exact=True))
            row.locator(".ag-checkbox-input").check()
        page.screenshot(path=tmp_path / "runs.png")
        page.get_by_role("button", name="Compare").click()
        page.get_by_text("Comparing 2 Runs").first.wait_for()
        row = page.locator("tr", has=page.get_by_text("gravity.beta", exact=True))
        assert sorted(row.locator("td").all_inner_texts()) == ["1", "2.5"]
        page.screenshot(path=tmp_path / "compare.png")
        page.goto(f"{address}/#/experiments/1/runs/{logged_as(runs[0])['run_id']}/artifacts")
        page.get_by_text("fixed_point.csv").first.click()
        cell, mass = runs[0].fixed_point.iloc[0]
        shown = page.get_by_role("row").filter(has_text=cell).inner_text().split()[-1]
        page.screenshot(path=tmp_path / "artifact.png")
        assert float(shown) == pytest.approx(mass)
        page = browser.new_page(viewport={"width": 1500, "height": 1300})
        page.set_default_timeout(90_000)
        page.goto(address + re.search(r"Charts: +http://127.0.0.1:5000(.*)", printed)[1])
        page.locator(".js-plotly-plot").first.wait_for()
        names = set(
            re.findall(r"(?:alpha|beta|seed|job|sweep)[-= ]\S*", page.locator(".ag-root").inner_text())
        )
        assert names == {"alpha=0", "alpha=1"}
