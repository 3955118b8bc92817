"""`mobility measures`: compute measures for a finished run."""

import argparse
from pathlib import Path

from mobility.cli.stored_runs import redraw, relog
from mobility.measures import BasicMeasures, ElapsedMeasures
from mobility.runs import names
from mobility.runs.run import load_run

_ELAPSED_ONLY = ("origins", "pair", "paths")


def main(arguments: list[str]) -> None:
    parser = _parser()
    settings = {key: value for key, value in vars(parser.parse_args(arguments)).items() if value is not None}
    folder, basic = settings.pop("folder"), settings.pop("basic")
    for key in _ELAPSED_ONLY:
        if basic and key in settings:
            parser.error(f"--{key} belongs to the time-elapsed measures. Leave out --basic.")
    if "paths" in settings and "pair" not in settings:
        parser.error("--paths counts the paths of one pair. Add --pair ORIGIN DESTINATION.")
    stage = (BasicMeasures if basic else ElapsedMeasures)(**settings)
    run = load_run(folder)
    with run.folder.locked(), run.reading():
        stage.write(run)
        if (run.path / names.REPORT).exists():
            redraw(run)
        relog(run)
    window = run.record["measures"]
    print(f"Measures for {window['start']} to {window['end']} are in {run.path}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "mobility measures",
        description="Compute measures for a finished run, in place of those that it has. Each option is the "
        "measures.* key of the same name.",
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--basic", action="store_true", help="leave out the time-elapsed measures")
    parser.add_argument("--start", metavar="HH:MM", help=f"by default {ElapsedMeasures.start}")
    parser.add_argument(
        "--end", metavar="HH:MM", help=f"by default {ElapsedMeasures.end}; may be the next day's"
    )
    parser.add_argument("--origins", nargs="+", metavar="CELL", help="by default every cell")
    parser.add_argument("--pair", nargs=2, metavar=("ORIGIN", "DESTINATION"), help="list its likeliest paths")
    parser.add_argument("--paths", type=int, metavar="COUNT", help=f"by default {ElapsedMeasures.paths}")
    parser.add_argument(
        "--trajectories", action=argparse.BooleanOptionalAction, help="statistics of the sampled trajectories"
    )
    return parser
