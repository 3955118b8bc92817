"""Opening files of geometry, whatever their format and encoding, and the stops of GTFS feeds, zipped or not."""

import codecs
import io
import re
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import shapely

from mobility.errors import ConfigError, InputError, MobilityError, enough_resources, listing, suggest
from mobility.files.inputs import GEOMETRY_FILES, GTFS_STOPS
from mobility.files.open_table import read_table
from mobility.files.sources import InMemory
from mobility.files.tables.limits import require_compression_ratio
from mobility.files.tables.options import COMPRESSED_SUFFIXES, WORKBOOK_SUFFIXES
from mobility.files.text import detect_encoding, read_text
from mobility.files.vocabulary import bare
from mobility.space.places.place_file import PlaceFile

_FORMATS = "GeoJSON, shapefile (zipped too), GeoPackage, KML, GeoParquet or WKT"
# Of the suffixes of tables, those that geometry never has.
_PLAIN_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".dat", *COMPRESSED_SUFFIXES, *WORKBOOK_SUFFIXES)
_GEOMETRY_COLUMNS = ("geometry", "geom", "thegeom", "wkt", "geometrywkt")
_GEOMETRY_TEXT = (
    r"(?i)[\s\ufeff]*($|[{<]|SRID=|(MULTI|GEOMETRY)?(POLYGON|POINT|LINESTRING|COLLECTION)[\sZM]*(\(|EMPTY))"
)
# GTFS's other location types are entrances, passages and boarding areas, where no trip is counted.
_STOP_OR_STATION = ("", "0", "1")
_read_layer: Callable[..., pd.DataFrame] = partial(pyogrio.read_dataframe, on_invalid="fix")


def holds_geometry(source: Path | InMemory) -> bool:
    """Whether this is a format of geometry, and not a plain table."""
    if isinstance(source, pa.Table):
        return any(b"geoarrow" in b"".join((field.metadata or {}).values()) for field in source.schema)
    if not isinstance(source, Path):
        return isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry)
    suffix = source.suffix.lower()
    if source.is_dir():
        return suffix != ".parquet"
    if suffix == ".zip" and zipfile.is_zipfile(source):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(source) as archive:
            names = [name.lower() for name in archive.namelist()]
            has_table = any(name.endswith((*_PLAIN_TABLE_SUFFIXES, ".txt")) for name in names)
            return any(name.endswith(GEOMETRY_FILES) for name in names) or not has_table
    if suffix in (".parquet", ".pq"):
        with suppress(pa.ArrowException, OSError):  # The reader says what is wrong with it.
            return b"geo" in (pq.read_schema(source).metadata or {})
    if suffix in (".txt", ""):
        with source.open("rb") as file:
            head = file.read(400)
        return bool(re.match(_GEOMETRY_TEXT, head.decode(detect_encoding(head) or "cp1252", errors="ignore")))
    return suffix not in _PLAIN_TABLE_SUFFIXES


