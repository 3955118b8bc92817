"""Whether a run's files are whole."""

import zipfile
import zlib
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from mobility.errors import enough_resources
from mobility.runs.folder import damage, read_json

UNREADABLE = (OSError, EOFError, ValueError, LookupError, pa.ArrowException, zipfile.BadZipFile, zlib.error)


def is_whole(path: Path) -> bool:
    """Whether a Parquet, JSON or zip file opens. One that is cut short lacks its closing index or brace."""
    try:
        with enough_resources(path):
            if path.suffix == ".parquet":
                pq.read_metadata(path)
            elif path.suffix == ".json":
                read_json(path)
            else:
                return zipfile.is_zipfile(path)
    except UNREADABLE:
        return False
    return True


def require_whole(path: Path) -> None:
    if not is_whole(path):
        raise damage(path, "it is cut short, or is not Parquet")
