"""`mobility rerun`: run a finished run again, into a new folder."""

import argparse
import json
import re
import tempfile
from pathlib import Path
from typing import Any

from mobility.cli.config import build_pipeline, new_run_folder
from mobility.cli.summary import print_summary
from mobility.config.recording import describe
from mobility.errors import InputError
from mobility.runs.provenance import input_files
from mobility.runs.run import load_run
from mobility.tracking.tracker import Tracking, logged_as


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(
        "mobility rerun", description="Run a finished run again, into a new folder."
    )
    parser.add_argument("run", help="a run folder, or an MLflow run id")
    parser.add_argument("--into", type=Path, help="the new folder; by default one under outputs/")
    parser.add_argument("--uri", help="the MLflow store or server that knows the id")
    parser.add_argument(
        "--allow-changed-inputs", action="store_true", help="run even if an input file has changed"
    )
    options = parser.parse_args(arguments)
    by_id = re.fullmatch(r"[0-9a-f]{32}", options.run) and not Path(options.run).exists()
    record = _fetch_record(options.run, options.uri) if by_id else load_run(options.run).record
    config = _with_inputs_found(record)
    now = input_files(config)
    for key, before in record["inputs"].items():
        if now.get(key, {}).get("sha256") != before["sha256"] and not options.allow_changed_inputs:
            raise InputError(
                f"{key}={before['path']} is missing or has changed since that run. Restore it, or add "
                "--allow-changed-inputs."
            )
    if config["tracking"] is None and (by_id or logged_as(load_run(options.run))):
        config["tracking"] = describe(Tracking(uri=options.uri))  # A sweep had logged it.
    folder = options.into or new_run_folder()
    print_summary(build_pipeline(config).run(folder))


def _fetch_record(run_id: str, uri: str | None) -> dict[str, Any]:
    with Tracking(uri=uri).session("read run.json from") as session, tempfile.TemporaryDirectory() as folder:
        path = session.client.download_artifacts(run_id, "run.json", folder)
        return dict(json.loads(Path(path).read_text(encoding="utf-8")))


def _with_inputs_found(record: dict[str, Any]) -> dict[str, Any]:
    """The run's config, with absolute paths for inputs that do not lie where it says from this folder."""
    config: dict[str, Any] = record["config"]
    here = input_files(config)
    for key, before in record["inputs"].items():
        if here.get(key, {}).get("sha256") != before["sha256"]:
            *groups, name = key.split(".")
            node = config
            for group in groups:
                node = node[group]
            node[name] = before["path"]
    if config["sampler"].get("url"):
        config["sampler"]["url"] = None  # That location holds the earlier run's trajectories.
    return config
