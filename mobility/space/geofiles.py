"""Opening files of geometry, whatever their format and encoding."""

import codecs
import io
import re
import tempfile
import warnings
import zipfile
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely

from mobility.errors import ConfigError, InputError, MobilityError, listing, suggest
from mobility.files.text import read_text

_IN_ARCHIVES = (".shp", ".gpkg", ".geojson", ".json", ".kml")
_FORMATS = "GeoJSON, shapefile (zipped too), GeoPackage, KML, GeoParquet or WKT"


def read_features(path: Path, prefix: str, *, layer: str | None, encoding: str | None) -> Any:
    """A GeoDataFrame as the file has it. `prefix` is how the keys of these options start, for messages."""
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path} is empty. Download or export it again.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on geometry, which is checked afterwards.
            return _read(path, prefix, layer, encoding)
    except MobilityError:
        raise
    except (OSError, RuntimeError, ValueError, zipfile.BadZipFile, shapely.errors.ShapelyError) as error:
        cause = re.sub(r"/vsimem/\S+", "it", str(error).split(";")[0].strip())[:200]
        raise InputError(
            f"{path} cannot be read: it is truncated, damaged or of another format ({cause}). Give a whole {_FORMATS} "
            "file; a shapefile needs its .shx and .dbf beside it."
        ) from error


def _read(path: Path, prefix: str, layer: str | None, encoding: str | None) -> Any:
    suffix = path.suffix.lower()
    if suffix in (".parquet", ".geoparquet", ".pq"):
        return gpd.read_parquet(path)
    if suffix in (".zip", ".kmz"):
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
            archive.extractall(folder)
            return _read_folder(Path(folder), path, prefix, layer, encoding)
    if path.is_dir() and suffix != ".gdb":
        return _read_folder(path, path, prefix, layer, encoding)
    if suffix in (".geojson", ".json", ".kml", ".wkt", ".txt"):
        return _read_text(path, layer, encoding)
    if suffix == ".shp":
        with path.open("rb") as file:
            # GDAL would give the features that are cut off no geometry, and say nothing.
            if 2 * int.from_bytes(file.read(28)[24:]) > path.stat().st_size:
                raise ValueError("it is shorter than its header says")
    layers = [name for name, kind in pyogrio.list_layers(path) if kind and not re.search("Point|Line", kind)]
    chosen = _choose(layers, layer, path, prefix) if layers else None
    return pyogrio.read_dataframe(
        path, layer=chosen, encoding=encoding if suffix == ".shp" else None, on_invalid="fix"
    )


def _read_folder(folder: Path, shown: Path, prefix: str, layer: str | None, encoding: str | None) -> Any:
    files = [file for file in sorted(folder.rglob("*")) if not file.name.startswith(".")]
    for suffix in _IN_ARCHIVES:
        if found := {file.stem: file for file in files if file.suffix.lower() == suffix}:
            if len(found) == 1 and suffix != ".shp":
                return _read(found.popitem()[1], prefix, layer, encoding)
            return _read(found[_choose(list(found), layer, shown, prefix)], prefix, None, encoding)
    raise InputError(f"{shown} holds no {_FORMATS} file. Give the file itself.")


def _choose(layers: list[str], wanted: str | None, path: Path, prefix: str) -> str:
    if wanted is None and len(layers) == 1:
        return layers[0]
    if wanted is None:
        raise InputError(f"{path} has several layers ({listing(layers)}). Choose one with {prefix}layer.")
    for name in layers:
        if name.casefold() == str(wanted).casefold():
            return name
    raise ConfigError(f"{prefix}layer", wanted, f"not a layer of {path}. {suggest(wanted, layers)}")


def _read_text(path: Path, layer: str | None, encoding: str | None) -> Any:
    """GDAL reads only UTF-8, so text formats are decoded here first."""
    with path.open("rb") as file:
        declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", file.read(200))
    if declared and not encoding and not declared[1].lower().startswith(b"utf"):
        encoding = codecs.lookup(declared[1].decode()).name
    text = read_text(path, encoding=encoding).strip()
    if not text:
        raise InputError(f"{path} is empty. Download or export it again.")
    if text[0] == "{":
        return pyogrio.read_dataframe(io.BytesIO(text.encode()), on_invalid="fix")
    if text[0] == "<":
        content = re.sub(r"^<\?xml[^>]*\?>", "", text).strip().encode()
        # A KML's layers are only its folders.
        layers = [layer] if layer else range(len(pyogrio.list_layers(io.BytesIO(content))))
        return pd.concat(
            pyogrio.read_dataframe(io.BytesIO(content), layer=one, on_invalid="fix") for one in layers
        )
    srid = re.match(r"SRID=(\d+);", text, re.IGNORECASE)
    shapes = re.split(r"(?<=\))[\s;]*\n\s*(?=[A-Za-z])", re.sub(r"(?i)SRID=\d+;", "", text).rstrip(";"))
    return gpd.GeoDataFrame(
        geometry=shapely.from_wkt(shapes, on_invalid="raise"), crs=int(srid[1]) if srid else None
    )
