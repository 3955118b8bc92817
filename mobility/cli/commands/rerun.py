"""`mobility rerun`: run a finished run again, into a new folder."""

import argparse
import logging
from functools import reduce
from pathlib import Path

from mobility.cli.hydra.building import build_pipeline
from mobility.cli.stored_configs import require_our_classes, reset_servers_and_folders, with_former_defaults
from mobility.cli.stored_runs import find_run, is_mlflow_id
from mobility.cli.summary import run_and_print
from mobility.config.recording import Config
from mobility.errors import InputError, listing
from mobility.runs import names
from mobility.runs.folder import damage
from mobility.runs.provenance import input_files, same_input
from mobility.runs.run import Run
from mobility.tracking.destinations import logged_as, own_store
from mobility.tracking.store import resolve_uri
from mobility.tracking.tracker import DEFAULT_EXPERIMENT

log = logging.getLogger(__name__)


def main(arguments: list[str]) -> None:
    options = _parser().parse_args(arguments)
    run = find_run(options.run, options.uri, needed=(names.METRICS,))
    try:
        config = _config(run, options)
    except (LookupError, TypeError, AttributeError) as error:
        raise damage(run.path / names.RECORD, f"{type(error).__name__}: {error}") from error
    if run.has_residents and "daily_trips" not in run.metrics:
        log.warning(
            "That run is from a release in which residents had no activities, and made no trips within a cell. "
            "They now do, so the same seed gives other days."
        )
    if "prior_beta" in run.metrics and "daily_trips" not in run.metrics:
        log.warning(
            "That run's smoothing could invent trips beyond any seen. It no longer does, so flows may differ."
        )
    run_and_print(build_pipeline(config), options.into or names.new_folder())


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "mobility rerun", description="Run a finished run again, into a new folder."
    )
    parser.add_argument("run", help="a run folder, or an MLflow run id")
    parser.add_argument("--into", type=Path, help="the new folder; by default one under outputs/")
    parser.add_argument("--uri", help="the MLflow store or server that knows the id, and gets the new run")
    parser.add_argument(
        "--allow-changed-inputs", action="store_true", help="run even if an input file has changed"
    )
    parser.add_argument(
        "--trust",
        action="store_true",
        help="call the classes that the run names even if they are not ours, and use its servers and folders",
    )
    return parser


def _config(run: Run, options: argparse.Namespace) -> Config:
    """The config that runs `run` again, with untrusted code and addresses refused or reset."""
    config = with_former_defaults(run.config)
    _find_inputs(config, run.record["inputs"], allow_changed=options.allow_changed_inputs)
    if config["sampler"].get("url"):
        config["sampler"]["url"] = None  # That location holds the earlier run's trajectories.
    config["tracking"] = _tracking(run, options)
    # Checked last, since `_find_inputs` copies values from the record into the config.
    if not options.trust:
        require_our_classes(config)
        reset_servers_and_folders(config)
    return config


def _find_inputs(config: Config, inputs: Config, *, allow_changed: bool) -> None:
    """Point the config at each input's recorded path if it is not found from here, and refuse changed inputs."""
    if lost := [f"{key} (a {found['in_memory']})" for key, found in inputs.items() if "in_memory" in found]:
        raise InputError(
            f"That run was made in Python from data in memory: {listing(lost)}. Its folder keeps only a hash, so "
            "it needs the data again. Run the script again, or save the data to a file and give its path."
        )
    here = input_files(config)
    for key, before in inputs.items():
        if not same_input(before, here.get(key)) and (key not in here or not allow_changed):
            *groups, name = key.split(".")
            reduce(dict.__getitem__, groups, config)[name] = before["path"]
    now = input_files(config)
    for key, before in inputs.items():
        if not same_input(before, now.get(key)) and not allow_changed:
            raise InputError(
                f"{key}={before['path']} is missing or has changed since that run. Restore it, or add "
                "--allow-changed-inputs."
            )


def _tracking(run: Run, options: argparse.Namespace) -> Config | None:
    """The new run's tracking settings: --uri, or the earlier run's store if it is the user's, or the default."""
    # A job of a sweep has no tracking in its config, since the sweep logged it.
    logged, configured = logged_as(run), run.config["tracking"]
    if not (known := logged or configured) and not is_mlflow_id(options.run) and not options.uri:
        return None
    settings = {"_target_": "mobility.Tracking", "uri": None, **(configured or {})}
    experiment = (configured or logged or {}).get("experiment")
    settings["experiment"] = None if experiment == DEFAULT_EXPERIMENT else experiment
    if options.uri or not known:
        return {**settings, "uri": options.uri}
    uri = own_store(known["uri"], run.record["id"], run.path) or (known["uri"] if options.trust else None)
    if uri is None and (configured or known)["uri"]:
        log.warning(
            "That run names the MLflow store %s, which is not yours, so this one goes to %s. --uri chooses another.",
            known["uri"],
            resolve_uri(None),
        )
    return settings if resolve_uri(settings["uri"]) == resolve_uri(uri) else {**settings, "uri": uri}
