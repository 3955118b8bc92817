"""Choosing the column of a file of places that holds another file's ids, by how many of them it holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mobility.compute.arrays import Ints
from mobility.errors import InputError
from mobility.files.vocabulary import bare
from mobility.space.geometry.geodesy import great_circle_km
from mobility.space.places.attributes import find_column, is_row_number, likely_id, names_a_place
from mobility.space.places.site_table import SiteTable

_AS_MANY = 0.98
_SAME_PLACE_KM = 0.25  # A station's platforms lie closer together.


@dataclass(frozen=True)
class Join:
    """The `column` of the file `source` that joins best, with its `score`, and any `rival` that joins as well."""

    source: str
    column: str
    score: float
    rival: str | None = None

    def only_column(self) -> str:
        """The column, unless a rival would put the same ids elsewhere, which is refused."""
        if self.rival is not None:
            raise InputError(
                f"{self.source} has the same ids under {self.column} and under {self.rival}, for different places. "
                f"Choose with data.columns.place={self.column} or data.columns.place={self.rival}."
            )
        return self.column


def best_join(
    places: SiteTable, ids: Sequence[pd.Series], columns: Sequence[str] | None = None
) -> Join | None:
    """The join of these columns of ids to `data.columns.place`, or else to the best of the places' `columns`.

    A column scores the rows that it finds, doubled if its name is a place's, as OBJECTID holds most small numbers by
    chance. One whose name does not suggest ids at all must find half of the rows. None if no column serves.
    """
    chosen = (places.file.axes or {}).get("place")
    if chosen and chosen.lower() != "none":
        columns = [find_column(places.attributes, chosen, "data.columns.place", places.name)]
    columns = list(places.attributes.columns if columns is None else columns)
    rows = {column: np.concatenate([places.rows_named(one, column) for one in ids]) for column in columns}
    found = {column: int(np.count_nonzero(row >= 0)) for column, row in rows.items()}
    has_likely = any(map(names_a_place, columns)) and len(columns) > 1
    usable = [
        one
        for one in columns
        if found[one] and (likely_id(one) or not has_likely or 2 * found[one] >= len(rows[one]))
    ]
    if not usable:
        return None

    def is_echoed(column: str) -> bool:
        """Whether the other file names its ids after this column, as origin_taz is after taz."""
        return len(bare(column)) > 2 and all(bare(column) in bare(one.name) for one in ids)

    scores = {one: found[one] * (2 if names_a_place(one) and not is_row_number(one) else 1) for one in usable}
    best = max(usable, key=lambda one: scores[one])
    equals = [one for one in usable if one == best or _is_as_good(places, one, found[one] / found[best])]
    # Of columns that find as many, names may decide. If they do not, and the places differ, the user must.
    equals = list(filter(is_echoed, equals)) or equals
    best = max(equals, key=lambda one: scores[one])
    rival = next((one for one in equals if differ(places, rows[best], rows[one])), None)
    return Join(places.name, best, max(scores.values()), rival)


def differ(places: SiteTable, one: Ints, other: Ints) -> bool:
    """Whether two lists of the places' rows, with -1 for none, lie apart anywhere."""
    both, sites = (one >= 0) & (other >= 0), places.rows
    one, other = one[both], other[both]
    km = great_circle_km(sites.lat[one], sites.lng[one], sites.lat[other], sites.lng[other])
    return bool((km > _SAME_PLACE_KM).any())


def _is_as_good(places: SiteTable, column: str, share_found: float) -> bool:
    """Whether a column finds about as many ids as the best, and is a list of ids and not of row numbers or sizes."""
    values = places.attributes[column].astype(str)
    counts_rows = values.tolist() == [str(row + 1) for row in range(len(values))] and not names_a_place(
        column
    )
    is_id = values.nunique() >= 0.9 * len(values) and not (is_row_number(column) or counts_rows)
    return share_found >= _AS_MANY and is_id
