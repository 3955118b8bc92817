"""What a run was made from: its input files and the packages."""

import glob
import hashlib
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

from mobility.config.recording import IN_MEMORY, Config, flatten

_PACKAGES = ("markov-mobility", "numpy", "scipy", "numba", "pyarrow", "pandas", "h3", "shapely", "pyproj")
_NO_INPUTS = ("tracking", "report", "sampler")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def input_files(config: Mapping[str, object]) -> dict[str, Config]:
    """For each setting that names files: their absolute path, and the SHA-256 of each.

    Data that was given in memory has its kind under `in_memory`, in place of a path.
    """
    inputs: dict[str, Config] = {}
    flat = dict(flatten(config))
    for key, value in flat.items():
        if key.endswith(f".{IN_MEMORY}"):
            setting = key.removesuffix(f".{IN_MEMORY}")
            inputs[setting] = {"in_memory": value, "sha256": {value: flat[f"{setting}.sha256"]}}
        elif isinstance(value, str) and value and not key.startswith(_NO_INPUTS) and not key.endswith("name"):
            path = Path(value).expanduser().absolute()
            if files := _files_named(key, path):
                inputs[key] = {"path": str(path), "sha256": {file.name: _sha256(file) for file in files}}
    return inputs


def _files_named(key: str, path: Path) -> list[Path]:
    """The files that a setting's value names: a saved network's tables, a shapefile's parts, or a glob's matches."""
    try:
        if key == "overlay.path" and (path.is_dir() or path.suffix == ".parquet"):
            folder = path if path.is_dir() else path.parent
            found = [folder / f"{name}.parquet" for name in ("cells", "edges", "nodes")]
        elif path.suffix.lower() == ".shp":
            found = [part for part in path.parent.iterdir() if part.stem == path.stem]
            found = [part for part in found if part.suffix.lower() in _SHAPEFILE_PARTS]
        elif key.endswith("path") and not path.is_file():
            pattern = f"{glob.escape(str(path))}/*" if path.is_dir() else str(path)
            found = [Path(name) for name in glob.glob(pattern, recursive=True)]  # noqa: PTH207
        else:
            found = [path]
        return sorted(file for file in found if file.is_file())
    except OSError:  # Text that cannot be a path at all.
        return []


def _sha256(path: Path) -> str:
    status = path.stat()
    return _digest(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@cache
def _digest(path: Path, _version: tuple[int, int, int]) -> str:
    """The file's SHA-256, cached by its size and times, since every job of a sweep may name one large file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that affect results."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found
