"""Tables whose cells are all text, under a header that must be found: delimited files and sheets."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from mobility.compute.arrays import Bools
from mobility.compute.threads import usable_cores
from mobility.errors import listing
from mobility.files.tables.distinct import categorical
from mobility.files.tables.header import Rows, find_header
from mobility.files.tables.options import TableOptions
from mobility.files.tables.table import Table

# Some rows, not yet parsed. Called with the positions of columns, it returns their text.
Block: TypeAlias = Callable[[Sequence[int]], pa.Table]
# Beyond this many columns, dictionary-encoding each costs more than it saves, and they are plain text.
WIDE_COLUMNS = 500
_MOST_THREADS = 4


class TextRows(ABC):
    """The raw rows of a text file or a sheet, before a header is found.

    `top` has the first rows, trimmed, and `title` is the sheet's name. Once the blocks have been read, `cut_off`
    holds the last row if it was truncated.
    """

    name: str
    title = ""
    separator: str | None = None
    top: Rows
    cut_off: list[str]

    @abstractmethod
    def blocks(self, start: int, names: Sequence[str], *, head: bool = False) -> Iterator[Block]:
        """At least one block of the rows from `top[start]` on, which have a cell for each name."""


class UntypedTable(Table):
    """Text rows as a table: the header is found, and titles, blank rows and repeated headers are skipped."""

    def __init__(self, text_rows: TextRows, options: TableOptions) -> None:
        self._text_rows = text_rows
        self._names, self._start, titles = find_header(text_rows.top, text_rows.name, options)
        super().__init__(text_rows.name, list(filter(None, self._names)), options, text_rows.separator)
        self._positions = {name: at for at, name in enumerate(self._names) if name}
        self.incomplete = text_rows.cut_off
        if titles:
            shown = listing((f"'{title[:60]}'" for title in titles), most=3)
            self.remarks.append(f"Lines above the table are read as titles: {shown}.")
        body = text_rows.top[self._start :]
        unnamed = [at for at, name in enumerate(self._names) if at and not name]
        if used := [at + 1 for at in unnamed if any(at < len(row) and row[at] for row in body)]:
            self.remarks.append(f"Columns without a name are not read: number {listing(used)}.")

    def _read(self, columns: Sequence[str], *, head: bool) -> Iterator[pd.DataFrame]:
        blocks = self._text_rows.blocks(self._start, self._names, head=head)
        parse = partial(self._piece, columns=columns)
        return map(parse, blocks) if head else _map_in_threads(parse, blocks)

    def _piece(self, block: Block, columns: Sequence[str]) -> pd.DataFrame:
        """The given columns of a block, without rows that are blank or repeat the header."""
        piece, filler = self._parsed(block, columns)
        if not filler.any():
            return piece
        if len(columns) < len(self.columns):  # A row with anything in another column must be accounted for.
            filler = self._parsed(block, self.columns)[1]
        piece = piece[~filler].reset_index(drop=True)
        if len(columns) > WIDE_COLUMNS:
            return piece
        return pd.DataFrame({name: piece[name].cat.remove_unused_categories() for name in columns})

    def _parsed(self, block: Block, columns: Sequence[str]) -> tuple[pd.DataFrame, Bools]:
        """The rows, and which of them are blank or repeat the header."""
        raw = block([self._positions[name] for name in columns])
        if len(columns) > WIDE_COLUMNS:
            fields = np.asarray(stacked(raw), object).reshape(len(columns), -1).T
            filler = (fields == "").all(axis=1) | (fields == np.array(columns, object)).all(axis=1)
            return pd.DataFrame(fields, columns=list(columns), dtype=object), filler
        text = list(map(categorical, raw.columns))
        filler = np.zeros(len(raw), bool)
        for values in ([""] * len(columns), columns):
            pairs = list(zip(text, values, strict=True))
            if pairs and all(value in column.categories for column, value in pairs):
                filler |= np.all([column == value for column, value in pairs], axis=0)
        return pd.DataFrame(dict(zip(columns, text, strict=True)), copy=False), filler


def stacked(text: pa.Table) -> pd.Categorical:
    """Many columns end to end, so that each distinct value is trimmed and parsed once for them all."""
    chunks = [chunk for column in text.columns for chunk in column.chunks]
    return categorical(pa.chunked_array(chunks, text.column(0).type))


def _map_in_threads(work: Callable[[Block], pd.DataFrame], blocks: Iterable[Block]) -> Iterator[pd.DataFrame]:
    """`work(block)` for each block in order, with only the next few computed ahead on other threads."""
    waiting: deque[Future[pd.DataFrame]] = deque()
    threads = min(usable_cores(), _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        for block in blocks:
            waiting.append(pool.submit(work, block))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def text_columns(rows: Rows, positions: Sequence[int]) -> pa.Table:
    """The columns at `positions` as an Arrow table of text, with "" where a row is too short."""
    columns = [pa.array([row[at] if at < len(row) else "" for row in rows], pa.string()) for at in positions]
    return pa.table(columns, [str(at) for at in positions])
