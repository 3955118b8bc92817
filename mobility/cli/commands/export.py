"""`mobility export`: write a finished run in the formats of other tools."""

import argparse
from pathlib import Path

from mobility.config import checks
from mobility.export.formats import FORMATS, export, names_a_folder, require_by_mover
from mobility.runs.run import load_run


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(
        "mobility export",
        description="Write a finished run in the formats of other tools.",
        epilog="formats:\n" + "\n".join(f"  {name:<22}{entry.purpose}" for name, entry in FORMATS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("formats", nargs="+", metavar="format")
    parser.add_argument(
        "--to", metavar="PATH", help="a file or folder; by default exports/ in the run folder"
    )
    parser.add_argument(
        "--movers", type=int, metavar="COUNT", help="keep only the first movers, a fair sample"
    )
    options = parser.parse_args(arguments)
    names = [checks.choice("format", name, tuple(FORMATS)) for name in options.formats]
    run, path, movers = load_run(options.folder), options.to, None
    if options.movers is not None:
        movers = range(checks.integer("--movers", options.movers, least=1, most=run.movers))
    if len(names) > 1 and path is not None and not names_a_folder(path):
        parser.error(f"--to {path} is one file. Give a folder for several formats.")
    for name in names:
        require_by_mover(name, movers)
    for name in names:
        print(export(run, name, path, movers=movers))
