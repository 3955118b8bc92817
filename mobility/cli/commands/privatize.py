"""`mobility privatize`: a release of private trips with differential privacy, or a private sweep over ε."""

import argparse
import shlex
from contextlib import suppress
from pathlib import Path

from mobility.cli.settings import pipeline_on
from mobility.errors import ConfigError, suggest
from mobility.evaluation.epsilons import TABLE, sweep_epsilon
from mobility.evaluation.page import PRIVATE
from mobility.privacy.publishing import privatize
from mobility.privacy.release import STATEMENT
from mobility.privacy.settings import Privacy

_KEYS = ("privacy.epsilon", "privacy.delta", "privacy.unit")


def main(arguments: list[str]) -> None:
    typed = _parser().parse_intermixed_args(arguments)
    own = dict(
        word.lstrip("+").partition("=")[::2]
        for word in typed.overrides
        if word.lstrip("+").startswith("privacy.")
    )
    others = [word for word in typed.overrides if not word.lstrip("+").startswith("privacy.")]
    for key in own.keys() - _KEYS:
        raise ConfigError(key, own[key], f"no such key, and none seeds the noise. {suggest(key, _KEYS)}")
    if "privacy.epsilon" not in own:
        raise ConfigError("privacy.epsilon", None, "give the budget, as in privacy.epsilon=1.")
    epsilons = own.pop("privacy.epsilon").split(",")
    if len(epsilons) > 1 and not typed.multirun:
        raise ConfigError(
            "privacy.epsilon", ",".join(epsilons), "a release has one. To compare several privately, add -m."
        )
    settings = {key.removeprefix("privacy."): _typed(value) for key, value in own.items()}
    trials = [Privacy(epsilon=_typed(epsilon), **settings) for epsilon in epsilons]  # type: ignore[arg-type]
    if {"movers.homes", "movers"} & {word.partition("=")[0] for word in others} == {"movers.homes"}:
        others.insert(0, "movers=residents")
    pipeline, _ = pipeline_on(typed.file, others)
    if typed.multirun:
        print(f"{sweep_epsilon(pipeline, trials, typed.to).to_string()}\n\n{PRIVATE}")
        print(f"No release was written. The table is {typed.to / TABLE}")
        return
    folder = privatize(pipeline, trials[0], typed.to)
    print((folder / STATEMENT).read_text(encoding="utf-8"))
    print(f"The release is in {folder}. Run it with:")
    print(f"  mobility --config-dir {shlex.quote(str(folder))} +experiment=private")


def _typed(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "mobility privatize",
        description="Make a release of private trips that holds only public settings and noised sums. It takes a run's "
        "keys, and privacy.epsilon, privacy.delta (by default 1e-6) and privacy.unit (person, or trip).",
    )
    parser.add_argument("file", help="the private trips: a table, a folder, or a pattern with *")
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="such as data.places=zones.csv")
    parser.add_argument("--to", type=Path, required=True, metavar="FOLDER", help="a new folder")
    parser.add_argument(
        "-m",
        "--multirun",
        action="store_true",
        help="write no release, but score several values of privacy.epsilon",
    )
    return parser
