"""`mobility compare`: what changes from one run to another."""

import argparse
from pathlib import Path

from mobility import report
from mobility.cli.stored_runs import find_run
from mobility.report.settings import Report
from mobility.runs.names import new_folder


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(
        "mobility compare",
        description="Write one offline page with the settings that differ between two runs, their metrics side "
        "by side, and maps of the expected change in population and flows.",
    )
    parser.add_argument("a", metavar="A", help="the run to compare with: a folder, or an MLflow run id")
    parser.add_argument("b", metavar="B", help="the run that differs; changes are B less A")
    parser.add_argument("--into", type=Path, help="the page's folder; by default a new one under outputs/")
    parser.add_argument("--uri", help="the MLflow store or server that knows the ids")
    parser.add_argument(
        "--flow-time", default=Report.flow_time, help="one flow map shows the step that holds this time"
    )
    parser.add_argument("--dpi", type=int, default=Report.dpi, help="the figures' dots per inch")
    options = parser.parse_args(arguments)
    settings = Report(flow_time=options.flow_time, dpi=options.dpi)
    a, b = find_run(options.a, options.uri), find_run(options.b, options.uri)
    page = settings.compare(a, b, options.into or new_folder())
    print(f"{report.comparison_headline(a, b)}\n\nReport:  {page.resolve()}")
