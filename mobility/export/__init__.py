"""A run in the formats of other tools. docs/exports.md describes them."""

from mobility.export.formats import export
from mobility.export.graph import to_networkx
from mobility.export.points import to_movingpandas

__all__ = ["export", "to_movingpandas", "to_networkx"]
