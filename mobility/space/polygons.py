"""From a file's features to valid polygons in longitude and latitude."""

import logging
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from mobility.errors import ConfigError, InputError, listing, suggest
from mobility.space.geofiles import read_features

log = logging.getLogger(__name__)
_POLYGONAL = ("Polygon", "MultiPolygon")


def read_polygons(
    path: Path,
    prefix: str,
    *,
    where: Mapping[str, Any] | str | None = None,
    layer: str | None = None,
    crs: str | int | None = None,
    swap_axes: bool = False,
    encoding: str | None = None,
) -> Any:
    """A GeoDataFrame of valid flat polygons in degrees. One astride 180° runs past it."""
    features = read_features(path, prefix, layer=layer, encoding=encoding).reset_index(drop=True)
    if not len(features) or not hasattr(features, "crs"):
        raise InputError(f"{path} holds no features with geometry. Give a file of polygons.")
    if where:
        features = _select(features, where, path, f"{prefix}where")
    features = _only_polygons(features, path)
    shapes = shapely.force_2d(features.geometry.to_numpy())
    if swap_axes:
        shapes = shapely.transform(shapes, lambda points: points[:, ::-1])
    shapes = _in_degrees(shapes, _source_crs(features.crs, crs, shapes, path, prefix), path, prefix)
    shapes = np.array([_unwrapped(shape) for shape in shapes], dtype=object)
    if (invalid := ~shapely.is_valid(shapes)).any():
        reason = shapely.is_valid_reason(shapes[invalid][0])
        log.warning("Repaired %d invalid polygon(s) in %s: %s.", invalid.sum(), path.name, reason)
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    if not (has_area := shapely.area(shapes) > 0).any():
        raise InputError(f"The polygons in {path} enclose no area. Give a boundary with an inside.")
    return features.set_geometry(shapes).set_crs(4326, allow_override=True)[has_area]


def plain(value: object) -> str:
    """A name or code as it is compared: trimmed, without letter case, and 7.0 as 7."""
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    return unicodedata.normalize("NFKC", str(value)).strip().casefold()


def find_column(table: Any, name: object, key: str, path: Path) -> Any:
    columns = [column for column in table.columns if column != "geometry"]
    for column in columns:
        if plain(column) == plain(name):
            return column
    raise ConfigError(key, name, f"{path} has no such column. {suggest(name, columns)}")


def _select(features: Any, where: Mapping[str, Any] | str, path: Path, key: str) -> Any:
    if isinstance(where, str):
        name, colon, value = where.partition(":")
        if not colon:
            raise ConfigError(
                key, where, f"give column:value. {suggest(where, features.columns.drop('geometry'))}"
            )
        where = {name: value}
    for name, wanted in where.items():
        column = features[find_column(features, name, key, path)]
        found, values = column.map(plain), wanted if isinstance(wanted, list | tuple) else [wanted]
        for value in values:
            if not (found == plain(value)).any():
                known = suggest(value, column.dropna().unique(), most=8)
                hint = "If those look garbled, set region.encoding."
                raise ConfigError(
                    key, f"{name}:{value}", f"no feature of {path} has that value. {known} {hint}"
                )
        features = features[found.isin([plain(value) for value in values])]
    return features


def _only_polygons(features: Any, path: Path) -> Any:
    shapes = features.geometry.to_numpy().copy()
    for index in np.flatnonzero(features.geom_type == "GeometryCollection"):
        parts = [
            part
            for part in shapely.get_parts(shapely.get_parts(shapes[index]))
            if part.geom_type == "Polygon"
        ]
        shapes[index] = shapely.MultiPolygon(parts) if parts else shapes[index]
    features = features.set_geometry(shapes, crs=features.crs)
    keep = features.geom_type.isin(_POLYGONAL) & ~features.is_empty
    others = listing(sorted(set(features.geom_type[~keep].fillna("empty or unreadable"))))
    if not keep.any():
        raise InputError(
            f"{path} holds no polygons, only {others} features. Give a file of polygons, or for the ground around "
            "a point use region=circle."
        )
    if not keep.all():
        log.warning(
            "Left out %d feature(s) of %s that are not polygons: %s.", (~keep).sum(), path.name, others
        )
    return features[keep]


def _source_crs(stated: Any, given: str | int | None, shapes: Any, path: Path, prefix: str) -> Any:
    try:
        crs = stated if given is None else pyproj.CRS.from_user_input(given)
    except pyproj.exceptions.CRSError:
        raise ConfigError(f"{prefix}crs", given, "not a known CRS. Give a code such as EPSG:3857.") from None
    if crs is not None and crs.is_projected:
        return crs
    west, south, east, north = shapely.total_bounds(shapes)
    x, y = max(abs(west), abs(east)), max(abs(south), abs(north))
    span = f"x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}"
    swap = f"Set {prefix}swap_axes=true." if prefix == "region." else "Save it with longitude first."
    if x <= 90 < y <= 180:
        raise InputError(f"{path} has latitude and longitude swapped ({span}). {swap}")
    if x > 360.001 or y > 90.001:
        said = (
            "names no CRS (a shapefile's is in its .prj)" if crs is None else f"reads as degrees ({crs.name})"
        )
        raise InputError(
            f"{path} {said}, but its coordinates are not degrees: {span}. Set the CRS that they are in, as in "
            f"{prefix}crs=EPSG:3857 for Web Mercator."
        )
    if x <= 90 and (north < -60 or south > 84):
        log.warning("%s lies near a pole (%s). Are latitude and longitude swapped? %s", path.name, span, swap)
    if crs is None or not crs.is_geographic:
        log.warning(
            "%s names no CRS (no .prj); read as longitude and latitude. Set %scrs if not.", path.name, prefix
        )
        return pyproj.CRS(4326)
    return crs


def _in_degrees(shapes: Any, crs: Any, path: Path, prefix: str) -> Any:
    if crs.is_projected:
        # Sides that are straight on that map are curves in degrees.
        shapes = shapely.segmentize(shapes, 2000 / crs.axis_info[0].unit_conversion_factor)
    transformer = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    shapes = shapely.transform(shapes, transformer.transform, interleaved=False)
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(
            f"The coordinates in {path} lie outside its CRS, {crs.name}. Set {prefix}crs to the right one."
        )
    return shapes


def _unwrapped(shape: Any) -> Any:
    """The shape with any jump from 179° to -179° made a short side."""
    west, _, east, _ = shape.bounds
    if east - west <= 180:
        return shape
    parts = []
    for polygon in shapely.get_parts(shape):
        shell, *holes = (
            _unwrapped_ring(shapely.get_coordinates(ring)) for ring in shapely.get_rings(polygon)
        )
        middle = (shell[:, 0].min() + shell[:, 0].max()) / 2
        parts.append(shapely.Polygon(shell, [h - [360 * round((h[0, 0] - middle) / 360), 0] for h in holes]))
    return shapely.MultiPolygon(parts)


def _unwrapped_ring(points: Any) -> Any:
    jump = np.diff(points[:, 0])
    # A side of a full 360° is the edge of a world map, and is meant as written.
    turns = np.where((np.abs(jump) > 180) & (np.abs(jump) < 359.99), -np.sign(jump), 0)
    full = np.abs(jump) >= 359.99
    if turns.any():
        turns[full] = -np.sign(jump[full])
    points[1:, 0] += 360 * np.cumsum(turns)
    if turns.sum():  # The ring goes round a pole.
        pole = 90 * np.sign(points[:, 1].mean())
        points = np.vstack([points, [points[-1, 0], pole], [points[0, 0], pole]])
    return points
