"""Settings objects as plain data, in the form that a config takes."""

import dataclasses
import datetime
import functools
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from mobility import files
from mobility.config.defaults import Config as Config
from mobility.files.sources import is_in_memory
from mobility.passwords import without_password

IN_MEMORY = "_in_memory_"
_PATH_KEYS = ("path", "weights")
_BUILT_FROM = "_built_from_config"


def describe(settings: object, *, absolute_paths: bool = False) -> Config:
    """Nested dicts with a `_target_` for each object, a hash for data in memory, and no passwords."""
    described = _plain(settings, absolute_paths, "")
    assert isinstance(described, dict)
    return described


def remember(built: object, node: Mapping[str, object]) -> None:
    """Keep the `_target_` and arguments from which an object was built, since a plain class may not show them."""
    if not _is_made_of_fields(built) and not inspect.isroutine(built) and not inspect.isclass(built):
        with suppress(AttributeError, TypeError):
            object.__setattr__(built, _BUILT_FROM, dict(node))


def flatten(config: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in config.items():
        if isinstance(value, Mapping) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _plain(value: object, absolute_paths: bool, key: str) -> object:
    if is_in_memory(value):
        return {IN_MEMORY: type(value).__name__, "sha256": files.content_hash(value)}
    if isinstance(value, Mapping):
        return {str(name): _plain(item, absolute_paths, name) for name, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item, absolute_paths, "") for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if absolute_paths and (isinstance(value, Path) or (isinstance(value, str) and key in _PATH_KEYS)):
        return str(Path(value).expanduser().absolute())
    if isinstance(value, str | Path | datetime.date | datetime.time):
        # A tile address is written into the page as it is, and a redrawn page needs it whole.
        return str(value) if key == "basemap" and "@" not in str(value) else without_password(str(value))
    if value is None or isinstance(value, bool | float):
        return value
    if isinstance(value, int):
        return int(value)
    return _plain(_arguments(value), absolute_paths, key)


def _arguments(value: object) -> Mapping[str, object]:
    if isinstance(node := getattr(value, _BUILT_FROM, None), dict):
        return node
    if isinstance(value, functools.partial):
        positional = {"_args_": value.args} if value.args else {}
        return {"_target_": _target(value.func), "_partial_": True, **positional, **value.keywords}
    if inspect.isroutine(value) or inspect.isclass(value):
        return {"_target_": _target(value), "_partial_": True}
    names = []
    if dataclasses.is_dataclass(value) and _is_made_of_fields(value):
        names = [
            field.name
            for field in dataclasses.fields(value)
            if field.init and field.metadata.get("recorded", True)
        ]
    else:
        with suppress(TypeError, ValueError):  # A plain class usually keeps each argument under its own name.
            names = [name for name in inspect.signature(type(value)).parameters if hasattr(value, name)]
    return {"_target_": _target(type(value)), **{name: getattr(value, name) for name in names}}


def _is_made_of_fields(value: object) -> bool:
    """A plain subclass of `Module` or `Grid` counts as a dataclass too, but has arguments of its own."""
    owner = next(kind for kind in type(value).__mro__ if "__init__" in vars(kind))
    return "__dataclass_fields__" in vars(owner)


def _target(kind: object) -> str:
    name, module = getattr(kind, "__qualname__", repr(kind)), getattr(kind, "__module__", "")
    # The public name outlives any move of the class within the package.
    is_public = str(module).startswith("mobility.") and getattr(sys.modules["mobility"], name, None) is kind
    return f"{'mobility' if is_public else module}.{name}"
