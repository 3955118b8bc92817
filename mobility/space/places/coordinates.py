"""Finding the coordinates in a table of places."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import shapely

from mobility.compute.arrays import Floats
from mobility.errors import InputError
from mobility.space.allocation.sites import Sites
from mobility.space.geometry.projections import in_degrees, parse_crs
from mobility.space.ids import PLACE_WORD, bare
from mobility.space.places.attributes import find_column

_MIDDLE = f"(?:{PLACE_WORD}|centroid|center|centre|point|intpt)*"
_AXES = {"lat": ("lat|latitude", "y"), "lng": ("lng|lon|long|longitude", "x")}


def axis_columns(table: pd.DataFrame, name: str, chosen: Mapping[str, str | None] | None = None) -> list[str]:
    """The columns of latitude and longitude, or none."""
    columns = []
    for axis, words in _AXES.items():
        key = f"data.columns.place_{axis}"
        if wanted := (chosen or {}).get(f"place_{axis}"):
            columns.append(find_column(table, wanted, key, name))
            continue
        patterns = [f"{_MIDDLE}(?:{word})(?:coord|wgs84|deg)?[0-9]*" for word in words]
        matches = ([one for one in table.columns if re.fullmatch(pattern, bare(one))] for pattern in patterns)
        found = next(filter(None, matches), [])
        if len(found) > 1:
            remedy = "Rename all but one." if chosen is None else f"Choose with {key}."
            raise InputError(f"{name}: the {words[0].split('|')[-1]} may be {' or '.join(found)}. {remedy}")
        columns += found
    return columns if len(columns) == 2 else []


def points_at(
    lat: Floats, lng: Floats, columns: list[str], name: str, prefix: str, crs: str | int | None
) -> Sites:
    known = np.isfinite(lat + lng)
    lat, lng = np.where(known, lat, np.nan), np.where(known, lng, np.nan)
    beyond = (np.abs(lat) > 90) | (np.abs(lng) > 180)
    if crs is not None and parse_crs(crs, prefix).is_projected:
        points = in_degrees(
            np.asarray(shapely.points(lng[known], lat[known])), parse_crs(crs, prefix), name, prefix
        )
        lng[known], lat[known] = shapely.get_coordinates(points).T
    elif 2 * beyond.sum() > len(lat):
        swap = (
            "set data.columns.place_lat and data.columns.place_lng"
            if prefix.startswith("data.")
            else "rename them"
        )
        raise InputError(
            f"{name}: {columns[0]} and {columns[1]} are not degrees of latitude and longitude. Set {prefix}crs to "
            f"the CRS that they are in, or if they are swapped, {swap}."
        )
    else:
        lat[beyond] = np.nan
    return Sites.at(lat, lng)
