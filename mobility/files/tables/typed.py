"""Tables whose columns have types: Parquet and Feather files, and DataFrames and Arrow tables in memory."""

import json
from collections.abc import Iterator, Sequence
from itertools import chain

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import shapely

from mobility.compute.progress import track
from mobility.errors import ConfigError
from mobility.files.tables.distinct import categorical, distinct
from mobility.files.tables.options import TableOptions
from mobility.files.tables.table import HEAD_ROWS, PIECE_ROWS, Table, column_name

_BATCH_ROWS = PIECE_ROWS // 2


class ArrowTable(Table):
    """A Parquet or Feather dataset, or an Arrow table in memory, read in batches."""

    def __init__(self, name: str, dataset: ds.Dataset, options: TableOptions) -> None:
        super().__init__(name, _column_names(name, dataset.schema.names, options), options)
        self._dataset, self._stored = dataset, dict(zip(self.columns, dataset.schema.names, strict=True))
        if geo := json.loads((dataset.schema.metadata or {}).get(b"geo", "{}")):  # GeoParquet.
            self.crs = geo["columns"][geo["primary_column"]].get("crs")

    def _read(self, columns: Sequence[str], *, head: bool) -> Iterator[pd.DataFrame]:
        stored = [self._stored[name] for name in columns]
        size = HEAD_ROWS if head else _BATCH_ROWS
        batches = self._dataset.to_batches(stored, batch_size=size, batch_readahead=1, fragment_readahead=1)
        tables = _joined_batches(batches, HEAD_ROWS if head else _BATCH_ROWS // 2)
        if not head and (pieces := self._dataset.count_rows() // _BATCH_ROWS) > 2:
            tables = track(tables, f"Reading {self.name}", pieces + 1)
        for table in chain([next(tables, self._dataset.schema.empty_table().select(stored))], tables):
            yield pd.DataFrame(dict(zip(columns, map(_from_arrow, table.columns), strict=True)), copy=False)


class FrameTable(Table):
    """A DataFrame, which is left unchanged. An index that has a name or holds times becomes a column."""

    def __init__(self, name: str, frame: pd.DataFrame, options: TableOptions) -> None:
        if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
            frame = frame.rename_axis("time")
        levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
        self._frame = pd.DataFrame(frame.reset_index(level=levels) if levels else frame)
        super().__init__(name, _column_names(name, list(self._frame.columns), options), options)
        self._frame = self._frame.set_axis(list(self.columns), axis=1)
        geometries = (column for _, column in frame.items() if column.dtype.name == "geometry")
        self.crs = next((getattr(column.array, "crs", None) for column in geometries), None)

    def _read(self, columns: Sequence[str], *, head: bool) -> Iterator[pd.DataFrame]:
        size = HEAD_ROWS if head else PIECE_ROWS
        for start in range(0, max(len(self._frame), 1), size):
            rows = self._frame.iloc[start : start + size].reset_index(drop=True)
            yield pd.DataFrame({name: _from_pandas(rows[name]) for name in columns}, copy=False)


def _column_names(name: str, stored: Sequence[object], options: TableOptions) -> list[str]:
    if options.header is not None and len(options.header) != len(stored):
        raise ConfigError(
            "data.header", options.header, f"{name} has {len(stored)} columns. Name each, in order."
        )
    return [column_name(cell) for cell in options.header or stored]


def _joined_batches(batches: Iterator[pa.RecordBatch], least: int) -> Iterator[pa.Table]:
    """Consecutive batches joined into tables of at least `least` rows, since each piece has a fixed cost."""
    pending, rows = [], 0
    for batch in batches:
        pending.append(batch)
        if (rows := rows + len(batch)) >= least:
            yield pa.Table.from_batches(pending)
            pending, rows = [], 0
    if rows:
        yield pa.Table.from_batches(pending)


def _from_arrow(column: "pa.ChunkedArray[pa.Scalar[pa.DataType]]") -> pd.Series:
    """An Arrow column as a piece's column: text as a trimmed categorical, and integers kept exact."""
    kind = column.type
    if isinstance(kind, pa.DictionaryType):
        return _from_arrow(column.cast(kind.value_type))
    if kind in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        return pd.Series(categorical(column.cast(pa.string())))
    if pa.types.is_decimal(kind):
        return _from_arrow(column.cast(pa.float64() if kind.scale else pa.int64()))
    if pa.types.is_integer(kind) and column.null_count:  # As floats, 64-bit ids would lose their last digits.
        exact = pd.UInt64Dtype() if kind == pa.uint64() else pd.Int64Dtype()
        return column.to_pandas(types_mapper=lambda _: exact)
    return _from_pandas(column.to_pandas(date_as_object=False))


def _from_pandas(series: pd.Series) -> pd.Series:
    """A pandas column as a piece's column: text and mixed objects as a trimmed categorical, the rest unchanged."""
    if isinstance(series.dtype, pd.ArrowDtype | pd.StringDtype):
        return _from_arrow(pa.Table.from_pandas(series.to_frame("column"), preserve_index=False)["column"])
    if not isinstance(series.dtype, pd.CategoricalDtype) and series.dtype != object:
        return series
    if isinstance(next(iter(series.dropna()), None), shapely.Geometry | bytes):
        return series
    codes, text = distinct(series)
    return pd.Series(categorical(pa.chunked_array([text.tolist()], pa.string()))[codes])
