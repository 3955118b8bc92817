"""Reading `movers.homes`: a number for each zone, cell or polygon, or a row for each person."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints, totals
from mobility.errors import InputError, listing, quoting
from mobility.files.sources import Source
from mobility.files.vocabulary import HOUSEHOLD, PERSON, bare
from mobility.space.cells import Cells
from mobility.space.ids import as_written
from mobility.space.places.coordinates import axis_columns
from mobility.space.places.head_counts import read_values
from mobility.space.places.place_file import PlaceFile
from mobility.space.places.site_table import read_rows
from mobility.space.places.weights import read_weights, row_sites
from mobility.trips.data import TripData
from mobility.trips.readers.reading import person_keys

_COUNTS = ("residents", "population")
_WEIGHT = "weight|wgt|wt|expan|factor|poids|pond|gewicht|peso"
_HOME = r"(?i)^\s*(?:home|residence)[\W_]*"


@dataclass(frozen=True, eq=False)
class Homes:
    """The `people` (N) who live in each cell. A file by person also gives each `person`'s id and home `cell`, or -1.

    `by_household` says that person ids are unique only within a household, so the household's id is part of them.
    """

    people: Floats
    person: pd.Index | None = None
    cell: Ints | None = None
    by_household: bool = False


def read_homes(file: PlaceFile, column: str | None, cells: Cells, data: TripData | None) -> Homes:
    """Read the file of homes onto the cells. `column` is `movers.homes_column`, and `data` may name the person ids."""
    if person := _person_column(rows := read_rows(file), column, data):
        return _by_person(rows, person, _household_column(rows, data), column, cells, file)
    return Homes(read_weights(file, cells, column, usual=_COUNTS))


def home_places(file: PlaceFile, column: str | None, data: TripData | None) -> Source:
    """The places of `movers.homes`, for a region to include. A file by person is cut to its columns on the home."""
    person = _person_column(rows := read_rows(file), column, data)
    return _home_columns(rows, person, column) if person else file.source


def _person_column(rows: pd.DataFrame, counts: str | None, data: TripData | None) -> str | None:
    """The column of person ids, or None if the rows are places. `counts` is the column of numbers, if one is named."""
    if any(bare(name) in _COUNTS for name in rows.columns):
        return None  # A uid or pid beside a number of people is that of a place.
    named = data.columns.get("person") if data else None
    candidates = [name for name in rows.columns if name != counts]
    found = [name for name in candidates if named and bare(name) == bare(named)]
    return next(iter(found + [name for name in candidates if re.fullmatch(PERSON, bare(name))]), None)


def _home_columns(rows: pd.DataFrame, person: str, counts: str | None) -> pd.DataFrame:
    """The columns that locate each person's home: those named home_*, without that prefix, or else all the others."""
    rows = rows.drop(columns=[name for name in rows.columns if name in (person, counts)])
    of_home = [name for name in rows.columns if re.match(_HOME, name)]
    if not of_home or hasattr(rows, "crs"):
        return rows
    return rows[of_home].rename(columns=lambda name: re.sub(_HOME, "", name) or "zone")


def _household_column(rows: pd.DataFrame, data: TripData | None) -> str | None:
    named = bare(data.columns.get("household", "")) if data else ""
    found = [name for name in rows.columns if bare(name) == named or re.fullmatch(HOUSEHOLD, bare(name))]
    return next(iter(found), None)


def _by_person(
    rows: pd.DataFrame, column: str, households: str | None, counts: str | None, cells: Cells, file: PlaceFile
) -> Homes:
    """The homes from a row for each person, with their id in `column` and any weight in `counts`."""
    name, person = file.name, pd.Index(person_keys(rows, [column]))
    household = [households] if households and person.has_duplicates else []
    if household:
        person = pd.Index(person_keys(rows, [*household, column]))
    if person.has_duplicates:
        twice = dict.fromkeys(as_written(value) or "a blank" for value in rows[column][person.duplicated()])
        problem = (
            f"{name} lists record {person.duplicated().argmax() + 1}'s {column} more than once. Keep one row for "
            "each person. If each household numbers its own, name their column as data.columns.household. If that "
            "column counts people, name it as movers.homes_column."
        )
        raise quoting(InputError(problem), listing(twice))
    weight: Floats = np.ones(len(rows))
    if counts is not None:
        weight = read_values(rows, counts, file)
    elif weights := [one for one in rows.columns if re.search(_WEIGHT, bare(one))]:
        file.notes.warn(
            f"Each row of {file.short_name} counts as one person. If {' or '.join(weights)} is their weight, set "
            "movers.homes_column."
        )
    of_home = _home_columns(rows.drop(columns=household), column, counts)
    others = [one for one in rows.columns if one not in (*household, column, counts, "geometry")]
    file.notes.inform(
        f"Read {file.short_name} as the homes of {len(rows):,} people, by {' and '.join([*household, column])}. "
        f"Of its other columns ({listing(others, most=60)}), only the place of the home is used."
    )
    site, sites = row_sites(of_home, file, cells)
    people = totals(site[site >= 0], weight[site >= 0], len(sites)) @ sites.shares(cells)
    if not people.sum():
        raise InputError(f"Nobody in {name} lives in the region's cells. Check that it covers the region.")
    if (lost := 1 - people.sum() / weight.sum()) > 1e-9:
        file.notes.warn(
            f"{100 * lost:.3g}% of the people in {file.short_name} have no home in the region, and are left out."
        )
    return Homes(people, person, np.append(sites.holders(cells), -1)[site], bool(household))


def person_cells(file: PlaceFile, cells: Cells, data: TripData, *, by_household: bool) -> Ints:
    """Each person's cell, or -1, by the first row with their id, which is with their household's if `by_household`."""
    rows = read_rows(file)
    household, person = _household_column(rows, data), str(_person_column(rows, None, data))
    if by_household and not household:
        raise InputError(
            f"The trips number people within households, so {file.name} needs the household's id too."
        )
    keys = pd.Series(person_keys(rows, [str(household)] * by_household + [person]))
    rows = rows[((keys != "") & ~keys.duplicated()).to_numpy()].drop(columns=[household] if household else [])
    of_home = _home_columns(rows, person, None)
    # A choice by the most matches would let one person's row move everybody's home.
    if len(of_home.columns) > 1 and not (hasattr(of_home, "crs") or axis_columns(of_home, file)):
        raise InputError(
            f"The home in {file.name} may be in any of {listing(of_home.columns)}. Name just one of them home_zone."
        )
    site, sites = row_sites(of_home, file, cells)
    return np.asarray(np.append(cells.locate(sites.lat, sites.lng), -1)[site])


def lists_persons(file: PlaceFile, column: str | None, data: TripData) -> bool:
    """Whether `movers.homes` has a row for each person, to whom the trips' diaries can be joined."""
    return _person_column(read_rows(file), column, data) is not None
