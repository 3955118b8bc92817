"""A coordinate system for MATSim, which takes the distance between two coordinates for metres on the ground."""

import logging

import numpy as np
import pyproj
from pyproj.exceptions import ProjError

from mobility.compute.arrays import Floats
from mobility.errors import ConfigError
from mobility.space.cells import Cells
from mobility.space.geometry.area import map_around
from mobility.space.geometry.geodesy import unwrap

log = logging.getLogger(__name__)
_SMALL_ERROR, _LARGE_ERROR = 0.01, 0.05
# Countries use one UTM zone well beyond its stated area, as Germany and Norway do.
_MARGIN_DEGREES = 15
_STEP_M = 100
_REMEDY = "Leave it out, or give a local system in metres. MATSim converts the plans to its global.coordinateSystem."


def metric_crs(cells: Cells, crs: str | int | None) -> str:
    """The name for MATSim of the system `crs`, or of one that suits the cells: an EPSG code, or else WKT 1."""
    name = _default(cells) if crs is None else _checked(cells, crs)
    if (error := _distance_error(cells, name)) > _SMALL_ERROR:
        log.warning(
            "Distances in the plans' coordinate system are off by up to %.1f%% in this region.", 100 * error
        )
    elif crs is not None and _degrees_outside(cells, name).min() > 0:
        log.warning("%s is meant for another area, though its distances are true to 1%% in this region.", crs)
    return name


def _default(cells: Cells) -> str:
    """The UTM zone of the centre or, for a region too wide for it, an equal-area projection around its middle."""
    lat, lng = cells.lat[cells.center], cells.lng[cells.center]
    utm = f"EPSG:{(32601 if lat >= 0 else 32701) + int((lng + 180) // 6 % 60)}"
    if _degrees_outside(cells, utm).max() <= _MARGIN_DEGREES and _distance_error(cells, utm) <= _SMALL_ERROR:
        return utm
    middle = map_around(cells.lat, cells.lng)
    return pyproj.CRS(proj="laea", lat_0=middle.lat, lon_0=middle.lng, datum="WGS84").to_wkt("WKT1_GDAL")


def _checked(cells: Cells, crs: str | int) -> str:
    """The name of the user's system, which is refused unless it gives metres in this region."""
    try:
        system = pyproj.CRS(crs).to_2d()
        if not system.is_projected or any(axis.unit_conversion_factor != 1 for axis in system.axis_info):
            unit = system.axis_info[0].unit_name
            raise ConfigError(
                "crs", crs, f"MATSim needs projected metres, and its unit is the {unit}. {_REMEDY}"
            )
        # MATSim reads neither PROJ strings nor WKT 2, and knows no other authority's codes.
        name = f"EPSG:{code}" if (code := system.to_epsg()) else system.to_wkt("WKT1_GDAL")
        error = _distance_error(cells, name)
    except ProjError:
        raise ConfigError("crs", crs, f"not a coordinate system that MATSim can read. {_REMEDY}") from None
    if not np.isfinite(error) or _degrees_outside(cells, name).min() > _MARGIN_DEGREES:
        raise ConfigError("crs", crs, f"{system.name} does not cover this region. {_REMEDY}")
    if error > _LARGE_ERROR:
        raise ConfigError("crs", crs, f"its distances are off by up to {error:.0%} in this region. {_REMEDY}")
    return name


def _distance_error(cells: Cells, name: str) -> float:
    """The largest relative error of distances: a step north or east of each cell, and from it to the centre.

    The last shows a region that is torn by the map's edge. The error is infinite if a cell is off the map.
    """
    globe, ones = pyproj.Geod(ellps="WGS84"), np.ones(len(cells))
    project = pyproj.Transformer.from_crs(4326, name, always_xy=True).transform
    ends = [globe.fwd(cells.lng, cells.lat, bearing * ones, _STEP_M * ones)[:2] for bearing in (0, 90)]
    ends.append((cells.lng[cells.center] * ones, cells.lat[cells.center] * ones))
    here, there = np.tile([cells.lng, cells.lat], len(ends)), np.hstack(ends)
    true = np.maximum(globe.inv(*here, *there)[2], 1)
    with np.errstate(invalid="ignore"):
        mapped = np.maximum(np.hypot(*np.subtract(project(*here), project(*there))), 1)
    return float(np.nan_to_num(np.abs(mapped / true - 1), nan=np.inf, posinf=np.inf).max())


def _degrees_outside(cells: Cells, name: str) -> Floats:
    """How far each cell lies outside the system's area of use, or 0 if it states none."""
    if (area := pyproj.CRS(name).area_of_use) is None:
        return np.zeros(len(cells))
    half = ((area.east - area.west) % 360 or 360) / 2  # The area may cross 180°.
    sideways = np.abs(unwrap(cells.lng - area.west - half, 0)) - half
    return np.asarray(np.max([sideways, area.south - cells.lat, cells.lat - area.north], axis=0).clip(min=0))
