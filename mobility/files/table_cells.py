"""Tables whose cells are all text, under a header that must be found: delimited files and sheets."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from typing import Protocol, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mobility.compute.arrays import Bools
from mobility.compute.threads import ThreadPool, usable_cores
from mobility.errors import listing
from mobility.files.distinct import PADDING, categorical, trimmed
from mobility.files.table import Table
from mobility.files.table_layout import Rows, find_layout
from mobility.files.table_options import TableOptions

# Some rows, not yet parsed. Given the places of columns, it gives their text.
Block: TypeAlias = Callable[[Sequence[int]], pa.Table]
# Beyond this many columns, a dictionary for each costs more than it saves, and they are plain text.
WIDE = 500
_MOST_THREADS = 4
_Result = TypeVar("_Result")


class Cells(Protocol):
    """Rows of text. `top` has the first of them, trimmed, and `cut_off` the last if it was found incomplete."""

    name: str
    separator: str | None
    top: Rows
    cut_off: list[str]

    def blocks(self, start: int, names: Sequence[str], *, head: bool = False) -> Iterator[Block]:
        """At least one block of the rows from `top[start]` on, which have a cell for each name."""


class CellTable(Table):
    def __init__(self, cells: Cells, options: TableOptions) -> None:
        self._cells = cells
        self._names, self._start, titles = find_layout(cells.top, cells.name, options)
        super().__init__(cells.name, list(filter(None, self._names)), options, cells.separator)
        self._places = {name: at for at, name in enumerate(self._names) if name}
        self.incomplete = cells.cut_off
        if titles:
            shown = listing((f"'{title[:60]}'" for title in titles), most=3)
            self.notes.append(f"Lines above the table are read as titles: {shown}.")
        body = cells.top[self._start :]
        unnamed = [at for at, name in enumerate(self._names) if at and not name]
        if used := [at + 1 for at in unnamed if any(at < len(row) and row[at] for row in body)]:
            self.notes.append(f"Columns without a name are not read: number {listing(used)}.")

    def _read(self, columns: Sequence[str], *, head: bool) -> Iterator[pd.DataFrame]:
        blocks = self._cells.blocks(self._start, self._names, head=head)
        if head:
            return (self._piece(block, columns) for block in blocks)
        return ahead(lambda block: self._piece(block, columns), blocks)

    def _piece(self, block: Block, columns: Sequence[str]) -> pd.DataFrame:
        text = self._text(block, columns)
        filler = _filler_rows(text)
        if filler.any():
            if len(columns) < len(
                self.columns
            ):  # A row with anything in another column must be accounted for.
                filler = _filler_rows(self._text(block, self.columns))
            text = text.filter(pa.array(~filler))
            if len(columns) <= WIDE:  # The values of the rows that went must leave the dictionaries too.
                text = pa.table([trimmed(column.cast(pa.string())) for column in text.columns], list(columns))
        if len(columns) > WIDE:
            return text.to_pandas(use_threads=False)
        return pd.DataFrame({name: categorical(text[name].combine_chunks()) for name in columns}, copy=False)

    def _text(self, block: Block, columns: Sequence[str]) -> pa.Table:
        raw = block([self._places[name] for name in columns]).columns
        if len(columns) > WIDE:
            return pa.table([pc.utf8_trim(column, PADDING) for column in raw], list(columns))
        return pa.table([trimmed(column) for column in raw], list(columns))


def ahead(work: Callable[[Block], _Result], blocks: Iterable[Block]) -> Iterator[_Result]:
    """The results in order, with the next few being worked out on other threads."""
    waiting: deque[Future[_Result]] = deque()
    with ThreadPool(min(usable_cores(), _MOST_THREADS)) as pool:
        for block in blocks:
            waiting.append(pool.submit(work, block))
            if len(waiting) > pool.size:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def text_columns(rows: Rows, places: Sequence[int]) -> pa.Table:
    """Some columns of rows, which are blank where a row is too short."""
    columns = [pa.array([row[at] if at < len(row) else "" for row in rows], pa.string()) for at in places]
    return pa.table(columns, [str(at) for at in places])


def _filler_rows(text: pa.Table) -> Bools:
    """The rows that are blank, or repeat the header."""
    filler = np.zeros(len(text), bool)
    for values in ([""] * text.num_columns, text.column_names):
        alike = np.ones(len(text), bool)
        for column, value in zip(text.itercolumns(), values, strict=True):
            cells = column.combine_chunks()
            if isinstance(cells, pa.DictionaryArray):
                code = cells.dictionary.index(value).as_py()
                alike &= code >= 0 and cells.indices.to_numpy() == code
            else:
                alike &= pc.equal(cells, pa.scalar(value)).to_numpy(zero_copy_only=False)
            if not alike.any():
                break
        filler |= alike
    return filler
