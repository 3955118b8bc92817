"""`mobility report`: draw the figures and the page of a finished run."""

import argparse
from pathlib import Path

from mobility.cli.stored_runs import redraw, relog
from mobility.runs.run import load_run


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
    with run.folder.locked():
        redraw(run, **{key: value for key, value in vars(options).items() if value is not None})
        relog(run)
    print(f"Figures: {run.path / 'figures'}")
    print(f"Report:  {run.path / 'report.html'}")
