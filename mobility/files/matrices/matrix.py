"""A matrix of trips between zones, and the same trips as a table with a row for each pair."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mobility.compute.arrays import Bools, Floats
from mobility.compute.limits import require_memory
from mobility.errors import ConfigError, InputError, listing
from mobility.files.tables.limits import require_column_count
from mobility.files.tables.options import TableOptions
from mobility.files.tables.table import HEAD_ROWS, PIECE_ROWS, Table
from mobility.files.tables.totals import adds_up
from mobility.files.vocabulary import caseless, names_a_total
from mobility.notes import Notes

_END_WORDS = {
    "origins": "origins?|orig|o|from|entry|entries|boardings?|departures?|start|source|productions?|home|residence"
    "|von|quelle|origine|origen|origem|van|herkomst",
    "destinations": "destinations?|dest|d|to|exits?|alightings?|arrivals?|end|target|attractions?|work|workplace"
    "|nach|ziel|destino|destinazione|naar|bestemming",
}
_OPPOSITE = {"origins": "destinations", "destinations": "origins"}


class AxisLabels(NamedTuple):
    """The words with which a file labels a matrix's rows, its columns, and the whole."""

    rows: Sequence[str]
    columns: Sequence[str]
    titles: Sequence[str] = ()


@dataclass(frozen=True)
class Matrix:
    """Trips between named zones. `values` (rows, columns) has 0 for a blank, and NaN for what is not a number.

    `lookups` has every list that may name the zones of a square matrix, if the file leaves a choice.
    """

    name: str
    rows: Sequence[str]
    columns: Sequence[str]
    values: Floats
    labels: AxisLabels
    remarks: Sequence[str] = ()
    lookups: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def without_totals(self) -> "Matrix":
        """This matrix without its marginal totals, which hold the sums of the other rows or columns."""
        row_is_total = _total_rows(self.rows, self.columns, self.values)
        column_is_total = _total_rows(self.columns, self.rows, self.values.T)
        rows, columns = np.array(self.rows, object), np.array(self.columns, object)
        for edge in (-1, 0):  # In any language: one name on both axes, and both lines hold the sums.
            if row_is_total.any() or column_is_total.any() or rows[edge] != columns[edge]:
                continue
            if min(self.values.shape) > 2 and _is_sum(self.values, edge) and _is_sum(self.values.T, edge):
                row_is_total[edge] = column_is_total[edge] = True
        if not row_is_total.any() and not column_is_total.any():
            return self
        totals = (*rows[row_is_total], *columns[column_is_total])
        left_out = listing(dict.fromkeys(name or "(no name)" for name in totals))
        # A column named Exits adds up each row, so it says what the rows are.
        of_rows = [*self.labels.rows, *columns[column_is_total]]
        of_columns = [*self.labels.columns, *rows[row_is_total]]
        return replace(
            self,
            rows=rows[~row_is_total].tolist(),
            columns=columns[~column_is_total].tolist(),
            values=self.values[np.ix_(~row_is_total, ~column_is_total)],
            labels=AxisLabels(of_rows, of_columns, self.labels.titles),
            remarks=[*self.remarks, f"Rows and columns of totals are left out: {left_out}."],
        )


