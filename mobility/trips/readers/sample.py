"""A sample of a data set's rows that keeps together those that would be added up, from its first row to its last."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mobility.compute.arrays import Bools
from mobility.files.tables.distinct import as_text, distinct
from mobility.trips.readers.rows import ParsedRows

_MOST_ROWS, _LEAST_GROUPS = 60_000, 50
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class RowSample:
    """The rows whose key hashes below a bound, which is halved whenever they grow too many.

    The key is a row's ends and day, or in a diary its person. `values` has up to two values of each column, from
    all rows, which tells the constant ones.
    """

    def __init__(self) -> None:
        self.values: dict[str, set[str]] = defaultdict(set)
        self._bound = np.iinfo(np.uint64).max
        self._labels: list[pd.DataFrame] = []
        self._facts: list[pd.DataFrame] = []

    def add(self, rows: ParsedRows, keep: Bools) -> None:
        """Take in the `keep` rows of a piece, with the columns that their table has `watched`."""
        table, piece = rows.trip_table, rows.piece
        if not table.watched or not keep.any():
            return
        for name in table.watched:
            if len(self.values[name]) < 2:
                self.values[name].update(distinct(piece[name][keep])[1][:2])
        ends = list(table.ends.columns.values())
        key = row_hashes(piece, table.person_columns) if table.is_diary else row_hashes(piece, ends, rows.day)
        self._make_room(key[keep])
        chosen = np.flatnonzero(keep & (key <= self._bound))
        (origin, starts), (destination, stops) = rows.ends_of(chosen)
        start, stop = (
            starts.lat[origin] + 1j * starts.lng[origin],
            stops.lat[destination] + 1j * stops.lng[destination],
        )
        facts = {
            "key": key[chosen],
            "count": rows.counts[:, chosen].sum(axis=0),
            "slot": rows.slots[0][chosen],
        }
        self._facts.append(
            pd.DataFrame({**facts, "origin": pd.util.hash_array(start), "stays": start == stop})
        )
        self._labels.append(pd.DataFrame({name: as_text(piece[name].iloc[chosen]) for name in table.watched}))

    def finish(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows' labels as text, and their key, count, slot, origin, and whether they stay in one place."""
        labels = pd.concat(self._labels, ignore_index=True).fillna("")
        return labels, pd.concat(self._facts, ignore_index=True)

    def _make_room(self, new: NDArray[np.uint64]) -> None:
        """Lower the bound until the rows that are held and the `new` ones fit, and drop those above it."""
        keys = np.concatenate([*(facts["key"].to_numpy() for facts in self._facts), new[new <= self._bound]])
        before = self._bound
        while len(keys) > _MOST_ROWS and len(np.unique(keys[:_MOST_ROWS])) > _LEAST_GROUPS:
            self._bound //= 2
            keys = keys[keys <= self._bound]
        if self._bound < before and self._facts:
            labels, facts = self.finish()
            kept = facts["key"] <= self._bound
            self._labels, self._facts = [labels[kept]], [facts[kept]]


def row_hashes(
    piece: pd.DataFrame, columns: Sequence[str], *numbers: NDArray[np.integer]
) -> NDArray[np.uint64]:
    """A hash of each row's values in `columns`, and of `numbers`. An id has one hash, as a number or as text."""
    total = np.zeros(len(piece), np.uint64)
    for name in columns:
        if piece[name].dtype.kind == "f":
            own = pd.util.hash_array(piece[name].to_numpy(float, na_value=np.nan))
        else:
            codes, text = distinct(piece[name])
            own = pd.util.hash_array(text.to_numpy(object), categorize=False)[codes]
        total = total * _MIXER + own
    for number in numbers:
        total = total * _MIXER + number.astype(np.uint64)
    return np.asarray(pd.util.hash_array(total))
