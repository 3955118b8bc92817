"""Settings objects as plain data, in the form that a config takes."""

import dataclasses
import datetime
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

_PATH_KEYS = ("path", "weights")


def describe(value: Any, *, absolute_paths: bool = False, key: str = "") -> Any:
    """Nested dicts with a `_target_` for each object, and with no passwords."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        settings = {
            field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init
        }
        value = {"_target_": _target(type(value)), **settings}
    if isinstance(value, Mapping):
        return {
            str(name): describe(item, absolute_paths=absolute_paths, key=name) for name, item in value.items()
        }
    if isinstance(value, list | tuple | np.ndarray):
        return [describe(item, absolute_paths=absolute_paths) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if absolute_paths and (isinstance(value, Path) or (isinstance(value, str) and key in _PATH_KEYS)):
        return str(Path(value).expanduser().absolute())
    if isinstance(value, str | Path | datetime.date | datetime.time):
        return without_password(str(value))
    if value is None or isinstance(value, int | float):
        return value
    return {"_target_": _target(type(value))}


def _target(kind: type) -> str:
    # The public name outlives any move of the class within the package.
    is_public = getattr(sys.modules["mobility"], kind.__qualname__, None) is kind
    return f"{'mobility' if is_public else kind.__module__}.{kind.__qualname__}"


def flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, Mapping) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def without_password(text: str) -> str:
    return re.sub(r"(://[^/:@\s]+):[^/\s]+@", r"\1@", text)
