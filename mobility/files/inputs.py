"""The files that are read when a setting names a path. The cache and the record of a run both go by these."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

GEOMETRY_FILES = (".shp", ".gpkg", ".geojson", ".json", ".kml")
GTFS_STOPS = "stops.txt"
_SIDECARS = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".mif": (".mid",), ".tab": (".dat", ".map", ".id")}
_TAKE_FOLDERS = ("path", "places", "spread", "homes", "residents", "jobs", "weights", "initial", "points")
_DATASET_FOLDERS = (".gdb", ".parquet")


def files_behind(paths: Iterable[Path]) -> list[Path]:
    """The files that the readers open for these files and folders. Other paths have none."""
    found: set[Path] = set()
    for path in paths:
        try:
            found.update(file for file in _files_of(path) if file.is_file())
        except (OSError, ValueError):  # Text that cannot be a path at all.
            continue
    return sorted(found)


def files_named(key: str, path: Path) -> list[Path]:
    """The files behind a setting's text. Most text is no path, and a column may well be named like a folder."""
    return files_behind([path]) if key.endswith(_TAKE_FOLDERS) or not os.path.isdir(path) else []  # noqa: PTH112


def matches(pattern: Path) -> list[Path]:
    """The files that a pattern with * names, or the one file whose name merely looks like a pattern."""
    names = [pattern] if pattern.exists() else glob.glob(str(pattern), recursive=True)  # noqa: PTH207
    return [Path(name) for name in names if Path(name).is_file()]


def _files_of(path: Path) -> Iterable[Path]:
    """A file with its sidecars, or what is read of a folder: a feed, a dataset, or the geometry in it."""
    suffix = path.suffix.lower()
    if not path.is_dir():
        if path.name == "od.parquet":  # A run's trips are placed by its nodes.
            return path, path.with_name("nodes.parquet")
        beside = path.parent.iterdir() if suffix in _SIDECARS else ()
        return [
            path,
            *(part for part in beside if part.stem == path.stem and part.suffix.lower() in _SIDECARS[suffix]),
        ]
    if (path / GTFS_STOPS).is_file():
        return path.glob("*.txt")
    if suffix in _DATASET_FOLDERS:
        return path.rglob("*")
    return files_behind(file for file in path.rglob("*") if file.suffix.lower() in GEOMETRY_FILES)
