"""Recognising a square matrix: the same zones stand along its top and down its side."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from mobility.compute.arrays import Floats
from mobility.errors import InputError, listing
from mobility.files.matrices.matrix import (
    AxisLabels,
    Matrix,
    MatrixTable,
    ends_named,
    numberings,
    require_matrix_fits,
)
from mobility.files.matrices.omx import read_omx
from mobility.files.open_table import file_format, open_table, open_text_rows, read_table
from mobility.files.sources import Source, source_name
from mobility.files.tables.distinct import PADDING, cell_text, distinct
from mobility.files.tables.header import Rows, is_number
from mobility.files.tables.numbers import NumberReader
from mobility.files.tables.options import TableOptions
from mobility.files.tables.table import Table, column_name, readable
from mobility.files.tables.untyped import Block, TextRows, stacked
from mobility.files.vocabulary import caseless

_NO_TRIPS = ("", "-", "–", "—", ".")
_PLACEHOLDERS = (*_NO_TRIPS, "na", "n/a", "nan", "null", "x", "*", "..", ":")
_TITLE_ROWS, _SIDE_COLUMNS = 30, 4
_VISUM_OR_EMME = re.compile(r"\$[OV][MNR]*(?:[; ]D\d.*)?|t matrices(?: init)?")
_RIGHT_ARROW = re.compile(r"->|→|>>|►")


class _Corner(NamedTuple):
    """A matrix's top left: the `row` and `column` of zone names, the `first` column of trips, and that row's text."""

    row: int
    column: int
    first: int
    names: list[str]


def open_matrix(source: Source, options: TableOptions | None = None) -> Table | None:
    """The trips of a matrix as the columns origin, destination and count, or None if it is no matrix."""
    options = options or TableOptions()
    if options.header is not None:
        return None
    with readable(source_name(source)):
        if isinstance(source, str | Path) and file_format(Path(source)) == "omx":
            return MatrixTable(read_omx(Path(source), options), options)
        text_rows = open_text_rows(Path(source), options) if isinstance(source, str | Path) else None
        if text_rows is None:
            matrix = _from_typed_table(source, options)
        elif any(_VISUM_OR_EMME.fullmatch(" ".join(row).strip()) for row in text_rows.top[:_TITLE_ROWS]):
            raise InputError(
                f"{text_rows.name} is in the text format of Visum or Emme, which is not read. Export the matrix "
                "as OMX, or as a CSV file of origin, destination and trips."
            )
        else:
            matrix = _from_text(text_rows, options)
            if matrix is None and options.rows != "auto" and (bare := _without_names(text_rows, options)):
                return MatrixTable(bare, options)
        return MatrixTable(matrix.without_totals(), options) if matrix else None


def _are_zones(side: Sequence[str], top: Sequence[str], options: TableOptions) -> bool:
    """Whether the row names (`side`) seldom repeat, and at least 40% of them are column names (`top`) too.

    If `data.rows` is set, the user has said that this is a matrix, so they need not share any.
    """
    side, top = ([caseless(name) for name in names if name] for names in (side, top))
    shared = len(set(side) & set(top))
    if len(set(side)) < 0.45 * len(side) or len(set(top)) < 2 or not side:
        return False
    return options.rows != "auto" or (shared >= 2 and shared >= 0.4 * len(set(side)))


def _from_text(text_rows: TextRows, options: TableOptions) -> Matrix | None:
    """The matrix in a text file or sheet, without its columns of text and lines of remarks, or None."""
    corner = _find_corner(text_rows.top, TableOptions()) or _find_corner(text_rows.top, options)
    if corner is None:
        return None
    names, reader = corner.names, NumberReader(text_rows.name, options, text_rows.separator)
    body = text_rows.top[corner.row + 1 :]
    row_names = {row[corner.column] for row in text_rows.top if corner.column < len(row)}
    after_corner = range(corner.first, len(names))
    text_at = [at for at in after_corner if names[at] not in row_names and not _holds_trips(body, at)]
    zones_at = [at for at in after_corner if at not in text_at]

    def blocks() -> Iterator[Block]:
        return text_rows.blocks(corner.row + 1, [name or "?" for name in names])

    rows: list[str] = []
    parts, filled_columns, skipped = [], np.zeros(len(zones_at), bool), []
    for block in blocks():
        table = block([corner.column, *zones_at])
        zones = np.array([column_name(zone) for zone in table.column(0).to_pylist()], object)
        text = _as_one_column(table.remove_column(0))
        values = reader.read(text, lambda: (_as_one_column(other(zones_at)) for other in blocks()))
        values[text.isin(_NO_TRIPS).to_numpy()] = 0
        filled = (text != "").to_numpy().reshape(len(zones_at), -1)
        used = filled.any(axis=0)
        filled_columns |= filled.any(axis=1)
        skipped += [zone for zone in zones[~used] if zone and zone not in names and not ends_named(zone)]
        rows += zones[used].tolist()
        require_matrix_fits(text_rows.name, len(rows), len(zones_at))
        parts.append(values.reshape(len(zones_at), -1).T[used])
    kept = filled_columns | np.array([bool(names[at]) for at in zones_at])
    remarks = [f"Lines without numbers are left out: {listing(skipped, most=3)}."] if skipped else []
    remarks += [f"Columns of text are left out: {listing(names[at] for at in text_at)}."] if text_at else []
    columns = [names[at] for at in np.array(zones_at)[kept]]
    if text_rows.cut_off:
        raise InputError(
            f"{text_rows.name} ends in the middle of a row of its matrix. Download or export it again."
        )
    values = np.concatenate(parts)[:, kept]
    return Matrix(text_rows.name, rows, columns, values, _axis_labels(text_rows, corner), remarks)


def _without_names(text_rows: TextRows, options: TableOptions) -> Matrix | None:
    """The matrix in a square of numbers with no names of zones around it, or None."""
    top, name = [row for row in text_rows.top if any(row)], text_rows.name
    size = len(top[0]) if top else 0
    if size < 2 or not all(len(row) == size and is_number(row[0]) and is_number(row[-1]) for row in top):
        return None
    require_matrix_fits(name, size, size)
    blocks = text_rows.blocks(text_rows.top.index(top[0]), ["?"] * size)
    text = _as_one_column(pa.concat_tables(block(range(size)).cast(_plain_text(size)) for block in blocks))
    values = NumberReader(name, options, text_rows.separator).read(text, lambda: [text])
    values[text.isin(_NO_TRIPS).to_numpy()] = 0
    values = values.reshape(size, -1).T[(text != "").to_numpy().reshape(size, -1).any(axis=0)]
    if len(values) != size:
        return None
    if (
        options.lookup is None
        and (values[0] == values[:, 0]).all()
        and (np.diff(values[0, 1:]) > 0).all()
        and size > 2
    ):
        raise InputError(
            f"The first row and column of {name} may hold trips, or the numbers of its zones. If they are trips, "
            "set data.lookup=1 or 0 for the first zone's number. If they are zones, clear the corner cell."
        )
    lookups = numberings(size)
    return Matrix(name, lookups["1"], lookups["1"], values, AxisLabels([], []), (), lookups)


def _plain_text(columns: int) -> pa.Schema:
    return pa.schema([(str(at), pa.string()) for at in range(columns)])


def _as_one_column(text: pa.Table) -> pd.Series:
    return pd.Series(stacked(text), name="of trips")


def _find_corner(top: Rows, options: TableOptions) -> _Corner | None:
    """Search the first rows for a row and a column that name the same zones, with numbers between them."""
    for row, candidate in enumerate(top[:_TITLE_ROWS]):
        body = [other for other in top[row + 1 :] if sum(map(bool, other[:50])) > 1]
        if not body or sum(map(bool, candidate)) < 2:
            continue
        names = [column_name(cell) for cell in candidate]
        if len(names) == len(body[0]) - 1 and names[0] == body[0][0]:  # R writes no corner cell.
            names = ["", *names]
        for column in range(min(_SIDE_COLUMNS, len(names) - 2)):
            if is_number(names[column]):
                break
            side = [column_name(other[column]) for other in body if column < len(other)]
            later = range(column + 1, len(names))
            first = next((at for at in later if names[at] and _holds_trips(body, at)), 0)
            if not first or first > _SIDE_COLUMNS or not _are_zones(side, names[first:], options):
                continue
            # In a list, the origin and destination have columns of their own.
            is_list = sum(len(ends_named(name)) == 1 for name in names[: first + 1] if len(name) > 1) > 1
            numeric = [_holds_trips(body, at) for at in range(first, min(len(names), 50))]
            if not is_list and sum(numeric) >= max(2, 0.6 * len(numeric)):
                return _Corner(row, column, first, names)
    return None


def _holds_trips(body: Rows, column: int) -> bool:
    """Whether at least half of the column's first values, placeholders aside, are numbers."""
    sample = [row[column] for row in body[:30] if column < len(row)]
    values = [cell for cell in sample if cell.lower() not in _PLACEHOLDERS]
    return 2 * sum(is_number(re.sub(r"[\s'\u2019<]", "", cell)) for cell in values) >= len(values)


