"""Our changes to Hydra, each for want of a setting. They hold only within `our_hydra`, and importing makes none."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TextIO

import yaml
from hydra._internal.core_plugins import file_config_source, importlib_resources_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime, setup_globals
from hydra.plugins.config_source import ConfigResult
from hydra.version import VersionBase
from omegaconf import Container, OmegaConf
from omegaconf.basecontainer import BaseContainer

from mobility.cli.addresses import hide
from mobility.compute.process import attribute
from mobility.dynamics.schedule import built_in_schedules
from mobility.files.text import AsTypedLoader


class _PasswordHidingLoader(AsTypedLoader):
    """Also takes the password out of each address."""


_PasswordHidingLoader.add_constructor("tag:yaml.org,2002:str", lambda _, node: hide(node.value))


def _load_as_typed(file: TextIO) -> Container:
    """Stands in for `OmegaConf.load`, which reads 15:00 as 900 and 01001 as 513, and takes no other loader."""
    content = yaml.load(file, _PasswordHidingLoader)
    return OmegaConf.create({} if content is None else content)


# Launchers pickle config sources for their workers, so these work there too. Hydra requires its own class names.
class FileConfigSource(file_config_source.FileConfigSource):
    """Hydra's reader of config folders, with our YAML loader."""

    def load_config(self, config_path: str) -> ConfigResult:
        with attribute(OmegaConf, "load", _load_as_typed):
            return super().load_config(config_path)


class ImportlibResourcesConfigSource(importlib_resources_config_source.ImportlibResourcesConfigSource):
    """Hydra's reader of configs in packages (`pkg://`), with our YAML loader."""

    def load_config(self, config_path: str) -> ConfigResult:
        with attribute(OmegaConf, "load", _load_as_typed):
            return super().load_config(config_path)


@contextmanager
def hydra_resolvers() -> Iterator[None]:
    """Have Hydra's resolvers, such as `${now:…}`, within the block. Hydra would overwrite a user's own for good."""
    with attribute(BaseContainer, "_resolvers", dict(BaseContainer._resolvers)):
        setup_globals()
        yield


@contextmanager
def our_hydra() -> Iterator[None]:
    """Set Hydra up for our configs within the block, and then put its global state back as it was."""
    plugins, sources, store = Plugins.instance(), SourcesRegistry.instance(), ConfigStore.instance()
    readers = {"file": FileConfigSource, "pkg": ImportlibResourcesConfigSource}
    is_plugin = plugins.is_in_toplevel_plugins_module
    changes: list[tuple[object, str, object]] = [
        # Hydra has no public way to replace the source of a scheme, and --config-dir always uses file://.
        (sources, "types", sources.types | readers),
        # Hydra wants a sweeper in the package `hydra_plugins`, which every other Hydra program would load too.
        (plugins, "is_in_toplevel_plugins_module", lambda cls: cls.startswith("mobility.") or is_plugin(cls)),
        # From Python 3.14 argparse refuses a help text that is no string, as that of Hydra's --shell-completion is.
        (argparse.ArgumentParser, "_check_help", lambda *_: None),
        # The rest is state that is written while Hydra runs.
        (store, "repo", {**store.repo, "schedules": {}}),
        (GlobalHydra.instance(), "hydra", None),
        (HydraConfig.instance(), "cfg", HydraConfig.instance().cfg),
        (JobRuntime(), "conf", JobRuntime().conf.copy()),
        (VersionBase.instance(), "version_base", VersionBase.instance().getbase()),
    ]
    with hydra_resolvers(), ExitStack() as stack:
        for change in changes:
            stack.enter_context(attribute(*change))
        store.store(group="schedules", name="library", node=built_in_schedules())
        yield
