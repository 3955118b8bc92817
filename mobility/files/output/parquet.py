"""Building Arrow columns of cells and times, and streaming tables into a Parquet file."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mobility.compute.arrays import Ints, Times

Column: TypeAlias = "pa.Array[pa.Scalar[pa.DataType]]"
_ROWS_PER_GROUP = 250_000


def labels(indices: Ints, ids: Column) -> Column:
    """Cell indices as a dictionary-encoded column of the Arrow strings `ids`."""
    return pa.DictionaryArray.from_arrays(indices.astype(np.int32, copy=False), ids, safe=False)


def indices_of(cells: Column, ids: Column) -> Ints:
    """The index in `ids` of each cell in a column, or -1: the inverse of `labels`."""
    if isinstance(cells, pa.DictionaryArray):
        return np.asarray(indices_of(cells.dictionary, ids)[cells.indices.to_numpy()])
    return np.asarray(pc.index_in(cells.cast(pa.string()), ids).fill_null(-1).to_numpy())


def repeated_time(times: np.datetime64 | Times, counts: int | Ints, zone: str | None) -> Column:
    """A column that holds each time `counts` times over. With a zone, the times are UTC."""
    microseconds = np.repeat(times.astype("datetime64[us]").astype(np.int64), counts)
    buffers = [None, pa.py_buffer(microseconds.data)]
    return pa.Array.from_buffers(pa.timestamp("us", zone), len(microseconds), buffers)


def arrow_table(columns: Mapping[str, object]) -> pa.Table:
    """A table from NumPy or Arrow arrays of one length."""
    return pa.table(dict(columns))  # type: ignore[arg-type]  # The stubs leave NumPy's arrays out.


class TableStream:
    """Appends tables to one Parquet file, holding about one row group in memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._writer: pq.ParquetWriter | None = None
        self._waiting: list[pa.Table] = []
        self._rows = 0

    def append(self, table: pa.Table) -> None:
        self._waiting.append(table)
        self._rows += len(table)
        if self._rows >= _ROWS_PER_GROUP or len(self._waiting) >= 200:
            self._flush()

    def _flush(self) -> None:
        if self._waiting:
            table = pa.concat_tables(self._waiting)
            if self._writer is None:
                repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
                self._writer = pq.ParquetWriter(self._path, table.schema, use_dictionary=repeating)  # type: ignore[arg-type]
            self._writer.write_table(table)
            self._waiting, self._rows = [], 0

    def __enter__(self) -> "TableStream":
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if kind is None:
            self._flush()
        if self._writer is not None:
            self._writer.close()
