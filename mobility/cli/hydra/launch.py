"""Handing the command line to Hydra."""

import io
import logging
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress
from itertools import pairwise
from pathlib import Path

import hydra
import yaml
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf.errors import OmegaConfBaseException

from mobility import cli
from mobility.cli.hydra.building import compose_parsable
from mobility.cli.hydra.callback import opened_sweeps
from mobility.cli.hydra.explaining import Stop, explain
from mobility.cli.hydra.overrides import as_typed, decode_keys, parse, quote, split
from mobility.cli.hydra.patches import our_hydra
from mobility.cli.hydra.task import run_alone, task
from mobility.cli.usage import COMMANDS
from mobility.compute.process import attribute, environment
from mobility.config.defaults import CONF
from mobility.errors import ConfigError, MobilityError, suggest
from mobility.runs.names import new_folder

log = logging.getLogger(__name__)
_LONG_FLAGS = {"-m": "--multirun", "-c": "--cfg", "-p": "--package", "-i": "--info", "-r": "--run"}
_LONG_FLAGS |= {"-sc": "--shell-completion"}
_LONG_FLAGS |= {"-cd": "--config-dir", "-cp": "--config-path", "-cn": "--config-name"}
_CONFIG_FLAGS = {"--config-dir", "--config-path", "--config-name"}
_MODELESS_FLAGS = {"--cfg", "--info", "--shell-completion", "--hydra-help", "--experimental-rerun"}
_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir")
_HYDRA_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError)


def launch(arguments: Sequence[str]) -> None:
    """Make the run or the sweep that the command line asks for, or let Hydra answer a flag such as --cfg."""
    if arguments[:1] == ("run",):
        raise MobilityError("A run needs no command. Leave out the word run, as in: mobility seed=1")
    if arguments and re.fullmatch(r"\w+", arguments[0]):
        hint = suggest(arguments[0], COMMANDS)
        raise MobilityError(f"{arguments[0]} is neither key=value nor a command. {hint}")
    typed, flags = _split_arguments(arguments)
    if "--shell-completion" in flags and "query=bash" in typed and not _prepare_completion():
        return
    if flags.keys() <= _CONFIG_FLAGS and _config_asks_for_sweep(typed, flags):
        flags["--multirun"] = None
    if is_sweep := "--multirun" in flags:
        _check_commas(typed)
    _warn_of_unused_folder(typed, is_sweep=is_sweep)
    overrides = [as_typed(override, sweep=is_sweep) for override in typed]
    # A release names no path, since it is moved when it is published.
    if (folder := flags.get("--config-dir")) and "experiment=private" in (word.lstrip("+") for word in typed):
        overrides.insert(0, f"data.path={quote(str(Path(folder).resolve()))}")
    error: Exception | None = None
    with opened_sweeps() as opened:
        try:
            _run_hydra(overrides, flags)
        except (Stop, Exception) as caught:
            cause = caught.args[0] if isinstance(caught, Stop) else caught
            error = explain(cause, overrides) if isinstance(cause, _HYDRA_ERRORS) else cause
        if opened:
            cli.finish_sweep(*opened.pop(), error)
        elif error:
            raise error


def _run_hydra(overrides: list[str], flags: dict[str, str | None]) -> None:
    """Run `task` through `hydra.main`, which composes twice, or directly if Hydra has at most a folder to set."""
    folders = [word for word in overrides if re.fullmatch(r"hydra\.run\.dir=[\w./-]*[a-z/][\w./-]*", word)]
    others = [word for word in overrides if word not in folders]
    if not flags and not re.search("hydra|experiment", " ".join(others)):
        folder = Path(folders[-1].partition("=")[2]).absolute() if folders else new_folder()
        run_alone(compose_parsable(others), folder)
        return
    # The mode decided how commas were read, so a config must not change it now.
    if not flags.keys() & _MODELESS_FLAGS:
        overrides = [*overrides, f"hydra.mode={'MULTIRUN' if '--multirun' in flags else 'RUN'}"]
    # The overrides come first, where a flag cannot take one for its value.
    words = [sys.argv[0], *overrides, *(word for flag in flags.items() for word in flag if word is not None)]
    with our_hydra(), attribute(sys, "argv", words), environment({"HYDRA_FULL_ERROR": "1"}):
        entry = hydra.main(str(CONF), "config", version_base="1.3")(task)
        if "--cfg" in flags:
            with redirect_stdout(io.StringIO()) as shown:
                entry()
            print(decode_keys(shown.getvalue()), end="")
        else:
            entry()


