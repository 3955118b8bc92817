"""Which column of a file holds its people or jobs, and their numbers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats
from mobility.errors import InputError, listing
from mobility.files.tables.numbers import to_numbers
from mobility.files.vocabulary import bare
from mobility.space.ids import as_written, folded, name_rank
from mobility.space.places.attributes import find_column
from mobility.space.places.place_file import PlaceFile

_PEOPLE = ("residents", "population", "pop", "pob", "inhabitants")
_JOBS = ("jobs", "employment", "emp")
# C000 is the total of LODES's files of homes and jobs.
_GENERAL = ("weight", "mass", "count", "value", "c000")
_BLANKS = ("", "na", "n/a", "#n/a", "nan", "null")


def id_candidates(rows: pd.DataFrame, values: str | None) -> list[str]:
    """The columns that may hold ids: all but `values` and the usual names of counts, which could match by chance."""
    counts = {*_PEOPLE, *_JOBS, *_GENERAL, bare(values or "weight")}
    return [column for column in rows.columns if bare(column) not in counts]


def read_values(rows: pd.DataFrame, column: str | None, usual: Sequence[str], file: PlaceFile) -> Floats:
    """The numbers in `column`, or else in the column with one of the `usual` names. A blank is 0."""
    if column is None:
        column = _guess_column(rows, usual, file)
        file.notes.inform(f"Read the weights in {file.short_name} from its column {column}.")
    series = rows[find_column(rows, column, file.setting("column"), file.name)]
    values = np.array(to_numbers(series, file.name, file.notes))
    blank = np.isnan(values)
    blank[blank] = [folded(value) in _BLANKS for value in series[blank]]
    values[blank] = 0
    if len(bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))):
        raise InputError(
            f"{file.name}: {column} is {as_written(series.iloc[bad[0]])!r} in record {bad[0] + 1} "
            f"({len(bad)} invalid in all). Give each a number of at least 0."
        )
    if blank.any():
        file.notes.warn(f"{file.short_name} has {blank.sum()} blank value(s) of {column}, which count as 0.")
    return values


def _guess_column(rows: pd.DataFrame, usual: Sequence[str], file: PlaceFile) -> str:
    """The column of weights: one with a `usual` or a general name, or else the only one.

    Jobs are never taken for residents, nor residents for jobs, even from a file that has nothing else.
    """
    key, name, example = file.setting("column"), file.name, (*usual, "weight")[0]
    wanted, other = (_JOBS, _PEOPLE) if set(usual) & set(_JOBS) else (_PEOPLE, _JOBS if usual else ())
    for names in (*([one] for one in usual), (*wanted, *_GENERAL)):
        if found := [column for column in rows.columns if bare(column) in names]:
            break
    else:
        found = list(rows.columns)
    if not found:
        raise InputError(f"{name} has no column of numbers. Add one, such as {example}.")
    if len(found) == 1 and name_rank(found[0]) == 0 and bare(found[0]) != "number":
        raise InputError(
            f"{name} has only {found[0]}, which seems to hold ids. Add a column of numbers, such as "
            f"{example}, or set {key}={found[0]} if it holds numbers."
        )
    if len(found) > 1 or bare(found[0]) in other:
        what = usual[0] if usual else "weights"
        raise InputError(
            f"Which column of {name} holds the {what}? Set {key} to one of: {listing(found, most=30)}."
        )
    return found[0]
