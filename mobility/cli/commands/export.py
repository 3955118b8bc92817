"""`mobility export`: write a finished run in the formats of other tools."""

import argparse
from pathlib import Path

from mobility.config import checks
from mobility.export.formats import FORMATS
from mobility.export.writing import export, formats_with, names_a_folder, require_options
from mobility.runs.run import load_run

_OPTIONS = {option.name: option for entry in FORMATS.values() for option in entry.options}


def main(arguments: list[str]) -> None:
    parser = _parser()
    typed = parser.parse_args(arguments)
    names = [checks.choice("format", name, tuple(FORMATS)) for name in typed.formats]
    run, path, movers = load_run(typed.folder), typed.to, None
    if typed.movers is not None:
        movers = range(checks.integer("--movers", typed.movers, least=1, most=run.movers))
    if len(names) > 1 and path is not None and not names_a_folder(path):
        parser.error(f"--to {path} is one file. Give a folder for several formats.")
    given = {option: value for option in _OPTIONS if (value := getattr(typed, option)) is not None}
    unused = [option for option in given if not set(names) & set(formats_with(option))]
    for name in names:
        require_options(name, movers, unused)
    for name in names:
        options = {option: value for option, value in given.items() if name in formats_with(option)}
        print(export(run, name, path, movers=movers, overwrite=typed.overwrite, **options))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "mobility export",
        description="Write a finished run in the formats of other tools.",
        epilog="formats:\n" + "\n".join(f"  {name:<23}{entry.purpose}" for name, entry in FORMATS.items()),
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
    parser.add_argument("--overwrite", action="store_true", help="replace a file that is not ours")
    for name, option in _OPTIONS.items():
        parser.add_argument(
            f"--{name.replace('_', '-')}", help=f"{option.help} (for {', '.join(formats_with(name))})"
        )
    return parser
