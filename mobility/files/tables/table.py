"""An open table: its columns, its rows in pieces, and the numbers in them."""

import csv
import lzma
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import chain

import pandas as pd
import pyarrow as pa
from python_calamine import CalamineError

from mobility.compute.arrays import Floats
from mobility.errors import InputError, MobilityError, enough_resources
from mobility.files.tables.distinct import PADDING
from mobility.files.tables.limits import require_column_count
from mobility.files.tables.numbers import NumberReader
from mobility.files.tables.options import TableOptions

PIECE_ROWS = 1_000_000
HEAD_ROWS = 10_000
_DAMAGE = (OSError, EOFError, ValueError, LookupError, csv.Error, pa.ArrowException, CalamineError)
_BAD_ARCHIVE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError)


class Table(ABC):
    """An open table, which is read in pieces: DataFrames whose text is categorical and trimmed, with "" for a blank.

    Typed sources, such as Parquet, keep their numbers and times. `remarks` say what was left out or chosen. Once the
    pieces have been read, `incomplete` holds the last row if it was cut off; no piece has that row.
    """

    def __init__(
        self, name: str, columns: Sequence[str], options: TableOptions, separator: str | None = None
    ) -> None:
        require_column_count(name, len(columns))
        names = pd.Index(columns)
        if names.has_duplicates:
            twice = names[names.duplicated()][0]
            raise InputError(f"{name} has two columns named {twice}. Rename or remove one.")
        self.name, self.columns, self.separator = name, tuple(columns), separator
        self.remarks: list[str] = []
        self.incomplete: list[str] = []
        self.crs: object = None  # That of its geometry, where a source states one.
        self._numbers = NumberReader(name, options, separator)

    @cached_property
    def head(self) -> pd.DataFrame:
        """The first rows, with every column."""
        with readable(self.name):
            return next(self._read(self.columns, head=True)).iloc[:HEAD_ROWS]

    def pieces(self, columns: Sequence[str] | None = None, rows: int = PIECE_ROWS) -> Iterator[pd.DataFrame]:
        """All rows of the given columns, at most `rows` at a time. There is at least one piece."""
        wanted = self.columns if columns is None else tuple(dict.fromkeys(columns))
        with readable(self.name):
            for piece in self._read(wanted, head=False):
                if len(piece) <= rows:
                    yield piece
                else:
                    starts = range(0, len(piece), rows)
                    yield from (piece.iloc[at : at + rows].reset_index(drop=True) for at in starts)

    def numbers(self, series: pd.Series) -> Floats:
        """A piece's column as floats, with NaN for blanks and for what is not a finite number."""
        name = str(series.name)
        return self._numbers.read(series, lambda: chain([series], self.column(name)))

    def column(self, name: str) -> Iterator[pd.Series]:
        """One whole column, piece by piece."""
        yield from (piece[name] for piece in self.pieces([name]))

    @abstractmethod
    def _read(self, columns: Sequence[str], *, head: bool) -> Iterator[pd.DataFrame]:
        """At least one piece, of any size. With `head`, only the first is used, and it may be small."""


def column_name(cell: object) -> str:
    """A header cell as a name: trimmed, and with single spaces."""
    return " ".join(str(cell).strip(PADDING).split())


@contextmanager
def readable(name: str) -> Iterator[None]:
    """Turn the errors of a damaged file into one that names it."""
    try:
        with enough_resources(name):
            yield
    except MobilityError:
        raise
    except _DAMAGE + _BAD_ARCHIVE as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{name} cannot be read as a table ({cause}). Give a whole CSV, TSV, Parquet or Excel file."
        ) from error
