"""A table's column of points: shapely objects, WKT, or WKB as bytes or hexadecimal text."""

import numpy as np
import pandas as pd
import pyproj
import shapely

from mobility.compute.arrays import Floats
from mobility.files.distinct import distinct
from mobility.files.table import Table


def point_degrees(table: Table, series: pd.Series) -> tuple[Floats, Floats]:
    """Latitudes and longitudes, with NaN for what is not a point."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes, text = distinct(series)
        values = text.str.replace(r"^SRID=4326;", "", regex=True).to_numpy(object, copy=True)
        is_wkb = text.str.fullmatch(r"[0-9a-fA-F]+").to_numpy(bool)
        values[~is_wkb] = shapely.from_wkt(values[~is_wkb], on_invalid="ignore")
    else:
        codes, values = np.arange(len(series)), series.to_numpy(object, copy=True)
        is_wkb = np.array([isinstance(value, bytes) for value in values], bool)
    values[is_wkb] = shapely.from_wkb(values[is_wkb], on_invalid="ignore")
    values[~shapely.is_geometry(values)] = None
    shapes = values[codes]
    shapes[shapely.is_empty(shapes)] = None
    lng, lat = shapely.get_x(shapes), shapely.get_y(shapes)
    if table.crs is not None:
        lng, lat = pyproj.Transformer.from_crs(table.crs, 4326, always_xy=True).transform(lng, lat)
    return lat, lng
