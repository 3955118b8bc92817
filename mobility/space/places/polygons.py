"""From a file's features to valid polygons, or points, in longitude and latitude."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from shapely.geometry.base import BaseGeometry

from mobility.compute.arrays import Floats
from mobility.errors import InputError, listing
from mobility.space.geometry.projections import Geometries, in_degrees, parse_crs
from mobility.space.places.place_file import PlaceFile

_POLYGONAL = ("Polygon", "MultiPolygon")


def in_longitude_latitude(table: pd.DataFrame, file: PlaceFile, *, keep_points: bool) -> gpd.GeoDataFrame:
    """The features that are polygons, made valid and flat and put in degrees. One astride 180° runs past it."""
    features = _usable(gpd.GeoDataFrame(table), file, keep_points)
    shapes = shapely.force_2d(features.geometry.to_numpy())
    if file.swap_axes:
        shapes = shapely.transform(shapes, lambda points: points[:, ::-1])
    shapes = in_degrees(shapes, _source_crs(features.crs, shapes, file), file.name, file.setting("crs"))
    west, _, east, _ = shapely.bounds(shapes).T
    for index in np.flatnonzero(east - west > 180):
        shapes[index] = _unwrapped(shapes[index])
    is_point = shapely.get_dimensions(shapes) == 0
    if (invalid := ~shapely.is_valid(shapes)).any():
        reason = shapely.is_valid_reason(shapes[invalid][0])
        file.notes.warn(f"Repaired {invalid.sum()} invalid polygon(s) in {file.short_name}: {reason}.")
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    if not (has_area := is_point | (shapely.area(shapes) > 0)).any():
        raise InputError(f"The polygons in {file.name} enclose no area. Give a boundary with an inside.")
    return gpd.GeoDataFrame(features.drop(columns="geometry")[has_area], geometry=shapes[has_area], crs=4326)


def _usable(features: gpd.GeoDataFrame, file: PlaceFile, keep_points: bool) -> gpd.GeoDataFrame:
    shapes = features.geometry.to_numpy().copy()
    for index in np.flatnonzero(features.geom_type == "GeometryCollection"):
        members = shapely.get_parts(shapely.get_parts(shapes[index]))
        parts = [part for part in members if part.geom_type == "Polygon"]
        shapes[index] = shapely.MultiPolygon(parts) if parts else shapes[index]
    features = features.set_geometry(shapes, crs=features.crs)
    keep = features.geom_type.isin([*_POLYGONAL, *["Point", "MultiPoint"] * keep_points]) & ~features.is_empty
    others = listing(sorted(set(features.geom_type[~keep].fillna("empty or unreadable"))))
    if not keep.any():
        raise InputError(
            f"{file.name} holds no polygons, only {others} features. Give a file of polygons, or for the ground around "
            "a point use region=circle."
        )
    if not keep.all():
        file.notes.warn(
            f"Left out {sum(~keep)} feature(s) of {file.short_name} that are not polygons: {others}."
        )
    return features.loc[keep]


def _source_crs(stated: pyproj.CRS | None, shapes: Geometries, file: PlaceFile) -> pyproj.CRS:
    """The CRS that the user gave, or else the file's own, once it is clear that the coordinates can be in it."""
    name, key = file.name, file.setting("crs")
    crs = stated if file.crs is None else parse_crs(file.crs, key)
    if crs is not None and crs.is_projected:
        return crs
    west, south, east, north = shapely.total_bounds(shapes)
    x, y = max(abs(west), abs(east)), max(abs(south), abs(north))
    span = f"x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}"
    swap = "Set region.swap_axes=true." if file.key == "region.path" else "Save it with longitude first."
    if x <= 90 < y <= 180:
        raise InputError(f"{name} has latitude and longitude swapped ({span}). {swap}")
    if x > 360.001 or y > 90.001:
        said = (
            "names no CRS (a shapefile's is in its .prj)" if crs is None else f"reads as degrees ({crs.name})"
        )
        raise InputError(
            f"{name} {said}, but its coordinates are not degrees: {span}. Set the CRS that they are in, as in "
            f"{key}=EPSG:3857 for Web Mercator."
        )
    if x <= 90 and (north < -60 or south > 84):
        file.notes.warn(
            f"{file.short_name} lies near a pole ({span}). Are latitude and longitude swapped? {swap}"
        )
    if crs is None or not crs.is_geographic:
        file.notes.warn(
            f"{file.short_name} names no CRS (no .prj); read as longitude and latitude. Set {key} if not."
        )
        return pyproj.CRS(4326)
    return crs


def _unwrapped(shape: BaseGeometry) -> BaseGeometry:
    """The shape with any jump from 179° to -179° made a short side."""
    parts = []
    for polygon in shapely.get_parts(shape):
        shell, *holes = (
            _unwrapped_ring(shapely.get_coordinates(ring)) for ring in shapely.get_rings(polygon)
        )
        middle = (shell[:, 0].min() + shell[:, 0].max()) / 2
        parts.append(shapely.Polygon(shell, [h - [360 * round((h[0, 0] - middle) / 360), 0] for h in holes]))
    return shapely.MultiPolygon(parts)


def _unwrapped_ring(points: Floats) -> Floats:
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
