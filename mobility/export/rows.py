"""A run's rows piece by piece, and CSV written from such pieces."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from mobility.compute.arrays import Ints, positions
from mobility.compute.limits import require_disk
from mobility.files.output.parquet import Column, arrow_table, indices_of
from mobility.files.text import inert_in_spreadsheets
from mobility.runs import names
from mobility.runs.run import Run

Columns = Mapping[str, object]  # NumPy or Arrow arrays
DEGREE_DECIMALS = 7
_COMPRESSED_SHARE = 0.25


def od_rows(run: Run) -> Iterator[pa.RecordBatch]:
    with run.reading(names.table("od")), pq.ParquetFile(run.path / names.table("od")) as file:
        yield from file.iter_batches()


def od_rows_with_edges(run: Run) -> Iterator[tuple[pa.RecordBatch, Ints]]:
    """`od.parquet` in batches, with the index of each row's edge in the chain."""
    chain, cells = run.chain, CellColumns(run)
    keys = chain.origin.astype(np.int64) * chain.size + chain.destination
    for od in od_rows(run):
        origin, destination = cells.indices(od["origin"]), cells.indices(od["destination"])
        yield od, positions(keys, origin.astype(np.int64) * chain.size + destination)


def inert(texts: Iterable[str]) -> Column:
    """A column of text, escaped so that no spreadsheet takes it for a formula."""
    return pa.array([inert_in_spreadsheets(str(text)) for text in texts], pa.string())


def need_quotes(texts: Iterable[str]) -> bool:
    return bool(set("".join(texts)) & set(',"\r\n'))


class CellColumns:
    """Turns a column of cell ids into their indices, or into text that no spreadsheet takes for a formula."""

    def __init__(self, run: Run) -> None:
        ids = run.chain.cells.tolist()
        self._ids = pa.array(ids)
        self.inert_ids = inert(ids)

    def indices(self, column: Column) -> Ints:
        return indices_of(column, self._ids)

    def text(self, column: Column) -> Column:
        return self.inert_ids.take(self.indices(column))


def time_text(times: pd.DatetimeIndex) -> Column:
    """Times as text, in UTC if they have a zone, because pandas cannot read a column whose offset changes."""
    naive = times if times.tz is None else times.tz_convert(None)
    text = pa.array(naive.to_numpy().astype("datetime64[s]")).cast(pa.string()).to_pandas()
    return pa.array(text if times.tz is None else text + "+00:00", pa.string())


def require_room(path: Path, rows: float, bytes_per_row: int = 80) -> None:
    """Refuse to write this many rows if the disk cannot hold them."""
    needed = rows * bytes_per_row * (_COMPRESSED_SHARE if _is_compressed(path) else 1)
    remedy = "Export fewer movers, or to a file that ends in .gz."
    require_disk(path.parent, needed, f"{rows:,.0f} rows", remedy)


def output(path: Path) -> pa.NativeFile:
    """Open the file for writing, with gzip if its name ends in .gz."""
    if _is_compressed(path):
        return pa.CompressedOutputStream(str(path), "gzip")
    return pa.OSFile(str(path), "wb")


def write_csv(run: Run, path: Path, pieces: Iterable[Columns], *, quoted: bool = False) -> None:
    """Write the pieces as one CSV file. Arrow quotes all text or none: all if `quoted`, or if a cell's id needs it."""
    quoted = quoted or need_quotes(run.chain.cells.tolist())
    options = csv.WriteOptions(include_header=False, quoting_style="needed" if quoted else "none")
    with output(path) as file:
        for number, columns in enumerate(pieces):
            if number == 0:
                file.write(f"{','.join(columns)}\n".encode())
            csv.write_csv(arrow_table(columns), file, options)


def _is_compressed(path: Path) -> bool:
    return path.suffix.lower() == ".gz"
