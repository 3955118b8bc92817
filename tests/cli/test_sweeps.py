import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient

import mobility as m
from tests.conftest import ROOT
from tests.helpers import free_port, kill_tree, wait_until

LIGHT = ["report=none", "sampler.trajectories=false"]
GRID = [
    "sampler.K=30000,120000",
    "gravity.beta=1,2",
    "gravity.alpha=0.5,1",
    "modules.G.inward=flat,morning_peak",
]


def family(store):
    """The one parent in a store, and its children by name."""
    client = MlflowClient(f"sqlite:///{store}")
    runs = client.search_runs([client.get_experiment_by_name("markov-mobility").experiment_id])
    (parent,) = (run for run in runs if run.info.run_name.startswith("sweep"))
    children = [run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id]
    assert len({run.info.run_name for run in children}) == len(children)
    return client, parent, {run.info.run_name: run for run in children}


def test_sixteen_jobs_serially_and_with_joblib(cli, tmp_path):
    metrics = []
    for launcher in ("basic", "joblib"):
        cli(
            "-m",
            *GRID,
            *LIGHT,
            f"hydra/launcher={launcher}",
            f"tracking.uri={launcher}/mlflow.db",
            f"hydra.sweep.dir={launcher}/sweep",
        )
        client, parent, children = family(tmp_path / launcher / "mlflow.db")
        assert [run.info.status for run in (parent, *children.values())] == ["FINISHED"] * 17
        metrics.append({name: run.data.metrics for name, run in children.items()})
    assert metrics[0] == metrics[1]
    child = children["K=30000 beta=2 alpha=0.5 inward=flat"]
    assert [child.data.params[key] for key in ("sampler.K", "gravity.beta")] == ["30000", "2"]
    assert len({run.data.metrics["peak_core_share"] for run in children.values()}) == 8
    summary = pd.read_csv(tmp_path / "joblib/sweep/summary.csv")
    assert sorted(summary["rmse"]) == pytest.approx(
        sorted(run.data.metrics["rmse"] for run in children.values())
    )
    figures = {item.path for item in client.list_artifacts(parent.info.run_id, "figures")}
    assert {"figures/fixed_points.png", "figures/metrics_by_gravity.beta.png"} <= figures


def test_joblib_workers_share_the_cores(cli, tmp_path):
    (tmp_path / "probe.py").write_text(
        "import dataclasses, mobility\nfrom mobility.compute.threads import ThreadPool\n"
        "@dataclasses.dataclass(frozen=True)\nclass Probe:\n    def check(self, time): pass\n"
        "    def write(self, run): (run.path / 'threads').write_text(str(ThreadPool().size))\n"
    )
    probe = ["~report", "+report={_target_:probe.Probe}"]
    cli(
        "-m",
        "seed=0,1",
        "sampler.K=10",
        "tracking=none",
        *probe,
        "hydra/launcher=joblib",
        "hydra.sweep.dir=s",
    )
    assert [(tmp_path / "s" / job / "threads").read_text() for job in "01"] == ["1", "1"]


def test_submitit_runs_the_jobs(cli, tmp_path):
    cli("-m", "schedules.morning_peak.peak=2,10", "sampler.K=500", *LIGHT, "hydra/launcher=submitit_local")
    _, _, children = family(tmp_path / "outputs/mlflow.db")
    assert (
        children["peak=10"].data.metrics["peak_core_share"]
        > children["peak=2"].data.metrics["peak_core_share"]
    )


def test_rmse_falls_as_the_root_of_k(cli, tmp_path):
    printed = cli("+experiment=convergence", "tracking=none", "hydra.sweep.dir=s").stdout
    summary = pd.read_csv(tmp_path / "s/summary.csv")
    assert sorted(set(summary["sampler.K"])) == [30_000, 100_000, 300_000, 1_000_000, 3_000_000]
    slope = np.polyfit(np.log(summary["sampler.K"]), np.log(summary["rmse"]), 1)[0]
    assert slope == pytest.approx(-0.5, abs=0.05)
    assert f"{slope:.3f}" in printed


