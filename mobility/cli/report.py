"""`mobility report`: draw the figures and the page of a finished run."""

import argparse
from dataclasses import fields
from pathlib import Path

from mobility.report.stage import Report
from mobility.storage.run import load_run
from mobility.storage.tracking import logged_as


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(
        "mobility report",
        description="Draw figures/ and report.html in a run folder. Defaults are the run's settings.",
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--flow-time", help="the flow figures show the step that holds this time of day")
    parser.add_argument("--trajectories", type=int, help="how many movers the map can follow")
    parser.add_argument("--basemap", help="a tile provider such as OpenStreetMap.Mapnik, or a tile address")
    parser.add_argument("--dpi", type=int, help="the figures' dots per inch")
    options = parser.parse_args(arguments)
    run = load_run(options.folder)
    given = {key: value for key, value in vars(options).items() if value is not None}
    settings = {**(run.config.get("report") or {}), **given}
    Report(**{field.name: settings[field.name] for field in fields(Report) if field.name in settings}).write(
        run
    )
    print(f"Figures: {run.path / 'figures'}")
    print(f"Report:  {run.path / 'report.html'}")
    if logged_as(run):
        print(f"Bring MLflow up to date with: mobility log '{run.path}'")
