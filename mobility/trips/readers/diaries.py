"""Reading who made each trip, for scoring synthetic days against real ones. No fit uses this."""

import re
from collections.abc import Sequence
from functools import partial, reduce

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mobility.files.vocabulary import bare
from mobility.trips.columns.names import HOUSEHOLD, PERSON, Header
from mobility.trips.columns.places import distinct_keys
from mobility.trips.readers.rows import ParsedRows
from mobility.trips.trips import DiaryRows


def diary_rows(rows: ParsedRows, id_columns: list[str]) -> DiaryRows:
    """The wanted rows that have a time. Without `id_columns` there are none, which shows that ids are missing."""
    kept = np.flatnonzero(rows.wanted & (rows.slots[0] >= 0) & bool(id_columns))
    people = partial(_people, rows.trip_table.header, rows.piece[id_columns].iloc[kept])
    return DiaryRows(people, rows.day[kept], rows.slots[0][kept], rows.ends_of(kept))


def person_columns(header: Header) -> list[str]:
    """The columns that may hold the id of a person or of their household."""
    chosen = bare(header.chosen.get("person", ""))
    usual = re.compile(f"{PERSON}|{HOUSEHOLD}")
    return [name for name in header.names if bare(name) == chosen or usual.fullmatch(bare(name))]


def person_keys(rows: pd.DataFrame, columns: Sequence[str]) -> NDArray[np.object_]:
    """Each row's normalised key, "person" or "household/person", from these columns; "" without a person id."""
    coded = (distinct_keys(rows[name]) for name in columns)
    parts = [np.array([*keys, ""], object)[codes] for codes, keys in coded]
    return np.where(parts[-1] == "", "", reduce(lambda household, own: household + "/" + own, parts))


def _people(header: Header, ids: pd.DataFrame, roles: Sequence[str]) -> NDArray[np.object_] | None:
    """The `person_keys` from the columns of these roles, or None if the table lacks one."""
    columns = [name for role in roles if (name := header.find(role))]
    return person_keys(ids, columns) if len(columns) == len(roles) else None
