"""Default values stand once, in `conf/`. The Python classes take theirs from there."""

from functools import cache
from pathlib import Path
from typing import Any

from mobility.files.text import read_yaml

# The content of a JSON or YAML file, which nothing has checked yet.
Config = dict[str, Any]
_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries conf/ inside the package; a checkout has it alongside.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


@cache
def defaults(option: str) -> Config:
    """The values in `conf/<option>.yaml`, with lists as tuples."""
    values = read_yaml(CONF / f"{option}.yaml")
    assert isinstance(values, dict)
    return {key: tuple(value) if isinstance(value, list) else value for key, value in values.items()}
