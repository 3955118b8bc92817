"""`Trips`, the result of reading: a table of counts for each day, between the data's own sites."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mobility.compute.arrays import Floats, Ints, totals
from mobility.notes import Note
from mobility.space.cells import Cells
from mobility.space.sites import Sites
from mobility.timeline import DAY
from mobility.trips.entries import Entries
from mobility.trips.ledger import Ledger
from mobility.trips.settings import TripSettings
from mobility.trips.times.periods import Hours


class DiaryRows(NamedTuple):
    """Single trips from one piece of a table. `ends` has (site index, sites) for origins and for destinations.

    `people(roles)` gives each row's person from the id columns of those roles, or None if the table lacks one.
    """

    people: Callable[[Sequence[str]], NDArray[np.object_] | None]
    day: Ints
    second: Ints
    ends: list[tuple[Ints, Sites]]


@dataclass(frozen=True, eq=False)
class Diaries:
    """Travel diaries: the rows that have a time, in the files' order, including those with an unknown end."""

    pieces: list[DiaryRows]

    def on_cells(self, cells: Cells, days: Ints, *, by_household: bool = False) -> pd.DataFrame | None:
        """The columns person, day, second, origin and destination for these days, or None without person ids.

        An end that no cell holds is -1. `by_household` says that person ids are unique only within a household.
        """
        parts: list[pd.DataFrame] = []
        for rows in self.pieces:
            if (person := rows.people(["household", "person"] if by_household else ["person"])) is None:
                return None
            origin, destination = (np.append(sites.holders(cells), -1)[site] for site, sites in rows.ends)
            columns = {"person": person, "day": rows.day, "second": rows.second}
            table = pd.DataFrame({**columns, "origin": origin, "destination": destination})
            parts.append(table[np.isin(rows.day, days) & (person != "")])
        return pd.concat(parts, ignore_index=True)


@dataclass(frozen=True, eq=False)
class Details:
    """A `share` of the usable rows, which keeps each person's together. Only sums over them enter a model.

    The columns are day, slot, origin, destination, trips, and evidence: the real trips behind a row, whatever its
    weight. Those of person, purpose, origin_purpose, mode, duration and length are there if the files have them,
    and is_home_based if some purposes are those of trips with neither end at home.
    """

    rows: pd.DataFrame
    share: float

    def renumbered(self, numbers: Ints) -> "Details":
        """The rows with each site i replaced by `numbers[i]`, and without those for which that is -1."""
        rows = self.rows.assign(**{end: numbers[self.rows[end]] for end in ("origin", "destination")})
        return replace(self, rows=rows[(rows["origin"] >= 0) & (rows["destination"] >= 0)])


