import multiprocessing
import os
import re
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections import Counter

import dask.config
import distributed
import numpy as np
import pandas as pd
import psutil
import pytest

import mobility as m
from mobility.compute.threads import ThreadPool
from mobility.files.output.owned import PARTIAL_NAME
from mobility.movers.samplers.dask.connection import connected
from mobility.movers.samplers.dask.tasks import PartStore
from mobility.movers.samplers.hops import Movers
from mobility.movers.samplers.trajectories import part_name
from tests.helpers import free_port, kill_tree
from tests.movers.tiny import plan_of, random_chain

SIZE = ["sampler.K=20000", "time.step_minutes=60", "measures=none"]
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


@pytest.mark.slow
def test_its_own_cluster_and_a_url_give_the_local_result(pipeline, local, tmp_path):
    settings = [*SPLIT, "sampler.workers=2", f"sampler.url=file://{tmp_path}/shared"]
    environment = dict(os.environ)
    run = pipeline(*settings).run(tmp_path / "run")
    assert os.environ == environment
    assert not (run.path / "trajectories").exists()
    assert_same(run, local)
    with pytest.raises(m.MobilityError, match="may hold an earlier run"):
        pipeline(*settings).run(tmp_path / "again")


@pytest.mark.slow
def test_a_local_cluster_leaves_this_process_alone_and_ends_with_its_block():
    def process_state():
        main = sys.modules["__main__"]
        return dict(os.environ), dict(vars(main)), multiprocessing.get_start_method(allow_none=True)

    before = process_state()
    with dask.config.set({"mobility-test": 7}), connected(None, 1) as client:
        assert process_state() == before
        seen = client.submit(lambda: (dask.config.get("mobility-test"), os.environ["MALLOC_TOP_PAD_"]))
        assert seen.result() == (7, str(1 << 26))
        worker = client.submit(os.getpid).result()
    assert process_state() == before
    assert not psutil.pid_exists(worker)


@pytest.mark.slow
def test_a_local_cluster_that_cannot_start_names_the_remedy():
    broken = dask.config.set({"distributed.worker.multiprocessing-method": "unknown"})
    with broken, pytest.raises(m.MobilityError, match="could not start its workers"), connected(None, 1):
        pass


@pytest.mark.slow
def test_shares_are_spread_over_the_workers(pipeline, tmp_path):
    with connected(None, 2) as client:
        # Stealing would hide a poor placement, now and then.
        client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.periodic_callbacks["stealing"].stop())
        with distributed.get_task_stream(client) as stream:
            settings = ["sampler.movers_per_task=10000", f"sampler.scheduler={client.scheduler.address}"]
            pipeline("sampler=dask", *SIZE, *settings).run(tmp_path / "run")
    tasks = Counter(task["worker"] for task in stream.data if task["key"][0] == "hop")
    assert list(tasks.values()) == [2, 2]  # Each share's 24 steps make two tasks.


@pytest.mark.slow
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


@pytest.mark.slow
def test_jobs_of_a_joblib_sweep_start_their_own_clusters(cli, local, tmp_path):
    settings = [*SPLIT, "sampler.workers=1", "report=none", "tracking=none", "hydra.sweep.dir=sweep"]
    cli("-m", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "seed=0", *settings)
    assert_same(m.load_run(tmp_path / "sweep/0"), local)


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import mobility\nmobility.Pipeline(sampler=mobility.DaskSampler(K=100, workers=1)).run('run')\n"
        "print(__file__)"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=240
    )
    assert done.stdout.split() == [str(tmp_path / "script.py")], done.stderr
    assert len(m.load_run(tmp_path / "run").trajectories()) == 100 * 48


@pytest.mark.slow
def test_a_cluster_without_this_package_or_with_another_version_is_named(tmp_path):
    """The scheduler's process finds whichever `mobility` its folder holds, and no installed one."""
    port = free_port()
    script = f"""
import os, sys, time, distributed
sys.meta_path[:] = [finder for finder in sys.meta_path if "editable" not in repr(finder).lower()]
sys.path[:] = [".", *(path for path in sys.path if not os.path.exists(f"{{path}}/mobility/__init__.py"))]
with distributed.LocalCluster(
    n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", scheduler_port={port}, dashboard_address=None,
    scheduler_kwargs={{"dashboard_address": "127.0.0.1:0"}},
):
    print(flush=True)
    time.sleep(600)
"""
    process = subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE)
    try:
        process.stdout.readline()
        sampler = m.DaskSampler(scheduler=f"tcp://127.0.0.1:{port}", trajectories=False)
        with pytest.raises(
            m.MobilityError, match=r"missing on the scheduler, the worker tcp.*Install the same"
        ):
            next(sampler.sample(None, tmp_path))
        (tmp_path / "mobility/movers").mkdir(parents=True)
        (tmp_path / "mobility/__init__.py").touch()
        with pytest.raises(m.MobilityError, match="another version of this package is on the scheduler"):
            next(sampler.sample(None, tmp_path))
    finally:
        kill_tree(process)
        process.stdout.close()


def test_passwords_stay_out_of_errors_and_displays():
    port, secret = free_port(), "s3cret"
    for make in (
        lambda: m.DaskSampler(scheduler=f"tcp://me:{secret}@127.0.0.1:{port}"),
        lambda: m.DaskSampler(scheduler=f"me:{secret}@127.0.0.1:{port}"),
        lambda: PartStore.claim(f"ftp://me:{secret}@127.0.0.1:{port}/hops"),
        lambda: PartStore.claim(f"unknown://:{secret}@127.0.0.1/hops?password={secret}"),
    ):
        with pytest.raises(m.MobilityError, match=r"127\.0\.0\.1") as caught:
            make()
        assert secret not in "".join(traceback.format_exception(caught.value)) + repr(caught.value)
    url = f"ftp://me:{secret}@127.0.0.1/hops"
    assert secret not in repr([m.DaskSampler(url=url), PartStore(url, "")])


def test_only_this_runs_partial_files_are_removed(tmp_path, monkeypatch):
    ours, theirs = (PartStore.claim(f"file://{tmp_path}") for _ in range(2))
    plan = plan_of(random_chain(3, 4), 5)
    with ThreadPool(1) as pool:
        hops = Movers(plan, range(5), pool).advance(0)
    with monkeypatch.context() as dying:
        dying.setattr("fsspec.implementations.local.LocalFileSystem.mv", lambda *_: None)
        theirs.write(plan, hops)
        (others,) = tmp_path.iterdir()
        ours.write(plan, hops)
    assert [bool(re.match(PARTIAL_NAME, path.name)) for path in tmp_path.iterdir()] == [True, True]
    ours.write(plan, hops)
    for name in (".partial-notes", "mine.parquet"):
        (tmp_path / name).touch()
    ours.close(1)
    assert {path.name for path in tmp_path.iterdir()} == {
        others.name,
        ".partial-notes",
        "mine.parquet",
        part_name(hops),
    }
