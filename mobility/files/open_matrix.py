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
    require_matrix,
    zone_key,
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

_NO_TRIPS = ("", "-", "–", "—", ".")
_SAY_NOTHING = (*_NO_TRIPS, "na", "n/a", "nan", "null", "x", "*", "..", ":")
_TITLE_ROWS, _SIDE_COLUMNS = 30, 4
_EXCHANGE_MARK = re.compile(r"\$[OV][MNR]*(?:[; ]D\d.*)?|t matrices(?: init)?")
_RIGHTWARD = re.compile(r"->|→|>>|►")


class _Corner(NamedTuple):
    """The row and the column that name the zones, the first column of trips, and that row's cells."""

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
        cells = open_text_rows(Path(source), options) if isinstance(source, str | Path) else None
        if cells and any(_EXCHANGE_MARK.fullmatch(" ".join(row).strip()) for row in cells.top[:_TITLE_ROWS]):
            raise InputError(
                f"{cells.name} is in the text format of Visum or Emme, which is not read. Export the matrix as OMX, "
                "or as a CSV file of origin, destination and trips."
            )
        matrix = _from_cells(cells, options) if cells else _from_typed(source, options)
        return MatrixTable(matrix.without_totals(), options) if matrix else None


def _are_zones(side: Sequence[str], top: Sequence[str], options: TableOptions) -> bool:
    """A user who says what the rows are has said that it is a matrix, so it need not be square."""
    side, top = ([zone_key(name) for name in names if name] for names in (side, top))
    shared = len(set(side) & set(top))
    if len(set(side)) < 0.45 * len(side) or len(set(top)) < 2 or not side:
        return False
    return options.rows != "auto" or (shared >= 2 and shared >= 0.4 * len(set(side)))


def _from_cells(cells: TextRows, options: TableOptions) -> Matrix | None:
    corner = _find_corner(cells.top, TableOptions()) or _find_corner(cells.top, options)
    if corner is None:
        return None
    names, reader = corner.names, NumberReader(cells.name, options, cells.separator)
    body, side = (
        cells.top[corner.row + 1 :],
        {row[corner.column] for row in cells.top if corner.column < len(row)},
    )
    words = [
        at for at in range(corner.first, len(names)) if names[at] not in side and not _holds_trips(body, at)
    ]
    places = [at for at in range(corner.first, len(names)) if at not in words]

    def blocks() -> Iterator[Block]:
        return cells.blocks(corner.row + 1, [name or "?" for name in names])

    rows: list[str] = []
    parts, filled_columns, skipped = [], np.zeros(len(places), bool), []
    for block in blocks():
        table = block([corner.column, *places])
        zones = np.array([column_name(zone) for zone in table.column(0).to_pylist()], object)
        text = _stacked(table.remove_column(0))
        values = reader.read(text, lambda: (_stacked(other(places)) for other in blocks()))
        values[text.isin(_NO_TRIPS).to_numpy()] = 0
        filled = (text != "").to_numpy().reshape(len(places), -1)
        used = filled.any(axis=0)
        filled_columns |= filled.any(axis=1)
        skipped += [zone for zone in zones[~used] if zone and zone not in names and not ends_named(zone)]
        rows += zones[used].tolist()
        require_matrix(cells.name, len(rows), len(places))
        parts.append(values.reshape(len(places), -1).T[used])
    kept = filled_columns | np.array([bool(names[at]) for at in places])
    remarks = [f"Lines without numbers are left out: {listing(skipped, most=3)}."] if skipped else []
    remarks += [f"Columns of text are left out: {listing(names[at] for at in words)}."] if words else []
    columns = [names[at] for at in np.array(places)[kept]]
    if cells.cut_off:
        raise InputError(
            f"{cells.name} ends in the middle of a row of its matrix. Download or export it again."
        )
    return Matrix(cells.name, rows, columns, np.concatenate(parts)[:, kept], _labels(cells, corner), remarks)


def _stacked(text: pa.Table) -> pd.Series:
    return pd.Series(stacked(text), name="of trips")


