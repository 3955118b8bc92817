"""`mobility ui`: the MLflow UI on this machine."""

import argparse
import os
import sys

from mobility.storage.store import prepare_environment, resolve_uri, sqlite_file
from mobility.support.errors import MobilityError
from mobility.support.settings import without_password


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
    print(
        f"The MLflow UI will be at http://127.0.0.1:{options.port} in a few seconds. Ctrl-C stops it.",
        flush=True,
    )
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", uri]
    command += ["--host", "127.0.0.1", "--port", str(options.port), "--workers", "1"]
    if file:
        command += ["--artifacts-destination", str(file.parent / "mlartifacts")]
    os.execv(sys.executable, command)
