import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections import Counter

import distributed
import numpy as np
import pandas as pd
import pytest

import mobility as m
from mobility.movers.connection import connected

SIZE = ["sampler.K=20000", "time.step_minutes=60"]
SPLIT = ["sampler=dask", *SIZE, "sampler.movers_per_task=7000"]


@pytest.fixture(scope="module")
def local(pipeline, tmp_path_factory):
    return pipeline(*SIZE).run(tmp_path_factory.mktemp("local") / "run")


def assert_same(run, local):
    pd.testing.assert_frame_equal(
        run.trajectories(), local.trajectories(), check_categorical=False, check_exact=True
    )
    assert run.metrics == local.metrics
    assert run.population.equals(local.population)
    medians = ["median_length_m", "median_travel_time_min"]
    pd.testing.assert_frame_equal(
        run.od.drop(columns=medians), local.od.drop(columns=medians), rtol=1e-11, atol=1e-11
    )
    half_bins = np.array([2 * 7449.1, 60]) / 1024 / 2
    assert ((run.od[medians] - local.od[medians]).abs().max() <= half_bins * (1 + 1e-9)).all()


def test_its_own_cluster_and_a_url_give_the_local_result(pipeline, local, tmp_path):
    settings = [*SPLIT, "sampler.workers=2", f"sampler.url=file://{tmp_path}/shared"]
    environment = dict(os.environ)
    run = pipeline(*settings).run(tmp_path / "run")
    assert not {"MALLOC_TRIM_THRESHOLD_", "OMP_NUM_THREADS", "PYTHONHASHSEED"} & (
        os.environ.keys() - environment
    )
    assert not (run.path / "trajectories").exists()
    assert_same(run, local)
    with pytest.raises(m.MobilityError, match="may hold an earlier run"):
        pipeline(*settings).run(tmp_path / "again")


def test_shares_are_spread_over_the_workers(pipeline, tmp_path):
    with connected(None, 2) as client:
        # Stealing would hide a poor placement, now and then.
        client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.periodic_callbacks["stealing"].stop())
        with distributed.get_task_stream(client) as stream:
            settings = ["sampler.movers_per_task=10000", f"sampler.scheduler={client.scheduler.address}"]
            pipeline("sampler=dask", *SIZE, *settings).run(tmp_path / "run")
    assert list(Counter(task["worker"] for task in stream.data if task["key"][0] == "hop").values()) == [
        24,
        24,
    ]


def test_no_hop_is_lost_or_doubled_when_a_worker_is_killed(pipeline, local, tmp_path):
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    parts_at_kill = []
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:

        def kill_half_way():
            deadline = time.monotonic() + 200
            while (
                len(parts := list(tmp_path.glob("run/trajectories/part*"))) < 21
                and time.monotonic() < deadline
            ):
                time.sleep(0.005)
            # The worker that holds the most state, so that steps must be done again.
            name = max(cluster.scheduler.workers.values(), key=lambda worker: worker.nbytes).name
            os.kill(cluster.workers[name].pid, signal.SIGKILL)
            parts_at_kill.append(len(parts))

        killer = threading.Thread(target=kill_half_way)
        killer.start()
        run = pipeline(*SPLIT, f"sampler.scheduler={cluster.scheduler_address}").run(tmp_path / "run")
        killer.join()
    assert 21 <= parts_at_kill[0] < 72
    assert len(list((run.path / "trajectories").iterdir())) == 72
    assert_same(run, local)


def test_jobs_of_a_joblib_sweep_start_their_own_clusters(cli, local, tmp_path):
    settings = [*SPLIT, "sampler.workers=1", "report=none", "tracking=none", "hydra.sweep.dir=sweep"]
    cli("-m", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "seed=0", *settings)
    assert_same(m.load_run(tmp_path / "sweep/0"), local)


def test_a_script_with_no_main_guard_is_told_so(tmp_path):
    (tmp_path / "script.py").write_text(
        "import mobility\nmobility.Pipeline(sampler=mobility.DaskSampler(K=100, workers=1)).run('run')"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 1
    assert 'if __name__ == "__main__"' in json.loads((tmp_path / "run/run.json").read_text())["error"]
