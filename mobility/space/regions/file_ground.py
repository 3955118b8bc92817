"""What a region's file holds: polygons, or else points or cells."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mobility.errors import InputError
from mobility.files.sources import InMemory, source_name
from mobility.space.allocation.sites import Sites
from mobility.space.geometry.area import Area
from mobility.space.places.attributes import matching
from mobility.space.places.polygons import in_longitude_latitude
from mobility.space.places.site_table import placed, read_rows


def read_ground(
    source: Path | InMemory,
    *,
    where: Mapping[str, object] | str | None,
    layer: str | None,
    crs: str | int | None,
    swap_axes: bool,
    encoding: str | None,
) -> Area | Sites:
    """The union of the file's polygons, or if it has none, its points or cells."""
    name, table = source_name(source), read_rows(source, "region.", encoding=encoding, layer=layer)
    if where:
        table = table[matching(table, where, "region.where", name)]
    # One point is more likely a failed download of a boundary than a region of one cell.
    if hasattr(table, "crs") and not (len(table) > 1 and (table.geom_type.dropna() == "Point").all()):
        features = in_longitude_latitude(table, name, "region.", crs=crs, swap_axes=swap_axes)
        return Area.from_polygons(features.geometry.to_numpy())
    found = placed(table, name, "region.", crs=crs, swap_axes=swap_axes)
    if found is None or not np.isfinite(found.rows.lat).any():
        raise InputError(
            f"{name} holds no polygons, points or cells. Give a boundary, or a table with H3 ids, geohashes, "
            "or columns lat and lng."
        )
    return found.located()