def test_bad_jobs_are_all_reported_and_the_good_ones_finish(cli, tmp_path):
    done = cli("-m", "modules.G.inward=flat,nope,morning_peak,-1", "sampler.K=500", *LIGHT, ok=False)
    assert "2 of 4 jobs failed" in done.stderr
    assert "modules.G.inward=nope: no such schedule" in done.stderr
    assert "modules.G.inward=-1: give a finite number" in done.stderr
    _, parent, children = family(tmp_path / "outputs/mlflow.db")
    assert parent.info.status == "FAILED"
    assert {name: run.info.status for name, run in children.items()} == {
        "inward=flat": "FINISHED",
        "inward=nope": "FAILED",
        "inward=morning_peak": "FINISHED",
        "inward=-1": "FAILED",
    }
    assert "no such schedule" in children["inward=nope"].data.tags["mobility.error"]


def test_a_killed_sweep_resumes_to_the_same_results(cli, pipeline, tmp_path):
    arguments = ["-m", "seed=range(4)", *LIGHT, "hydra.sweep.dir=s"]
    process = subprocess.Popen(
        [sys.executable, ROOT / "run.py", *arguments], cwd=tmp_path, stdout=subprocess.DEVNULL
    )
    try:
        wait_until((tmp_path / "s/2/nodes.parquet").exists, process)
    finally:
        kill_tree(process)
    finished = [m.load_run(tmp_path / "s" / job).record for job in "01"]
    assert not (tmp_path / "s/3/metrics.json").exists()
    assert cli(*arguments).stdout.count("already complete") == 2
    assert [m.load_run(tmp_path / "s" / job).record for job in "01"] == finished
    client, parent, children = family(tmp_path / "outputs/mlflow.db")
    assert parent.info.status == "FINISHED"
    assert len(children) == 4
    for seed in range(4):
        unbroken, child = pipeline(*LIGHT, f"seed={seed}").run(tmp_path / str(seed)), children[f"seed={seed}"]
        assert m.load_run(tmp_path / f"s/{seed}").od.equals(unbroken.od)
        assert [point.value for point in client.get_metric_history(child.info.run_id, "rmse")] == [
            unbroken.metrics["rmse"]
        ]


def test_a_changed_input_reruns_its_job_and_keeps_the_earlier_run(cli, tmp_path):
    arguments = ["-m", "modules.G.inward=flat,mine.yaml", "sampler.K=500", *LIGHT, "hydra.sweep.dir=s"]
    (tmp_path / "mine.yaml").write_text("2")
    cli(*arguments)
    before = m.load_run(tmp_path / "s/1").metrics
    (tmp_path / "mine.yaml").write_text("3")
    assert cli(*arguments).stdout.count("already complete") == 1
    assert m.load_run(tmp_path / "s/1-replaced-1").metrics == before
    _, _, children = family(tmp_path / "outputs/mlflow.db")
    assert children["inward=mine.yaml"].data.metrics["peak_core_share"] > before["peak_core_share"]


def test_a_sweep_is_logged_later_and_its_text_stays_text(cli, tmp_path):
    down = f"tracking.uri=http://127.0.0.1:{free_port()}"
    done = cli("-m", "region.name==1+1,$x^$", "sampler.K=500", *LIGHT, down, "hydra.sweep.dir=s")
    assert "mobility log" in done.stderr
    assert pd.read_csv(tmp_path / "s/summary.csv")["region.name"].tolist() == ["'=1+1", "$x^$"]
    assert json.loads((tmp_path / "s/0/run.json").read_text())["config"]["region"]["name"] == "=1+1"
    cli("log", "s", "--uri", "later.db")
    assert set(family(tmp_path / "later.db")[2]) == {"name==1+1", "name=$x^$"}
