"""The SHA-256 of data in memory."""

import hashlib

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely


def content_hash(data: object) -> str:
    """The SHA-256 of a table or geometry. Equal content gives an equal hash, whatever its layout in memory."""
    digest = hashlib.sha256()
    if isinstance(data, shapely.Geometry):
        digest.update(shapely.to_wkb(data))
        return digest.hexdigest()
    table = data.to_pandas() if isinstance(data, pa.Table) else data
    frame = table.to_frame() if isinstance(table, pd.Series) else table
    assert isinstance(frame, pd.DataFrame)
    digest.update(_hashes(frame.index))
    for name, column in frame.items():
        digest.update(f"{name}\0{column.dtype}\0".encode())
        if column.dtype.name == "geometry":
            digest.update(str(getattr(column.array, "crs", None)).encode())
            digest.update(b"".join(shapely.to_wkb(shape) if shape else b"\0" for shape in column))
        else:
            digest.update(_hashes(column))
    return digest.hexdigest()


def _hashes(values: "pd.Series[str] | pd.Index[str]") -> bytes:
    try:
        hashed = pd.util.hash_pandas_object(values, index=False)
    except TypeError:  # Such as lists in a column.
        hashed = pd.util.hash_pandas_object(values.map(repr), index=False)
    return np.asarray(hashed).tobytes()
