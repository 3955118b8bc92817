"""The stops of a GTFS feed, zipped or in a folder."""

import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath

import pandas as pd

from mobility.errors import InputError
from mobility.files.open_table import read_table
from mobility.space.places.place_file import PlaceFile

_STOPS = "stops.txt"
# The other kinds are entrances, passages and boarding areas, where no trip is counted.
_STOP_OR_STATION = ("", "0", "1")


def read_stops(path: Path, file: PlaceFile) -> pd.DataFrame | None:
    """The feed's stops and stations, or None if this is no feed."""
    if path.is_dir() and (path / _STOPS).is_file():
        path = path / _STOPS
    if path.name.lower() == _STOPS:
        return _read_file(path, file)
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return None
    try:
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
            names = [name for name in archive.namelist() if PurePosixPath(name).name.lower() == _STOPS]
            return _read_file(Path(archive.extract(min(names, key=len), folder)), file) if names else None
    except (OSError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is a damaged or locked GTFS feed ({error}). Download it again.") from error


def _read_file(path: Path, file: PlaceFile) -> pd.DataFrame:
    stops = read_table(path, file.notes, encoding=file.encoding)
    if "location_type" in stops:
        stops = stops[stops["location_type"].isin(_STOP_OR_STATION)].reset_index(drop=True)
    # Of columns that serve equally well as ids, the first is taken.
    return stops[sorted(stops.columns, key=lambda column: column != "stop_id")]
