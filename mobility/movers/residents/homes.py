"""Reading `movers.homes`: a number for each zone, cell or polygon, or a row for each person."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints, totals
from mobility.errors import InputError, listing
from mobility.files.sources import Source, require_source, source_name
from mobility.movers.residents.settings import Residents
from mobility.space.cells import Cells
from mobility.space.ids import as_written, bare
from mobility.space.places.site_table import placed, read_rows
from mobility.space.places.weight_columns import read_values
from mobility.space.places.weights import read_weights, row_sites
from mobility.trips.columns.names import HOUSEHOLD, PERSON
from mobility.trips.columns.places import person_keys
from mobility.trips.data import TripData

log = logging.getLogger(__name__)
_PREFIX = "movers.homes_"
_COUNTS = ("residents", "population")
_WEIGHT = "weight|wgt|wt|expan|factor|poids|pond|gewicht|peso"
_HOME = r"(?i)^\s*(?:home|residence)[\W_]*"


@dataclass(frozen=True, eq=False)
class Homes:
    """The `people` (N) who live in each cell and, from a file by person, each `person` and their `cell`, or -1.

    People are `by_household` if each household numbers its own.
    """

    people: Floats
    person: pd.Index | None = None
    cell: Ints | None = None
    by_household: bool = False


def read_homes(settings: Residents, cells: Cells, data: TripData | None) -> Homes | None:
    if settings.homes is None:
        return None
    source = require_source("movers.homes", settings.homes)
    rows = read_rows(source, _PREFIX)
    if person := _person_column(rows, settings, data):
        return _by_person(rows, person, settings, cells, source_name(source))
    column, crs = settings.homes_column, settings.homes_crs
    return Homes(read_weights(source, cells, _PREFIX, column=column, crs=crs, usual=_COUNTS))


def home_places(settings: Residents, data: TripData | None) -> Source:
    """`movers.homes`, without what a file by person says of other things than homes."""
    source = require_source("movers.homes", settings.homes)
    person = _person_column(rows := read_rows(source, _PREFIX), settings, data)
    return _home_columns(rows, person, settings) if person else source


def _person_column(rows: pd.DataFrame, settings: Residents, data: TripData | None) -> str | None:
    if any(bare(name) in _COUNTS for name in rows.columns):
        return None  # A uid or pid beside a number of people is that of a place.
    named = data.columns.get("person") if data else None
    candidates = [name for name in rows.columns if name != settings.homes_column]
    found = [name for name in candidates if named and bare(name) == bare(named)]
    return next(iter(found + [name for name in candidates if re.fullmatch(PERSON, bare(name))]), None)


def _home_columns(rows: pd.DataFrame, person: str, settings: Residents) -> pd.DataFrame:
    """A person's row may also say where they work, or how large their household is."""
    rows = rows.drop(columns=[name for name in rows.columns if name in (person, settings.homes_column)])
    of_home = [name for name in rows.columns if re.match(_HOME, name)]
    if not of_home or hasattr(rows, "crs"):
        return rows
    return rows[of_home].rename(columns=lambda name: re.sub(_HOME, "", name) or "zone")


def _by_person(rows: pd.DataFrame, column: str, settings: Residents, cells: Cells, name: str) -> Homes:
    person = pd.Index(person_keys(rows, [column]))
    named = [one for one in rows.columns if re.fullmatch(HOUSEHOLD, bare(one))]
    household = named[:1] if person.has_duplicates else []
    if household:
        person = pd.Index(person_keys(rows, [*household, column]))
    if person.has_duplicates:
        twice = dict.fromkeys(as_written(value) or "a blank" for value in rows[column][person.duplicated()])
        raise InputError(
            f"{name} lists {listing(twice)} more than once under {column}. Keep one row for each person. If "
            "each household numbers its own, name the households' column household_id. If that column counts "
            "people, name it as movers.homes_column."
        )
    weight: Floats = np.ones(len(rows))
    if settings.homes_column is not None:
        weight = read_values(rows, settings.homes_column, (), f"{_PREFIX}column", name)
    elif weights := [one for one in rows.columns if re.search(_WEIGHT, bare(one))]:
        log.warning(
            "Each row of %s counts as one person. If %s is their weight, set movers.homes_column.",
            *(Path(name).name, " or ".join(weights)),
        )
    log.info("Read %s as the homes of %s people.", Path(name).name, f"{len(rows):,}")
    rows = _home_columns(rows.drop(columns=household), column, settings)
    if table := placed(rows, name, _PREFIX, crs=settings.homes_crs):
        is_known = np.isfinite(table.rows.lat)
        site, sites = np.where(is_known, np.cumsum(is_known) - 1, -1), table.rows.take(is_known)
    else:
        site, sites = row_sites(rows, cells, name, _PREFIX)
    people = totals(site[site >= 0], weight[site >= 0], len(sites)) @ sites.shares(cells)
    if not people.sum():
        raise InputError(f"Nobody in {name} lives in the region's cells. Check that it covers the region.")
    if (lost := 1 - people.sum() / weight.sum()) > 1e-9:
        log.warning(
            "%.3g%% of the people in %s have no home in the region, and are left out.",
            100 * lost,
            Path(name).name,
        )
    return Homes(people, person, np.append(sites.holders(cells), -1)[site], bool(household))
