"""Handing the command line to Hydra."""

import io
import logging
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stdout, suppress
from itertools import pairwise
from pathlib import Path

import hydra
import yaml
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf.errors import OmegaConfBaseException

from mobility import cli
from mobility.cli.addresses import VARIABLE
from mobility.cli.hydra.callback import SweepStart
from mobility.cli.hydra.completion import prepare_completion
from mobility.cli.hydra.composing import compose_parsable
from mobility.cli.hydra.explaining import explain
from mobility.cli.hydra.overrides import as_typed, decode_keys, parse, quote, split
from mobility.cli.hydra.stopping import Stop
from mobility.cli.hydra.task import run_alone, task
from mobility.cli.usage import COMMANDS
from mobility.config.defaults import CONF
from mobility.errors import ConfigError, MobilityError, suggest
from mobility.runs.names import new_folder

log = logging.getLogger(__name__)
_LONG_FLAGS = {"-m": "--multirun", "-c": "--cfg", "-p": "--package", "-i": "--info", "-r": "--run"}
_LONG_FLAGS |= {"-sc": "--shell-completion"}
_LONG_FLAGS |= {"-cd": "--config-dir", "-cp": "--config-path", "-cn": "--config-name"}
_CONFIG_FLAGS = {"--config-dir", "--config-path", "--config-name"}
_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir")
_HYDRA_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError)


def launch(arguments: Sequence[str]) -> None:
    if arguments[:1] == ("run",):
        raise MobilityError("A run needs no command. Leave out the word run, as in: mobility seed=1")
    if arguments and re.fullmatch(r"\w+", arguments[0]):
        raise MobilityError(
            f"{arguments[0]} is neither key=value nor a command. {suggest(arguments[0], COMMANDS)}"
        )
    os.environ["HYDRA_FULL_ERROR"] = "1"
    typed, flags = _separate(arguments)
    if "--shell-completion" in flags and "query=bash" in typed and not prepare_completion():
        return
    broken: Exception | None = None
    with ExitStack() as SweepStart.until_the_end:
        SweepStart.until_the_end.callback(os.environ.pop, VARIABLE, None)
        SweepStart.until_the_end.callback(SweepStart.opened.clear)
        if (
            "--multirun" not in flags
            and flags.keys() <= _CONFIG_FLAGS
            and _config_asks_for_sweep(typed, flags)
        ):
            flags["--multirun"] = None
        if "--multirun" in flags:
            _question_commas(typed)
        _question_folder(typed, is_sweep="--multirun" in flags)
        overrides = [as_typed(override, sweep="--multirun" in flags) for override in typed]
        try:
            _hand_over(overrides, flags)
        except (Stop, Exception) as caught:
            error = caught.args[0] if isinstance(caught, Stop) else caught
            broken = explain(error, overrides) if isinstance(error, _HYDRA_ERRORS) else error
        if SweepStart.opened:
            cli.finish_sweep(*SweepStart.opened.pop(), broken)
        elif broken:
            raise broken


def _hand_over(overrides: list[str], flags: dict[str, str | None]) -> None:
    if not flags and not re.search("hydra|experiment", " ".join(overrides)):
        # Nothing here concerns Hydra's own settings, so its folder, logging and callbacks can be spared.
        run_alone(compose_parsable(overrides), new_folder())
        return
    # The overrides come first, where a flag cannot take one for its value.
    sys.argv[1:] = [*overrides, *(word for flag in flags.items() for word in flag if word is not None)]
    entry = hydra.main(str(CONF), "config", version_base="1.3")(task)
    if "--cfg" in flags:
        with redirect_stdout(io.StringIO()) as shown:
            entry()
        print(decode_keys(shown.getvalue()), end="")
    else:
        entry()


def _separate(arguments: Sequence[str]) -> tuple[list[str], dict[str, str | None]]:
    """Overrides and flags apart, since Hydra refuses a flag between two overrides."""
    overrides: list[str] = []
    flags: dict[str, str | None] = {}
    for previous, argument in pairwise(
        ["", *(_LONG_FLAGS.get(argument, argument) for argument in arguments)]
    ):
        takes_value = previous in {*_CONFIG_FLAGS, "--cfg", "--package", "--experimental-rerun"}
        if argument.startswith("-"):
            flag, _, value = argument.partition("=")
            flags[flag] = _with_home(value) or None
        elif takes_value or (previous == "--info" and "=" not in argument):
            flags[previous] = argument
        else:
            key, equals, value = argument.partition("=")
            overrides.append(key + equals + _with_home(value) if key.lstrip("+") in _FOLDERS else argument)
    if folder := flags.get("--config-path"):
        flags["--config-path"] = str(Path(folder).resolve())  # Hydra would look for it inside this package.
    return overrides, flags


def _with_home(path: str) -> str:
    """A shell leaves a ~ after an equals sign alone, and Hydra would make a folder of that name."""
    return re.sub(r"^(['\"]?)(~[\w.-]*)", lambda start: start[1] + os.path.expanduser(start[2]), path)  # noqa: PTH111


def _question_folder(typed: Sequence[str], *, is_sweep: bool) -> None:
    used, other = _FOLDERS[::-1] if is_sweep else _FOLDERS
    keys = {override.partition("=")[0].lstrip("+") for override in typed}
    if other in keys and used not in keys:
        log.warning(
            "%s is not used. The folder of a %s is %s.", other, "sweep" if is_sweep else "single run", used
        )


def _config_asks_for_sweep(typed: Sequence[str], flags: dict[str, str | None]) -> bool:
    """Whether `hydra.mode` is MULTIRUN, which decides how commas are read and so must be known first."""
    if modes := [override for override in typed if override.lstrip("+").startswith("hydra.mode=")]:
        return modes[-1].upper().endswith("MULTIRUN")
    if not flags and not re.search("experiment|searchpath", " ".join(typed)):
        return False
    groups = (as_typed(override) for override in typed if re.match(r"[^.]*=|hydra\.searchpath=", override))
    chosen = [group for group in groups if (parsed := parse(group)) and not parsed.is_sweep_override()]
    if folder := flags.get("--config-dir"):
        chosen.append(f"hydra.searchpath=[{quote(f'file://{Path(folder).resolve()}')}]")
    with suppress(*_HYDRA_ERRORS), warnings.catch_warnings(action="ignore"):  # The real attempt reports them.
        place, name = (
            Path(flags.get("--config-path") or CONF).resolve(),
            flags.get("--config-name") or "config",
        )
        return bool(
            compose_parsable(chosen, folder=place, name=name, with_hydra=True).hydra.mode == RunMode.MULTIRUN
        )
    return False


def _question_commas(typed: Sequence[str]) -> None:
    """A comma and a space are part of the text in one run, and would silently make two jobs of a sweep."""
    for key, _, value in (override.partition("=") for override in typed):
        parts = split(value)
        if any(re.match(r" +[^\s'\"]", part) for part in parts[1:]):
            both = (
                f"""For one value write "{key}='{value}'", and for {len(parts)} jobs leave out the spaces."""
            )
            if key.lstrip("+") == "region.name":
                raise ConfigError(key, value, f"in a sweep each comma starts another place. {both}")
            if key.endswith(("name", "path", "places")):
                log.warning("%s=%s makes %d jobs. %s", key, value, len(parts), both)