def _split_arguments(arguments: Sequence[str]) -> tuple[list[str], dict[str, str | None]]:
    """The overrides, and the flags by long name with their values. Hydra refuses a flag between two overrides."""
    overrides: list[str] = []
    flags: dict[str, str | None] = {}
    in_full = [_LONG_FLAGS.get(argument, argument) for argument in arguments]
    for previous, argument in pairwise(["", *in_full]):
        takes_value = previous in {*_CONFIG_FLAGS, "--cfg", "--package", "--experimental-rerun"}
        if argument.startswith("-"):
            flag, _, value = argument.partition("=")
            flags[flag] = _expand_home(value) or None
        elif takes_value or (previous == "--info" and "=" not in argument):
            flags[previous] = argument
        else:
            key, equals, value = argument.partition("=")
            overrides.append(key + equals + _expand_home(value) if key.lstrip("+") in _FOLDERS else argument)
    if folder := flags.get("--config-path"):
        flags["--config-path"] = str(Path(folder).resolve())  # Hydra would look for it inside this package.
    return overrides, flags


def _expand_home(path: str) -> str:
    """Expand a leading ~, which a shell leaves alone after an equals sign."""
    return re.sub(r"^(['\"]?)(~[\w.-]*)", lambda start: start[1] + os.path.expanduser(start[2]), path)  # noqa: PTH111


def _warn_of_unused_folder(typed: Sequence[str], *, is_sweep: bool) -> None:
    """Warn if only `hydra.run.dir` is given for a sweep, or only `hydra.sweep.dir` for a single run."""
    used, other = _FOLDERS[::-1] if is_sweep else _FOLDERS
    keys = {override.partition("=")[0].lstrip("+") for override in typed}
    if other in keys and used not in keys:
        kind = "sweep" if is_sweep else "single run"
        log.warning("%s is not used. The folder of a %s is %s.", other, kind, used)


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
    place = Path(flags.get("--config-path") or CONF).resolve()
    name = flags.get("--config-name") or "config"
    with suppress(*_HYDRA_ERRORS), warnings.catch_warnings(action="ignore"):  # The real attempt reports them.
        config = compose_parsable(chosen, folder=place, name=name, with_hydra=True)
        return bool(config.hydra.mode == RunMode.MULTIRUN)
    return False


def _check_commas(typed: Sequence[str]) -> None:
    """In a sweep, refuse or warn of a value such as "Lyon, France", whose comma would make two jobs."""
    for key, _, value in (override.partition("=") for override in typed):
        parts = split(value)
        if not any(re.match(r" +[^\s'\"]", part) for part in parts[1:]):
            continue
        both = f"""For one value write "{key}='{value}'", and for {len(parts)} jobs leave out the spaces."""
        if key.lstrip("+") == "region.name":
            raise ConfigError(key, value, f"in a sweep each comma starts another place. {both}")
        if key.endswith(("name", "path", "places")):
            log.warning("%s=%s makes %d jobs. %s", key, value, len(parts), both)


def _prepare_completion() -> bool:
    """Print the subcommands that complete the line, and return whether Hydra should add its own completions.

    Words that Hydra's grammar cannot read are first removed from COMP_LINE.
    """
    *earlier, last = os.environ.get("COMP_LINE", "").split(" ")
    program = earlier[: 2 if earlier[1:] and earlier[1].endswith(".py") else 1]
    words = [word for word in earlier[len(program) :] if word]
    if last.startswith("-") or (words and words[0] in COMMANDS):
        return False  # The shell then completes file names.
    if not words:
        print(*(name for name in COMMANDS if name.startswith(last)), end=" ")
    choices = [word for word in words if (override := parse(word)) and not override.is_sweep_override()]
    os.environ["COMP_LINE"] = " ".join([*program, *choices, last])
    return True
