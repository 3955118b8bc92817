"""Used from Python, we leave the process as we found it. Each check runs in a new process."""

import json
import os
import subprocess
import sys

import pytest

from tests.cli.commands import empty_store, store  # noqa: F401

pytestmark = pytest.mark.slow

STATE = """
import argparse, csv, gc, json, logging, os, signal, sys, threading
import pyogrio  # Its own import sets two variables for GDAL, whoever imports it.

freezes = []  # A freeze that is undone leaves no count, but has moved the user's objects to another generation.
gc.freeze = lambda: freezes.append("called")

def loggers(*names):
    found = map(logging.getLogger, names)
    return [(each.level, each.handlers, each.filters, each.propagate) for each in found]

def state():
    found = {
        **{f"${name}": value for name, value in os.environ.items()},
        "working folder": os.getcwd(),
        "csv limit": csv.field_size_limit(),
        "gc freeze": freezes,
        "gc": (gc.isenabled(), gc.get_threshold()),
        "logging": (loggers(None, "mobility"), logging.root.manager.disable, logging.lastResort),
        "sys": (sys.path, sys.argv, sys.stdout, sys.stderr, sys.getrecursionlimit()),
        "hooks": (sys.excepthook, sys.unraisablehook, threading.excepthook),
        "signals": [signal.getsignal(number) for number in signal.Signals],
        "argparse": sorted(vars(argparse.ArgumentParser)),
    }
    return {name: repr(value) for name, value in found.items()}

def print_changes(before, after):
    print(json.dumps({name: [before.get(name), after.get(name)] for name, _ in before.items() ^ after.items()}))
"""

PIPELINE = """
if sys.argv[1] == "own MLflow":
    import mlflow
    mlflow.set_tracking_uri("sqlite:///mine.db")
    mlflow_state = lambda: {"mlflow": repr((mlflow.get_tracking_uri(), mlflow.active_run(), loggers("mlflow")))}
else:
    mlflow_state = dict

def require_no_telemetry(event, arguments):
    if event == "import" and arguments[0] == "mlflow" and os.environ.get("MLFLOW_DISABLE_TELEMETRY") != "true":
        sys.exit("MLflow was about to be imported with its telemetry on.")

sys.addaudithook(require_no_telemetry)
before = state() | mlflow_state()
import mobility as m

data = m.TripData(path="trips.csv", places="places.csv")
tracking = m.Tracking(uri="outputs/mlflow.db")
run = m.Pipeline(
    region=m.DataRegion(data=data),
    dynamics=m.Observed(data=data, shrinkage=0),
    time=m.Time(step_minutes=180),
    sampler=m.LocalSampler(K=100),
    report=m.Report(dpi=50),
    tracking=tracking,
).run("run")
assert (run.path / "report.html").exists() and (run.path / "mlflow.json").exists()
with tracking.session():
    assert os.environ["MLFLOW_DISABLE_TELEMETRY"] == "true"
    assert os.environ["MLFLOW_HTTP_REQUEST_TIMEOUT"] == "77"
print_changes(before, state() | mlflow_state())
"""

HYDRA_PROGRAM = """
import importlib, pkgutil
import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime
from omegaconf import OmegaConf

def own_config():
    return OmegaConf.to_container(hydra.compose("own"), resolve=True)

def hydra_state():
    found = {
        "config": own_config(),
        "plain YAML": OmegaConf.load("own.yaml"),
        "store": [ConfigStore.instance().list(group) for group in ("", "schedules")],
        "resolvers": [OmegaConf.has_resolver(name) for name in ("now", "hydra", "python_version")],
        "version": hydra.version.getbase(),
        "job": (JobRuntime().get("name"), HydraConfig.get().job.name),
        "plugins": Plugins.instance().is_in_toplevel_plugins_module("mobility.cli.hydra.sweeper.Search"),
    }
    return state() | {name: repr(value) for name, value in found.items()}

@hydra.main(".", "own", version_base="1.2")
def main(_):
    OmegaConf.register_new_resolver("now", lambda _: "my own", replace=True)
    OmegaConf.clear_resolver("python_version")
    before = hydra_state()
    import mobility.cli
    for module in pkgutil.walk_packages(mobility.cli.__path__, "mobility.cli."):
        importlib.import_module(module.name)
    assert not (changed := hydra_state().items() ^ before.items()), f"Importing changed {changed}"

    from mobility.cli.config import build_pipeline, compose
    addresses = ["tracking.uri=http://me:hunter2@127.0.0.1:9", "region.name=ftp://me:hunter3@${seed}"]
    config = compose([*addresses, "name=${now:%%}"])
    pipeline = build_pipeline(config)
    assert "hunter" not in str(config)
    assert (pipeline.tracking.uri, pipeline.name) == ("http://me:hunter2@127.0.0.1:9", "%")
    assert pipeline.region.name == "ftp://me:hunter3@0"
    assert own_config() == {"flag": False, "database": "postgresql://me:secret@db/x", "stamp": "my own"}
    print_changes(before, hydra_state())

ConfigStore.instance().store(group="schedules", name="mine", node={})
main()
"""


def changes(folder, program, *arguments, **variables):
    """What the program finds changed in its process, as {name: [before, after]}."""
    (folder / "program.py").write_text(STATE + program)
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")}
    command = [sys.executable, "program.py", *arguments]
    done = subprocess.run(command, cwd=folder, env=inherited | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.mark.parametrize(
    ("user", "variables"), [("no MLflow", {}), ("own MLflow", {"MLFLOW_DISABLE_TELEMETRY": "true"})]
)
def test_a_pipeline_with_trips_a_report_and_tracking(store, tmp_path, user, variables):  # noqa: F811
    trips = "2024-03-04 08:00,a,b\n2024-03-04 17:00,b,a\n" * 3
    (tmp_path / "trips.csv").write_text(f"time,origin,destination\n{trips}")
    (tmp_path / "places.csv").write_text("id,lat,lng\na,48.1,11.5\nb,48.2,11.6\n")
    changed = changes(tmp_path, PIPELINE, user, MLFLOW_HTTP_REQUEST_TIMEOUT="77", **variables)
    assert changed == {}


def test_a_users_own_hydra_program(tmp_path):
    (tmp_path / "own.yaml").write_text("flag: no\ndatabase: postgresql://me:secret@db/x\nstamp: ${now:%Y}\n")
    assert changes(tmp_path, HYDRA_PROGRAM) == {}
