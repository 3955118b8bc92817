"""Joining the ids or names at the ends of trips to a table of places."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from mobility.compute.arrays import Ints
from mobility.errors import InputError, listing
from mobility.space.ids import distinct_ids, folded
from mobility.space.places.attributes import find_column, likely_id, names_a_place
from mobility.space.places.place_file import PlaceFile
from mobility.space.places.site_table import read_site_table
from mobility.space.sites import Sites

OpenPlaces = Callable[[Path | None], "Places"]  # Opens a file of places, or with None `data.places`.


def distinct_keys(series: pd.Series) -> tuple[Ints, list[str]]:
    """Each row's index among the distinct ids, or -1 if it is missing, and those ids normalised by `folded`."""
    codes, values = pd.factorize(series)
    return codes, [folded(value) for value in values]


class Places:
    """The table of `data.places`: points, polygons or a GTFS feed."""

    def __init__(self, file: PlaceFile) -> None:
        self._table = table = read_site_table(file)
        chosen = (file.axes or {}).get("place")
        if chosen and chosen.lower() != "none":
            self._columns = [find_column(table.attributes, chosen, "data.columns.place", table.name)]
        elif any(map(names_a_place, table.attributes.columns)):
            self._columns = list(filter(likely_id, table.attributes.columns))
        else:
            self._columns = list(table.attributes.columns)

    def best_join(
        self, trips: pd.DataFrame, pairs: Sequence[tuple[str, str]], source: object
    ) -> tuple[str, str, str]:
        """The (origin, destination, place) columns that match the most ends. A join that matches none is refused."""
        ends = {name for pair in pairs for name in pair}
        found = {(end, place): self._table.fit(trips[end], place) for end in ends for place in self._columns}
        joins = {(o, d, by): found[o, by] + found[d, by] for o, d in pairs for by in self._columns}
        if not any(joins.values()):
            column = pairs[0][0]
            found_in = partial(self._table.count_found, trips[column])
            other = max(self._table.attributes.columns, key=found_in, default=None)
            remedy = "Set data.columns.place, and check that no leading zeros were lost."
            if other is not None and found_in(other):
                remedy = f"Its column {other} has such values. If those are the ids, set data.columns.place={other}."
            raise InputError(
                f"No {column} of {source} ({listing(distinct_ids(trips[column])[1], most=3)}) is in "
                f"{self._table.name} under {listing(self._columns)}. {remedy}"
            )
        return max(joins, key=lambda join: joins[join])

    def sites(self, series: pd.Series, column: str) -> tuple[Ints, Sites]:
        """The site that each row names in this column of the places, or -1, and the sites."""
        return self._table.join(series, column)
