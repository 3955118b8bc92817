"""`mobility ui`: the MLflow UI on this machine."""

import argparse
import os
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path

from mobility.errors import MobilityError
from mobility.passwords import without_password
from mobility.tracking.store import prepare_environment, resolve_uri, sqlite_file


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser("mobility ui", description="Serve the MLflow UI on 127.0.0.1.")
    parser.add_argument("--port", type=int, default=5000)
    parser.add_argument("--uri", help="the store; by default the one that runs in this folder log to")
    options = parser.parse_args(arguments)
    uri = resolve_uri(options.uri)
    file = sqlite_file(uri)
    if uri.startswith("http"):
        raise MobilityError(
            f"Runs go to a tracking server, which has its own UI. Open {without_password(uri)}."
        )
    if file and not file.exists():
        raise MobilityError(
            f"There is no MLflow store at {file}. Make a run from this folder first, or give --uri."
        )
    prepare_environment()
    address = f"http://127.0.0.1:{options.port}/{_latest_runs_page(file) if file else ''}"
    print(f"In a few seconds, open {address}\nCtrl-C stops the server.", flush=True)
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", uri]
    command += ["--host", "127.0.0.1", "--port", str(options.port), "--workers", "1"]
    if file:
        command += ["--artifacts-destination", str(file.parent / "mlartifacts")]
    os.execv(sys.executable, command)


def _latest_runs_page(store: Path) -> str:
    """The list of the experiment last logged to. MLflow's front page leads to its tools for language models."""
    with suppress(sqlite3.Error), closing(sqlite3.connect(store)) as database:
        for (experiment,) in database.execute(
            "SELECT experiment_id FROM runs ORDER BY start_time DESC LIMIT 1"
        ):
            return f"#/experiments/{experiment}/runs"
    return ""
