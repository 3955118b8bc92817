"""Inputs that are either a path or data in memory."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

from mobility.files.text import existing_path

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    from geopandas import GeoSeries
    from shapely.geometry.base import BaseGeometry

# Unions of names in quotes, so that a settings class can use them without importing the libraries.
TableInMemory: TypeAlias = Union["pd.DataFrame", "pa.Table"]
InMemory: TypeAlias = Union[TableInMemory, "GeoSeries", "BaseGeometry"]
Source: TypeAlias = str | Path | InMemory
_KINDS = {
    ("pandas", "DataFrame"),
    ("geopandas", "GeoSeries"),
    ("pyarrow", "Table"),
    ("shapely", "Geometry"),
}


def is_in_memory(value: object) -> bool:
    """Whether this is a DataFrame, GeoSeries, Arrow table or geometry, found without importing their libraries."""
    return any((kind.__module__.partition(".")[0], kind.__name__) in _KINDS for kind in type(value).__mro__)


def require_source(key: str, value: Source | None) -> Path | InMemory:
    """Data in memory as it is, or else the path of a file or folder that exists."""
    if value is not None and not isinstance(value, str | Path) and is_in_memory(value):
        return value
    return existing_path(key, value)


def source_name(source: Source) -> str:
    """The name of a source in messages: its path, or its type, as in "the DataFrame"."""
    return str(source) if isinstance(source, str | Path) else f"the {type(source).__name__}"
