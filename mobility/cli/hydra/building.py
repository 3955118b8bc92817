"""From overrides to a config, to plain data, and to a pipeline. Each key is checked, so that an error can name it."""

import inspect
from collections import UserDict
from collections.abc import Mapping, Sequence
from pathlib import Path

import hydra
import hydra.utils
from hydra.errors import InstantiationException
from omegaconf import DictConfig, OmegaConf

from mobility.cli.addresses import hidden_passwords, password_variables, reveal
from mobility.cli.hydra.overrides import as_typed, decode_keys
from mobility.cli.hydra.patches import hydra_resolvers, our_hydra
from mobility.compute.process import environment
from mobility.config.defaults import CONF, defaults
from mobility.config.recording import Config, flatten, literal, remember
from mobility.errors import ConfigError, MobilityError, suggest
from mobility.pipeline import OPTIONAL_STAGES, Pipeline

# Those that `compose` hid. They may stay neither in the environment nor in the config, which users save and copy.
_composed_passwords: dict[str, str] = {}
_HYDRA_KEYS = {"_target_", "_args_", "_partial_", "_convert_", "_recursive_"}


def build_pipeline(config: DictConfig | Mapping[str, object]) -> Pipeline:
    """Check a config and make its Pipeline. In plain data, such as a run's record, `${…}` stays literal text."""
    settings: Config = plain(config) if isinstance(config, DictConfig) else dict(config)
    settings.pop("objective", None)
    _resolve_data_key(settings)
    for key in sorted(Pipeline.__dataclass_fields__.keys() - {"seed", "name", "data", "cache"}):
        value = settings.get(key, {})
        if not isinstance(value, dict) and (value is not None or key not in OPTIONAL_STAGES):
            problem = f"this is a group of settings. Set one of its keys, as in {key}.<key>=…."
            raise ConfigError(key, value, problem)
    _check_targets(settings, "")
    pipeline = _instantiate(settings)
    if not isinstance(pipeline, Pipeline):
        raise ConfigError("_target_", settings.get("_target_"), "the config as a whole must make a Pipeline.")
    _remember(pipeline, settings)
    return pipeline


def _resolve_data_key(settings: Config) -> None:
    """Remove the top-level `data`, which stages copy by interpolation, unless it is changed and none of them does.

    The pipeline then uses its `places`, and warns of the rest.
    """
    if not isinstance(data := settings.pop("data", None), dict):
        return
    readers = {key.partition(".")[0] for key, _ in flatten(settings) if key.endswith("data.path")}
    if data.get("path") and readers <= {"grid"}:
        problem = "nothing reads it. Add dynamics=observed, dynamics=calibrated or region=data."
        raise ConfigError("data.path", data["path"], problem)
    usual = dict(flatten(defaults("data/trips")))
    changed = [key for key, value in flatten(data) if key != "zone" and value not in (usual.get(key), {})]
    if changed and not readers:
        settings["data"] = data


def _instantiate(settings: Config) -> object:
    """Call Hydra's `instantiate` and unwrap its errors. Arguments are plain lists and dicts, barring `_convert_`."""
    config = {"_convert_": "all", **{key: _escaped(value) for key, value in settings.items()}}
    if (schedules := settings.get("schedules")) and "_target_" not in repr(schedules):
        config["schedules"] = UserDict(schedules)  # Half of the config, which Hydra then need not copy.
    try:
        return hydra.utils.instantiate(config)
    except InstantiationException as error:
        if isinstance(cause := error.__cause__, Exception) and str(error).startswith("Error in call"):
            raise cause from cause.__cause__
        raise MobilityError(" ".join(str(error).split())) from error


def _escaped(node: object) -> object:
    """The node with `${…}` and "???" escaped, which Hydra would take for an interpolation and a missing value."""
    if isinstance(node, dict):
        left_open = [key for key, item in node.items() if item == "???" and node.get("_partial_")]
        return {key: _escaped(item) for key, item in node.items() if key not in left_open}
    if isinstance(node, list):
        return [_escaped(item) for item in node]
    return literal("${oc.select:_nothing_,'???'}" if node == "???" else literal(node))


