"""The one way to open users' tables: delimited text, workbooks, Parquet, Feather, and tables in memory."""

import zipfile
from pathlib import Path
from typing import Literal

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from mobility.errors import ConfigError, InputError
from mobility.files.delimited.lines import ZIP_MAGIC
from mobility.files.delimited.rows import DelimitedRows
from mobility.files.matrices.omx import omx_matrices
from mobility.files.sources import Source, source_name
from mobility.files.tables.options import TableOptions
from mobility.files.tables.table import Table, readable
from mobility.files.tables.typed import ArrowTable, FrameTable
from mobility.files.tables.untyped import TextRows, UntypedTable
from mobility.files.tables.workbooks import SheetRows, is_workbook, table_sheets
from mobility.notes import Notes

_MAGIC = {b"PAR1": "parquet", b"ARROW1": "feather", b"\xd0\xcf\x11\xe0": "workbook", b"\x89HDF": "omx"}


def open_table(source: Source, options: TableOptions | None = None) -> Table:
    """Open a file or a table in memory. Only the start of a file is read until its pieces are asked for."""
    name, options = source_name(source), options or TableOptions()
    if isinstance(source, pd.DataFrame):
        return FrameTable(name, source, options)
    if isinstance(source, pa.Table):
        return ArrowTable(name, ds.dataset(source), options)
    if not isinstance(source, str | Path):
        raise InputError(f"{name} is not a table. Give a file, a DataFrame or an Arrow table.")
    with readable(name):
        if text_rows := open_text_rows(Path(source), options):
            return UntypedTable(text_rows, options)
        kind = file_format(Path(source))
        if kind == "omx":
            raise InputError(
                f"{name} is an OMX file of matrices, and a table with named columns is needed here."
            )
        stored_as: Literal["feather", "parquet"] = "feather" if kind == "feather" else "parquet"
        return ArrowTable(name, ds.dataset(source, format=stored_as, partitioning="hive"), options)


def read_table(source: Source, notes: Notes, *, encoding: str | None = None) -> pd.DataFrame:
    """A whole table. Text is trimmed, with "" for a blank; only typed sources have other kinds of column.

    `encoding` is the code page of a file that is not Unicode; the default is Windows-1252.
    """
    table = open_table(source, TableOptions(encoding=encoding, section=None, notes=notes))
    pieces = [_without_categories(piece) for piece in table.pieces()]
    for row in table.incomplete:
        notes.warn(f"{table.name} ends in the middle of a row, which is left out.", row)
    whole = pd.concat(pieces, ignore_index=True) if len(pieces) > 1 else pieces[0]
    whole.attrs["separator"] = table.separator
    return whole


def sheet_names(source: Source) -> list[str]:
    """A workbook's visible sheets that hold a table, or an OMX file's matrices. Other sources have none."""
    if not isinstance(source, str | Path):
        return []
    with readable(str(source)):
        kind = file_format(Path(source))
        if kind == "workbook":
            return table_sheets(Path(source))
        return omx_matrices(Path(source)) if kind == "omx" else []


def open_text_rows(path: Path, options: TableOptions) -> TextRows | None:
    """The rows of a text file or a sheet, titles included, or None for any other format."""
    kind = file_format(path)
    if options.sheet is not None and kind not in ("workbook", "omx"):
        raise ConfigError("data.sheet", options.sheet, f"{path} has no sheets. Leave this key out.")
    if kind == "workbook":
        return SheetRows(path, options)
    return DelimitedRows(path, options) if kind == "text" else None


def file_format(path: Path) -> str:
    """ "text", "workbook", "parquet", "feather" or "omx", by the file's content, as exports are often misnamed."""
    if path.is_dir():
        return "parquet"
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(ZIP_MAGIC):
        with zipfile.ZipFile(path) as archive:
            return "workbook" if is_workbook(archive) else "text"
    return next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), "text")


def _without_categories(piece: pd.DataFrame) -> pd.DataFrame:
    text = {name: object for name, kind in piece.dtypes.items() if isinstance(kind, pd.CategoricalDtype)}
    return piece.astype(text).astype(dict.fromkeys(text, "str")) if text else piece
