"""`mobility log`: log a finished run or sweep to MLflow."""

import argparse
from collections.abc import Mapping
from pathlib import Path

from mobility import report
from mobility.cli.sweeps.ends import failures
from mobility.errors import InputError
from mobility.runs import names
from mobility.runs.run import load_run
from mobility.runs.sweep import Sweep
from mobility.tracking.destinations import logged_as, own_store
from mobility.tracking.store import resolve_uri, sqlite_file
from mobility.tracking.sweeps import close_parent
from mobility.tracking.tracker import Tracking, destination


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(
        "mobility log", description="Log a run or a sweep to MLflow; nothing is logged twice."
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--uri", help="the store or server; by default the one that the run was saved for")
    parser.add_argument("--experiment")
    options = parser.parse_args(arguments)
    if (options.folder / names.SWEEP).exists():
        sweep = Sweep.open(options.folder)
        place = _tracking(options, sweep.tracking or {}, sweep.id)
        close_parent(sweep, place, report.write_summary(sweep)[1], succeeded=not failures(sweep))
        print(f"Logged {sweep.name}, with {len(sweep.jobs())} jobs, in {destination(place)['uri']}.")
    else:
        run = load_run(options.folder)
        logged, saved = logged_as(run) or {}, run.config.get("tracking")
        # A config's null means the default store, whichever that is today.
        recorded = saved if saved and not (logged and saved.get("uri")) else logged
        place = _tracking(options, recorded, run.record["id"])
        with run.reading():
            print(f"Logged as run {place.log(run)} in {destination(place)['uri']}.")


def _tracking(options: argparse.Namespace, saved: Mapping[str, str], identity: str) -> Tracking:
    """Where to log: as the options say, or else as the folder has `saved`. A stranger's SQLite file is refused."""
    uri = options.uri or own_store(saved.get("uri"), identity, options.folder.resolve())
    if uri is None:
        file = sqlite_file(uri := resolve_uri(saved["uri"]))
        if file and not file.resolve().is_relative_to(Path.cwd().resolve()):
            raise InputError(
                f"{options.folder} names the store {file}, which lies outside this folder and does not hold it. "
                "Say where to log it with --uri."
            )
    return Tracking(uri=uri, experiment=options.experiment or saved.get("experiment"))