def with_geometry(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """A table with a column of WKT, WKB or shapely objects as a GeoDataFrame, and any other as it is."""
    column = next((column for column in table.columns if bare(column) in _GEOMETRY_COLUMNS), None)
    if column is None:
        return table
    try:
        shapes = np.array([_parse_shape(value) for value in table[column]], dtype=object)
    except shapely.errors.ShapelyError as error:
        raise InputError(f"{name}: {column} is not WKT throughout ({error}). Fix or rename it.") from error
    return gpd.GeoDataFrame(table.drop(columns=column), geometry=shapes, crs=4326)


def _parse_shape(value: object) -> object:
    if isinstance(value, bytes):
        return shapely.from_wkb(value)
    if isinstance(value, str) and value:
        return shapely.from_wkt(value)
    return value if isinstance(value, shapely.Geometry) else None


def read_features(file: PlaceFile) -> pd.DataFrame:
    """A file of geometry as a GeoDataFrame in its own CRS, with any ids in its index made a column."""
    source = file.source
    features = _open(source, file) if isinstance(source, Path) else _from_memory(source)
    if not len(features) or not isinstance(features, gpd.GeoDataFrame) or not features.active_geometry_name:
        raise InputError(f"{file.name} holds no features with geometry. Give a file of polygons.")
    geometry = [features.active_geometry_name, "geometry"]
    columns = pd.DataFrame(features).drop(columns=geometry, errors="ignore")
    # An index that has a name, or holds text, is often the ids.
    has_ids = features.index.name not in (None, *columns) or pd.api.types.is_string_dtype(features.index)
    if has_ids and (label := str(features.index.name or "id")) not in columns:
        columns.insert(0, label, features.index.to_numpy())
    columns = columns.reset_index(drop=True).rename(columns=str)
    return gpd.GeoDataFrame(columns, geometry=features.geometry.to_numpy().copy(), crs=features.crs)


def _from_memory(source: InMemory) -> pd.DataFrame:
    if isinstance(source, pa.Table):
        return gpd.GeoDataFrame.from_arrow(source)
    if isinstance(source, shapely.MultiPoint | shapely.GeometryCollection):
        return gpd.GeoDataFrame(geometry=shapely.get_parts(source), crs=4326)
    if isinstance(source, shapely.Geometry):
        return gpd.GeoDataFrame(geometry=[source], crs=4326)
    return gpd.GeoDataFrame(geometry=source) if isinstance(source, gpd.GeoSeries) else source


def _open(path: Path, file: PlaceFile) -> pd.DataFrame:
    """Read a file of geometry, turning the readers' errors into one that names the file."""
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path} is empty. Download or export it again.")
    try:
        with enough_resources(path), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on geometry, which is checked afterwards.
            return _read(path, file)
    except MobilityError:
        raise
    except (OSError, RuntimeError, ValueError, zipfile.BadZipFile, shapely.errors.ShapelyError) as error:
        cause = re.sub(r"/vsimem/\S+", "it", str(error).split(";")[0].strip())[:200]
        raise InputError(
            f"{path} cannot be read: it is truncated, damaged or of another format ({cause}). Give a whole {_FORMATS} "
            "file; a shapefile needs its .shx and .dbf beside it, and text is best saved as UTF-8."
        ) from error


def _read(path: Path, file: PlaceFile) -> pd.DataFrame:
    """The features of a file, archive or folder, by the reader that its suffix calls for."""
    suffix, layer, encoding = path.suffix.lower(), file.layer, file.encoding
    if suffix in (".parquet", ".geoparquet", ".pq"):
        return gpd.read_parquet(path)
    if suffix in (".zip", ".kmz", ".shz"):
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
            unpacked = sum(member.file_size for member in archive.infolist())
            require_compression_ratio(str(path), path.stat().st_size, unpacked)
            archive.extractall(folder)
            return _read_folder(Path(folder), path, file)
    if path.is_dir() and suffix != ".gdb":
        return _read_folder(path, path, file)
    if suffix in (".geojson", ".json", ".kml", ".wkt", ".txt"):
        return _read_text(path, layer, encoding)
    if suffix == ".shp":
        with path.open("rb") as shapefile:
            # GDAL would give the features that are cut off no geometry, and say nothing.
            if 2 * int.from_bytes(shapefile.read(28)[24:]) > path.stat().st_size:
                raise ValueError("it is shorter than its header says")
    with_shapes = {name: kind for name, kind in pyogrio.list_layers(path) if kind}
    areas = [name for name, kind in with_shapes.items() if layer or not re.search("Point|Line", kind)]
    layers = areas or list(with_shapes)
    chosen = _choose_layer(layers, path, file) if layers else None
    return _read_layer(path, layer=chosen, encoding=encoding if suffix == ".shp" else None)


