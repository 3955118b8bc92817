"""Settings objects as plain data in the form of a config, and as YAML that Hydra reads back unchanged."""

import dataclasses
import datetime
import functools
import inspect
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import yaml

from mobility import files
from mobility.config.defaults import Config as Config
from mobility.files.sources import is_in_memory
from mobility.passwords import without_password

IN_MEMORY = "_in_memory_"
_PATH_KEYS = ("path", "weights")
_BUILT_FROM = "_built_from_config"


def describe(settings: object, *, absolute_paths: bool = False) -> Config:
    """Settings as nested dicts, with a `_target_` for each object, a hash for data in memory, and no passwords."""
    described = _to_plain(settings, absolute_paths, "")
    assert isinstance(described, dict)
    return described


def remember(built: object, node: Mapping[str, object]) -> None:
    """Attach to `built` the config `node` that made it, for `describe`. A plain class may not expose its arguments."""
    if not _has_dataclass_init(built) and not inspect.isroutine(built) and not inspect.isclass(built):
        with suppress(AttributeError, TypeError):
            object.__setattr__(built, _BUILT_FROM, dict(node))


def flatten(config: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Each leaf of a nested config, with its dotted key."""
    for key, value in config.items():
        if isinstance(value, Mapping) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _to_plain(value: object, absolute_paths: bool, key: str) -> object:
    """`value` as dicts, lists and scalars. `key` is the name of the setting that holds it."""
    if is_in_memory(value):
        return {IN_MEMORY: type(value).__name__, "sha256": files.content_hash(value)}
    if isinstance(value, Mapping):
        return {str(name): _to_plain(item, absolute_paths, name) for name, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_to_plain(item, absolute_paths, "") for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if absolute_paths and (isinstance(value, Path) or (isinstance(value, str) and key in _PATH_KEYS)):
        return str(Path(value).expanduser().absolute())
    if isinstance(value, str | Path | datetime.date | datetime.time):
        # A basemap's URL keeps its API key, since redrawing the page needs it. A login in it is still removed.
        return str(value) if key == "basemap" and "@" not in str(value) else without_password(str(value))
    if value is None or isinstance(value, bool | float):
        return value
    if isinstance(value, int):
        return int(value)
    return _to_plain(_arguments(value), absolute_paths, key)


def _arguments(value: object) -> Mapping[str, object]:
    """The `_target_` and the arguments with which Hydra would build this object again."""
    if isinstance(node := getattr(value, _BUILT_FROM, None), dict):
        return node
    if isinstance(value, functools.partial):
        positional = {"_args_": value.args} if value.args else {}
        return {"_target_": _target(value.func), "_partial_": True, **positional, **value.keywords}
    if inspect.isroutine(value) or inspect.isclass(value):
        return {"_target_": _target(value), "_partial_": True}
    names = []
    if dataclasses.is_dataclass(value) and _has_dataclass_init(value):
        arguments = [field for field in dataclasses.fields(value) if field.init]
        names = [field.name for field in arguments if field.metadata.get("recorded", True)]
    else:
        with suppress(TypeError, ValueError):  # A plain class usually keeps each argument under its own name.
            names = [name for name in inspect.signature(type(value)).parameters if hasattr(value, name)]
    return {"_target_": _target(type(value)), **{name: getattr(value, name) for name in names}}


def _has_dataclass_init(value: object) -> bool:
    """Whether `__init__` is a dataclass's. A plain subclass of `Module` or `Grid` has fields but its own arguments."""
    owner = next(kind for kind in type(value).__mro__ if "__init__" in vars(kind))
    return "__dataclass_fields__" in vars(owner)


def _target(kind: object) -> str:
    """The dotted name by which a class or function is imported: `mobility.<name>` if it is public."""
    name, module = getattr(kind, "__qualname__", repr(kind)), getattr(kind, "__module__", "")
    # The public name outlives any move of the class within the package.
    is_public = str(module).startswith("mobility.") and getattr(sys.modules["mobility"], name, None) is kind
    return f"{'mobility' if is_public else module}.{name}"


def dump_yaml(content: object) -> str:
    """Plain data as YAML that Hydra reads back unchanged: nothing in it turns into a number or an interpolation."""
    return yaml.dump(literal(content), Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def literal(content: object) -> object:
    """Plain data with each `${` escaped, for handing to OmegaConf."""
    if isinstance(content, Mapping):
        return {key: literal(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [literal(item) for item in content]
    if isinstance(content, str):
        return re.sub(r"(\\*)\$\{", lambda match: match[1] * 2 + "\\${", content)
    return content


class _Dumper(yaml.SafeDumper):
    """Tables as blocks, plain lists on one line, and quotes around text that starts like a number."""

    def represent_data(self, data: object) -> yaml.Node:
        if isinstance(data, str):
            style = "|" if "\n" in data else '"' if re.match(r"[-+.]*\d", data) else None
            return self.represent_scalar("tag:yaml.org,2002:str", data, style)
        if isinstance(data, list) and not any(isinstance(item, list | dict) for item in data):
            return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)
        return super().represent_data(data)

    def ignore_aliases(self, data: object) -> bool:
        return True
