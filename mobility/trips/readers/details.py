"""A sample of the rows with what the table of counts leaves out: person, purpose, mode, duration and length."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints
from mobility.notes import Notes
from mobility.trips.activities import BLANK, HOME, NOT_HOME_BASED, OTHER, OTHER_MODE, UNKNOWN
from mobility.trips.readers.rows import ParsedRows
from mobility.trips.readers.sample import row_hashes
from mobility.trips.trips import Details

_MOST_ROWS = 500_000
_ALL = np.iinfo(np.uint64).max


class DetailSample:
    """The rows whose person, or else whose position, hashes below a bound that is halved whenever they are too many."""

    def __init__(self) -> None:
        self._bound, self._rows_seen = _ALL, 0
        self._parts: list[pd.DataFrame] = []

    def add(
        self, rows: ParsedRows, kept: Ints | slice, ends: tuple[Ints, Ints], values: Mapping[str, Floats]
    ) -> None:
        """Take in the `kept` rows of a piece, with the numbers of their sites and their lengths and durations."""
        table, labels = rows.trip_table, rows.trip_table.labels.read(rows.piece)
        if table.kind == "tracks" or not (labels or values or table.follows_people):
            return
        self._rows_seen += len(ends[0])
        if people := table.person_columns if table.follows_people else []:
            key = row_hashes(rows.piece, people)[kept]
        else:
            key = pd.util.hash_array(np.arange(self._rows_seen - len(ends[0]), self._rows_seen))
        chosen = np.flatnonzero(key <= self._bound)
        row = np.arange(len(rows.day))[kept][chosen]
        columns = {
            "key": key[chosen],
            "has_person": bool(people),
            "day": rows.day[row],
            "origin": ends[0][chosen],
            "destination": ends[1][chosen],
            **{name: column[chosen] for name, column in values.items()},
            **{role: column[row] for role, column in labels.items()},
        }
        for slot, trips in zip(rows.slots, rows.counts[:, row], strict=True):
            evidence = trips if table.is_table_of_counts else 1.0
            part = pd.DataFrame({**columns, "slot": slot[row], "trips": trips, "evidence": evidence})
            self._parts.append(part[trips > 0])
        while sum(map(len, self._parts)) > _MOST_ROWS and self._bound > _ALL >> 20:
            self._bound //= 2
            self._parts = [part[part["key"] <= self._bound] for part in self._parts]

    def finish(self, numbers: Ints, notes: Notes) -> Details | None:
        """The sample, with each site i as `numbers[i]`. A column of labels of which none is known is left out."""
        if not sum(map(len, self._parts)):
            return None
        rows = pd.concat(self._parts, ignore_index=True)
        if rows.pop("has_person").all():
            rows["person"] = pd.factorize(rows["key"])[0]
        for role, other in {"purpose": OTHER, "origin_purpose": OTHER, "mode": OTHER_MODE}.items():
            if role not in rows or not ((labels := rows.pop(role)) > UNKNOWN).any():
                continue
            labels = labels.replace(UNKNOWN, other).where(labels != BLANK)
            if blank := labels.isna().mean():
                notes.warn(f"{100 * blank:.2g}% of the rows have no {role}, and get that of a like row.")
                labels = _filled(labels, rows, role)
            if role == "purpose" and (labels == NOT_HOME_BASED).any():
                rows["is_home_based"] = labels != NOT_HOME_BASED
            rows[role] = labels.replace(NOT_HOME_BASED, OTHER).astype(np.int8)
        return Details(rows.drop(columns="key"), self._bound / _ALL).renumbered(numbers)


def _filled(labels: "pd.Series[float]", rows: pd.DataFrame, role: str) -> "pd.Series[float]":
    """Blanks filled from the same person's trips for a mode, or those that end there for a purpose, or else any."""
    alike: list[pd.Series] = [pd.Series(0, rows.index)]
    if "person" in rows:
        end = rows["origin" if role == "origin_purpose" else "destination"]
        is_home = end == rows.groupby("person")["origin"].transform("first")
        if role != "mode" and (labels == HOME).any():
            labels = labels.mask(labels.isna() & is_home & (rows["origin"] != rows["destination"]), HOME)
        alike.insert(0, rows["person"] if role == "mode" else is_home)
    shuffled = labels.sample(frac=1, random_state=0)
    for group in alike:
        shuffled = shuffled.groupby(group).ffill().groupby(group).bfill()
    return shuffled.sort_index()
