"""Putting Hydra's errors into plain words, and getting our own errors out through Hydra."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from hydra.errors import HydraException, MissingConfigException
from omegaconf.errors import OmegaConfBaseException

from mobility.cli.hydra.building import compose_parsable, plain
from mobility.cli.hydra.overrides import decode_keys
from mobility.config.defaults import CONF
from mobility.config.recording import flatten
from mobility.errors import ConfigError, MobilityError, listing, suggest
from mobility.files.text import read_yaml

# Folders of conf/ whose files are values of a key.
_NOT_GROUPS = {"profiles": "data.profile", "periods": "data.periods"}


def explain(error: Exception, overrides: Sequence[str]) -> MobilityError:
    """Translate an error of Hydra's, OmegaConf's or YAML's into one that names the setting and the remedy."""
    text = decode_keys(str(error))
    pairs = (decode_keys(override).partition("=") for override in overrides)
    values = {key.lstrip("+~"): value for key, _, value in pairs}
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, option = error.missing_cfg_file.rpartition("/")
        return ConfigError(group, option, f"no such option. {suggest(option, error.options)}")
    if match := re.search(r"Could not override '([^']+)'", text):
        key, value = match[1], values.get(match[1])
        if key in _NOT_GROUPS:
            return ConfigError(key, value, f"no such key. Did you mean {_NOT_GROUPS[key]}?")
        if (CONF / key).is_dir() and "/" not in key:
            return ConfigError(key, value, f"this group is added with a plus: +{key}={value}.")
        if key.startswith(("hydra.sweeper.", "hydra/sweeper/")) and "hydra/sweeper" not in values:
            return ConfigError(key, value, "no such key. A search's keys come with hydra/sweeper=optuna.")
        return ConfigError(key, value, f"no such key. {_nearby_keys(key, overrides)}")
    if match := re.search(r"Ambiguous value for argument '([^=]+)=(.*)'", text):
        problem = "several values make a sweep. Add -m, or write a list as [a,b]."
        return ConfigError(match[1], match[2], problem)
    if match := re.search(r"Sweep parameters '([^=]+)=(.*)' requires", text):
        return ConfigError(match[1], match[2], "several values make a sweep. Add -m.")
    first_lines = " ".join(line.strip() for line in text.splitlines()[:4] if not line.startswith("See http"))
    cause = f" ({str(error.__cause__).splitlines()[0]})" if error.__cause__ and str(error.__cause__) else ""
    return MobilityError(
        f"Could not read the settings {decode_keys(' '.join(overrides))}: {first_lines}{cause}. "
        "Write each as key=value, with lists and special characters in quotes."
    )


def _nearby_keys(key: str, overrides: Sequence[str]) -> str:
    """A hint for an unknown key: similar keys, or the option or the plus sign that it needs."""
    options = [o for o in overrides if (CONF / f"{o.lstrip('+').replace('=', '/', 1)[:200]}.yaml").is_file()]
    try:
        config = plain(compose_parsable(options, with_hydra=key.startswith("hydra.")), resolve=False)
    except HydraException:
        return "--cfg job shows every key."
    keys = [name for name, _ in flatten(config) if not name.endswith("_target_")]
    if elsewhere := [name for name in keys if name.endswith(f".{key}")]:
        return f"Did you mean {listing(elsewhere)}?"
    if choices := _options_with(key):
        present = sorted(name for name in keys if name.partition(".")[0] == key.partition(".")[0])
        return f"It comes with {' or '.join(choices)}. Known: {listing(present, most=30)}."
    group = key.rpartition(".")[0]
    while group and not any(name.startswith(f"{group}.") for name in keys):
        if group in keys:
            return f"To give {group} a key of its own, add a plus: +{key}=…."
        group = group.rpartition(".")[0]
    if not group:  # A group may have no other key than _target_, and is then not among the keys.
        return suggest(key.partition(".")[0], config.keys() - {"_target_"})
    depth = group.count(".") + 2
    siblings = {".".join(name.split(".")[:depth]) for name in keys if name.startswith(f"{group}.")}
    return suggest(".".join(key.split(".")[:depth]), siblings)


def _options_with(key: str) -> list[str]:
    """The options of the key's group that have it, such as region=file for region.path."""
    group, _, name = key.partition(".")
    files = sorted((CONF / group).glob("*.yaml")) if group.isidentifier() else []
    options = {f"{group}={file.stem}": read_yaml(file) for file in files}
    return [o for o, keys in options.items() if isinstance(keys, dict) and name in keys.get(group, keys)]


class Stop(BaseException):
    """Carries an error, its one argument, past Hydra's `except Exception`."""


@contextmanager
def stopping() -> Iterator[None]:
    """Raise the block's errors as `Stop`. Hydra would turn a callback's into a warning, and delay a job's."""
    try:
        yield
    except (MobilityError, OSError, HydraException, OmegaConfBaseException) as error:
        raise Stop(error) from error
