"""Finding the coordinates in a table of places."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import shapely

from mobility.compute.arrays import Floats
from mobility.errors import InputError
from mobility.files.vocabulary import AXES, bare
from mobility.space.allocation.sites import Sites
from mobility.space.geometry.projections import in_degrees, parse_crs
from mobility.space.ids import PLACE_WORD
from mobility.space.places.attributes import find_column
from mobility.space.places.place_file import PlaceFile

_MIDDLE = f"(?:{PLACE_WORD}|centroid|center|centre|point|intpt)*"


def axis_columns(table: pd.DataFrame, name: str, chosen: Mapping[str, str | None] | None = None) -> list[str]:
    """The columns of latitude and longitude, or none."""
    columns = []
    for axis, words in AXES.items():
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


def points_at(lat: Floats, lng: Floats, columns: list[str], file: PlaceFile) -> Sites:
    """The points in a file's two `columns` of coordinates, in degrees. One that is blank or impossible is NaN."""
    key = file.setting("crs")
    known = np.isfinite(lat + lng)
    lat, lng = np.where(known, lat, np.nan), np.where(known, lng, np.nan)
    beyond = (np.abs(lat) > 90) | (np.abs(lng) > 180)
    if file.crs is not None and (crs := parse_crs(file.crs, key)).is_projected:
        points = in_degrees(np.asarray(shapely.points(lng[known], lat[known])), crs, file.name, key)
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
