"""Composing a config with Hydra, and instantiating it."""

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import hydra
import omegaconf._utils
from hydra.core.config_store import ConfigStore
from hydra.core.utils import setup_globals
from omegaconf import DictConfig, OmegaConf

from mobility.cli.overrides import as_typed
from mobility.config.defaults import CONF, defaults
from mobility.config.recording import flatten
from mobility.dynamics.schedule import built_in_schedules
from mobility.errors import ConfigError, suggest
from mobility.files.text import AsTypedLoader
from mobility.pipeline import Pipeline

# OmegaConf has no setting for its loader, which reads 15:00 as 900 and 01001 as 513.
omegaconf._utils.get_yaml_loader = lambda: AsTypedLoader
ConfigStore.instance().store(group="schedules", name="library", node=built_in_schedules())

_MAY_BE_NULL = ("verification", "measures", "report", "tracking")


def compose(overrides: Sequence[str] = ()) -> DictConfig:
    """The config that the command line would give for these overrides."""
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        return hydra.compose("config", [as_typed(override) for override in overrides])


def new_run_folder() -> Path:
    """The default `hydra.run.dir`, as of now."""
    setup_globals()
    return Path(OmegaConf.create(defaults("config")["hydra"]["run"]).dir)


def build_pipeline(config: DictConfig | Mapping[str, Any]) -> Pipeline:
    plain: Any = (
        OmegaConf.to_container(config, resolve=True) if isinstance(config, DictConfig) else dict(config)
    )
    plain.pop("objective", None)
    # Whatever reads trips has already taken `data` by interpolation.
    data = plain.pop("data", None)
    if (
        isinstance(data, dict)
        and data.get("path")
        and not any(key.endswith("data.path") for key, _ in flatten(plain))
    ):
        problem = "nothing reads it. Add dynamics=observed, dynamics=calibrated or region=data."
        raise ConfigError("data.path", data["path"], problem)
    for key in sorted(Pipeline.__dataclass_fields__.keys() - {"seed", "name"}):
        value = plain.get(key, {})
        if not isinstance(value, dict) and (value is not None or key not in _MAY_BE_NULL):
            raise ConfigError(
                key, value, f"this is a group of settings. Set one of its keys, as in {key}.<key>=…."
            )
    pipeline: Pipeline = _instantiate(plain, "")
    return pipeline


def _instantiate(node: Any, prefix: str) -> Any:
    """Hydra's `_target_` convention, with every key checked so that an error can name it in full.

    Hydra's own `instantiate` would wrap our errors, and copy the whole config for each node.
    """
    if not isinstance(node, dict):
        return node
    arguments = {
        key: _instantiate(value, f"{prefix}{key}.") for key, value in node.items() if key != "_target_"
    }
    if "_target_" not in node:
        return arguments
    try:
        target = hydra.utils.get_object(node["_target_"])
    except (ImportError, ValueError) as error:
        problem = f"cannot be imported ({error.__cause__ or error}). Give module.Class, importable from this folder."
        raise ConfigError(f"{prefix}_target_", node["_target_"], problem) from error
    parameters = inspect.signature(target).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for key in arguments.keys() - parameters.keys():
            name, value = next(flatten({key: node[key]}, prefix))
            raise ConfigError(
                name, value, f"no such key. {suggest(prefix + key, [prefix + p for p in parameters])}"
            )
    for key, parameter in parameters.items():
        if (
            key not in arguments
            and parameter.default is parameter.empty
            and parameter.kind is not parameter.VAR_KEYWORD
        ):
            raise ConfigError(prefix + key, None, f"{node['_target_']} needs this key. Add +{prefix}{key}=….")
    return target(**arguments)
