"""The one reader of users' tables: delimited text (compressed too), Parquet and Excel."""

import csv
import datetime
import lzma
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from mobility.errors import InputError, MobilityError
from mobility.files.table_numbers import decimal_mark, to_numbers
from mobility.files.table_text import HEAD_ROWS, header_row, text_chunks

__all__ = ["decimal_mark", "read_chunks", "read_table", "to_numbers"]

CHUNK_ROWS = 250_000
_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a"
_DAMAGE = (OSError, EOFError, ValueError, LookupError, csv.Error, pa.ArrowException)
_BAD_ARCHIVE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def read_table(path: Path, *, encoding: str | None = None) -> Any:
    """A whole table as a DataFrame. Text is trimmed, with "" for a blank; only Parquet has other types.

    `encoding` is the code page of a file that is not Unicode; the default is Windows-1252.
    """
    chunks = list(read_chunks(path, encoding=encoding))
    table = pd.concat(chunks, ignore_index=True)
    table.attrs = chunks[0].attrs
    return table


def read_chunks(path: Path, *, encoding: str | None = None, rows: int = CHUNK_ROWS) -> Iterator[Any]:
    """The table of `read_table` in pieces of at most `rows` rows. There is at least one piece."""
    try:
        kind = _kind(path)
        if kind == "parquet":
            yield from _parquet_chunks(path, rows)
        else:
            pieces = _excel_chunks(path, rows) if kind == "excel" else text_chunks(path, encoding, rows)
            yield from (_tidy(header, piece, path) for header, piece in pieces)
    except MobilityError:
        raise
    except _DAMAGE + _BAD_ARCHIVE as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{path} cannot be read as a table ({cause}). Give a whole CSV, TSV, Parquet or .xlsx file."
        ) from error


def _kind(path: Path) -> str:
    """By content, since exports are often misnamed."""
    if path.is_dir():
        return "parquet"
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old or locked Excel workbook. Save it as .xlsx or CSV.")
    if magic == b"PK\x03\x04":
        with zipfile.ZipFile(path) as archive:
            return "excel" if "xl/workbook.xml" in archive.namelist() else "text"
    return "parquet" if magic == b"PAR1" else "text"


def _parquet_chunks(path: Path, rows: int) -> Iterator[Any]:
    import pyarrow.dataset as ds

    dataset = ds.dataset(path, format="parquet")
    batches = dataset.to_batches(batch_size=rows, batch_readahead=1, fragment_readahead=1)
    for batch in chain([next(batches, dataset.schema.empty_table())], batches):
        # Without pandas' metadata, a saved index is a column like any other.
        piece = batch.to_pandas(ignore_metadata=True).rename(columns=str.strip)
        for name in piece.columns[[isinstance(kind, pd.StringDtype) for kind in piece.dtypes]]:
            piece[name] = piece[name].fillna("").str.strip(_PADDING)
        yield piece


def _excel_chunks(path: Path, rows: int) -> Iterator[tuple[list[str], Any]]:
    import openpyxl

    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        heads = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs write wrong ones.
            heads[sheet.title] = [_texts(row) for row in islice(sheet.values, HEAD_ROWS)]
        visible = [name for name in heads if book[name].sheet_state == "visible"]
        tables = [name for name in visible if sum(sum(map(bool, row)) > 1 for row in heads[name]) > 1]
        if len(tables) > 1:
            raise InputError(
                f"{path} has tables on several sheets ({', '.join(tables)}). Save the one you mean by itself."
            )
        title = (tables or visible)[0]
        position = header_row(heads[title], path)
        header, body = heads[title][position], islice(book[title].values, position + 1, None)
        piece = list(islice(body, rows))
        while True:
            cells = [(_texts(row) + [""] * len(header))[: len(header)] for row in piece]
            frame = pd.DataFrame(cells, columns=range(len(header)), dtype="str")
            yield header, frame
            if not (piece := list(islice(body, rows))):
                return


def _texts(row: Sequence[Any]) -> list[str]:
    def text(cell: Any) -> str:
        if isinstance(cell, float) and cell.is_integer():
            return str(int(cell))
        if isinstance(cell, datetime.datetime):  # Excel's fractions of a day miss the second slightly.
            return str((cell + datetime.timedelta(seconds=0.5)).replace(microsecond=0))
        return "" if cell is None else str(cell)

    return [text(cell) for cell in row]


def _tidy(header: list[str], piece: Any, path: Path) -> Any:
    """Named and trimmed columns, without blank rows and repeats of the header."""
    attrs, names = piece.attrs, [" ".join(cell.strip(_PADDING).split()) for cell in header]
    cells = pd.DataFrame({index: piece[index].fillna("").str.strip(_PADDING) for index in piece.columns})
    overlong = (cells.iloc[:, len(names) :] != "").any(axis=1)
    if overlong.any() or not isinstance(piece.index, pd.RangeIndex):
        shown = attrs["separator"].join(cells.iloc[overlong.argmax()]).rstrip(attrs["separator"])
        raise InputError(
            f"{path} has a row with more cells than its header's {len(names)}: {shown[:120]}. "
            "Put values that hold the separator in quotes."
        )
    named = [index for index, name in enumerate(names) if name]
    table = cells[named].set_axis([names[index] for index in named], axis=1)
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"{path} has two columns named {twice}. Rename or remove one.")
    keep = (table != "").any(axis=1) & (table != list(table.columns)).any(axis=1)
    table = table[keep].reset_index(drop=True)
    table.attrs = attrs
    return table
