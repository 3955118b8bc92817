"""One job of a sweep as an experiment file: its choice of each group, and the keys that differ from those."""

from collections.abc import Mapping, Sequence

from hydra.core.config_loader import ConfigLoader
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from mobility.cli.hydra.composing import plain
from mobility.config.defaults import CONF
from mobility.config.recording import Config


def best_config(loader: ConfigLoader, sweep_config: DictConfig, overrides: Sequence[str]) -> str:
    """The text of an experiment file that reproduces the job which these overrides make in the sweep."""

    def composed(choices: Mapping[str, str | None]) -> Config:
        chosen = [f"{group}={option}" if option else f"~{group}" for group, option in choices.items()]
        return plain(loader.load_configuration("config", chosen, RunMode.RUN), resolve=False)

    job = plain(loader.load_sweep_config(sweep_config, list(overrides)), resolve=False)
    chosen, usual = (config.pop("hydra")["runtime"]["choices"] for config in (job, composed({})))
    groups = [group for group in usual if not group.startswith("hydra")]
    # An option of the user's own would not be found again, so its group is written out in full.
    choices = {
        group: option if (CONF / group / f"{option}.yaml").is_file() else None
        for group in groups
        if (option := chosen.get(group)) != usual[group]
    }
    base = composed(choices)
    # So is a group from which a key was deleted, since a config file cannot delete one.
    if cut := [group for group in groups if _lacks_keys(_node(job, group), _node(base, group))]:
        base = composed(choices := choices | dict.fromkeys(cut))
    defaults = [{f"override /{group}": option} for group, option in choices.items()]
    return "# @package _global_\n" + OmegaConf.to_yaml({"defaults": defaults, **_changes(job, base)})


def _node(config: object, group: str) -> object:
    """The part of a config that belongs to a group such as `modules/A`, or {}."""
    for name in group.split("/"):
        config = config.get(name, {}) if isinstance(config, dict) else {}
    return config


def _lacks_keys(node: object, base: object) -> bool:
    """Whether `base` has a key, at any depth, that `node` lacks."""
    if not (isinstance(node, dict) and isinstance(base, dict)):
        return False
    return any(key not in node or _lacks_keys(node[key], value) for key, value in base.items())


def _changes(node: Config, base: Config) -> Config:
    """The nested keys of `node` that are not in `base`, or have another value there."""
    return {
        key: _changes(value, base[key])
        if isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in node.items()
        if key not in base or value != base[key]
    }