def _find_corner(top: Rows, options: TableOptions) -> _Corner | None:
    for row, cells in enumerate(top[:_TITLE_ROWS]):
        body = [other for other in top[row + 1 :] if sum(map(bool, other[:50])) > 1]
        if not body or sum(map(bool, cells)) < 2:
            continue
        names = [column_name(cell) for cell in cells]
        if len(names) == len(body[0]) - 1 and names[0] == body[0][0]:  # R writes no corner cell.
            names = ["", *names]
        for column in range(min(_SIDE_COLUMNS, len(names) - 2)):
            if is_number(names[column]):
                break
            side = [column_name(other[column]) for other in body if column < len(other)]
            first = next(
                (at for at in range(column + 1, len(names)) if names[at] and _holds_trips(body, at)), 0
            )
            if not first or first > _SIDE_COLUMNS or not _are_zones(side, names[first:], options):
                continue
            # In a list, the origin and destination have columns of their own.
            is_list = sum(len(ends_named(name)) == 1 for name in names[: first + 1] if len(name) > 1) > 1
            numeric = [_holds_trips(body, at) for at in range(first, min(len(names), 50))]
            if not is_list and sum(numeric) >= max(2, 0.6 * len(numeric)):
                return _Corner(row, column, first, names)
    return None


def _holds_trips(body: Rows, column: int) -> bool:
    cells = [
        row[column] for row in body[:30] if column < len(row) and row[column].lower() not in _SAY_NOTHING
    ]
    return 2 * sum(is_number(re.sub(r"[\s'\u2019<]", "", cell)) for cell in cells) >= len(cells)


def _labels(cells: TextRows, corner: _Corner) -> AxisLabels:
    """The words around the corner, by the axis that each stands over, beside, or points along."""
    top = cells.top
    above = [row for row in top[: corner.row] if any(row)][-1:]
    below = top[corner.row + 1]
    of_columns = [cell for row in above for cell in row[corner.first :] if _is_label(cell)]
    of_rows = [cell for row in top[corner.row + 1 :] for cell in row[: corner.column] if ends_named(cell)][:1]
    text = corner.names[corner.column]
    halves = re.split(r"\\|/|\||(?<=[↓▼])", text, maxsplit=1)
    if len(halves) == 2 and halves[1].strip(PADDING) and text.casefold() != "o/d":
        rows, columns = halves[::-1] if _RIGHTWARD.search(halves[0]) else halves
        of_rows, of_columns = [*of_rows, rows], [*of_columns, columns]
    elif not any(below[corner.first :]) and any(
        ends_named(cell) for cell in below
    ):  # As pandas writes a pivot.
        of_rows, of_columns = [*of_rows, *below], [*of_columns, text]
    else:
        (of_columns if _RIGHTWARD.search(text) else of_rows).append(text)
    # Alone, words over the side may be a title. They count only where other words bear them out or not.
    if any(map(ends_named, (*of_rows, *of_columns))):
        for cell in (cell for row in above for cell in row[: corner.first] if _is_label(cell)):
            (of_columns if _RIGHTWARD.search(cell) else of_rows).append(cell)
    return AxisLabels(
        of_rows, of_columns, [cells.title, *(cell for row in top[: corner.row] for cell in row)]
    )


def _is_label(cell: str) -> bool:
    return 0 < len(cell.split()) <= 3


def _from_typed(source: Source, options: TableOptions) -> Matrix | None:
    """A frame whose index, first column or last column names the zones of its other columns."""
    name, over = source_name(source), ""
    if isinstance(source, pd.DataFrame):
        over, names = str(source.columns.name or ""), [cell_text(column) for column in source.columns]
        if not isinstance(source.index, pd.RangeIndex) or source.shape[0] == source.shape[1]:
            index = [cell_text(zone) for zone in source.index[: 2 * len(names)]]
            if len(source) <= 2 * len(names) and _are_zones(index, names, TableOptions()):
                labels = AxisLabels([str(source.index.name or "")], [over])
                return Matrix(name, index, names, _frame_values(source, name, options), labels)
    table = open_table(source, options)
    for side in table.columns[:1] + table.columns[-1:]:
        names = [column for column in table.columns if column != side]
        if _are_zones(distinct(next(table.column(side)).iloc[:1000])[1].tolist(), names, TableOptions()):
            whole = read_table(source, options.notes)
            codes, zones = distinct(whole[side])
            if len(zones) == len(whole):
                values = _frame_values(whole[names], name, options)
                return Matrix(name, zones.iloc[codes].tolist(), names, values, AxisLabels([side], [over]))
    return None


def _frame_values(frame: pd.DataFrame, name: str, options: TableOptions) -> Floats:
    require_matrix(name, *frame.shape)
    if all(map(pd.api.types.is_numeric_dtype, frame.dtypes)):
        values = frame.to_numpy(float, na_value=0)
        return np.where(np.isfinite(values), values, np.nan)
    codes, text = distinct(pd.Series(frame.to_numpy(object).ravel()))
    values = NumberReader(name, options, None).read(text.rename("of trips"), lambda: [text])
    return np.where(text.isin(_NO_TRIPS), 0, values)[codes].reshape(frame.shape)