class Released(NamedTuple):
    """What trips from a private release bring to a run: its guarantee, and the people at each site if it has homes."""

    metrics: Mapping[str, float]
    files: Mapping[str, str]
    homes: Floats | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Trips:
    """The usable rows by day, counted from 1970. A table without dates has the one day 0.

    The entries' ends index `sites`. Their slots number the `periods` if there are any, and are otherwise
    seconds of the local day, in bins of `step_seconds`. `ledger` counts the rows that were left out.
    In a table of the `kind` "commuting", origins are homes, destinations workplaces, and trips people.
    `settings` are those by which they were read. `diaries` is None unless they were asked for.
    """

    settings: TripSettings
    kind: str
    sites: Sites
    by_day: Mapping[int, Entries]
    is_dated: bool
    step_seconds: int
    periods: Mapping[str, Hours] | None
    columns: Mapping[str, str]
    other_columns: str = ""  # What became of them, in sentences.
    ledger: Ledger
    notes: tuple[Note, ...] = ()
    diaries: Diaries | None = None
    details: Details | None = None
    released: Released | None = None
    scale: float = 1  # What these trips are multiplied by to be one day's of the run's people.
    key: bytes | None = None  # Identifies the files and settings as they were when read.

    @property
    def has_clock(self) -> bool:
        """Whether the rows have times of day, and not only dates or periods."""
        return self.step_seconds < DAY

    @property
    def days(self) -> Ints:
        """The days that have trips, counted from 1970-01-01. Empty if the data has no dates."""
        return np.array(list(self.by_day) if self.is_dated else [], np.int64)

    @property
    def day_trips(self) -> Floats:
        """The total of trips on each of `days`."""
        return np.array([self.by_day[day].total for day in self.days.tolist()])

    @property
    def lat(self) -> Floats:
        return self.sites.lat

    @property
    def lng(self) -> Floats:
        return self.sites.lng

    @property
    def time(self) -> Ints:
        """Each entry's start in seconds since 1970 on the local clock. A period counts from its beginning."""
        starts = np.array([start for start, _ in self.periods.values()]) if self.periods else np.arange(DAY)
        return np.concatenate([day * DAY + starts[entries.slot] for day, entries in self.by_day.items()])

    @property
    def origin(self) -> Ints:
        return self._entries().origin.astype(np.int64)

    @property
    def destination(self) -> Ints:
        return self._entries().destination.astype(np.int64)

    @property
    def count(self) -> Floats:
        return self._entries().trips.astype(float)

    @property
    def length_m(self) -> Floats | None:
        return mean.value if (mean := self._entries().means.get("length")) else None

    @property
    def duration_min(self) -> Floats | None:
        return mean.value if (mean := self._entries().means.get("duration")) else None

    @property
    def training_days(self) -> Ints:
        days = np.array(list(self.by_day))
        return days[self.settings.split(days)[0]]

    def arrivals(self) -> Floats:
        """The trips of the training days that end at each site."""
        days = (self.by_day[day] for day in self.training_days.tolist())
        sites = len(self.sites)
        return sum((totals(day.destination, day.trips, sites) for day in days), np.zeros(sites))

    @cached_property
    def seem_to_count_stays(self) -> bool:
        """Whether people are conserved: a site's arrivals in one bin match its departures in the next."""
        days = self.by_day.values()
        staying = sum(float(day.trips[day.origin == day.destination].sum(dtype=float)) for day in days)
        if not staying:
            return False
        sites = len(self.sites)
        (reached, arrivals), (left, departures) = self._by_bin("destination"), self._by_bin("origin")
        present = np.unique(left // sites)
        followed, preceded = np.isin(reached // sites + 1, present), np.isin(left // sites - 1, present)
        if not followed.any():
            return False
        keys = np.concatenate([reached[followed] + sites, left[preceded]])
        signed = np.concatenate([arrivals[followed], -departures[preceded]])
        gaps = np.bincount(np.unique(keys, return_inverse=True)[1], signed)
        # Phone panels, in which most counts are stays, lose and gain people, so they get a wider tolerance.
        tolerance = 0.1 if "count" in self.columns and 2 * staying > departures.sum() else 0.01
        return bool(np.abs(gaps).sum() <= tolerance * np.abs(signed).sum())

    def _entries(self) -> Entries:
        return Entries.joined(list(self.by_day.values()))

    def _by_bin(self, end: str) -> tuple[Ints, Floats]:
        """Keys `bin * sites + site`, which may repeat, and the trips that have this `end` there."""
        keys, sums, size = [], [], DAY // self.step_seconds * len(self.sites)
        for day, entries in self.by_day.items():
            key = entries.slot.astype(np.int64) // self.step_seconds * len(self.sites) + getattr(entries, end)
            trips = entries.trips.astype(float)
            if size < len(entries):
                trips = totals(key, trips)
                key = np.flatnonzero(trips)
                trips = trips[key]
            keys.append((day - next(iter(self.by_day))) * size + key)
            sums.append(trips)
        return np.concatenate(keys), np.concatenate(sums)


@dataclass(frozen=True, eq=False, kw_only=True)
class AllDays:
    """The cached result of reading the files, before days are chosen.

    The ledger of `trips` counts the dropped rows that have no day, and `ledgers` those of each day. `only_days` is
    the choice of days to which a large file was cut down, and `steps` the (length, offset) in seconds of the steps
    by which it was summed. With None for both, it serves every run.
    """

    trips: Trips
    ledgers: Mapping[int, Ledger]
    only_days: object
    steps: tuple[int, int] | None

    @property
    def nbytes(self) -> int:
        diary_rows = sum(len(rows.day) for rows in self.trips.diaries.pieces) if self.trips.diaries else 0
        single_rows = diary_rows + (2 * len(self.trips.details.rows) if self.trips.details else 0)
        return sum(entries.nbytes for entries in self.trips.by_day.values()) + 32 * single_rows
