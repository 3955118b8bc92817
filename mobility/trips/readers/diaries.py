"""Trips with the person who made each, for scoring synthetic days against real ones. No fit sees them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mobility.compute.arrays import Ints
from mobility.files.vocabulary import bare
from mobility.space.allocation.sites import Sites
from mobility.space.cells import Cells
from mobility.trips.columns.names import HOUSEHOLD, PERSON, Header
from mobility.trips.columns.places import distinct_keys


@dataclass(frozen=True, eq=False)
class DiaryRows:
    """Some rows of one table: the columns that may be `ids` of people, the start, and each end among its sites."""

    header: Header
    ids: pd.DataFrame
    day: Ints
    second: Ints
    ends: list[tuple[Ints, Sites]]


@dataclass(frozen=True, eq=False)
class Diaries:
    """The rows that have a time, in the files' order, including those with an unknown end."""

    pieces: list[DiaryRows] = field(default_factory=list)

    def on_cells(self, cells: Cells, days: Ints, *, by_household: bool = False) -> pd.DataFrame | None:
        """The columns person, day, second, origin and destination for these days, or None without person ids.

        An end that no cell holds is -1. People are `by_household` if each household numbers its own.
        """
        parts, roles = [], ["household"] * by_household + ["person"]
        for rows in self.pieces:
            if len(ids := [name for role in roles if (name := rows.header.find(role))]) < len(roles):
                return None
            origin, destination = (np.append(sites.holders(cells), -1)[site] for site, sites in rows.ends)
            person = person_keys(rows.ids, ids)
            columns = {"person": person, "day": rows.day, "second": rows.second}
            table = pd.DataFrame({**columns, "origin": origin, "destination": destination})
            parts.append(table[np.isin(rows.day, days) & (person != "")])
        return pd.concat(parts, ignore_index=True) if parts else None


def person_columns(header: Header) -> list[str]:
    """The columns that may hold the id of a person or of their household."""
    chosen = bare(header.chosen.get("person", ""))
    return [
        name
        for name in header.names
        if bare(name) == chosen or re.fullmatch(f"{PERSON}|{HOUSEHOLD}", bare(name))
    ]


def person_keys(rows: pd.DataFrame, columns: Sequence[str]) -> NDArray[np.object_]:
    """Each row's person as they are compared, from their own id or from their household's and then their own."""
    parts = [
        np.array([*keys, ""], object)[codes] for codes, keys in (distinct_keys(rows[one]) for one in columns)
    ]
    return np.where(parts[-1] == "", "", reduce(lambda household, own: household + "/" + own, parts))
