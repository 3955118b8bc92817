"""The changes that we make to Hydra, each for want of a setting. Importing this module applies them."""

import argparse
import copy
import re
from collections.abc import Sequence

import omegaconf._utils
import yaml
from hydra._internal import defaults_list
from hydra._internal.config_repository import ConfigRepository
from hydra._internal.hydra import Hydra
from hydra.core.default_element import InputDefault
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult
from hydra.plugins.sweeper import Sweeper
from omegaconf import DictConfig

from mobility.cli.addresses import hide
from mobility.files.text import AsTypedLoader

_NUMBER = re.compile(r"(?<==)-?[\d.]+(e[-+]?\d+)?$")
_load_config, _validate_all = ConfigRepository.load_config, Sweeper.validate_batch_is_legal
_is_plugin, _list_choices = Plugins.is_in_toplevel_plugins_module, defaults_list._create_interpolation_map


class _Loader(AsTypedLoader):
    """Takes the passwords out of the addresses in a config file."""


def _text(loader: _Loader, node: yaml.ScalarNode) -> str:
    return hide(loader.construct_scalar(node))


def _load_as_typed(self: ConfigRepository, config_path: str) -> ConfigResult | None:
    """OmegaConf's own loader reads 15:00 as 900 and 01001 as 513. Only Hydra's config files get ours."""
    usual = omegaconf._utils.get_yaml_loader
    omegaconf._utils.get_yaml_loader = lambda: _Loader
    try:
        return _load_config(self, config_path)
    finally:
        omegaconf._utils.get_yaml_loader = usual


def _validate_each_kind(self: Sweeper, batch: Sequence[Sequence[str]]) -> None:
    """Hydra composes every job before it starts the first. Jobs that differ only in numbers compose alike."""
    kinds = {tuple(_NUMBER.sub("", override) for override in job): job for job in batch}
    _validate_all(self, list(kinds.values()))


def _is_plugin_or_ours(clazz: str) -> bool:
    """Hydra wants a sweeper in the package `hydra_plugins`, which every other Hydra program would load too."""
    return clazz.startswith("mobility.cli.hydra.") or _is_plugin(clazz)


def _list_choices_if_used(
    overrides: defaults_list.Overrides, defaults: list[InputDefault], self_added: bool
) -> DictConfig:
    """Hydra lists all choices anew for every file, a quarter of composing. Only `${}` in a defaults list reads them."""
    is_used = any(default.is_interpolation() for default in defaults)
    return _list_choices(overrides, defaults, self_added) if is_used else DictConfig({})


_Loader.add_constructor("tag:yaml.org,2002:str", _text)
ConfigRepository.load_config = _load_as_typed  # type: ignore[method-assign]
Sweeper.validate_batch_is_legal = _validate_each_kind  # type: ignore[method-assign]
Plugins.is_in_toplevel_plugins_module = staticmethod(_is_plugin_or_ours)  # type: ignore[method-assign]
defaults_list._create_interpolation_map = _list_choices_if_used  # type: ignore[assignment]
# Hydra copies every stored config before it composes, although it goes on to replace only the list of sources.
ConfigRepository.__deepcopy__ = lambda self, _: copy.copy(self)  # type: ignore[attr-defined]
# Hydra composes the whole config once more to learn its mode, which `launch` has already put into the flags.
Hydra.get_mode = lambda *_, **__: None  # type: ignore[method-assign]
# From Python 3.14 argparse refuses a help text that is no string, as that of Hydra's --shell-completion is.
argparse.ArgumentParser._check_help = lambda *_: None  # type: ignore[attr-defined, unused-ignore]
