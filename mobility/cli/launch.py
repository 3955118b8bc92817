"""Handing the command line to Hydra, and putting its complaints in plain words."""

import os
import re
import sys
from collections.abc import Sequence
from itertools import pairwise

import yaml
from hydra.errors import HydraException, MissingConfigException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mobility.cli.config import build_pipeline, compose, new_run_folder
from mobility.cli.hydra_entry import hydra_main
from mobility.cli.job import run_job
from mobility.cli.overrides import as_typed
from mobility.cli.summary import print_summary
from mobility.cli.sweep import SweepStart, finish_sweep
from mobility.cli.usage import COMMANDS
from mobility.config.defaults import CONF
from mobility.config.recording import flatten
from mobility.errors import ConfigError, MobilityError, suggest

_FLAGS_WITH_VALUES = {"--cfg", "--package", "--info", "--config-dir", "--config-path", "--config-name"}
_FLAGS_WITH_VALUES |= {"-c", "-p", "-i", "-cd", "-cp", "-cn"}


def launch(arguments: Sequence[str]) -> None:
    if arguments and re.fullmatch(r"\w+", arguments[0]):
        raise MobilityError(
            f"{arguments[0]} is neither key=value nor a command. {suggest(arguments[0], COMMANDS)}"
        )
    sweep = bool({"-m", "--multirun"} & set(arguments))
    overrides, flags = _separate(arguments)
    overrides = [as_typed(override, sweep=sweep) for override in overrides]
    sys.argv[1:] = [*flags, *overrides]
    os.environ["HYDRA_FULL_ERROR"] = "1"
    broken: Exception | None = None
    try:
        if flags or re.search("hydra|experiment", " ".join(overrides)):
            hydra_main(run_job)
        else:
            # This cannot be a sweep, which Hydra's own entry would compose the config twice to find out.
            print_summary(build_pipeline(compose(overrides)).run(new_run_folder()))
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        broken = _explain(error, overrides)
    except Exception as error:
        broken = error
    if SweepStart.opened:
        finish_sweep(*SweepStart.opened.pop(), broken=broken)
    elif broken:
        raise broken


def _separate(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Overrides and flags apart, since Hydra refuses a flag between two overrides."""
    overrides: list[str] = []
    flags: list[str] = []
    for previous, argument in pairwise(["", *arguments]):
        (flags if argument.startswith("-") or previous in _FLAGS_WITH_VALUES else overrides).append(argument)
    return overrides, flags


def _explain(error: Exception, overrides: Sequence[str]) -> MobilityError:
    text = str(error)
    values = {
        key.lstrip("+~"): value for key, _, value in (override.partition("=") for override in overrides)
    }
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, option = error.missing_cfg_file.rpartition("/")
        return ConfigError(group, option, f"no such option. {suggest(option, error.options)}")
    if match := re.search(r"Could not override '([^']+)'", text):
        key = match[1]
        if (CONF / key).is_dir():
            return ConfigError(
                key, values.get(key), f"this group is added with a plus: +{key}={values.get(key)}."
            )
        return ConfigError(key, values.get(key), f"no such key. {_nearby_keys(key, overrides)}")
    if match := re.search(r"Ambiguous value for argument '([^=]+)=(.*)'", text):
        return ConfigError(
            match[1], match[2], "several values make a sweep. Add -m, or write a list as [a,b]."
        )
    first_lines = " ".join(line.strip() for line in text.splitlines()[:4] if not line.startswith("See http"))
    cause = f" ({str(error.__cause__).splitlines()[0]})" if error.__cause__ and str(error.__cause__) else ""
    return MobilityError(
        f"Could not read the settings {' '.join(overrides)}: {first_lines}{cause}. "
        "Write each as key=value, with lists and special characters in quotes."
    )


def _nearby_keys(key: str, overrides: Sequence[str]) -> str:
    options = [o for o in overrides if (CONF / f"{o.lstrip('+').replace('=', '/', 1)}.yaml"[:200]).is_file()]
    config: object = OmegaConf.to_container(compose(options))
    keys = [
        name
        for name, _ in flatten(config if isinstance(config, dict) else {})
        if not name.endswith("_target_")
    ]
    group = key.rpartition(".")[0]
    while group and not any(name.startswith(f"{group}.") for name in keys):
        group = group.rpartition(".")[0]
    depth = group.count(".") + 2 if group else 1
    siblings = {
        ".".join(name.split(".")[:depth]) for name in keys if name.startswith(f"{group}." if group else "")
    }
    return suggest(".".join(key.split(".")[:depth]), siblings)
