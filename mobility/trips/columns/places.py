"""Joining the ids or names at the ends of trips to a table of places, or to the coordinates beside them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mobility.compute.arrays import Ints
from mobility.errors import InputError, listing, quoting
from mobility.files.matrices.matrix import describe_lookup
from mobility.files.tables.distinct import distinct
from mobility.files.vocabulary import bare
from mobility.space.ids import distinct_ids, folded
from mobility.space.places.joins import Join, best_join, differ
from mobility.space.places.place_file import PlaceFile
from mobility.space.places.site_table import read_site_table
from mobility.space.sites import Sites

_NO_STATION = ("", "na", "nan", "null", "none", "\\n")
OpenPlaces = Callable[[Path | None], "Places"]  # Opens a file of places, or with None `data.places`.


def distinct_keys(series: pd.Series) -> tuple[Ints, list[str]]:
    """Each row's index among the distinct ids, or -1 if it is missing, and those ids normalised by `folded`."""
    codes, values = pd.factorize(series)
    return codes, [folded(value) for value in values]


class Places:
    """The table of `data.places`: points, polygons or a GTFS feed."""

    def __init__(self, file: PlaceFile) -> None:
        self._table = read_site_table(file)

    def best_join(
        self, trips: pd.DataFrame, pairs: Sequence[tuple[str, str]], source: object
    ) -> tuple[str, str, Join]:
        """The origin and destination columns that match the most ends, and their join. No match is refused."""
        joins = {
            pair: join for pair in pairs if (join := best_join(self._table, [trips[end] for end in pair]))
        }
        if not joins:
            column = pairs[0][0]
            raise quoting(
                InputError(
                    f"No {column} of {source} is in {self._table.name} under {listing(self._table.id_columns())}. "
                    "Set data.columns.place, and check that no leading zeros were lost."
                ),
                listing(distinct_ids(trips[column])[1], most=3),
            )
        origin, destination = max(joins, key=lambda pair: (joins[pair].score, joins[pair].rival is None))
        return origin, destination, joins[origin, destination]

    def best_lookup(self, lookups: Mapping[str, Sequence[str]], source: str) -> str:
        """The list of a matrix's zones of which the places hold most. A tie between different places is refused."""
        names = {key: pd.Series(zones, name=key) for key, zones in lookups.items()}
        joins = {key: join for key in names if (join := best_join(self._table, [names[key]]))}
        rows = {key: self._table.rows_named(names[key], join.column) for key, join in joins.items()}
        most = max((np.count_nonzero(row >= 0) for row in rows.values()), default=0)
        best = [key for key, row in rows.items() if np.count_nonzero(row >= 0) == most]
        best = [key for key in best if bare(key) == bare(joins[key].column)] or best
        if rivals := [key for key in best if differ(self._table, rows[best[0]], rows[key])]:
            options = " or ".join(f"{describe_lookup(key)} (data.lookup={key})" for key in (best[0], *rivals))
            raise InputError(
                f"The zones of {source} may be {options}: {self._table.name} has both. Set that key."
            )
        return next(iter(best or lookups))

    def sites(self, series: pd.Series, column: str) -> tuple[Ints, Sites]:
        """The site that each row names in this column of the places, or -1, and the sites."""
        return self._table.join(series, column)


class Stations:
    """The places of trips that carry both ids and coordinates. Each lies at the median of the first that are read."""

    def __init__(self) -> None:
        self._points: dict[str, complex] = {}

    def sites(self, ids: pd.Series, point: Ints, points: Sites) -> tuple[Ints, Sites]:
        """Each row's site and the sites: its station, or without an id its own `point` among `points`."""
        codes, names = distinct(ids)
        usable = np.append((points.lat != 0) | (points.lng != 0), False)[point]
        axes = pd.DataFrame({"lat": points.lat[point[usable]], "lng": points.lng[point[usable]]})
        for code, lat, lng in axes.groupby(codes[usable]).median().itertuples():
            if folded(names[code]) not in _NO_STATION:
                self._points.setdefault(names[code], complex(lat, lng))
        known = np.array([self._points.get(name, np.nan) for name in names], complex)
        stations = replace(Sites.at(known.real, known.imag), ids=names.to_numpy(str))
        site = np.where(np.isfinite(known)[codes], len(points) + codes.astype(np.int64), point)
        return site, Sites.joined([points, stations])