def _check_targets(node: object, prefix: str) -> None:
    """Apply `_check_arguments` to each node with a `_target_`. `prefix` is the node's key, with a final dot."""
    if isinstance(node, list):
        for index, item in enumerate(node):
            _check_targets(item, f"{prefix}{index}.")
    elif isinstance(node, dict):
        for key, value in node.items() if node.get("_recursive_", True) else ():
            _check_targets(value, f"{prefix}{key}.")
        if "_target_" in node:
            _check_arguments(node, prefix)


def _check_arguments(node: Config, prefix: str) -> None:
    """Refuse a `_target_` that cannot be imported, a key that it does not take, or the lack of one that it needs."""
    try:
        target = hydra.utils.get_object(str(node["_target_"]))
    except (ImportError, ValueError) as error:
        problem = f"cannot be imported ({error.__cause__ or error}). Give module.Class, importable from this folder."
        raise ConfigError(f"{prefix}_target_", node["_target_"], problem) from error
    try:
        parameters = dict(inspect.signature(target).parameters)
    except (TypeError, ValueError):  # A built-in has none, and Hydra reports what is not callable.
        return
    if target is Pipeline:
        del parameters["cache"]  # It is no setting.
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for key in node.keys() - parameters.keys() - _HYDRA_KEYS:
            name, value = next(flatten({key: node[key]}, prefix))
            unknown = f"{prefix}{key}"
            problem = f"no such key. {suggest(unknown, [prefix + parameter for parameter in parameters])}"
            if not str(node["_target_"]).startswith("mobility."):
                problem += f" If it is left from the class that yours replaces, remove it with '~{unknown}'."
            raise ConfigError(name, value, problem)
    for key, parameter in () if node.get("_partial_") or "_args_" in node else parameters.items():
        is_variadic = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        if key not in node and parameter.default is parameter.empty and not is_variadic:
            raise ConfigError(prefix + key, None, f"{node['_target_']} needs this key. Add +{prefix}{key}=….")


def _remember(built: object, node: object) -> None:
    """Record for each built object the config node that it came from, so that the run can save its settings."""
    if isinstance(node, list) and isinstance(built, list | tuple):
        for item, item_node in zip(built, node, strict=False):
            _remember(item, item_node)
    elif isinstance(node, dict):
        if "_target_" in node:
            remember(built, node)
        for key, child in node.items():
            if isinstance(child, dict | list):
                part = built.get(key) if isinstance(built, Mapping) else getattr(built, str(key), None)
                _remember(part, child)


def compose(overrides: Sequence[str] = ()) -> DictConfig:
    """The config that the command line would give for these overrides."""
    with environment({**_composed_passwords, **password_variables()}), hidden_passwords():
        config = compose_parsable([as_typed(override) for override in overrides])
        _composed_passwords.update(password_variables())
    return config


def compose_parsable(
    overrides: Sequence[str], *, folder: Path = CONF, name: str = "config", with_hydra: bool = False
) -> DictConfig:
    """Compose a config from overrides that are already in Hydra's grammar. `with_hydra` keeps the `hydra` node."""
    with our_hydra():
        hydra.initialize_config_dir(str(folder), version_base="1.3")
        return hydra.compose(name, list(overrides), return_hydra_config=with_hydra)


def plain(config: DictConfig, *, resolve: bool = True) -> Config:
    """A config as nested dicts, with its keys as typed. `resolve` fills in interpolations and passwords."""

    def restored(node: object) -> object:
        if isinstance(node, dict):
            return {decode_keys(k) if isinstance(k, str) else k: restored(item) for k, item in node.items()}
        if isinstance(node, list):
            return [restored(item) for item in node]
        return reveal(node) if resolve and isinstance(node, str) else node

    with hydra_resolvers(), environment({**_composed_passwords, **password_variables()}):
        result = restored(OmegaConf.to_container(config, resolve=resolve))
    assert isinstance(result, dict)
    return result
