"""`data.where`: keeping rows by the values of any columns."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from mobility.compute.arrays import Bools
from mobility.errors import ConfigError, suggest
from mobility.files.tables.options import TableOptions
from mobility.files.tables.table import Table
from mobility.trips.columns.names import Header
from mobility.trips.columns.places import distinct_keys

_VALUES_SHOWN = 200


class Where:
    """Values are compared as ids are. It remembers those it met, so that a misspelt one is refused."""

    def __init__(self, where: object) -> None:
        given = where if isinstance(where, Mapping) else {}
        self._wanted = {
            name: dict(zip((_key(value) for value in values), values, strict=True))
            for name, values in given.items()
        }
        self._met: dict[str, set[str]] = {name: set() for name in given}

    def columns(self, table: Table) -> list[str]:
        header = Header(table.name, table.columns, {})
        return [header.named(name, "data.where") or name for name in self._wanted]

    def keeps(self, piece: pd.DataFrame, columns: Sequence[str]) -> Bools:
        keep = np.ones(len(piece), bool)
        for (name, wanted), column in zip(self._wanted.items(), columns, strict=True):
            codes, keys = distinct_keys(piece[column])
            keep &= np.array([key in wanted for key in (*keys, "")])[codes]
            self._met[name].update(keys[:_VALUES_SHOWN], (key for key in keys if key in wanted))
        return keep

    def require_all_met(self, source: str) -> None:
        for name, wanted in self._wanted.items():
            for key, value in wanted.items():
                if key and key not in self._met[name]:
                    known = suggest(key, self._met[name], most=12)
                    raise ConfigError(
                        "data.where", f"{name}:{value}", f"no row of {source} has that value. {known}"
                    )


class KeptRows(Table):
    """A table without the rows that are not wanted. Once it has been read, `left_out` counts them."""

    def __init__(self, table: Table, where: Where, options: TableOptions) -> None:
        super().__init__(table.name, table.columns, options, table.separator)
        self._table, self._where = table, where
        self.remarks, self.crs, self.left_out = table.remarks, table.crs, 0

    def _read(self, columns: Sequence[str], *, head: bool) -> Iterator[pd.DataFrame]:
        deciding, left_out = self._where.columns(self._table), 0
        if head:
            yield self._table.head
        for piece in self._table.pieces([*columns, *deciding]):
            keep = self._where.keeps(piece, deciding)
            left_out += int(np.count_nonzero(~keep))
            yield piece.loc[keep, list(columns)].reset_index(drop=True)
        self.left_out, self.incomplete = left_out, self._table.incomplete


def _key(value: str) -> str:
    return distinct_keys(pd.Series([value], dtype="str"))[1][0]
