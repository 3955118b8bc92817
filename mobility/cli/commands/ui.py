"""`mobility ui`: the MLflow UI on this machine."""

import argparse
import os
import sys
from importlib.util import find_spec

from mobility.errors import MobilityError
from mobility.tracking.links import UI_HOST, UI_PORT, runs_page
from mobility.tracking.local_store import follow_move_or_warn, latest_experiment
from mobility.tracking.store import ARTIFACTS_FOLDER, mlflow_variables, resolve_uri, sqlite_file


def main(arguments: list[str]) -> None:
    """Mend the paths in a store that has moved, and then replace this process by MLflow's server."""
    parser = argparse.ArgumentParser("mobility ui", description="Serve the MLflow UI on 127.0.0.1.")
    parser.add_argument("--port", type=int, default=UI_PORT)
    parser.add_argument("--uri", help="the store; by default the one that runs in this folder log to")
    options = parser.parse_args(arguments)
    uri = resolve_uri(options.uri)
    file = sqlite_file(uri)
    if uri.startswith("http"):
        raise MobilityError(f"Runs go to a tracking server, which has its own UI. Open {uri} in a browser.")
    if file and not file.exists():
        raise MobilityError(
            f"There is no MLflow store at {file}. Make a run from this folder first, or give --uri."
        )
    if not find_spec("flask"):
        raise MobilityError(
            "MLflow's UI is not installed. Run `make ui` in the checkout, or: pip install mlflow"
        )
    os.environ.update(mlflow_variables())  # This process becomes the server.
    os.environ["MLFLOW_BACKEND_STORE_URI"] = uri  # Other users of a machine can read a command's arguments.
    command = [sys.executable, "-m", "mlflow", "server"]
    command += ["--host", UI_HOST, "--port", str(options.port), "--workers", "1"]
    if file:
        follow_move_or_warn(file)
        command += ["--artifacts-destination", str(file.parent / ARTIFACTS_FOLDER)]
    address = f"http://{UI_HOST}:{options.port}/{runs_page(latest_experiment(file) if file else None)}"
    print(f"In a few seconds, open {address}\nCtrl-C stops the server.", flush=True)
    os.execv(sys.executable, command)
