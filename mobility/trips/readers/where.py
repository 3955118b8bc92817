"""`data.where`: keeping rows by the values of any columns."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from mobility.compute.arrays import Bools
from mobility.errors import ConfigError, suggest
from mobility.files.tables.options import TableOptions
from mobility.files.tables.table import Table
from mobility.space.ids import folded
from mobility.trips.columns.names import Header
from mobility.trips.columns.places import distinct_keys

_VALUES_SHOWN = 200


class RowFilter:
    """Applies `data.where`, comparing values as ids. It records the values found, to refuse a misspelt one."""

    def __init__(self, where: object) -> None:
        given = where if isinstance(where, Mapping) else {}
        self._wanted = {name: {folded(value): value for value in values} for name, values in given.items()}
        self._found: dict[str, set[str]] = {name: set() for name in given}

    def columns(self, table: Table) -> list[str]:
        """The table's own name for each column of the filter."""
        header = Header(table.name, table.columns, {})
        return [header.named(name, "data.where") or name for name in self._wanted]

    def keeps(self, piece: pd.DataFrame, columns: Sequence[str]) -> Bools:
        """A mask of the rows that have a wanted value in every one of `columns`."""
        keep = np.ones(len(piece), bool)
        for (name, wanted), column in zip(self._wanted.items(), columns, strict=True):
            codes, keys = distinct_keys(piece[column])
            keep &= np.array([key in wanted for key in (*keys, "")])[codes]
            self._found[name].update(keys[:_VALUES_SHOWN], (key for key in keys if key in wanted))
        return keep

    def require_all_found(self, source: str) -> None:
        """Refuse a wanted value that no row had."""
        for name, wanted in self._wanted.items():
            for key, value in wanted.items():
                if key and key not in self._found[name]:
                    problem = f"no row of {source} has that value. {suggest(key, self._found[name], most=12)}"
                    raise ConfigError("data.where", f"{name}:{value}", problem)


class FilteredTable(Table):
    """A table without the rows that a filter rejects. Once it has been read, `left_out` counts them."""

    def __init__(self, table: Table, where: RowFilter, options: TableOptions) -> None:
        super().__init__(table.name, table.columns, options, table.separator)
        self._table, self._where = table, where
        self.remarks, self.crs, self.left_out = table.remarks, table.crs, 0

    def _read(self, columns: Sequence[str], *, head: bool) -> Iterator[pd.DataFrame]:
        filter_columns, left_out = self._where.columns(self._table), 0
        if head:
            yield self._table.head
        for piece in self._table.pieces([*columns, *filter_columns]):
            keep = self._where.keeps(piece, filter_columns)
            left_out += int(np.count_nonzero(~keep))
            yield piece.loc[keep, list(columns)].reset_index(drop=True)
        self.left_out, self.incomplete = left_out, self._table.incomplete
