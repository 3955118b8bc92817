"""`mobility evaluate`: a run beside real trips, on one private page."""

import argparse
from pathlib import Path

from mobility.cli.settings import pipeline_on
from mobility.config.recording import Config
from mobility.config.unused import changed_fields
from mobility.errors import ConfigError
from mobility.evaluation.page import PAGE, PRIVATE, evaluate
from mobility.evaluation.scores import LABELS
from mobility.privacy.release import RECORD, load_release
from mobility.runs.run import Run, load_run
from mobility.runs.source import data_settings
from mobility.trips.data import TripData, require_data


def main(arguments: list[str]) -> None:
    typed = _parser().parse_intermixed_args(arguments)
    for key, _, value in (
        word.partition("=") for word in typed.overrides if not word.lstrip("+").startswith("data.")
    ):
        raise ConfigError(key, value, "only keys of data are taken here, such as data.places.")
    run, (pipeline, _) = load_run(typed.run), pipeline_on(typed.file, typed.overrides)
    given = require_data("dynamics.data", getattr(pipeline.dynamics, "data", None))
    real = TripData(**_reading(run) | {name: getattr(given, name) for name in changed_fields(given)})
    folder = typed.to or Path(f"private-evaluation-{run.path.name}")
    metrics = evaluate(run, real, folder, left_out=typed.left_out)
    print(f"{'':<46}{'this run':>10}{'two real halves':>17}")
    for name in (name for name in LABELS if name in metrics):
        print(
            f"{LABELS[name][0]:<46}{metrics[name]:>10.3f}{metrics.get(f'halves_{name}', float('nan')):>17.3f}"
        )
    if "members_told_apart" in metrics:
        print(
            f"Members are told from others with an area under the curve of {metrics['members_told_apart']:.3f}."
        )
    print(f"\n{PRIVATE}\nThe page is {folder / PAGE}")


def _reading(run: Run) -> Config:
    """How the run's own trips were read, without its choice of dates. For a release, that is in its folder."""
    settings = data_settings(run)
    if "privacy_epsilon" not in run.metrics:
        return {name: value for name, value in settings.items() if name not in ("train", "test")}
    if not Path(settings["path"], RECORD).exists():
        return {}
    release = load_release(Path(settings["path"]))
    return {**release.public["reading"], "places": release.places if len(release.places) else None}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "mobility evaluate",
        description="Set a run beside real trips, on one page that is private and works offline.",
    )
    parser.add_argument("run", type=Path, help="a run's folder")
    parser.add_argument(
        "file", help="real trips, which are read as the run's own were unless keys say otherwise"
    )
    parser.add_argument(
        "overrides", nargs="*", metavar="data.key=value", help="such as data.test=[FIRST,LAST]"
    )
    parser.add_argument(
        "--left-out", metavar="FILE", help="the trips of people who were not in the run's data"
    )
    parser.add_argument(
        "--to", type=Path, metavar="FOLDER", help="outside any run; by default private-evaluation-<run>"
    )
    return parser