class MatrixTable(Table):
    """A matrix in long form: origin, destination and count, for each entry that is neither blank nor 0.

    `rows_are` is "origins" or "destinations", and `labels` has all the words that stand around the matrix.
    """

    def __init__(self, matrix: Matrix, options: TableOptions) -> None:
        super().__init__(matrix.name, ("origin", "destination", "count"), options)
        for axis, zones in (("row", matrix.rows), ("column", matrix.columns)):
            if (twice := pd.Index(zones).duplicated()).any():
                raise InputError(
                    f"{matrix.name} has more than one {axis} for '{zones[int(twice.argmax())]}'. "
                    "Keep one matrix to a file or sheet, and name each zone once."
                )
        self.lookups = matrix.lookups
        self._matrix, self.rows_are = matrix, _row_direction(matrix, options.rows, options.notes)
        self.labels = " ".join(dict.fromkeys(word for words in matrix.labels for word in words if word))
        size = f"{len(matrix.rows):,} by {len(matrix.columns):,}"
        self.remarks.append(f"This is a matrix of {size} zones, whose rows are {self.rows_are}.")
        self.remarks += matrix.remarks

    def name_zones(self, lookup: str) -> None:
        """Take the zones' names from one of `lookups`. This must come before any row is read."""
        self._matrix = replace(self._matrix, rows=self.lookups[lookup], columns=self.lookups[lookup])
        self.remarks.append(f"Its zones are {describe_lookup(lookup)} (data.lookup chooses).")

    def _read(self, columns: Sequence[str], *, head: bool) -> Iterator[pd.DataFrame]:
        matrix = self._matrix
        ends = ("origin", "destination") if self.rows_are == "origins" else ("destination", "origin")
        axes = list(matrix.rows), list(matrix.columns)
        zones = [pd.CategoricalDtype(pd.Index(names, dtype="str")) for names in axes]
        step = (HEAD_ROWS if head else PIECE_ROWS) // len(matrix.columns) + 1
        for start in range(int(matrix.values.any(axis=1).argmax()), len(matrix.rows), step):
            row, column = np.nonzero(matrix.values[start : start + step])
            piece = pd.DataFrame({"count": matrix.values[start + row, column]})
            for end, codes, names in zip(ends, (start + row, column), zones, strict=True):
                piece[end] = pd.Categorical.from_codes(codes, dtype=names).remove_unused_categories()
            yield piece[list(columns)]


def numberings(size: int) -> dict[str, list[str]]:
    """The lookups of a matrix that does not name its zones: the numbers from 1, and from 0."""
    return {str(first): [str(first + zone) for zone in range(size)] for first in (1, 0)}


def describe_lookup(lookup: str) -> str:
    return f"numbered from {lookup}" if lookup in numberings(0) else f"named by the lookup {lookup}"


def require_matrix_fits(name: str, rows: int, columns: int) -> None:
    """Refuse a matrix that has too many columns, or that would not fit in memory."""
    require_column_count(name, columns)
    require_memory(
        24.0 * rows * columns, f"The matrix in {name}", "Give one row for each pair that has trips."
    )


def ends_named(label: str) -> list[str]:
    """Which of "origins" and "destinations" a label mentions, in the order in which it does."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).casefold())
    named = (end for word in words for end, pattern in _END_WORDS.items() if re.fullmatch(pattern, word))
    return list(dict.fromkeys(named))


def _row_direction(matrix: Matrix, given: str, notes: Notes) -> str:
    """Whether rows are "origins" or "destinations": as `given`, or else by the labels. Doubt is refused."""
    labelled = {ends[0]: label for label in matrix.labels.rows if len(ends := ends_named(label)) == 1}
    of_columns = {ends[0]: label for label in matrix.labels.columns if len(ends := ends_named(label)) == 1}
    labelled |= {_OPPOSITE[end]: label for end, label in of_columns.items()}
    if given != "auto":
        if list(labelled) == [_OPPOSITE[given]]:
            label = labelled[_OPPOSITE[given]]
            notes.warn(
                f"{matrix.name} is read with data.rows={given}, though its label '{label}' says otherwise."
            )
        return given
    if len(labelled) == 1:
        return next(iter(labelled))
    first, second = matrix.rows[0], next(zone for zone in matrix.columns if zone != matrix.rows[0])
    raise ConfigError(
        "data.rows",
        given,
        f"{matrix.name} is a matrix, and its labels do not say which way the trips go. Set data.rows=origins if "
        f"row {first}, column {second} holds the trips from {first} to {second}, or else data.rows=destinations.",
    )


def _total_rows(names: Sequence[str], across: Sequence[str], values: Floats) -> Bools:
    """Which rows are totals: an outer one that sums the others, and is named so or is no zone of `across`.

    A row that is only named like a total stays, as it may be a town. Several of one name cannot be zones.
    """
    named = np.array(list(map(names_a_total, names)))
    is_total = named & pd.Index(names).duplicated(keep=False)
    zones = set(map(caseless, across)) - {""}
    shares_zones = len(zones.intersection(map(caseless, names))) >= 2
    for edge in (-1, 0):
        is_extra = shares_zones and caseless(names[edge]) not in zones
        others = ~named | (np.arange(len(names)) == edge % len(names))
        if (named[edge] or is_extra) and _is_sum(values[others], edge):
            is_total[edge] = True
            break
    return np.asarray(is_total)


def _is_sum(values: Floats, row: int) -> bool:
    total = np.nan_to_num(values[row])
    return adds_up(total, np.nansum(values, axis=0) - total)
