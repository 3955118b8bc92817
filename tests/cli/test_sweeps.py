"""Sweeps with each launcher, and in MLflow."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mobility as m
from tests.cli.commands import TINY, UNTRACKED, contents, family
from tests.helpers import free_port, kill_tree, wait_until

pytestmark = pytest.mark.slow
PROBE = """
import dataclasses
from mobility.compute.threads import ThreadPool

@dataclasses.dataclass(frozen=True)
class Probe:
    def check(self, time): pass
    def write(self, run): (run.path / "threads").write_text(str(ThreadPool().size))
"""


def test_joblib_shares_the_cores_and_gives_the_serial_results(cli, command, store, tmp_path):
    (tmp_path / "probe.py").write_text(PROBE)
    grid = ["-m", "sampler.K=300,1200", "gravity.beta=1,2", "modules.G.inward=flat,morning_peak"]
    grid += [setting for setting in TINY if not setting.startswith(("sampler.K", "report"))]
    cli(*grid, "~report", "+report={_target_:probe.Probe}", "hydra/launcher=joblib", "hydra.sweep.dir=s")
    assert {path.read_text() for path in tmp_path.glob("s/*/threads")} == {"1"}
    client, parent, children = family(store)
    assert [run.info.status for run in (parent, *children.values())] == ["FINISHED"] * 9
    child = children["K=300 beta=2 inward=flat"]
    assert [child.data.params[key] for key in ("sampler.K", "gravity.beta")] == ["300", "2"]
    command(*grid, "report=none", "tracking=none", "hydra.sweep.dir=serial")
    summary = pd.read_csv("s/summary.csv")
    assert summary.equals(pd.read_csv("serial/summary.csv"))
    assert sorted(summary["rmse"]) == pytest.approx(
        sorted(run.data.metrics["rmse"] for run in children.values())
    )
    figures = {item.path for item in client.list_artifacts(parent.info.run_id, "figures")}
    assert {"figures/fixed_points.png", "figures/metrics_by_gravity.beta.png"} <= figures


def test_submitit_runs_the_job_and_pickles_no_password(command, store, tmp_path):
    command("-m", "gravity.beta=choice(2)", *TINY, "name=ftp://me:hunter2@x", "hydra/launcher=submitit_local")
    assert family(store)[2]["beta=2"].info.status == "FINISHED"
    pickles = [path.read_bytes() for path in tmp_path.rglob("*.pkl")]
    assert pickles
    assert not any(b"hunter2" in content for content in pickles)


def test_rmse_falls_as_the_root_of_k(command):
    printed = command(
        "+experiment=convergence", "tracking=none", "measures=none", "seed=0", "hydra.sweep.dir=s"
    ).stdout
    summary = pd.read_csv("s/summary.csv")
    assert list(summary["sampler.K"]) == [30_000, 100_000, 300_000, 1_000_000, 3_000_000]
    slope = np.polyfit(np.log(summary["sampler.K"]), np.log(summary["rmse"]), 1)[0]
    assert slope == pytest.approx(-0.5, abs=0.05)
    assert f"{slope:.3f}" in printed


def test_an_unknown_option_is_refused_before_any_job(command, tmp_path):
    done = command("-m", "overlay=grid,nope,complete", "seed=0,1", "tracking=none", ok=False)
    assert "overlay=nope: no such option" in done.stderr
    assert not list(tmp_path.rglob("run.json"))


def test_bad_jobs_are_all_reported_and_mending_them_tidies_mlflow(command, store):
    done = command("-m", "modules.G.inward=flat,nope,2,-1", *TINY, "hydra.sweep.dir=s", ok=False)
    assert "2 of 4 jobs failed" in done.stderr
    assert "modules.G.inward=nope: no such schedule" in done.stderr
    assert "modules.G.inward=-1: give a finite number" in done.stderr
    _, parent, children = family(store)
    assert parent.info.status == "FAILED"
    assert {name: run.info.status for name, run in children.items()} == {
        "inward=flat": "FINISHED",
        "inward=nope": "FAILED",
        "inward=2": "FINISHED",
        "inward=-1": "FAILED",
    }
    assert "no such schedule" in children["inward=nope"].data.tags["mobility.error"]
    command("-m", "modules.G.inward=flat,3,4", *TINY, "hydra.sweep.dir=s")
    _, parent, children = family(store)
    assert (parent.info.status, set(children)) == ("FINISHED", {"inward=flat", "inward=3", "inward=4"})


def test_warnings_come_once_with_their_jobs(command):
    printed = command("-m", *UNTRACKED, "region.radius_km=0.3", "grid.resolution=9,10").stdout
    (warning,) = (line for line in printed.splitlines() if "km/h" in line)
    assert warning.endswith("(every job; the figures are job 0's)")
    assert printed.index("tests the sampler alone") < printed.index(warning)


STUCK_IN_THIRD_JOB = """
import time, mobility.cli
model = mobility.Pipeline.model
mobility.Pipeline.model = lambda self: time.sleep(600) if self.seed == 2 else model(self)
mobility.cli.main()
"""


def test_a_killed_sweep_resumes_to_the_same_results(command, pipeline, store, tmp_path):
    arguments = ["-m", "seed=range(5)", *TINY, "hydra.sweep.dir=s"]
    process = subprocess.Popen(
        [sys.executable, "-c", STUCK_IN_THIRD_JOB, *arguments], stdout=subprocess.DEVNULL
    )
    try:
        wait_until((tmp_path / "s/2/run.json").exists, process)
    finally:
        kill_tree(process)
    finished = [m.load_run(f"s/{job}").record for job in "01"]
    assert not (tmp_path / "s/4/metrics.json").exists()
    assert command(*arguments).stdout.count("already complete") == 2
    assert [m.load_run(f"s/{job}").record for job in "01"] == finished
    client, parent, children = family(store)
    assert (parent.info.status, len(children)) == ("FINISHED", 5)
    for seed in range(5):
        unbroken, child = pipeline(*TINY, f"seed={seed}").run(str(seed)), children[f"seed={seed}"]
        assert m.load_run(f"s/{seed}").od.equals(unbroken.od)
        history = client.get_metric_history(child.info.run_id, "rmse")
        assert [point.value for point in history] == [unbroken.metrics["rmse"]]


def test_a_sweep_is_logged_later_and_its_text_stays_text(command, store, tmp_path):
    down = f"tracking.uri=http://127.0.0.1:{free_port()}"
    assert "mobility log" in command("-m", "region.name==1+1,$x^$", *TINY, down, "hydra.sweep.dir=s").stderr
    assert pd.read_csv("s/summary.csv")["region.name"].tolist() == ["'=1+1", "$x^$"]
    assert json.loads((tmp_path / "s/0/run.json").read_text())["config"]["region"]["name"] == "=1+1"
    command("log", "s", "--uri", store)
    assert set(family(store)[2]) == {"name==1+1", "name=$x^$"}


@pytest.mark.parametrize(
    ("launcher", "finding"),
    [("joblib", ["--config-dir", "mine"]), ("submitit_local", ["hydra.searchpath=[pkg://mine]"])],
)
def test_a_launchers_workers_read_the_users_files_as_typed(cli, tmp_path, launcher, finding):
    (tmp_path / "mine/experiment").mkdir(parents=True)
    (tmp_path / "mine/__init__.py").touch()
    text = "# @package _global_\nname: 01001\nregion:\n  name: ftp://me:hunter2@x\n"
    (tmp_path / "mine/experiment/own.yaml").write_text(text)
    sweep = ["-m", f"hydra/launcher={launcher}", "hydra.sweep.dir=s", "hydra.output_subdir=.hydra"]
    cli(*sweep, *finding, "+experiment=own", *UNTRACKED)
    assert m.load_run(tmp_path / "s/0").name == "01001"
    assert "ftp://me@x" in (tmp_path / "s/0/.hydra/config.yaml").read_text()
    assert not any(b"hunter2" in content for content in contents(tmp_path / "s").values())