def _read_folder(folder: Path, shown: Path, file: PlaceFile) -> pd.DataFrame:
    """The features of the chosen file of geometry in a folder. Messages call the folder `shown`."""
    paths = [path for path in sorted(folder.rglob("*")) if not path.name.startswith(".")]
    for suffix in GEOMETRY_FILES:
        if found := {path.stem: path for path in paths if path.suffix.lower() == suffix}:
            if len(found) == 1 and suffix != ".shp":
                return _read(found.popitem()[1], file)
            return _read(found[_choose_layer(list(found), shown, file)], replace(file, layer=None))
    raise InputError(f"{shown} holds no {_FORMATS} file. Give the file itself.")


def _choose_layer(layers: list[str], path: Path, file: PlaceFile) -> str:
    """The layer that `file.layer` names, in any letter case, or else the only one."""
    wanted, key = file.layer, file.setting("layer")
    if wanted is None and len(layers) == 1:
        return layers[0]
    if wanted is None:
        raise InputError(f"{path} has several layers ({listing(layers)}). Choose one with {key}.")
    for name in layers:
        if name.casefold() == str(wanted).casefold():
            return name
    raise ConfigError(key, wanted, f"not a layer of {path}. {suggest(wanted, layers)}")


def _read_text(path: Path, layer: str | None, encoding: str | None) -> pd.DataFrame:
    """The features of a GeoJSON, KML or WKT file. It is decoded here, since GDAL reads only UTF-8."""
    with path.open("rb") as file:
        declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", file.read(200))
    if declared and not encoding and not declared[1].lower().startswith(b"utf"):
        encoding = codecs.lookup(declared[1].decode()).name
    text = read_text(path, encoding=encoding).strip()
    if not text:
        raise InputError(f"{path} is empty. Download or export it again.")
    if text[0] == "{":
        return _read_layer(io.BytesIO(text.encode()))
    if text[0] == "<":
        content = re.sub(r"^<\?xml[^>]*\?>", "", text).strip().encode()
        # A KML's layers are only its folders.
        layers = [layer] if layer else range(len(pyogrio.list_layers(io.BytesIO(content))))
        return pd.concat([_read_layer(io.BytesIO(content), layer=one) for one in layers])
    srid = re.match(r"SRID=(\d+);", text, re.IGNORECASE)
    shapes = re.split(r"(?<=\))[\s;]*\n\s*(?=[A-Za-z])", re.sub(r"(?i)SRID=\d+;", "", text).rstrip(";"))
    return gpd.GeoDataFrame(geometry=shapely.from_wkt(shapes), crs=int(srid[1]) if srid else None)


def read_stops(path: Path, file: PlaceFile) -> pd.DataFrame | None:
    """The feed's stops and stations, or None if this is no feed."""
    if path.is_dir() and (path / GTFS_STOPS).is_file():
        path = path / GTFS_STOPS
    if path.name.lower() == GTFS_STOPS:
        return _read_stops_file(path, file)
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return None
    try:
        with (
            enough_resources(path),
            zipfile.ZipFile(path) as archive,
            tempfile.TemporaryDirectory() as folder,
        ):
            names = [name for name in archive.namelist() if PurePosixPath(name).name.lower() == GTFS_STOPS]
            if not names:
                return None
            stops = archive.getinfo(min(names, key=len))
            require_compression_ratio(str(path), stops.compress_size, stops.file_size)
            return _read_stops_file(Path(archive.extract(stops, folder)), file)
    except (OSError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is a damaged or locked GTFS feed ({error}). Download it again.") from error


def _read_stops_file(path: Path, file: PlaceFile) -> pd.DataFrame:
    stops = read_table(path, file.notes, encoding=file.encoding)
    if "location_type" in stops:
        stops = stops[stops["location_type"].isin(_STOP_OR_STATION)].reset_index(drop=True)
    # Of columns that serve equally well as ids, the first is taken.
    return stops[sorted(stops.columns, key=lambda column: column != "stop_id")]