def _axis_labels(text_rows: TextRows, corner: _Corner) -> AxisLabels:
    """The words around the corner, each assigned to the axis that it stands over, beside, or points along."""
    top = text_rows.top
    above = [row for row in top[: corner.row] if any(row)][-1:]
    below = top[corner.row + 1]
    of_columns = [cell for row in above for cell in row[corner.first :] if _is_label(cell)]
    of_rows = [cell for row in top[corner.row + 1 :] for cell in row[: corner.column] if ends_named(cell)][:1]
    text = corner.names[corner.column]
    halves = re.split(r"\\|/|\||(?<=[↓▼])", text, maxsplit=1)
    if len(halves) == 2 and halves[1].strip(PADDING) and text.casefold() != "o/d":
        rows, columns = halves[::-1] if _RIGHT_ARROW.search(halves[0]) else halves
        of_rows, of_columns = [*of_rows, rows], [*of_columns, columns]
    elif not any(below[corner.first :]) and any(map(ends_named, below)):  # As pandas writes a pivot.
        of_rows, of_columns = [*of_rows, *below], [*of_columns, text]
    else:
        (of_columns if _RIGHT_ARROW.search(text) else of_rows).append(text)
    # Words above the row names may be a mere title, so they count only if another label names an end.
    if any(map(ends_named, (*of_rows, *of_columns))):
        for cell in (cell for row in above for cell in row[: corner.first] if _is_label(cell)):
            (of_columns if _RIGHT_ARROW.search(cell) else of_rows).append(cell)
    titles = [text_rows.title, *(cell for row in top[: corner.row] for cell in row)]
    return AxisLabels(of_rows, of_columns, titles)


