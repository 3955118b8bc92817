"""Trips as they were read: first those of every day, and then those of the chosen days."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mobility.compute.arrays import Floats, Ints, totals
from mobility.config.clock import DAY
from mobility.notes import Note
from mobility.space.allocation.sites import Sites
from mobility.trips.entries import Entries
from mobility.trips.ledger import Ledger
from mobility.trips.settings import TripSettings
from mobility.trips.times.periods import Hours

if TYPE_CHECKING:
    from mobility.trips.readers.diaries import Diaries


@dataclass(frozen=True, eq=False, kw_only=True)
class Trips:
    """The usable rows by day, counted from 1970. A table without dates has the one day 0.

    The entries' ends index `sites`. Their slots number the `periods` if there are any, and are otherwise
    seconds of the local day, in bins of `step_seconds`. `ledger` holds the rows that are not here.
    In a table of the `kind` "commuting", origins are homes, destinations workplaces, and trips people.
    `settings` are those by which they were read. They have `diaries` only if those were asked for.
    """

    settings: TripSettings
    kind: str
    sites: Sites
    by_day: Mapping[int, Entries]
    is_dated: bool
    step_seconds: int
    periods: Mapping[str, Hours] | None
    columns: Mapping[str, str]
    ledger: Ledger
    notes: tuple[Note, ...] = ()
    diaries: Diaries | None = None

    @property
    def has_clock(self) -> bool:
        return self.step_seconds < DAY

    @property
    def days(self) -> Ints:
        return np.array(list(self.by_day) if self.is_dated else [], np.int64)

    @property
    def day_trips(self) -> Floats:
        return np.array([self.by_day[day].total for day in self.days.tolist()])

    @property
    def lat(self) -> Floats:
        return self.sites.lat

    @property
    def lng(self) -> Floats:
        return self.sites.lng

    @property
    def time(self) -> Ints:
        """Each entry's seconds since 1970 on the local clock. A period stands at its start."""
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
        return sum(
            (totals(day.destination, day.trips, len(self.sites)) for day in days), np.zeros(len(self.sites))
        )

    @cached_property
    def seem_to_count_stays(self) -> bool:
        """If stays are counted, all who reach a site in one bin are in its rows of the next."""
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
        # Panels of phones lose and gain people, but there most rows are stays.
        tolerance = 0.1 if "count" in self.columns and 2 * staying > departures.sum() else 0.01
        return bool(np.abs(gaps).sum() <= tolerance * np.abs(signed).sum())

    def _entries(self) -> Entries:
        return Entries.joined(list(self.by_day.values()))

    def _by_bin(self, end: str) -> tuple[Ints, Floats]:
        """Numbers for (bin, site), which may repeat, and the trips that start or end there."""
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
    """One pass over the files. The ledger of `trips` holds the rows that have no day, and `ledgers` the others.

    `only_days` is the choice of days to which a large file was cut down, and `steps` the (length, offset) of the
    steps by which it was summed. With None for both, it serves every run.
    """

    trips: Trips
    ledgers: Mapping[int, Ledger]
    only_days: object
    steps: tuple[int, int] | None

    @property
    def nbytes(self) -> int:
        return sum(entries.nbytes for entries in self.trips.by_day.values())
