"""From overrides to a config, and from a config to plain data."""

from collections.abc import Sequence
from pathlib import Path

import hydra
from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

import mobility.cli.hydra.patches  # noqa: F401
from mobility.cli.addresses import reveal
from mobility.cli.hydra.overrides import as_typed, decode_keys
from mobility.config.defaults import CONF
from mobility.config.recording import Config
from mobility.dynamics.schedule import built_in_schedules

ConfigStore.instance().store(group="schedules", name="library", node=built_in_schedules())


def compose(overrides: Sequence[str] = ()) -> DictConfig:
    """The config that the command line would give for these overrides."""
    return compose_parsable([as_typed(override) for override in overrides])


def compose_parsable(
    overrides: Sequence[str], *, folder: Path = CONF, name: str = "config", with_hydra: bool = False
) -> DictConfig:
    with hydra.initialize_config_dir(str(folder), version_base="1.3"):
        return hydra.compose(name, list(overrides), return_hydra_config=with_hydra)


def plain(config: DictConfig, *, resolve: bool = True) -> Config:
    """Nested dicts with the keys as they were typed. Resolving also gives the addresses their passwords back."""

    def restored(node: object) -> object:
        if isinstance(node, dict):
            return {decode_keys(k) if isinstance(k, str) else k: restored(item) for k, item in node.items()}
        if isinstance(node, list):
            return [restored(item) for item in node]
        return reveal(node) if resolve and isinstance(node, str) else node

    result = restored(OmegaConf.to_container(config, resolve=resolve))
    assert isinstance(result, dict)
    return result