def _is_label(cell: str) -> bool:
    return 0 < len(cell.split()) <= 3


def _from_typed_table(source: Source, options: TableOptions) -> Matrix | None:
    """The matrix in a typed table whose index, first column or last column names its other columns, or None."""
    name, top_label = source_name(source), ""
    if isinstance(source, pd.DataFrame):
        top_label, names = str(source.columns.name or ""), [cell_text(column) for column in source.columns]
        if not isinstance(source.index, pd.RangeIndex) or source.shape[0] == source.shape[1]:
            index = [cell_text(zone) for zone in source.index[: 2 * len(names)]]
            if len(source) <= 2 * len(names) and _are_zones(index, names, TableOptions()):
                labels = AxisLabels([str(source.index.name or "")], [top_label])
                return Matrix(name, index, names, _frame_values(source, name, options), labels)
    table = open_table(source, options)
    for side in table.columns[:1] + table.columns[-1:]:
        names = [column for column in table.columns if column != side]
        if _are_zones(distinct(next(table.column(side)).iloc[:1000])[1].tolist(), names, TableOptions()):
            whole = read_table(source, options.notes)
            codes, zones = distinct(whole[side])
            if len(zones) == len(whole):
                values = _frame_values(whole[names], name, options)
                labels = AxisLabels([side], [top_label])
                return Matrix(name, zones.iloc[codes].tolist(), names, values, labels)
    return None


def _frame_values(frame: pd.DataFrame, name: str, options: TableOptions) -> Floats:
    """The frame as a matrix of floats, with 0 for a blank and NaN for what is not a finite number."""
    require_matrix_fits(name, *frame.shape)
    if all(map(pd.api.types.is_numeric_dtype, frame.dtypes)):
        values = frame.to_numpy(float, na_value=0)
        return np.where(np.isfinite(values), values, np.nan)
    codes, text = distinct(pd.Series(frame.to_numpy(object).ravel()))
    values = NumberReader(name, options, None).read(text.rename("of trips"), lambda: [text])
    return np.where(text.isin(_NO_TRIPS), 0, values)[codes].reshape(frame.shape)
