"""From a file's columns of coordinates, or its features, to points and valid polygons in longitude and latitude."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from shapely.geometry.base import BaseGeometry

from mobility.compute.arrays import Floats
from mobility.errors import ConfigError, InputError, listing
from mobility.files.tables.numbers import to_numbers
from mobility.files.vocabulary import AXES, WITHIN_A_NAME, bare
from mobility.space.geometry.area import Geometries, map_corners
from mobility.space.places.attributes import PLACE_WORD, find_column
from mobility.space.places.place_file import PlaceFile
from mobility.space.sites import Sites

_POLYGONAL = ("Polygon", "MultiPolygon")
_AXIS_PREFIX = f"(?:{PLACE_WORD}|centroid|center|centre|point|intpt)*"
_ELSEWHERE = re.compile("work|dest|school")  # Not where the row itself is.


def axis_columns(table: pd.DataFrame, file: PlaceFile) -> list[str]:
    """The columns of latitude and longitude, as `file.axes` gives them or else by their names; [] without both."""
    columns = []
    for axis, words in AXES.items():
        key = f"data.columns.place_{axis}"
        if wanted := (file.axes or {}).get(f"place_{axis}"):
            columns.append(find_column(table, wanted, key, file.name))
            continue
        patterns = [f"{_AXIS_PREFIX}(?:{word})(?:coord|wgs84|deg)?[0-9]*" for word in words]
        matches = ([one for one in table.columns if re.fullmatch(pattern, bare(one))] for pattern in patterns)
        found = next(filter(None, matches), [])
        if len(found) > 1:
            remedy = "Rename all but one." if file.axes is None else f"Choose with {key}."
            what = words[0].split("|")[-1]
            raise InputError(f"{file.name}: the {what} may be {' or '.join(found)}. {remedy}")
        within = [one for one in table.columns if re.fullmatch(WITHIN_A_NAME[axis], bare(one))]
        within = [one for one in within if not _ELSEWHERE.search(bare(one))]
        columns += found or (within if len(within) == 1 else [])
    return columns if len(columns) == 2 else []


def read_points(table: pd.DataFrame, columns: list[str], file: PlaceFile) -> Sites:
    """The points in a file's two `columns` of coordinates, in degrees. One that is blank or impossible is NaN."""
    ordered = columns[::-1] if file.swap_axes else columns
    lat, lng = (to_numbers(table[column], file.name, file.notes) for column in ordered)
    key, crs = file.setting("crs"), _given_crs(file)
    known = np.isfinite(lat + lng)
    lat, lng = np.where(known, lat, np.nan), np.where(known, lng, np.nan)
    beyond = (np.abs(lat) > 90) | (np.abs(lng) > 180)
    if crs is not None and crs.is_projected:
        points = _to_degrees(np.asarray(shapely.points(lng[known], lat[known])), crs, file)
        lng[known], lat[known] = shapely.get_coordinates(points).T
    elif 2 * beyond.sum() > len(lat):
        is_data = file.key.startswith("data.")
        swap = "set data.columns.place_lat and data.columns.place_lng" if is_data else "rename them"
        raise InputError(
            f"{file.name}: {columns[0]} and {columns[1]} are not degrees of latitude and longitude. Set {key} to "
            f"the CRS that they are in, or if they are swapped, {swap}."
        )
    else:
        lat[beyond] = np.nan
    return Sites.at(lat, lng)


def clean_features(table: pd.DataFrame, file: PlaceFile, *, keep_points: bool) -> gpd.GeoDataFrame:
    """The polygons, and points if asked, made valid, 2D and in degrees. One that crosses 180° runs past it."""
    features = _usable_features(gpd.GeoDataFrame(table), file, keep_points)
    shapes = shapely.force_2d(features.geometry.to_numpy())
    if file.swap_axes:
        shapes = shapely.transform(shapes, lambda points: points[:, ::-1])
    shapes = _to_degrees(shapes, _source_crs(features.crs, shapes, file), file)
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


def _usable_features(features: gpd.GeoDataFrame, file: PlaceFile, keep_points: bool) -> gpd.GeoDataFrame:
    """The features that are polygons, or points if asked. Collections give their polygons; the rest get a note."""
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
    """The CRS that the user gave, or else the file's own, after checking that the coordinates can be in it."""
    name, short, key = file.name, file.short_name, file.setting("crs")
    crs = stated if file.crs is None else _given_crs(file)
    if crs is not None and crs.is_projected:
        return crs
    west, south, east, north = shapely.total_bounds(shapes)
    x, y = max(abs(west), abs(east)), max(abs(south), abs(north))
    span = f"x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}"
    swap = "Set region.swap_axes=true." if file.key == "region.path" else "Save it with longitude first."
    if x <= 90 < y <= 180:
        raise InputError(f"{name} has latitude and longitude swapped ({span}). {swap}")
    if x > 360.001 or y > 90.001:
        claim = "names no CRS (no .prj)" if crs is None else f"reads as degrees ({crs.name})"
        raise InputError(
            f"{name} {claim}, but its coordinates are not degrees: {span}. Set the CRS that they are in, as in "
            f"{key}=EPSG:3857 for Web Mercator."
        )
    if x <= 90 and (north < -60 or south > 84):
        file.notes.warn(f"{short} lies near a pole ({span}). Are latitude and longitude swapped? {swap}")
    if crs is None or not crs.is_geographic:
        file.notes.warn(
            f"{short} names no CRS (no .prj); read as longitude and latitude. Set {key} if that is wrong."
        )
        return pyproj.CRS(4326)
    return crs


def _unwrapped(shape: BaseGeometry) -> BaseGeometry:
    """The shape with any jump from 179° to -179° made a short side."""
    parts = []
    for polygon in shapely.get_parts(shape):
        rings = map(shapely.get_coordinates, shapely.get_rings(polygon))
        shell, *holes = map(_unwrapped_ring, rings)
        middle = (shell[:, 0].min() + shell[:, 0].max()) / 2
        parts.append(shapely.Polygon(shell, [h - [360 * round((h[0, 0] - middle) / 360), 0] for h in holes]))
    return shapely.MultiPolygon(parts)


def _unwrapped_ring(points: Floats) -> Floats:
    """A ring's points (P, 2) with continuous longitudes, closed over the pole if it goes round one."""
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


def _given_crs(file: PlaceFile) -> pyproj.CRS | None:
    """The CRS that the user set for the file, if any."""
    try:
        return None if file.crs is None else pyproj.CRS.from_user_input(file.crs)
    except pyproj.exceptions.CRSError:
        problem = "not a known CRS. Give a code such as EPSG:3857."
        raise ConfigError(file.setting("crs"), file.crs, problem) from None


def _to_degrees(shapes: Geometries, crs: pyproj.CRS, file: PlaceFile) -> Geometries:
    """The file's shapes transformed from `crs` to longitude and latitude."""
    if crs.is_projected:
        # Sides that are straight on that map are curves in degrees.
        shapes = shapely.segmentize(shapes, 2000 / crs.axis_info[0].unit_conversion_factor)
    shapes = map_corners(shapes, pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform)
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        remedy = f"Set {file.setting('crs')} to the right one."
        raise InputError(f"The coordinates in {file.name} lie outside its CRS, {crs.name}. {remedy}")
    return shapes
