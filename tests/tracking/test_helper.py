"""The process that logs for the command."""

import signal
import subprocess
import sys
from functools import partial

import psutil
import pytest

from mobility.tracking import helper
from mobility.tracking.entry import Entry
from mobility.tracking.helper import StoreCall
from tests.cli.commands import TINY, logged
from tests.conftest import ROOT
from tests.helpers import kill_tree, wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def running_helper():
    """`helper_process` would start none here, where MLflow may be imported already."""
    token = helper._active.set(started := helper._Helper())
    yield started
    helper._active.reset(token)
    started.stop()


def test_the_command_logs_for_itself_if_the_helper_dies(store, running_helper):
    running_helper.process.kill()
    run_id = StoreCall(f"sqlite:///{store}", "x", "write", (Entry(identity="a", name="b"),)).result()
    assert [run.info.run_id for run in logged(store, "x")[1]] == [run_id]


def test_the_helper_logs_for_the_command(store, running_helper, monkeypatch):
    monkeypatch.setattr(StoreCall, "run_here", lambda _: pytest.fail("The command had to log for itself."))
    entry = Entry(identity="a", name="b", metrics={"m": 1.0}, texts={"t.txt": "t"}, status="FINISHED")
    StoreCall(f"sqlite:///{store}", "x", "write", (entry,)).result()
    assert [run.data.metrics for run in logged(store, "x")[1]] == [{"m": 1.0}]


def test_ctrl_c_leaves_nothing_running(store, tmp_path):
    arguments = [sys.executable, ROOT / "run.py", *TINY, "time.days=5000", "hydra.run.dir=run"]
    # Tests that were started in the background ignore Ctrl-C, and so would their child.
    hear_it = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=hear_it)
    try:
        wait_until((tmp_path / "run/run.json").exists, process)
        children = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1].endswith("Error: Interrupted.\n")
    finally:
        if process.poll() is None:
            kill_tree(process)
    assert children
    assert not any(child.is_running() for child in children)
