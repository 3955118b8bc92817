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
        written = text.str.replace(r"^SRID=4326;", "", regex=True).to_numpy(object)
        is_hex = text.str.fullmatch(r"[0-9a-fA-F]+").to_numpy(bool)
        shapes = shapely.from_wkt(np.where(is_hex, None, written), on_invalid="ignore")
        shapes[is_hex] = shapely.from_wkb(written[is_hex], on_invalid="ignore")
        shapes = shapes[codes]
    else:
        values = series.to_numpy(object)
        is_bytes = np.array([isinstance(value, bytes) for value in values], bool)
        shapes = np.where(shapely.is_geometry(values), values, None)
        shapes[is_bytes] = shapely.from_wkb(values[is_bytes], on_invalid="ignore")
    shapes[shapely.is_empty(shapes)] = None
    lng, lat = shapely.get_x(shapes), shapely.get_y(shapes)
    if table.crs is not None:
        lng, lat = pyproj.Transformer.from_crs(table.crs, 4326, always_xy=True).transform(lng, lat)
    return lat, lng
