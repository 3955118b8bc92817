"""What a run was made from: its input files and the packages."""

import glob
import hashlib
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

from mobility.config.recording import IN_MEMORY, Config, flatten
from mobility.files.inputs import files_behind, files_named, matches

_PACKAGES = ("markov-mobility", "numpy", "scipy", "numba", "pyarrow", "pandas", "h3", "shapely", "pyproj")
_NO_INPUTS = ("tracking", "report", "sampler")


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
                hashes = {_name_within(file, path): _sha256(file) for file in files}
                inputs[key] = {"path": str(path), "files": len(files), "sha256": hashes}
    return inputs


def same_input(recorded: Config, now: Config | None) -> bool:
    """Whether a setting's files are as they were recorded."""
    if now is None:
        return False
    before, hashes = recorded["sha256"], now["sha256"]
    # Versions before 0.3 did not count the files. They knew each by its bare name, and missed some that go with one.
    if "files" in now and "files" not in recorded:
        hashes = {Path(name).name: digest for name, digest in hashes.items()}
        hashes = {name: hashes.get(name) for name in before} if Path(now["path"]).is_file() else hashes
    return bool(before == hashes)


def _files_named(key: str, path: Path) -> list[Path]:
    """The files that a setting's value names: a saved network's tables, a folder of trips, or what a reader opens."""
    try:
        if key == "overlay.path" and (path.is_dir() or path.suffix == ".parquet"):
            folder = path if path.is_dir() else path.parent
            return files_behind(folder / f"{name}.parquet" for name in ("cells", "edges", "nodes"))
        if key.endswith("path") and not path.is_file():
            within = matches(Path(glob.escape(str(path)), "*") if path.is_dir() else path)
            return files_behind(within if key.endswith("data.path") else [path, *within])
    except OSError:  # Text that cannot be a path at all.
        return []
    return files_named(key, path)


def _name_within(file: Path, named: Path) -> str:
    """A file's path from the folder that a setting names, or from the last folder before its pattern."""
    folder = next(folder for folder in (named, *named.parents) if folder in file.parents)
    return file.relative_to(folder).as_posix()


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
