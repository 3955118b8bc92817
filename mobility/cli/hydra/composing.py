"""From overrides to a config, and from a config to plain data."""

from collections.abc import Sequence
from pathlib import Path

import hydra
from omegaconf import DictConfig, OmegaConf

from mobility.cli.addresses import VARIABLE, hidden_passwords, password_variables, reveal
from mobility.cli.hydra.overrides import as_typed, decode_keys
from mobility.cli.hydra.patches import hydra_resolvers, our_hydra
from mobility.compute.process import environment
from mobility.config.defaults import CONF
from mobility.config.recording import Config


def compose(overrides: Sequence[str] = ()) -> DictConfig:
    """The config that the command line would give for these overrides."""
    with hidden_passwords():
        config = compose_parsable([as_typed(override) for override in overrides])
        # The passwords leave the environment with this block. `plain` finds them in the cache, which is never shown.
        OmegaConf.get_cache(config)[VARIABLE] = password_variables()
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

    with hydra_resolvers(), environment(OmegaConf.get_cache(config).get(VARIABLE, {})):
        result = restored(OmegaConf.to_container(config, resolve=resolve))
    assert isinstance(result, dict)
    return result
